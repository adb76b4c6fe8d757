"""The outputs beside S at one point, as figures for assets/outputs.js to draw."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._model import Model
from sweepless.report._packing import packed
from sweepless.samples._outputs import unit_of
from sweepless.space._hertz import frequency_unit, hertz

_FREQUENCIES, _STEPS, _MOST = 201, 41, 16
_CUTS = 4

Figure = dict[str, Any]


def output_figures(
    model: Model, point: dict[str, float], angles: Mapping[str, Real]
) -> list[Figure]:
    """A curve over its band, a number along each parameter, a pattern's cuts at its `angles`."""
    model, figures = model._unconstrained, []
    for name, own in model._outputs.items():
        if own.band and not own.shape and own.band[0] < own.band[1]:
            figures.append(_curve(model, name, point, own.band))
        elif not own.shape:
            figures.append(_number(model, name, point, own.band and own.band[0]))
    return [*_patterns(model, point, angles), *figures[:_MOST]]


def _curve(model: Model, name: str, point: dict[str, float], band: tuple[float, float]) -> Figure:
    f, (size, unit) = np.linspace(*band, _FREQUENCIES), frequency_unit(band[1])
    values = model.output(name, f, **point)
    line = _line(name, f / size, values, model.output_error(name, f, **point))
    return {"x": f"Frequency ({unit})", **_titled(name, values), "lines": [line]}


def _number(model: Model, name: str, point: dict[str, float], f: float | None) -> Figure:
    shares, lines = np.linspace(0, 1, _STEPS), []
    for p in model._box.parameters:
        at = point | {p.name: p.from_unit(shares)}
        values, errors = (of(name, f, **at).ravel() for of in (model.output, model.output_error))
        lines.append(_line(p.name, 100 * shares, values, errors))
    return {"x": "Along each parameter's range (%)", **_titled(name, values), "lines": lines}


def _patterns(
    model: Model, point: dict[str, float], angles: Mapping[str, Real]
) -> Iterator[Figure]:
    """At the frequency where it is strongest, along the angle that has more values."""
    if not ({"e_theta", "e_phi"} <= {*model.outputs} and {"theta", "phi"} <= angles.keys()):
        return
    low, high = model._outputs["e_theta"].band or (0, 0)
    f = np.unique(np.linspace(low, high, 11))
    gains = np.sum([np.abs(model.output(k, f, **point)) ** 2 for k in ("e_theta", "e_phi")], axis=0)
    cuts = 10 * np.log10(gains[best := gains.max(axis=(1, 2)).argmax()] + 1e-6)
    along, fixed = sorted(("theta", "phi"), key=lambda name: -len(angles[name]))
    pairs = zip(angles[fixed], cuts.T if along == "theta" else cuts, strict=True)
    lines = [_line(f"{fixed} = {angle:g}°", angles[along], cut) for angle, cut in pairs]
    title = f"Realised gain at {hertz(f[best], 4)}"
    yield {
        "x": f"{along} (°)",
        "y": title,
        "unit": "dB",
        "lines": lines[:: -(-len(lines) // _CUTS)],
    }


def _titled(name: str, values: Any) -> Figure:
    return {"y": f"|{name}|" if np.iscomplexobj(values) else name, "unit": unit_of(name)}


def _line(name: str, x: Real, values: Any, errors: Real | None = None) -> Figure:
    y = np.abs(values) if np.iscomplexobj(values) else values
    bars = packed(errors) if errors is not None and np.isfinite(errors).all() else None
    return {"name": name, "x": packed(x), "y": packed(y), "errors": bars}
