"""The options that choose the frequencies at which a model is written out."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

import typer

from sweepless._errors import InputError
from sweepless.cli._output import say

if TYPE_CHECKING:
    from sweepless.modeling.core._arrays import Real
    from sweepless.modeling.core._model import Model

_DEFAULT_POINTS = 1001
_UNIT_HINT = "A bare number means Hz; write a unit as in 10GHz."

Start = Annotated[
    str | None, typer.Option(metavar="F", help="As in 1GHz.  [default: the data's lowest]")
]
Stop = Annotated[
    str | None, typer.Option(metavar="F", help="As in 10GHz.  [default: the data's highest]")
]
Points = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help=f"Number of frequencies.  [default: {_DEFAULT_POINTS}]"),
]
Log = Annotated[bool, typer.Option("--log", help="Space them logarithmically.")]
Listed = Annotated[
    str | None, typer.Option(metavar="F,F...", help="A list, in place of an even grid.")
]


class Frequencies(NamedTuple):
    """The options as they were given; `any` of them tells whether one was."""

    start: str | None
    stop: str | None
    points: int | None
    log: bool
    listed: str | None

    def of(self, model: "Model") -> "Real":
        if self.listed is None:
            return self._grid(model)
        if any(self._replace(listed=None)):
            raise InputError("Give --frequencies, or --start, --stop and --points, but not both.")
        return _listed(self.listed)

    def _grid(self, model: "Model") -> "Real":
        import numpy as np

        from sweepless.formats._limits import FREQUENCIES, VALUES
        from sweepless.formats._units import value_in
        from sweepless.modeling.core._hertz import band_text

        points = self.points or _DEFAULT_POINTS
        FREQUENCIES.check(points, "--points")
        VALUES.check(points * model.ports**2, "--points")
        low = value_in(self.start or model.band[0], "Hz")
        high = value_in(self.stop or model.band[1], "Hz")
        if not 0 <= low <= high:
            raise InputError(
                f"The frequencies must rise from 0 or more, not run from {band_text(low, high)}. "
                + _UNIT_HINT
            )
        if self.log and low == 0:
            raise InputError("--log needs a --start above 0.")
        return np.unique((np.geomspace if self.log else np.linspace)(low, high, points))


def _listed(text: str) -> "Real":
    import numpy as np

    from sweepless.formats._units import value_in
    from sweepless.modeling.core._hertz import hertz

    f = np.unique([value_in(word, "Hz") for word in text.split(",")])
    if f[0] < 0:
        raise InputError(f"--frequencies holds {hertz(f[0])}. None may be negative.")
    return f


def say_written(what: str, model: "Model", f: "Real") -> None:
    """Complete "`what` at ... frequencies", and warn of any outside the model's band."""
    from sweepless.modeling.core._hertz import band_text, hertz

    low, high = model.band
    if f[0] < low * (1 - 1e-9) or f[-1] > high * (1 + 1e-9):
        hint = f" {_UNIT_HINT}" if 0 < f[-1] < low / 1e3 else ""
        say(f"Warning: the model's accuracy is known only from {band_text(low, high)}.{hint}")
    where = f"{len(f)} frequencies, {band_text(f[0], f[-1])}" if len(f) > 1 else hertz(f[0])
    say(f"{what} at {where}.")
