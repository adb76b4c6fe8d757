"""Port voltages and currents over time, their exciting pulse, and their plain transform to S."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Complex, Real

_BLOCK = 512  # samples transformed at once, which bounds the memory

_ONSET = 0.05  # of the peak


@dataclass(frozen=True, eq=False)
class Trace:
    """`values` (T,) at the times start + k step, in seconds."""

    start: float
    step: float
    values: Real

    @property
    def times(self) -> Real:
        return self.start + self.step * np.arange(len(self.values))

    @property
    def end(self) -> float:
        return self.start + (len(self.values) - 1) * self.step

    def until(self, time: float) -> "Trace":
        count = int(np.floor((time - self.start) / self.step + 1e-6)) + 1
        return Trace(self.start, self.step, self.values[: max(count, 0)])


@dataclass(frozen=True, eq=False)
class Record:
    """One excitation: each port's voltage and the current into it, all at rest at first."""

    voltages: tuple[Trace, ...]
    currents: tuple[Trace, ...]

    @property
    def traces(self) -> tuple[Trace, ...]:
        return self.voltages + self.currents

    @property
    def end(self) -> float:
        """The last time that every trace reaches."""
        return min(trace.end for trace in self.traces)

    def until(self, time: float) -> "Record":
        return Record(
            tuple(trace.until(time) for trace in self.voltages),
            tuple(trace.until(time) for trace in self.currents),
        )


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One record for each port, that port being driven, and reference impedances `z0` (P,)."""

    records: tuple[Record, ...]
    z0: Real

    @property
    def end(self) -> float:
        return max(record.end for record in self.records)

    def until(self, time: float) -> "Waveforms":
        return Waveforms(tuple(record.until(time) for record in self.records), self.z0)


def power_waves(voltage: Complex, current: Complex, z0: Real) -> tuple[Complex, Complex]:
    """a, b = (u ± z0 i) / 2√z0, for arrays whose last axis is the port."""
    scale = 2 * np.sqrt(z0)
    return (voltage + z0 * current) / scale, (voltage - z0 * current) / scale


def spectra(record: Record, f: Real, z0: Real) -> tuple[Complex, Complex]:
    """The transforms (F, P) of the incident and the reflected waves."""
    voltage, current = (
        np.stack([spectrum(trace, f) for trace in traces], axis=-1)
        for traces in (record.voltages, record.currents)
    )
    return power_waves(voltage, current, z0)


def spectrum(trace: Trace, f: Real) -> Complex:
    """step Σ_k values[k] exp(-j 2π f t_k), of shape (F,).

    FDTD records end on a small constant. Cut off, it would spoil the low frequencies, so the sum
    goes on with the final level, fading over about the record's length.
    """
    s = -2j * np.pi * np.asarray(f, dtype=float)
    kernel = np.exp(np.outer(s, trace.step * np.arange(min(_BLOCK, len(trace.values)))))
    parts = (np.exp(s * time) * (kernel[:, : len(v)] @ v) for time, v in _blocks(trace))
    ratio = np.exp(s * trace.step - 1 / len(trace.values))
    beyond = _final_level(trace) * np.exp(s * trace.end) * ratio / (1 - ratio)
    return trace.step * sum(parts, beyond)


def _final_level(trace: Trace) -> float:
    """The mean of the last quarter, windowed so that ringing cancels."""
    count = len(trace.values) // 4 + 1
    return float(np.average(trace.values[-count:], weights=np.hanning(count + 2)[1:-1]))


def _blocks(trace: Trace) -> Iterator[tuple[float, Real]]:
    for first in range(0, len(trace.values), _BLOCK):
        yield trace.start + first * trace.step, trace.values[first : first + _BLOCK]


def scattering(columns: list[tuple[Complex, Complex]]) -> Complex:
    """S = B A⁻¹ (F, P, P) from each excitation's incident and reflected waves (F, P).

    Unlike b/a, this is exact when the idle ports are not perfectly matched.
    """
    incident, reflected = (np.stack(waves, axis=1) for waves in zip(*columns, strict=True))
    return np.linalg.solve(incident, reflected).swapaxes(1, 2)


def transform(waveforms: Waveforms, f: Real) -> Complex:
    """S (F, P, P) by Fourier transform, which is right only if the records have died away."""
    return scattering([spectra(record, f, waveforms.z0) for record in waveforms.records])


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
