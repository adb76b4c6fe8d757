"""What the campaign loop asks of a sampler."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from sweepless.modeling.model._result import Result
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Point

SPARE_TIME = 0.3  # of a real run's, for the coarse runs that can be done without


@dataclass
class Memory:
    """What fits have answered, as plain values. It only saves time: all follows from the samples.

    Of the `earlier` answers, those that are asked for again move to the `current` ones.
    """

    earlier: dict[str, dict[str, Any]] = field(default_factory=dict)
    current: dict[str, dict[str, Any]] = field(default_factory=dict)

    def answers(self, fit: str) -> dict[str, Any]:
        return self.current.setdefault(fit, self.earlier.pop(fit, {}))


@dataclass(frozen=True)
class Plan:
    """`relative_resolution` is the smallest cell, as a share of each range."""

    box: Box
    goal: Goal
    max_runs: int = 200
    workers: int = 1
    relative_resolution: float = 0.0
    memory: Memory | None = field(default=None, repr=False, compare=False)


class Coarse(Protocol):
    """A quick stand-in for the solver. Each point is solved once, and the same answer then kept."""

    @property
    def price(self) -> float:
        """The time of its runs over that of a real one; 0 if it is of no account."""

    def solve(self, point: Point) -> Sample | None:
        """None if it fails."""

    def has(self, point: Point) -> bool: ...

    def runs(self) -> list[Sample]: ...

    def paired(self, real: Sequence[Sample]) -> list[tuple[Sample, Sample]]:
        """Each with the coarse run at its point, unless that fails."""


class Sampler(Protocol):
    """Built from a `Plan`. To resume, build a new one and tell it the stored samples in order."""

    def ask(self, count: int, pending: Sequence[Point] = ()) -> list[Point]:
        """Up to `count` points that are not told, failed or `pending`, within the run budget.

        Fitting happens here. An empty list means "wait" while points are pending, else "finished".
        """

    def tell(self, sample: Sample, asked: bool = True) -> None:
        """Take in a response. Cheap.

        One that was not `asked` for, with these ranges and this solver, is fitted and can refute a
        model, but no target is met by it.
        """

    def tell_failed(self, point: Point) -> None:
        """Work around a point that the solver cannot solve."""

    @property
    def error_db(self) -> float | None:
        """The latest error on unseen points, for a progress display. Cheap."""

    def result(self) -> Result:
        """The best model from what was told, at any time. If unfinished, `stop` is "budget"."""
