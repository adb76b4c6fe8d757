"""The verdict of a campaign or a fit."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from sweepless._arrays import Real
from sweepless.modeling.model._error_bar import ErrorBar
from sweepless.modeling.model._model import Model, Passivity
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.samples._samples import Dataset

_USELESS = 0.7  # of the response

Stop = Literal[
    "target", "budget", "resolution", "noise", "failures", "waiting", "data", "time", "converged"
]


@dataclass(frozen=True)
class Result:
    """What `run` and `fit` return.

    Attributes
    ----------
    model : Model or None
        None when there were too few points to make one.
    met : bool
        Whether the error meets the target, and every accuracy holds.
        It says nothing of passivity.
    runs : int
        The number of parameter points solved or given, checks included.
    target_db : float
        The target for the error in S, in dB.
    error_db : float or None
        The error in S in dB, or None if it could not be measured.
    unseen : bool
        True if `error_db` comes from data that the model had not seen, and false if it comes from
        the fitted data.
    passivity : {"proved", "checked", "no"}
        That of the model, or "no" without one.
    stop : {"target", "budget", "resolution", "noise", "failures", "waiting", "data", "time"}
        Why the work ended. "data" means that the given data was all there was, and "time" that
        fitting was cut short.
    notes : tuple of str
        Findings in plain words.
    history : tuple of (int, float)
        Pairs of runs and error in dB, as a campaign went on. Empty after `fit`.
    next_points : tuple of dict of str to float
        The points most worth simulating after a missed target, in the parameters' units.
    likely_error_db : float or None
        The error to expect at a point that was not given, where `error_db` is the cautious figure
        that decides `met`. Only `fit` gives one, for a sweep with points to hold out.
    accuracy : tuple of dict
        For each accuracy that was asked for: its text as `accuracy`, `met`, and the worst `error`
        with its `unit`. It is measured where `error_db` is.
    output_errors : dict of str to float or None
        The error of each output beside S, in its own unit; None if the runs cannot show it.
    coarse_runs : int
        The runs of a coarse model, which `runs` does not count.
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
    likely_error_db: float | None = None
    accuracy: tuple[dict[str, Any], ...] = ()
    output_errors: dict[str, float | None] = field(default_factory=dict)
    coarse_runs: int = 0

    @property
    def passivity(self) -> Passivity:
        """The model's passivity, "proved", "checked" or "no"; also "no" without a model."""
        return self.model.passivity if self.model else "no"


def verdict(
    dataset: Dataset,
    goal: Goal,
    made: tuple[Tree, Passivity] | None,
    errors: Real | None,
    unseen: bool,
    obstacle: Stop | None = None,
    notes: Iterable[str] = (),
    bar: ErrorBar | None = None,
    typical: float = math.inf,
) -> Result:
    """The one place that says "met": of a model whose `Goal.errors` are within the goal.

    An `obstacle` is why those errors do not settle it, or why the work ended short of the goal.
    The `typical` error is that on half of the box.
    """
    error_db = None if errors is None else decibels(errors[0])
    met = bool(made and errors is not None and errors.max() <= goal.error and not obstacle)
    model, accuracy = None, tuple[dict[str, Any], ...]()
    if made:
        (tree, passivity), first = made, dataset.samples[0]
        known = None if first.is_whole else first.known
        # The model answers for its whole box, and so carries no figure that holds for a part.
        stated = passivity, error_db if goal.share == 1 else None, goal.metric
        model = Model(dataset.box, tree, dataset.z0, dataset.band, *stated, _bar=bar, _known=known)
    if made and errors is not None:
        notes = [*_useless(dataset, min(errors[0], typical), goal), *notes]
        accuracy = goal.verdicts(errors, dataset.samples[0])
    stop: Stop = "target" if met else obstacle or "data"
    said = tuple(filter(None, dict.fromkeys(notes)))
    runs = len(dataset.samples)
    return Result(model, met, runs, goal.error_db, error_db, unseen, stop, said, accuracy=accuracy)


def _useless(dataset: Dataset, error: float, goal: Goal) -> list[str]:
    """A warning if a model with this error is hardly better than no model."""
    size = max(measure(sample.s, goal.metric) for sample in dataset.samples)
    if error <= max(goal.error, _USELESS * size):
        return []
    how = "worse" if error > size else "hardly better"
    return [
        f"DO NOT USE THIS MODEL. Its error of {decibels(error):.1f} dB makes it {how} than S = 0, "
        f"which is off by {decibels(size):.1f} dB."
    ]
