"""The verdict of a campaign or a fit."""

from dataclasses import dataclass
from typing import Literal

from sweepless.modeling.core._model import Model, Passivity

Stop = Literal["target", "budget", "resolution", "noise", "failures", "waiting", "data"]


@dataclass(frozen=True)
class Result:
    """What `run` and `fit` return.

    `model` is None when there were too few points to make one. `runs` counts parameter points,
    checks included. `error_db` comes from points that the model had not seen if `unseen` is true,
    and from the fitted data if not. `stop` says why the work ended; "data" means that the given
    data was all there was. `notes` are findings in plain words, `history` holds pairs of runs and
    error in dB, and `next_points` are the points most worth simulating after a missed target.
    """

    model: Model | None
    met: bool
    runs: int
    target_db: float
    error_db: float | None
    unseen: bool
    stop: Stop
    notes: tuple[str, ...] = ()
    history: tuple[tuple[int, float], ...] = ()
    next_points: tuple[dict[str, float], ...] = ()

    @property
    def passivity(self) -> Passivity:
        return self.model.passivity if self.model else "no"
