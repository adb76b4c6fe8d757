"""What truncated records would have given had they run for ever, and how far to trust it.

Each fit is made twice, independently: from the whole records, and from records that end earlier.
The order is the one at which the two agree best in the frequency domain.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Protocol

import numpy as np

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling._fractions import frequencies_near
from sweepless.modeling.waveforms._conditioning import REACH, conditioned
from sweepless.modeling.waveforms._pulse import Pulse
from sweepless.modeling.waveforms._time_fit import STRIDE, Signals, TimeFit, first_fit, settled
from sweepless.modeling.waveforms._waveforms import Record, spectra

Band = tuple[float, float]
Columns = list[tuple[Complex, Complex]]
"""For each excitation, the incident and the reflected waves (F, P), as `scattering` takes them."""

HELD_OUT = 0.1  # of the time after the pulse
SAFETY = 2.0  # the two fits share most of their data, so they differ by less than either errs

_MOST_POLES = 700
_GROWTH, _FAST_GROWTH = 1.12, 1.4
_PROGRESS, _PATIENCE = 0.8, 4
_FAR_OFF = 0.1  # a cost above this means too few poles, not noise
_THOROUGH = 3e-3  # of the tolerance: extrapolation magnifies what relocation leaves
_NEARLY = 4.0
_FAINT = 1e-3  # of the pulse's strongest frequency


class Extrapolation(Protocol):
    """`error` bounds the waves' error in the band, per unit incident wave. `poles` are in rad/s."""

    @property
    def error(self) -> float: ...

    @property
    def misfit(self) -> float:
        """The part of the error that lies in the records themselves: noise, or a poor fit."""
        ...

    @property
    def poles(self) -> Complex: ...

    def columns(self, f: Real, shorter: bool = False) -> Columns: ...


@dataclass(frozen=True, eq=False)
class Subset:
    """The `records` in which the ports `driven` were driven, to be modelled over `band` in Hz."""

    records: Sequence[Record]
    driven: Sequence[int]
    z0: Real
    band: Band

    @cached_property
    def pulses(self) -> list[Pulse]:
        return [Pulse.of(r, p, self.z0) for r, p in zip(self.records, self.driven, strict=True)]

    def ends(self, held_out: float) -> list[float]:
        """When each record ends without that share of the time after its pulse."""
        pairs = zip(self.records, self.pulses, strict=True)
        return [record.end - held_out * (record.end - pulse.end) for record, pulse in pairs]

    def frequencies(self, poles: Complex) -> Real:
        """A grid over the band that resolves the records' length, and resonances at `poles`."""
        low, high = self.band
        count = np.clip(2 * (high - low) * max(self.ends(0)), 201, 4001)
        even = np.linspace(low, high, int(count))
        narrow = poles[-poles.real < 4 * np.pi * (even[1] - even[0])]
        close = frequencies_near(narrow, 4) / (2 * np.pi)
        return np.union1d(even, close[(close > low) & (close < high)])


@dataclass(frozen=True, eq=False)
class Transformed:
    """The plain transform, which is hard to beat once the records have died away.

    A slow decay changes it little in a tenth of the time, so its shorter version is half as long.
    """

    subset: Subset
    misfit = 0.0
    poles = np.empty(0, dtype=complex)

    def columns(self, f: Real, shorter: bool = False) -> Columns:
        subset = self.subset
        pairs = zip(subset.records, subset.ends(0.5), strict=True)
        waves = [spectra(r.until(end) if shorter else r, f, subset.z0) for r, end in pairs]
        return [
            (a / a[:, [p]], b / a[:, [p]]) for (a, b), p in zip(waves, subset.driven, strict=True)
        ]

    @cached_property
    def error(self) -> float:
        f = self.subset.frequencies(self.poles)
        return disagreement(self.columns(f), self.columns(f, shorter=True))


@dataclass(frozen=True, eq=False)
class Fitted:
    """Fits whose inputs are the driven ports' incident waves, and whose outputs are all others."""

    subset: Subset
    step: float
    whole: TimeFit
    method: Callable[[Signals], TimeFit]

    @cached_property
    def shorter(self) -> TimeFit:
        lost = np.subtract(self.subset.ends(0), self.subset.ends(HELD_OUT)) / self.step
        return self.method(self.whole.signals.without_last([int(n) + STRIDE for n in lost]))

    @property
    def poles(self) -> Complex:
        return self.whole.poles / self.step

    def columns(self, f: Real, shorter: bool = False) -> Columns:
        ports, driven = len(self.subset.z0), list(self.subset.driven)
        outputs = (self.shorter if shorter else self.whole).response(2 * np.pi * self.step * f)
        incident = np.zeros((len(f), len(driven), ports), dtype=complex)
        incident[:, np.arange(len(driven)), driven] = 1
        incident[:, :, np.delete(np.arange(ports), driven)] = outputs[..., ports:]
        return [(incident[:, k], outputs[:, k, :ports]) for k in range(len(driven))]

    @cached_property
    def misfit(self) -> float:
        return self.whole.misfit(2 * np.pi * self.step * self.subset.frequencies(self.poles[:0]))

    @cached_property
    def error(self) -> float:
        poles = np.concatenate([self.whole.poles, self.shorter.poles]) / self.step
        f = self.subset.frequencies(poles)
        return max(self.misfit, disagreement(self.columns(f), self.columns(f, shorter=True)))

    def is_within(self, tolerance: float) -> bool:
        """Spares the shorter fit if the misfit alone is too large."""
        return self.misfit <= tolerance and self.error <= tolerance


def extrapolate(
    subset: Subset, tolerance: float, likely_order: int = 0
) -> tuple[Extrapolation, float]:
    """The best of the ways tried until one is within `tolerance`, and a further doubt about it.

    The best of many may agree with its shorter twin by chance. The doubt is its disagreement with
    the next best, if that is nearly as good.
    """
    tried: list[Extrapolation] = [Transformed(subset)]
    fits = rising_fits(subset, tolerance, likely_order)
    while (least := min(one.error for one in tried)) > tolerance and (fit := next(fits, None)):
        tried += [fit] if fit.is_within(_NEARLY * least) else []
    if len(tried) == 1:
        return tried[0], 0.0
    # Two close modes pass for one at both lengths, if the order is only just enough.
    tried += islice(fits, min(len(subset.records), 2))
    best, rival, *_ = sorted(tried, key=lambda one: one.error)
    f = subset.frequencies(np.concatenate([best.poles, rival.poles]))
    is_close = rival.error < _NEARLY * best.error
    return best, disagreement(best.columns(f), rival.columns(f)) if is_close else 0.0


def rising_fits(subset: Subset, tolerance: float, likely_order: int = 0) -> Iterator[Fitted]:
    """Fits of ever more poles, until they stop improving or the records cannot determine more."""
    step, signals = _signals(subset)
    count, enough = len(subset.records), tolerance * _THOROUGH
    times = (1 - HELD_OUT) * len(signals.targets) / count
    order, idle, least = max(int(likely_order / _GROWTH), 2 * count), 0, np.inf
    while order < min(times - 3, _MOST_POLES) and idle < _PATIENCE:
        fit = first_fit(signals, order)
        if count > 1:
            yield Fitted(subset, step, fit, partial(first_fit, order=order))
        fit = settled(fit, enough)
        yield Fitted(subset, step, fit, partial(_settled_fit, order=order, enough=enough))
        # Even noise is fitted better by more poles, by about this factor.
        cost = fit.cost / max(1 - 1.5 * order / times, 0.2)
        far_off = fit.cost > _FAR_OFF
        least, idle = (cost, 0) if far_off or cost < _PROGRESS * least else (least, idle + 1)
        growth = _FAST_GROWTH if far_off else _GROWTH
        order = 2 * count * math.ceil(growth * order / (2 * count))


def _settled_fit(signals: Signals, order: int, enough: float) -> TimeFit:
    return settled(first_fit(signals, order), enough)


def _signals(subset: Subset) -> tuple[float, Signals]:
    top, driven = subset.band[1], list(subset.driven)
    step, waves = conditioned(list(subset.records), subset.pulses, subset.z0, top)
    low, high = np.array([pulse.band(_FAINT) for pulse in subset.pulses]).T
    scale = 2 * np.pi * step
    return step, Signals(
        [wave.incident[:, driven] for wave in waves],
        [np.c_[wave.reflected, np.delete(wave.incident, driven, axis=1)] for wave in waves],
        [wave.offset for wave in waves],
        (scale * min(low.min(), subset.band[0]), scale * min(max(high.max(), top), REACH * top)),
    )


def disagreement(one: Columns, other: Columns) -> float:
    return SAFETY * float(np.nan_to_num(np.abs(np.subtract(one, other)), nan=np.inf).max())
