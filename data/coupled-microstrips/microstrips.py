"""Four parallel microstrips as a quasi-static transmission line. Ports 1-4 are near, 5-8 far.

The lone strip follows Hammerstad's formulas. Neighbours couple by Garg and Bahl's even- and
odd-mode capacitances, which are meant for spacings of up to twice the substrate's height.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.constants import c, epsilon_0, mu_0
from scipy.linalg import expm
from scipy.special import ellipk

WIDTH, HEIGHT, THICKNESS = 0.38e-3, 0.2e-3, 35e-6  # m; a lone strip has about 50 ohm
EPS_R, CONDUCTIVITY = 4.3, 5.8e7
LINES, Z0 = 4, 50.0


def four_lines(f: NDArray[np.float64], spacing: float, length: float) -> NDArray[np.complex128]:
    """S (F, 8, 8) in 50 ohm at the frequencies `f` in Hz. `spacing` and `length` are in mm."""
    s = 2j * np.pi * np.asarray(f)[:, None, None]
    inductance = np.linalg.inv(capacitance(spacing * 1e-3, 1.0)) / c**2
    series = (strip_impedance(s) * np.eye(LINES) + s * inductance) / Z0
    shunt = s * capacitance(spacing * 1e-3, EPS_R) * Z0
    chain = expm(np.block([[0 * series, series], [shunt, 0 * shunt]]) * length * 1e-3)
    return scattering(chain)


def strip_impedance(s: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """Ohm per metre. The skin effect goes with √s, not √f: that keeps it causal and passive."""
    return 1 / (CONDUCTIVITY * WIDTH * THICKNESS) + np.sqrt(s * mu_0 / CONDUCTIVITY) / WIDTH


def capacitance(gap: float, eps_r: float) -> NDArray[np.float64]:
    """Maxwell's capacitance matrix (4, 4) in farad per metre."""
    u, g = WIDTH / HEIGHT, gap / HEIGHT
    eps_effective = (eps_r + 1) / 2 + (eps_r - 1) / 2 / np.sqrt(1 + 12 / u)
    lone = eps_effective * (u + 1.393 + 0.667 * np.log(u + 1.444))
    fringe = (lone - eps_r * u) / 2
    # What the side that faces a neighbour adds, in the even and in the odd mode.
    even = fringe / (1 + np.exp(-0.1 * np.exp(2.33 - 2.53 * u)) * np.tanh(8 * g) / g)
    k_squared = (g / (g + 2 * u)) ** 2
    odd = ellipk(1 - k_squared) / ellipk(k_squared) - eps_r / np.pi * np.log(np.tanh(np.pi * g / 4))
    odd += 0.65 * fringe * (0.02 * np.sqrt(eps_r) / g + 1 - eps_r**-2)
    neighbours = np.eye(LINES, k=1) + np.eye(LINES, k=-1)
    own = lone + neighbours.sum(axis=1) * ((odd + even) / 2 - fringe)
    return epsilon_0 * (np.diag(own) - neighbours * (odd - even) / 2)


def scattering(chain: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """From [v, i] near = chain [v, i] far, with v = a + b, and i = a - b into each port."""
    one = np.eye(LINES)
    same, opposite = np.vstack([one, one]), np.vstack([one, -one])
    near = np.broadcast_to(np.eye(2 * LINES), chain.shape)
    on_b = np.concatenate([-near @ opposite, chain @ same], axis=-1)
    on_a = np.concatenate([near @ same, -chain @ opposite], axis=-1)
    return np.linalg.solve(on_b, on_a)
