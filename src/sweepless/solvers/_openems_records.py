"""Faults that show only in the port records of one excitation. Each function gives one in words."""

import numpy as np

from sweepless.modeling._arrays import Real
from sweepless.modeling._goal import decibels
from sweepless.modeling._hertz import hertz
from sweepless.modeling.waveforms._waveforms import Record, spectra

LONGER_RUN = "Raise NrTS or MaxTime, or lower EndCriteria."
_STILL_RINGING = 0.1  # of the largest swing: beyond this, a transform is off by about as much
_WEAKEST_DRIVE = 1e-3  # of the pulse's peak: below this, S is mostly single-precision noise


def silence_fault(record: Record, driven: int) -> str | None:
    if record.voltages[driven].values.any() and record.currents[driven].values.any():
        return None
    return (
        f"Port {driven + 1} was driven, but its voltage or current is zero throughout. "
        "It must lie on mesh lines."
    )


def decay_fault(record: Record, z0: Real) -> str | None:
    """Swings are compared, not values, because a record may settle on a constant."""
    scales = np.r_[1 / np.sqrt(z0), np.sqrt(z0)]
    waves = [scale * trace.values for scale, trace in zip(scales, record.traces, strict=True)]
    last = max(np.ptp(wave[-max(2, len(wave) // 10) :]) for wave in waves)
    ratio = last / max(np.ptp(wave) for wave in waves)
    if ratio < _STILL_RINGING:
        return None
    if ratio > 0.99:
        return (
            "The port signals are at their largest when the run ends. Either it is unstable (use "
            "a smaller time step), or it ended during the pulse (raise NrTS or MaxTime)."
        )
    return (
        f"The port signals have fallen by only {-decibels(ratio):.0f} dB when the run ends, after "
        f"{record.end:.3g} s. {LONGER_RUN}"
    )


def band_fault(record: Record, driven: int, f: Real, z0: Real) -> str | None:
    nyquist = 0.5 / record.voltages[driven].step
    everywhere = np.r_[f, np.linspace(0, nyquist, 400)]
    drive = np.abs(spectra(record, everywhere, z0)[0][:, driven])
    weak = (drive[: len(f)] < _WEAKEST_DRIVE * drive.max()) | (f > nyquist)
    if not weak.any():
        return None
    return (
        f"The pulse has next to no energy at {weak.sum()} of the frequencies, the first being "
        f"{hertz(f[weak][0])}. In SetGaussExcite(f0, fc), f0 ± fc must cover [frequency]."
    )
