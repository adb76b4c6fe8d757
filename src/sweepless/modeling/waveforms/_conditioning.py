"""From recorded voltages and currents to waves that are ready for fitting.

All traces pass through the same filters, so the relation between the waves stays exact, while the
resonances above the band fade and need no poles.
"""

from dataclasses import dataclass

import numpy as np
from scipy.signal import cheby1, sosfilt
from scipy.special import i0

from sweepless.modeling._arrays import Real
from sweepless.modeling.waveforms._pulse import Pulse
from sweepless.modeling.waveforms._waveforms import Record, Trace, power_waves

REACH = 1.7  # times the top of the band: the low-pass filter leaves little above this
_FLAT = 1.3  # and the interpolation is exact up to this
_STEPS_A_PERIOD = 6  # at the top of the band
_KAISER_BETA = 13.0  # images are 125 dB down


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
