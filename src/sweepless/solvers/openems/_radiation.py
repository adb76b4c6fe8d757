"""An antenna's figures as outputs, from what `_far_field` has left."""

from pathlib import Path

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.campaign._tables import FarField
from sweepless.samples._outputs import Output, Outputs, inside
from sweepless.solvers.openems._far_field import FILE
from sweepless.space._hertz import band_text, hertz

_FREQUENCIES = 11
_MOST_EFFICIENT = 1.1
_UNSOUND = (
    "The far field has more power than the port gave, or the port took none. Leave more room "
    "between the antenna and the boundary, and let the run last until the fields have died away."
)


def request(settings: FarField, f: Real) -> dict[str, list[float]]:
    own = np.unique(settings.frequencies or np.linspace(f[f > 0][0], f[-1], _FREQUENCIES))
    for outside in own[~inside(own, (f[0], f[-1]))]:
        raise InputError(
            f"far_field has {hertz(outside)}, outside the band, {band_text(f[0], f[-1])}."
        )
    return {"frequencies": own.tolist(), "theta": [*settings.theta], "phi": [*settings.phi]}


def outputs_in(folder: Path, f: Real, z0: Real) -> tuple[Outputs, list[str]]:
    """And any warning. The incident wave is that in `z0` (F,), and |e|² is the realised gain."""
    with np.load(folder / FILE) as saved:
        gain, efficiency, v, i, fields = (
            saved[key] for key in ("gain", "efficiency", "voltage", "current", "fields")
        )
    incident = (v + z0 * i) / np.sqrt(8 * z0)
    realised = gain * (v * i.conj()).real / 2 / np.abs(incident) ** 2
    ratios = {"gain": gain, "realized_gain": realised, "directivity": gain / efficiency}
    values = {name: 10 * np.log10(np.abs(each)) for name, each in ratios.items()}
    values |= dict(zip(("e_theta", "e_phi"), fields / incident[:, None, None], strict=True))
    outputs = {
        name: Output(each, f) for name, each in (values | {"efficiency": efficiency}).items()
    }
    return outputs, [] if ((efficiency > 0) & (efficiency < _MOST_EFFICIENT)).all() else [_UNSOUND]
