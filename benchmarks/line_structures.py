"""Long lines between discontinuities. Only `microstrip` shaped the fitter of lines."""

import zlib

import numpy as np
import skrf
from structures import Array, _s

C0 = 299_792_458.0


def _chain(a: Array | float, b: Array | float, c: Array | float, d: Array | float) -> Array:
    return np.stack(np.broadcast_arrays(a, b / 50, c * 50, d), axis=-1).reshape(-1, 2, 2)


def _trace(s: Array, mm: float, ohm: float, permittivity: float, skin: float = 5e-4) -> Array:
    """With skin effect, and a loss tangent of about 0.01 from 1 MHz to 1 THz."""
    spread = np.log((s + 2e12 * np.pi) / (s + 2e6 * np.pi))
    z = 6 + skin * np.sqrt(s) + s * ohm * np.sqrt(permittivity) / C0
    y = 1e-8 + s * np.sqrt(permittivity) * (0.97 + 0.0064 * spread) / (ohm * C0)
    angle, impedance = np.sqrt(z) * np.sqrt(y) * mm * 1e-3, np.sqrt(z / y)
    return _chain(
        np.cosh(angle), impedance * np.sinh(angle), np.sinh(angle) / impedance, np.cosh(angle)
    )


def _pad(s: Array, pf: float) -> Array:
    return _chain(1, 0, s * pf * 1e-12, 1)


def _wire(s: Array, nh: float) -> Array:
    return _chain(1, s * nh * 1e-9, 0, 1)


def _two_port(chain: Array) -> Array:
    (a, b), (c, d) = np.moveaxis(chain, 0, -1)
    s = np.array([[a + b - c - d, 2 + 0 * a], [2 + 0 * a, b + d - a - c]]) / (a + b + c + d)
    return np.moveaxis(s, -1, 0)


def _pair(even: Array, odd: Array) -> Array:
    """Ports 1 and 2 are the ends of one conductor, and 3 and 4 those of the other."""
    return np.block([[even + odd, even - odd], [even - odd, even + odd]]) / 2


def backplane(f: Array, card: float, board: float, pad: float) -> Array:
    """A card and a board, with a connector between them."""
    s = _s(f)
    connector = _pad(s, pad) @ _wire(s, 0.5) @ _pad(s, pad)
    return _two_port(
        _wire(s, 0.3)
        @ _trace(s, card, 47, 3.7)
        @ connector
        @ _trace(s, board, 53, 4.1)
        @ _pad(s, 0.2)
    )


def neck_down(f: Array, ohm: float, neck: float) -> Array:
    """A stretch of another impedance, which cannot be seen in the middle of its range."""
    s = _s(f)
    return _two_port(_trace(s, 70, 50, 3.3) @ _trace(s, neck, ohm, 3.3) @ _trace(s, 35, 50, 3.3))


def microstrip_pair(f: Array, length: float, coupling: float, pad: float) -> Array:
    """The modes differ in speed, so there is far-end crosstalk."""
    s, modes = _s(f), []
    for k in (coupling, -coupling):
        line = _trace(s, length, 51 * (1 + k), 2.9 * (1 + 0.7 * k))
        modes.append(_two_port(_pad(s, pad) @ _wire(s, 0.2) @ line @ _wire(s, 0.35)))
    return _pair(*modes)


def microstrip(
    f: Array, length: float, width: float, height: float = 0.508, permittivity: float = 3.66
) -> Array:
    """scikit-rf's, with Kirschning and Jansen's dispersion, between a pad and a wire. In mm."""
    sizes = {"w": width * 1e-3, "h": height * 1e-3, "t": 35e-6, "rough": 0}
    band = skrf.Frequency.from_f(f, unit="Hz")
    media = skrf.media.MLine(band, ep_r=permittivity, tand=0.004, rho=1.7e-8, **sizes)
    gamma = media.gamma + 1j * media.alpha_conductor  # it leaves out the skin effect's reactance
    angle, ohm = gamma * length * 1e-3, media.z0_characteristic.real
    line = _chain(np.cosh(angle), ohm * np.sinh(angle), np.sinh(angle) / ohm, np.cosh(angle))
    return _two_port(_pad(_s(f), 0.05) @ line @ _wire(_s(f), 0.1))


def quiet_lines(f: Array, length: float) -> Array:
    """On a wafer, between probe pads."""
    s = _s(f)
    line = _trace(s, length, 56, 6.1, skin=8e-3)
    return _two_port(_pad(s, 0.012) @ _wire(s, 0.02) @ line @ _wire(s, 0.03) @ _pad(s, 0.015))


def noisy_lines(f: Array, length: float) -> Array:
    """`quiet_lines` as measured: each probe lands up to 5 um off, and the analyser adds noise."""
    rng = np.random.default_rng(zlib.crc32(np.float64(length).tobytes()))
    s = quiet_lines(f, length + rng.uniform(-0.005, 0.005, 2).sum())
    return s + rng.normal(0, 3e-3, (*s.shape, 2)) @ [1, 1j] * (0.5 + f / f[-1])[:, None, None]


CASES = {
    "backplane": (
        backplane,
        np.linspace(0, 14e9, 701),
        {"card": (40, 90), "board": (150, 300), "pad": (0.05, 0.25)},
    ),
    "neck_down": (neck_down, np.linspace(0, 25e9, 501), {"ohm": (42, 58), "neck": (15, 40)}),
    "microstrip_pair": (
        microstrip_pair,
        np.linspace(0, 25e9, 601),
        {"length": (60, 150), "coupling": (0.02, 0.1), "pad": (0.03, 0.15)},
    ),
    "microstrip": (
        microstrip,
        np.linspace(0.05e9, 20e9, 400),
        {"length": (20, 100), "width": (0.9, 1.3)},
    ),
    "noisy_lines": (noisy_lines, np.linspace(0.25e9, 100e9, 400), {"length": (1, 25)}),
}
