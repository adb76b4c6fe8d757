"""The recursive convolutions and time-domain vector fitting, against closed forms."""

import numpy as np
import pytest
from scipy.special import erfc

from sweepless.modeling.waveforms._time_fit import Signals, convolved, first_fit, settled

T = np.arange(300.0)
CENTRE, WIDTH = 30, 4.0
PULSE = np.exp(-(((T - CENTRE) / WIDTH) ** 2) / 2)


def high_passed(pole):
    """The pulse through s/(s - q), which is x + q ∫ exp(q(t - τ)) x(τ) dτ."""
    t = T - CENTRE
    tail = erfc(-(t + pole * WIDTH**2) / (WIDTH * 2**0.5))
    integral = WIDTH * (np.pi / 2) ** 0.5 * np.exp(pole * t + (pole * WIDTH) ** 2 / 2) * tail
    return PULSE + pole * integral


@pytest.mark.parametrize("pole", [-1e-4, -2.0, -1e-3 + 0.5j, -0.05 + 0.8j, -0.3 + 2.5j])
def test_convolutions_are_accurate_at_four_times_nyquist(pole):
    filtered = convolved(PULSE[:, None], np.array([pole], dtype=complex))[:, 0]
    exact = high_passed(complex(pole))[: len(filtered)]
    expected = [PULSE[: len(filtered)], exact.real, exact.imag][: filtered.shape[1]]
    assert np.abs(filtered.T - expected).max() < 1e-5


def test_relocation_finds_poles_that_have_hardly_decayed_despite_an_offset():
    poles = np.array([-0.02, -1e-4 + 0.3j, -2e-4 + 0.33j, -1e-3 + 0.6j])
    output = 0.01 + sum(pole.real / abs(pole) * high_passed(pole).real for pole in poles)
    signals = Signals([PULSE[:, None]], [output[:, None]], [np.ones(len(T))], (0, 1))
    fit = settled(first_fit(signals, 10), enough=1e-9)
    nearest = fit.poles[np.abs(fit.poles[:, None] - poles).argmin(axis=0)]
    assert np.abs((nearest - poles) / poles.real).max() < 1e-3
