"""What truncated records would have given had they run for ever, and how far to trust it.

Each fit is made twice, independently: from the whole records, and from records that end earlier.
The order is the one at which the two agree best in the frequency domain.

Before the fit, all traces pass through the same filters, so the relation between the waves stays
exact, while the resonances above the band fade and need no poles.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Protocol

import numpy as np
from scipy.signal import cheby1, sosfilt
from scipy.special import i0

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError
from sweepless.modeling.model._fractions import frequencies_near
from sweepless.modeling.waveforms._time_fit import STRIDE, Signals, TimeFit, first_fit, settled
from sweepless.modeling.waveforms._waveforms import (
    Pulse,
    Record,
    Trace,
    Waveforms,
    power_waves,
    spectra,
)
from sweepless.space._hertz import band_text, hertz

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

REACH = 1.7  # times the top of the band: the low-pass filter leaves little above this
_FLAT = 1.3  # and the interpolation is exact up to this
_STEPS_A_PERIOD = 6  # at the top of the band
_KAISER_BETA = 13.0  # images are 125 dB down

_STRONG, _USABLE = 0.1, 1e-3  # of the pulse's strongest frequency
_HIGHEST = 0.35  # cycles a sample
_LEAST_PERIODS = 4  # of the highest frequency, after the pulse


class Extrapolation(Protocol):
    """`error` bounds the waves' error in the band, per unit incident wave. `poles` are in rad/s."""

    @property
    def error(self) -> float: ...

    @property
    def misfit(self) -> float:
        """The part of the error that lies in the records themselves: noise, or a poor fit."""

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


@dataclass(frozen=True, eq=False)
class Waves:
    """One excitation's `incident` and `reflected` (T, P), and a unit `offset` filtered alike."""

    incident: Real
    reflected: Real
    offset: Real


def conditioned(
    records: list[Record], pulses: list[Pulse], z0: Real, top: float
) -> tuple[float, list[Waves]]:
    """A common time step, and each record's waves at that step with little left above `top` Hz."""
    longest = 1 / (_STEPS_A_PERIOD * top)
    fine = min(longest, *(trace.step for record in records for trace in record.traces))
    thinning = int(longest / fine * (1 + 1e-9))
    pairs = zip(records, pulses, strict=True)
    return fine * thinning, [_waves(*pair, z0, top, fine, thinning) for pair in pairs]


def _waves(record: Record, pulse: Pulse, z0: Real, top: float, step: float, thinning: int) -> Waves:
    margin = max(_half_width(trace, top) * trace.step for trace in record.traces)
    start = min(trace.start for trace in record.traces)
    times = np.arange(start - margin, record.end - margin, step)
    columns = [_resampled(_levelled(trace, pulse), times, top) for trace in record.traces]
    signals = np.stack([*columns, times >= start], axis=1)
    if pulse.is_step:
        signals = np.diff(signals, axis=0, prepend=0)
    # A causal filter of least delay, since the end of a truncated record is the precious part.
    # A steeper one would hide the modes just above the band, on which those within it depend.
    low_pass = cheby1(6, 0.5, 1.1 * top, fs=1 / step, output="sos")
    signals = sosfilt(low_pass, signals, axis=0)[::thinning]
    voltage, current = np.split(signals[:, :-1], 2, axis=1)
    incident, reflected = power_waves(voltage, current, z0)
    return Waves(incident.real, reflected.real, signals[:, -1])


def _levelled(trace: Trace, pulse: Pulse) -> Trace:
    """The trace less the level that it had before the pulse."""
    quiet = trace.values[: max(1, len(trace.until(pulse.quiet_until).values))]
    return Trace(trace.start, trace.step, trace.values - quiet.mean())


def _half_width(trace: Trace, top: float) -> int:
    """Kaiser's rule for a kernel that is flat in the band and stops the band's images."""
    return int(np.ceil(4.1 / max(1 - 2 * _FLAT * top * trace.step, 0.1)))


def _resampled(trace: Trace, times: Real, top: float) -> Real:
    """Band-limited interpolation by a windowed sinc, from the trace's own sampling times."""
    width = _half_width(trace, top)
    position = (times - trace.start) / trace.step
    index = np.floor(position).astype(int)[:, None] + np.arange(1 - width, width + 1)
    distance = position[:, None] - index
    window = i0(_KAISER_BETA * np.sqrt(np.maximum(1 - (distance / width) ** 2, 0)))
    values = np.where(index < 0, 0, trace.values[np.clip(index, 0, len(trace.values) - 1)])
    return np.sum(values * np.sinc(distance) * window, axis=1) / i0(_KAISER_BETA)


def checked_band(waveforms: Waveforms, fmin: float | None, fmax: float | None) -> Band:
    """From `fmin` to `fmax` in Hz. Either defaults to where the pulse is 20 dB below its peak."""
    pulses = [_finished_pulse(waveforms, port) for port in range(len(waveforms.z0))]
    step = max(trace.step for record in waveforms.records for trace in record.traces)
    strong, usable = (_common_band(pulses, level) for level in (_STRONG, _USABLE))
    band = (
        strong[0] if fmin is None else fmin,
        min(strong[1], _HIGHEST / step) if fmax is None else fmax,
    )
    if band[1] > _HIGHEST / step:
        raise InputError(
            f"Samples {step:.4g} s apart allow an fmax of at most {hertz(_HIGHEST / step, 4)}, "
            f"not {hertz(band[1])}."
        )
    if not usable[0] <= band[0] < band[1] <= usable[1]:
        raise InputError(
            f"No model can be made from {band_text(*band, 4)}: the pulse covers "
            f"{band_text(*strong, 4)}, and is 60 dB weaker outside {band_text(*usable, 4)}. "
            "Choose fmin below fmax, both within that."
        )
    for port, (record, pulse) in enumerate(zip(waveforms.records, pulses, strict=True)):
        if not is_fittable(record, pulse, band[1]):
            least = pulse.end + _LEAST_PERIODS / band[1]
            raise InputError(
                f"The record with port {port + 1} driven is too short to fit: it ends at "
                f"{record.end:.3g} s, and even a model without resonances needs {least:.3g} s. "
                "Run the solver for longer."
            )
    return band


def is_fittable(record: Record, pulse: Pulse, top: float) -> bool:
    """Whether the record is long and dense enough for any fit up to `top` Hz."""
    step = max(trace.step for trace in record.traces)
    return (record.end - pulse.end) * top >= _LEAST_PERIODS and top <= _HIGHEST / step


def _finished_pulse(waveforms: Waveforms, port: int) -> Pulse:
    record = waveforms.records[port]
    pulse = Pulse.of(record, port, waveforms.z0)
    if not np.any(pulse.shape.values):
        raise InputError(
            f"The incident wave that should drive port {port + 1} is constant. A record must "
            "start before its pulse or step does."
        )
    if record.end < pulse.end:
        raise InputError(
            f"The record with port {port + 1} driven is too short to fit: it ends at "
            f"{record.end:.3g} s, before the pulse does. Run the solver for longer."
        )
    return pulse


def _common_band(pulses: list[Pulse], level: float) -> Band:
    low, high = np.array([pulse.band(level) for pulse in pulses]).T
    return float(low.max()), float(high.min())
