"""When a growing record is long enough for a fit to stand in for the rest of the run.

Records are judged at fixed checkpoints, in order, and cut there. So the verdict depends on the
waveforms alone, not on how much of them had been written when they were looked at.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._fractions import order
from sweepless.modeling.waveforms._extrapolation import (
    Band,
    Fitted,
    Subset,
    disagreement,
    is_fittable,
    rising_fits,
)
from sweepless.modeling.waveforms._waveforms import Record

_GROWTH = 1.2  # from one checkpoint to the next
_FAR = 0.1  # after an error like this, the next checkpoint cannot be the last
_HEARD = 0.1  # of a port's own largest voltage
_ROUND_TRIPS = 3  # the record must be this many times as long as the pulse took to any port
_TRIES = 3
_WORK_A_FIT = 1e6  # however small it is


@dataclass(frozen=True, eq=False)
class Settled:
    """`fit` and the `earlier` one, from the checkpoint before, agree to within `error`."""

    fit: Fitted
    earlier: Fitted
    error: float

    @property
    def record(self) -> Record:
        return self.fit.subset.records[0]


@dataclass(eq=False)
class Settling:
    """The checkpoints of one excitation, from `checkpoint` to `last` seconds.

    `allowance(t)` is the work that all fits up to the checkpoint t may take together. A unit of
    work takes about as long as the update of one FDTD cell.
    """

    port: int
    band: Band
    tolerance: float
    checkpoint: float
    last: float
    allowance: Callable[[float], float]
    settled: Settled | None = None
    _latest: Fitted | None = None
    _likely_order: int = 0
    _work: float = 0.0

    @property
    def is_open(self) -> bool:
        affordable = self._work < self.allowance(self.last)
        return not self.settled and self.checkpoint <= self.last and affordable

    def steps(self, record: Record, z0: Real) -> Iterator[None]:
        """Judge each checkpoint that `record` has reached, pausing after every fit."""
        while self.is_open and self.checkpoint <= record.end:
            subset = Subset([record.until(self.checkpoint)], [self.port], z0, self.band)
            earlier, self._latest = self._latest, None
            if self._is_worth_fitting(subset):
                yield from self._fit(subset)
            if earlier and self._latest:
                self._compare(self._latest, earlier)
            is_far = self._latest is None or self._latest.error > _FAR
            self.checkpoint *= _GROWTH**2 if is_far else _GROWTH

    def _is_worth_fitting(self, subset: Subset) -> bool:
        """A quiet record is left to run: it may be waiting for an echo, and no fit could tell."""
        (record,), (pulse,) = subset.records, subset.pulses
        return (
            self._work < self.allowance(self.checkpoint)
            and is_fittable(record, pulse, self.band[1])
            and _ROUND_TRIPS * (_last_arrival(record) - pulse.onset) < record.end - pulse.onset
            and _still_rings(record, self.tolerance)
        )

    def _fit(self, subset: Subset) -> Iterator[None]:
        """Keep the best of a few orders that reproduce the record."""
        good: list[Fitted] = []
        for fit in rising_fits(subset, self.tolerance, self._likely_order):
            self._work += _WORK_A_FIT + 2 * fit.whole.residual.size * order(fit.poles) ** 2
            good += [fit] if fit.misfit <= self.tolerance else []
            self._latest = min(good, key=lambda one: one.error, default=None)
            self._likely_order = order((self._latest or fit).poles)
            yield
            is_hopeless = self._latest and self._latest.error > 1
            if is_hopeless or len(good) == _TRIES or self._work > self.allowance(self.checkpoint):
                return

    def _compare(self, fit: Fitted, earlier: Fitted) -> None:
        f = fit.subset.frequencies(np.concatenate([fit.poles, earlier.poles]))
        error = max(fit.error, disagreement(fit.columns(f), earlier.columns(f)))
        if error <= self.tolerance:
            self.settled = Settled(fit, earlier, error)


def _last_arrival(record: Record) -> float:
    """When the last port first heard the pulse; never, if one is silent."""
    sizes = [(np.abs(trace.values), trace.times) for trace in record.voltages]
    return max(t[np.argmax(u >= _HEARD * u.max())] if u.any() else np.inf for u, t in sizes)


def _still_rings(record: Record, level: float) -> bool:
    last = max(np.ptp(trace.values[-(len(trace.values) // 10 + 2) :]) for trace in record.voltages)
    return bool(last > level / 10 * max(np.ptp(trace.values) for trace in record.voltages))


def ring_down(fit: Fitted, error: float) -> float:
    """About how many seconds a plain transform needs to be within `error`.

    Cutting off a resonance of height h and decay rate γ at the time T costs h exp(-γT). Its
    half-power points lie h apart.
    """
    low, high = fit.subset.band
    poles = fit.poles[(fit.poles.imag >= 2 * np.pi * low) & (fit.poles.imag <= 2 * np.pi * high)]
    if not len(poles):
        return 0.0
    below, above = (
        np.array(fit.columns(np.abs(poles.imag + side * poles.real) / (2 * np.pi)))[0, 1]
        for side in (1, -1)
    )
    heights = np.abs(below - above).max(axis=1)
    return float(np.max(np.log(np.maximum(heights / error, 1)) / -poles.real))
