"""Tuning by space mapping: solve the optimum of the coarse model, as corrected by the real runs.

The coarse model leads until a real run meets the specifications, or it stops gaining. The plain
tuner then takes over. If the coarse model never helped, that starts as it would have without it.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial.distance import cdist

from sweepless._arrays import Complex
from sweepless._errors import InputError
from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.modeling.families._registry import FLOOR
from sweepless.modeling.families._space_mapping import MappingFit
from sweepless.modeling.vector_fit._sweep import Interpolant
from sweepless.samples._outputs import Output
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Coarse, Plan
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._box import Point

_GAIN = 0.2  # of the miss, for a step to count
_SETBACKS, _MOST_PAIRS = 2, 8
_MOST_STEPS = 5, 2  # coarse runs for each parameter and one: before the first real run, and later
_POLISH, _WORTH = 1.5, 0.3  # once it passes: likewise, and at most this share of a real run's time
_BEYOND = 5  # frequencies
_NUGGET = 1e-7


class _SplinedRun(JudgedRun):
    """A corrected run is no ratio, and only a guide: a fit would seek its poles long in vain."""

    @cached_property
    def response(self) -> Interpolant:
        return CubicSpline(self.sample.f, self.sample.s) if self.sample.s.size else self.sample.at

    @property
    def poles(self) -> Complex:
        return np.empty(0, complex)


class _Guide(Tuner):
    _judged = _SplinedRun

    def tell(self, sample: Sample, asked: bool = True) -> None:
        """Only about the specifications' bands, which is quicker to fit."""
        ends, f = np.array([aim.band for aim in self._aims(sample)]), sample.f
        low, high = np.searchsorted(f, [ends.min(), ends.max()]) + np.array([-_BEYOND, _BEYOND])
        super().tell(sample.cropped(slice(max(low, 0), high)), asked)
        self._catch_up()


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
        """The widest margin, by a plain tuner whose solver is the corrected coarse model."""
        box, coarse, corrected = self._plan.box, self._coarse, self._correction()
        aim = self._aim._replace(maximize="margin", minimize=None, tolerances={})
        known, size = coarse.runs(), len(box) + 1
        goal = replace(self._plan.goal, family=FLOOR)
        inner = _Guide(
            Plan(box, goal, len(known) + _MOST_STEPS[len(known) > 2 * size] * size), aim, self._band
        )
        for run in known:
            inner.tell(corrected(run), asked=False)
        for point in self._outcomes.failed:
            inner.tell_failed(point)
        polish = min(_POLISH * size, _WORTH / (coarse.price or 1e-9))
        while polish >= 1 or not inner.has_met:
            if not (points := inner.ask(1)):
                break
            polish -= inner.has_met
            if solved := coarse.solve(points[0]):
                inner.tell(corrected(solved))
            else:
                inner.tell_failed(points[0])
        return inner._best.sample.point if inner._best else None

    def _correction(self) -> "_Correction":
        runs = sorted(self._runs.values(), key=self._merit, reverse=True)[:_MOST_PAIRS]
        return _Correction(self._plan, self._coarse.paired([r.sample for r in runs]), self._bands)

    @property
    def _bands(self) -> list[tuple[float, float]]:
        return [aim.band for run in [*self._runs.values()][:1] for aim in run.aims]


class _Correction:
    """The mapping, and then what that leaves at the real runs, of which the first is the best."""

    def __init__(
        self, plan: Plan, pairs: Sequence[tuple[Sample, Sample]], bands: list[tuple[float, float]]
    ) -> None:
        self._box, self._real = plan.box, [real for real, _ in pairs]
        if pairs:
            self._mapping = MappingFit(pairs, bands).mapping
            self._mapped = [self._mapping.of(coarse, self._real[0].f) for _, coarse in pairs]

    def __call__(self, run: Sample) -> Sample:
        if not self._real:
            return run
        best, shares = self._real[0], self._shares(run.point)
        own, both = self._mapping.of(run, best.f), [*zip(self._real, self._mapped, strict=True)]
        left = np.tensordot(shares, [real.at(best.f) - mapped.s for real, mapped in both], 1)
        outputs = {}
        for name in best.outputs.keys() & own.outputs.keys():
            f = best.outputs[name].f
            gaps = [
                _on(real.outputs[name], f) - _on(mapped.outputs[name], f) for real, mapped in both
            ]
            outputs[name] = Output(_on(own.outputs[name], f) + np.tensordot(shares, gaps, 1), f)
        return replace(own, s=own.s + left, known=best.known, outputs=outputs)

    def _shares(self, point: Point) -> np.ndarray:
        """Of a Gaussian process whose mean is the best run."""
        units = self._box.to_unit([*(run.point for run in self._real), point])
        alike = np.exp(-cdist(units, units[:-1], "sqeuclidean") / 2)
        shares = np.linalg.solve(alike[:-1] + _NUGGET * np.eye(len(units) - 1), alike[-1])
        shares[0] += 1 - shares.sum()
        return shares


def _on(output: Output, f: np.ndarray | None) -> np.ndarray:
    return output.values if f is None else output.at(f)
