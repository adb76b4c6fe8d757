"""A structure with known S-parameters, campaigns on it, and the true quality of a model."""

import runpy
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path

import numpy as np

from sweepless import Model, Result
from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.samples._goal import Metric, decibels, measure
from sweepless.samples._samples import Sample
from sweepless.sampling._protocol import Plan
from sweepless.sampling._strategies import make_sampler
from sweepless.space._box import Box, Parameter, Point

Predict = Callable[[Real, Real], Complex]
"""S (K, F, P, P) at frequencies (F,) in Hz and points (K, N)."""

_PROBES, _MOST_CORNERS = 100, 32
_FILES = (
    "structures.py",
    "reference_structures.py",
    "resonant_structures.py",
    "line_structures.py",
    "everyday_structures.py",
)


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    function: Callable[..., Complex]
    f: Real
    box: Box

    def solve(self, point: Point) -> Sample:
        s = self.function(self.f, **self.box.named(point))
        return Sample(point, self.f, s, np.full(s.shape[-1], 50.0))

    @cached_property
    def probes(self) -> Real:
        """The corners, and random points that no method is told of: (K, N)."""
        inside = np.random.default_rng(7).uniform(
            size=(_PROBES if len(self.box) else 0, len(self.box))
        )
        corners = list(product((0, 1), repeat=len(self.box)))
        if len(corners) > _MOST_CORNERS:
            corners = np.random.default_rng(8).permutation(corners)[:_MOST_CORNERS]
        return self.box.nearest(self.box.from_unit([*corners, *inside]))

    @cached_property
    def truth(self) -> Complex:
        return np.array([self.solve(tuple(point)).s for point in self.probes])

    def true_error_db(self, predict: Predict, metric: Metric = "max", every: int = 1) -> float:
        predicted = predict(self.f, self.probes[::every])
        differences = np.nan_to_num(predicted - self.truth[::every], nan=1e9)
        return decibels(max(measure(difference, metric) for difference in differences))


def load_cases(*files: Path) -> dict[str, Case]:
    """The cases of this folder, and those in the `CASES` tables of further files."""
    cases = {}
    for file in (*map(Path(__file__).with_name, _FILES), *files):
        for name, (function, f, ranges) in runpy.run_path(str(file))["CASES"].items():
            box = Box(tuple(Parameter(key, *map(float, ends)) for key, ends in ranges.items()))
            cases[name] = Case(name, function, f, box)
    return cases


def predictor(model: Model) -> Predict:
    return lambda f, points: model.s(f, **dict(zip(model.parameters, points.T, strict=True)))


def bar_figures(errors: Sequence[Real], bars: Sequence[Real]) -> tuple[str, str]:
    """Of curves (F,): the share of points that a bar covers throughout, and by how much in dB.

    That is the median of its peak over the error's, and then the median at single frequencies.
    """
    pairs = list(zip(errors, bars, strict=True))
    covered = np.mean([(error <= bar).all() for error, bar in pairs])
    peaks = np.median([bar.max() / error.max() for error, bar in pairs])
    each = np.median(np.concatenate(bars) / np.maximum(np.concatenate(errors), 1e-16))
    return f"{covered:.0%}", f"{decibels(peaks):+.0f}, {decibels(each):+.0f}"


def campaign(case: Case, strategy: str, plan: Plan, limit: float = np.inf) -> tuple[Result, float]:
    """The result, and its CPU seconds outside the solver. No run starts after `limit` seconds."""
    solving, deadline = Stopwatch(), time.process_time() + limit
    with Stopwatch().running() as whole:
        sampler = make_sampler(strategy, plan)
        while time.process_time() < deadline and (points := sampler.ask(plan.workers)):
            with solving.running():
                samples = [case.solve(point) for point in points]
            for sample in samples:
                sampler.tell(sample)
        result = sampler.result()
    return result, whole.seconds - solving.seconds


@dataclass
class Stopwatch:
    """Adds up CPU time, which other work on the machine disturbs less than wall time."""

    seconds: float = 0.0

    @contextmanager
    def running(self) -> Iterator["Stopwatch"]:
        with one_blas_thread():  # idle threads spin, which counts as CPU time
            start = time.process_time()
            try:
                yield self
            finally:
                self.seconds += time.process_time() - start


def best_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    watches = [Stopwatch() for _ in range(repeats)]
    for watch in watches:
        with watch.running():
            work()
    return min(watch.seconds for watch in watches)
