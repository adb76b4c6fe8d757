"""The report: one HTML file that needs no network, and the data that its scripts draw."""

from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.design._on_runs import Tuned
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Result
from sweepless.report import _curves
from sweepless.report._couplings import elements_of
from sweepless.report._outputs import output_figures
from sweepless.report._packing import packed, packed_constraints, packed_model
from sweepless.samples._goal import decibels, measure
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, label
from sweepless.space._hertz import frequency_unit, hertz

_RESPONSES = "model.js", "system.js", "cascade.js", "kriging.js"
_DRAWING = "scale.js", "chart.js", "controls.js"
_PANELS = "response.js", "panels.js", "trust.js", "tuning.js", "merit.js"
_DESIGN = "along.js", "design.js", "outputs.js"

_MOST_VALUES = 120_000  # complex values of solver data in one page: 1.3 MB
_MOST_FREQUENCIES = 301


@dataclass(frozen=True)
class Run:
    """A solved point. `seconds` is 0 for data that came from a file."""

    sample: Sample
    seconds: float = 0.0
    extras: Mapping[str, Real] = field(default_factory=dict)


@dataclass(frozen=True)
class Contents:
    """`headline` is the verdict in words. `failures` holds each failed point and its cause.

    The `studies` are the plain values of a "tuning", a "design" and a "front".
    """

    title: str
    headline: str
    box: Box
    result: Result | None
    runs: Sequence[Run] = ()
    failures: Sequence[tuple[dict[str, float], str]] = ()
    warnings: Sequence[str] = ()
    design_lines: Sequence[str] = ()
    studies: Mapping[str, Any] = field(default_factory=dict)
    tuned: Tuned | None = None

    @property
    def scattering(self) -> Model | None:
        """The model, if it has S."""
        model = self.result.model if self.result else None
        return model if model and model.ports else None


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters.update(
        decibels=_decibels, hertz=hertz, duration=_duration, number="{:.6g}".format
    )
    return environment.from_string(_asset("page.html"))


def render(contents: Contents) -> str:
    model = contents.scattering
    elements = elements_of(model) if model else []
    script = "\n".join(map(_asset, (*_RESPONSES, *_DRAWING, *_PANELS, *_DESIGN)))
    return _template().render(
        **vars(contents),
        model=model,
        seconds=[run.seconds for run in contents.runs if run.seconds],
        data=page_data(contents),
        elements=elements,
        change_unit=frequency_unit(max((abs(c) for e in elements for c in e.changes), default=0)),
        style=_asset("page.css"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )


def _asset(name: str) -> str:
    return (files("sweepless.report") / "assets" / name).read_text(encoding="utf-8")


def _decibels(level: float) -> str:
    return f"{level:.1f} dB".replace("-", "−")


def _duration(seconds: float) -> str:
    units = [(3600, "h"), (60, "min"), (1, "s")]
    size, unit = next((unit for unit in units if seconds >= unit[0]), (1e-3, "ms"))
    return f"{seconds / size:.1f} {unit}"


def page_data(contents: Contents) -> dict[str, Any]:
    names, result = contents.box.names, contents.result
    samples = [run.sample for run in contents.runs]
    data = {
        "parameters": [asdict(parameter) for parameter in contents.box.parameters],
        "runs": [{"point": run.sample.point, "seconds": run.seconds} for run in contents.runs],
        "failures": [[values[name] for name in names] for values, _ in contents.failures],
        "history": [pair for pair in result.history if np.isfinite(pair[1])] if result else [],
        "target": result and result.target_db,
        "start": contents.box.from_unit(0.5).tolist(),
        "tuning": contents.studies.get("tuning"),
        "study": contents.studies.get("design"),
        "front": contents.studies.get("front"),
    }
    studied = contents.studies.get("design", {}).get("parameters", ())
    designed = {p["name"]: p["value"] for p in studied}
    if contents.scattering:
        data |= _model_data(contents.scattering, samples)
        data["start"] = [designed.get(*pair) for pair in zip(names, data["start"], strict=True)]
    return data | {"outputs": _outputs(contents, designed)}


def _outputs(contents: Contents, designed: dict[str, float]) -> dict[str, Any] | None:
    """At the design, or else in the middle of the box."""
    model, tuned = contents.result.model if contents.result else None, contents.tuned
    if tuned and tuned.local and tuned.parameters and not (model and designed):
        model, designed = tuned.local, tuned.parameters
    if not (model and model.outputs):
        return None
    point = model._completed({k: v for k, v in designed.items() if k in model.parameters})
    angles = next((run.extras for run in contents.runs if "theta" in run.extras), {})
    return {"at": label(point), "figures": output_figures(model, point, angles)}


def _model_data(model: Model, samples: list[Sample]) -> dict[str, Any]:
    size, unit = frequency_unit(model.band[1])
    names: Sequence[str | None] = ([*model.parameters] or [None]) if model._has_poles else []
    paths = [_curves.pole_paths(model, name) for name in names]
    return {
        "model": packed_model(model),
        "start": list(model._completed().values()),
        "constraints": packed_constraints(model._box),
        "metric": model.metric,
        "frequency": {"size": size, "unit": unit, "band": model.band, **_axis(model, samples)},
        "entries": _curves.main_entries(model),
        "strengths": packed(_curves.strengths(model)),
        "poles": [
            {"value": packed(values), "real": packed(poles.real), "imag": packed(poles.imag)}
            for values, poles in paths
        ],
        "gains": _gains(model) if model.known.all() else None,
        "known": model.known.ravel().tolist(),
        **_comparisons(model, samples),
    }


def _gains(model: Model) -> dict[str, Any]:
    points, f, gains = _curves.largest_singular_values(model)
    return {
        "f": packed(f),
        "most": packed(gains.max(axis=0), 64),
        "least": packed(gains.min(axis=0), 64),
        "points": points.tolist(),
        "peaks": packed(gains.max(axis=1), 64),
    }


def _axis(model: Model, samples: list[Sample]) -> dict[str, Any]:
    """Data on a logarithmic grid starts on a logarithmic axis."""
    f = samples[0].f if samples else np.linspace(*model.band, 1001)
    return {"log": bool(np.median(f) < 0.1 * f[-1]), "lowest": float(f[f > 0][0])}


def _comparisons(model: Model, samples: list[Sample]) -> dict[str, Any]:
    """The error at every run, and the responses of as many of the worst as there is room for."""
    errors, envelopes = [], []
    for sample in samples:
        difference = model.s(sample.f, **model._box.named(sample.point)) - sample.s
        errors.append(decibels(measure(difference[:, model.known], model.metric)))
        envelopes.append(np.abs(difference[:, model.known]).max(axis=1))
    count = int(np.clip(_MOST_VALUES // model.ports**2, 20, _MOST_FREQUENCIES))
    room = _MOST_VALUES
    shown: list[dict[str, Any]] = []
    for run in np.argsort(errors)[::-1].tolist():
        kept = _worst_of_each_part(envelopes[run], count)
        s = samples[run].s[kept].transpose(1, 2, 0)
        if (room := room - s.size) < 0 and shown:
            break
        arrays = {"error": envelopes[run][kept], "real": s.real, "imag": s.imag}
        shown.append(
            {"run": run, "f": packed(samples[run].f[kept], 64)}
            | {key: packed(values) for key, values in arrays.items()}
        )
    return {"errors": errors, "comparisons": shown}


def _worst_of_each_part(errors: Real, parts: int) -> Integer:
    """Thinning must not hide an error."""
    if len(errors) <= parts:
        return np.arange(len(errors))
    groups = np.array_split(np.arange(len(errors)), parts)
    return np.array([group[errors[group].argmax()] for group in groups])
