"""Tuning by space mapping: solve the optimum of the coarse model, as corrected by the real runs.

The coarse model leads until a real run meets the specifications, or it stops gaining. The plain
tuner then takes over. If the coarse model never helped, that starts as it would have without it.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

from sweepless._errors import InputError
from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.modeling.families._space_mapping import MappingFit
from sweepless.sampling._protocol import Coarse, Plan
from sweepless.sampling.tuning._coarse_search import CoarseSearch
from sweepless.sampling.tuning._correction import Correction
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._box import Point

_GAIN = 0.2  # of the miss, for a step to count
_SETBACKS, _MOST_PAIRS = 2, 8


class MappedTuner(Tuner):
    """A run that it asked for has a coarse one at its point just if the coarse model chose it."""

    def __init__(
        self,
        plan: Plan,
        aim: Aim,
        band: tuple[float, float],
        doubtful: Container[Point],
        coarse: Coarse,
    ) -> None:
        super().__init__(plan, aim, band, doubtful)
        self._coarse, self._is_leading, self._fault = coarse, True, ""
        self._led, self._given = list[JudgedRun](), list[JudgedRun]()
        self._gains = self._setbacks = 0
        self._optima: dict[tuple[int, int], Point | None] = {}

    def result(self) -> Tuned:
        result = super().result()
        said = f"The coarse model chose {len(self._led)} of the runs."
        said = f"The coarse model was set aside: {self._fault}." if self._fault else said
        return replace(result, notes=(*result.notes, said))

    def _learn(self, run: JudgedRun, was_asked: bool) -> None:
        if was_asked and not self._coarse.has(run.sample.point):
            self._hand_over("it led to no better design")
        if not self._is_leading:
            return super()._learn(run, was_asked)
        before = max(map(self._merit, self._led), default=None)
        self._record(run)
        (self._led if was_asked else self._given).append(run)
        if was_asked and before is not None:
            gains = self._merit(run) > (1 - _GAIN) * before
            self._gains, self._setbacks = self._gains + gains, self._setbacks + (not gains)
        if self._best and self._is_met(self._best):
            self._gains += 1
            self._hand_over("")
        elif self._setbacks >= (_SETBACKS if self._gains else 1):
            self._hand_over("it led to no better design")
        elif len(self._runs) == 1:
            pairs = self._coarse.paired([run.sample])
            if fault := MappingFit(pairs, self._bands).fault:
                self._hand_over(fault)

    def _hand_over(self, fault: str) -> None:
        if self._is_leading:
            self._is_leading, self._fault = False, "" if self._gains else fault
            kept = (run for run in self._led if self._gains or run.sample.point == self._aim.start)
            for run in *self._given, *kept:
                super()._learn(run, was_asked=False)

    def _proposals(self, taken: Sequence[Point]) -> Iterator[Point]:
        if self._is_leading and taken:
            return
        if self._is_leading and len(self._outcomes.failed) < _SETBACKS:
            if (state := (len(self._runs), len(self._outcomes.failed))) not in self._optima:
                try:
                    self._optima[state] = self._optimum()
                except InputError as error:
                    self._hand_over(f"it does not suit the aim. {error}".rstrip("."))
            yield from filter(None, [self._optima.get(state)])
        if self._is_leading:
            self._hand_over("it led to no better design" if self._coarse.runs() else "it failed")
        yield from super()._proposals(taken)

    def _optimum(self) -> Point | None:
        runs = sorted(self._runs.values(), key=self._merit, reverse=True)[:_MOST_PAIRS]
        pairs = self._coarse.paired([run.sample for run in runs])
        start = runs[0].sample.point if runs else self._aim.start
        aim = self._aim._replace(maximize="margin", minimize=None, tolerances={}, start=start)
        corrected = Correction(self._plan.box, pairs, self._bands)
        search = CoarseSearch(self._plan, aim, self._band, self._coarse, corrected)
        return search.optimum(self._outcomes.failed)

    @property
    def _bands(self) -> list[tuple[float, float]]:
        return [aim.band for run in [*self._runs.values()][:1] for aim in run.aims]
