"""What the driven port's incident wave says about an excitation: when it acts, and in what band."""

from dataclasses import dataclass

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling.waveforms._waveforms import Record, Trace

_ONSET = 0.05  # of the peak


@dataclass(frozen=True, eq=False)
class Pulse:
    """Times in seconds. A step, as in reflectometry, is described by its derivative."""

    shape: Trace
    is_step: bool
    onset: float
    peak: float

    @classmethod
    def of(cls, record: Record, port: int, z0: Real) -> "Pulse":
        wave = incident(record, port, z0)
        values = wave.values - wave.values[0]
        is_step = bool(np.abs(values[-(len(values) // 4 + 1) :]).min() > np.abs(values).max() / 2)
        shape = Trace(wave.start, wave.step, np.diff(values, prepend=0) if is_step else values)
        size = np.abs(shape.values)
        onset, peak = shape.times[[np.argmax(size >= _ONSET * size.max()), np.argmax(size)]]
        return cls(shape, is_step, float(onset), float(peak))

    @property
    def rise(self) -> float:
        return self.peak - self.onset + self.shape.step

    @property
    def quiet_until(self) -> float:
        return self.onset - 2 * self.rise

    @property
    def end(self) -> float:
        return self.peak + 2 * self.rise

    def band(self, level: float) -> tuple[float, float]:
        """The frequencies in Hz between which the spectrum exceeds `level` times its peak."""
        values = self.shape.until(self.end + 2 * self.rise).values
        count = max(4096, 16 * len(values))
        size = np.abs(np.fft.rfft(values, count))
        strong = np.fft.rfftfreq(count, self.shape.step)[size >= level * size.max()]
        return float(strong[0]), float(strong[-1])


def incident(record: Record, port: int, z0: Real) -> Trace:
    """A port's incident wave, roughly: the current is interpolated along straight lines."""
    voltage, current, z = record.voltages[port], record.currents[port], z0[port]
    values = voltage.values + z * np.interp(voltage.times, current.times, current.values)
    return Trace(voltage.start, voltage.step, values / (2 * np.sqrt(z)))
