"""Synthetic port waveforms of networks whose S-parameters are known exactly."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.waveforms._waveforms import Record, Trace, Waveforms

Network = Callable[[Complex], Complex]
"""S (F, P, P) in 50 ohm at complex frequencies s (F,) in rad/s."""

Z0 = 50.0


def recorded(network: Network, top: float, duration: float, load: float = 0.0) -> Waveforms:
    """What an FDTD solver would record with a Gaussian pulse that is 20 dB down at `top` Hz.

    Samples are single precision, at four times Nyquist, and the current is a twelfth of a sample
    late. Each port ends in a load with the reflection coefficient `load`. The waveforms come from a
    damped inverse Laplace transform, which has nothing in common with the fit.
    """
    step, width = 1 / (8 * top), np.sqrt(2 * np.log(10)) / (2 * np.pi * top)
    count = int(duration / step)
    size = 4 * count
    damping, f = 20 / (size * step), np.fft.rfftfreq(size, step)
    s = damping + 2j * np.pi * f[f < 3 * top]
    pulse = np.exp((s * width) ** 2 / 2 - 6.5 * s * width)[:, None, None]
    scattering = network(s)
    ports = scattering.shape[-1]
    a = np.linalg.inv(np.eye(ports) - load * scattering) * pulse
    b = scattering @ a

    def traces(spectra: Complex, late: float) -> list[tuple[Trace, ...]]:
        values = np.fft.irfft(spectra * np.exp(s * late)[:, None, None], size, axis=0)[:count]
        values = (values * np.exp(damping * step * np.arange(count))[:, None, None]).astype("f4")
        return [tuple(Trace(late, step, v.astype(float)) for v in column) for column in values.T]

    voltages, currents = traces((a + b) * Z0**0.5, 0), traces((a - b) / Z0**0.5, step / 12)
    return Waveforms(tuple(map(Record, voltages, currents)), np.full(ports, Z0))


def cavity(ports: int = 2, q: float = 200.0, modes: int = 8, seed: int = 0) -> Network:
    """A plane pair as a capacitor and `modes` resonators from 0.4 to 3 GHz, seen by all ports."""
    random = np.random.default_rng(seed)
    omega = 2e9 * np.pi * (0.4 + 2.6 * (np.arange(modes) + random.uniform(0, 0.8, modes)) / modes)
    shapes = np.r_[np.ones((1, ports)), random.normal(size=(modes, ports))]
    omega = np.r_[0, omega]

    def network(s: Complex) -> Complex:
        column = s[:, None] + 1e-3
        impedances = column / (column**2 + column * omega[1] * 3 / q + omega**2) / 300e-12
        z = np.einsum("fk,ki,kj->fij", impedances, shapes, shapes)
        z += (s * 0.5e-9)[:, None, None] * np.eye(ports)
        return np.linalg.solve(z + Z0 * np.eye(ports), z - Z0 * np.eye(ports))

    return network


def package(pins: int = 14, coupling: float = 0.3, stubs: int = 1, seed: int = 0) -> Network:
    """Coupled pins of unequal length as LC ladders, with a port at either end of each pin.

    Each pin has `stubs` resonant stubs of its own between 8 and 28 GHz, which ring for some
    nanoseconds. `coupling` is that of neighbours. The only loss is 10 milliohm a nanohenry.
    """
    random, sections = np.random.default_rng(seed), 6
    apart = np.abs(np.subtract.outer(np.arange(pins), np.arange(pins)))
    lengths = np.sqrt(1 + 0.8 * np.abs(np.linspace(-1, 1, pins)) + random.uniform(0, 0.2, pins))
    scale = np.outer(lengths, lengths) / sections
    inductance = 1.6e-9 * scale * coupling**apart
    capacitance = 0.3e-12 * scale * np.linalg.inv((coupling / 1.5) ** apart)
    omega = 2e9 * np.pi * random.uniform(8, 28, (stubs, pins))

    def network(s: Complex) -> Complex:
        s, one = s[:, None, None], np.broadcast_to(np.eye(pins), (len(s), pins, pins))
        z, y = s * inductance + 1e7 * np.diag(np.diag(inductance)), s * capacitance
        shunts = np.sum(s / (s**2 + 1e7 * s + omega**2), axis=1, keepdims=True) / 15e-9
        ladder = np.linalg.matrix_power(np.block([[one + z @ y, z], [y, one]]), sections)
        chain = np.block([[one, 0 * one], [one * shunts, one]]) @ ladder
        voltage = np.concatenate([chain[:, :pins], np.block([one, 0 * one])], axis=1)
        current = np.concatenate([chain[:, pins:], np.block([0 * one, -one])], axis=1)
        return (voltage - Z0 * current) @ np.linalg.inv(voltage + Z0 * current)

    return network


def on_axis(network: Network, f: Real) -> Complex:
    return network(2j * np.pi * f)


def with_traces(waveforms: Waveforms, change: Callable[[Trace], Trace]) -> Waveforms:
    records = (
        Record(tuple(map(change, record.voltages)), tuple(map(change, record.currents)))
        for record in waveforms.records
    )
    return Waveforms(tuple(records), waveforms.z0)


def with_values(waveforms: Waveforms, change: Callable[[Real], Real]) -> Waveforms:
    return with_traces(waveforms, lambda trace: replace(trace, values=change(trace.values)))


def noisy(waveforms: Waveforms, level: float, seed: int = 1) -> Waveforms:
    """With white noise of `level` times each trace's peak."""
    random = np.random.default_rng(seed)
    return with_values(waveforms, lambda v: v + level * abs(v).max() * random.normal(size=len(v)))


def write_port_files(folder: Path, waveforms: Waveforms) -> None:
    """As openEMS writes them, with a subfolder for each excitation."""
    for driven, record in enumerate(waveforms.records, start=1):
        (folder / f"exc{driven}").mkdir(parents=True)
        for kind, traces in (("ut", record.voltages), ("it", record.currents)):
            for port, trace in enumerate(traces, start=1):
                path = folder / f"exc{driven}" / f"port_{kind}_{port}"
                table = np.c_[trace.times, trace.values]
                np.savetxt(path, table, "%.12g", "\t", header="t/s\tvalue", comments="% ")
