"""The band that waveforms can tell about, and the refusal of records that tell nothing."""

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling.core._hertz import band_text, hertz
from sweepless.modeling.waveforms._extrapolation import Band
from sweepless.modeling.waveforms._waveforms import Pulse, Record, Waveforms

_STRONG, _USABLE = 0.1, 1e-3  # of the pulse's strongest frequency
_HIGHEST = 0.35  # cycles a sample
_LEAST_PERIODS = 4  # of the highest frequency, after the pulse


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
