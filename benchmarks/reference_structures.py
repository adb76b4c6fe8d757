"""The reference structures: closed forms of S (frequencies, ports, ports) in 50 ohm.

All are causal, reciprocal and passive, and need only NumPy, so each can serve as the solver of a
campaign: `function = "reference_structures.py:taper"`.
"""

from functools import lru_cache
from typing import Any

import numpy as np

Array = Any

C0, EPS0, Z0 = 299_792_458.0, 8.8541878128e-12, 50.0


def taper(f: Array, eps_r: float, length: float) -> Array:
    """Lossless exponential taper from 50 ohm into a 100 ohm load; length in cm. One port."""
    beta_l = 2 * np.pi * np.asarray(f) * np.sqrt(eps_r) * length * 1e-2 / C0
    half = np.log(2.0) / 2
    root = np.sqrt(half**2 - beta_l**2 + 0j)
    sinhc = np.sinc(1j * root / np.pi)
    return (half * sinhc / (np.cosh(root) + 1j * beta_l * sinhc))[:, None, None]


def coupled_lines(f: Array, spacing: float, length: float) -> Array:
    """Four microstrips, 0.125 mm wide on 0.125 mm of eps_r 9.6; mm. Ports 1-4 near, 5-8 far."""
    cap = _strip_capacitance(spacing, 9.6)
    ind = np.linalg.inv(_strip_capacitance(spacing, 1.0)) / C0**2
    s = _laplace(f)[:, None, None]
    z, y = 27.0 * np.eye(4) + s * ind, s * cap
    zero = np.zeros_like(z)
    return _chain_to_s(_expm(np.block([[zero, z / Z0], [y * Z0, zero]]) * length * 1e-3))


def via_stub(f: Array, stub: float) -> Array:
    """A via between two lines, with an open stub of `stub` um left by back-drilling."""
    s = _laplace(f)
    pad = _shunt(s * 45e-15)
    open_stub = _shunt(np.tanh(_gamma(s, 7.5, 2.0) * stub * 1e-6) / 32.0)
    barrel = _series(0.05 + s * 0.16e-9)
    return _chain_to_s(_line(s, 51, 3.0, 2.0) @ pad @ barrel @ open_stub @ _line(s, 49, 4.1, 2.0))


def stub_filter(
    f: Array, outer: float, inner: float, gap: float, z_stub: float = 45.0, z_line: float = 55.0
) -> Array:
    """Band-stop filter of three open stubs (lengths in mm): notches that move and cross."""
    s = _laplace(f)
    side, middle = (
        _shunt(np.tanh(_gamma(s, 2.8, 0.6) * mm * 1e-3) / z_stub) for mm in (outer, inner)
    )
    link = _line(s, z_line, 2.8, gap)
    return _chain_to_s(side @ link @ middle @ link @ side)


def transformer(f: Array, width: float) -> Array:
    """On-chip transformer, trace width in um. Ports 1-4 and 5-8 tap the two windings,
    9 is the guard ring. At DC nothing passes between those three groups."""
    s = _laplace(f)[:, None, None]
    incidence = np.zeros((9, 6))
    for branch, node in enumerate((0, 1, 2, 4, 5, 6)):
        incidence[node, branch], incidence[node + 1, branch] = 1, -1
    place = np.array([0, 1, 2, 0.45, 1.45, 2.45])
    ind = 42e-12 * (1 - 0.22 * np.log(width / 5)) * 0.3 ** np.abs(place[:, None] - place)
    skin = 0.9 * (5 / width) ** 0.7 * s / (s + 2 * np.pi * 25e9)
    y = incidence @ np.linalg.inv(s * ind + (2.4 / width + skin) * np.eye(6)) @ incidence.T
    oxide = s[:, 0, 0] * (1.5 + 0.5 * width) * 1e-15
    links = [(k, k + 4, s[:, 0, 0] * (1.0 + 0.45 * width) * 1e-15) for k in range(4)]
    links += [(k, 8, oxide / (1 + oxide * 320.0)) for k in range(8)]
    for a, b, admittance in links:
        y[:, [a, b], [a, b]] += admittance[:, None]
        y[:, [a, b], [b, a]] -= admittance[:, None]
    y[:, 8, 8] += 1 / 12.0
    return np.linalg.solve(np.eye(9) + Z0 * y, np.eye(9) - Z0 * y)


def band_pass(
    f: Array,
    l1: float,
    l2: float,
    l3: float,
    l4: float,
    l5: float,
    c0: float,
    c1: float,
    c2: float,
    c3: float,
    c4: float,
    c5: float,
) -> Array:
    """Five half-wave resonators (mm) coupled by series gaps (fF), behind 8 mm feeds.
    Near the centre of the box it is a 3% Chebyshev filter at 10 GHz; the ranges detune
    each resonator by half of that bandwidth."""
    s = _laplace(f)
    chain = _half_wave_line(s, 8.0) @ _series(1 / (s * c0 * 1e-15))
    for mm, gap in zip((l1, l2, l3, l4, l5), (c1, c2, c3, c4, c5), strict=True):
        chain = chain @ _half_wave_line(s, mm) @ _series(1 / (s * gap * 1e-15))
    return _chain_to_s(chain @ _half_wave_line(s, 8.0))


def channel(f: Array, length: float, stub: float, coupling: float) -> Array:
    """A lossy differential stripline of `length` mm between two vias with open stubs of `stub` mm.
    Ports 1 and 2 are the near ends, 3 and 4 the far ends."""
    s = _laplace(f)
    eps = 3.4 + 0.09 * np.log((2e12 * np.pi + s) / (2e4 * np.pi + s)) / np.log(10) / 3
    pad = _shunt(s * 60e-15 + np.tanh((1.0 + s * 2.1 / C0) * stub * 1e-3) / 45.0)
    via = pad @ _series(0.02 + s * 0.25e-9)
    modes = []
    for z in 52.0 * (1 + coupling), 52.0 * (1 - coupling):
        series = 4.0 + 4e-4 * np.sqrt(s) + s * z * np.sqrt(3.5) / C0
        shunt = 1e-9 + s * eps / (z * np.sqrt(3.5) * C0)
        angle, z_line = np.sqrt(series) * np.sqrt(shunt) * length * 1e-3, np.sqrt(series / shunt)
        line = _chain(
            np.cosh(angle), z_line * np.sinh(angle), np.sinh(angle) / z_line, np.cosh(angle)
        )
        modes.append(_chain_to_s(via @ line @ _series(0.02 + s * 0.25e-9) @ pad))
    even, odd = modes
    return np.kron(even, np.full((2, 2), 0.5)) + np.kron(odd, np.array([[0.5, -0.5], [-0.5, 0.5]]))


def package(f: Array, pitch: float, loop: float, trace: float, nets: int = 16) -> Array:
    """Sixteen nets: coupled bond wires (`pitch` and `loop` height in mm), then a fan of traces of
    about `trace` mm. Ports 1-16 are at the die, 17-32 at the balls."""
    s = _laplace(f)[:, None, None]
    place = np.arange(nets)
    apart = np.abs(place[:, None] - place) * pitch
    wire = 0.8 + 2 * loop + 0.02 * np.abs(place - 5.3)
    mutual = 0.1e-9 * np.log(1 + (2 * loop) ** 2 / (apart**2 + 0.0125**2))
    y_wire = np.linalg.inv(s * mutual * np.sqrt(np.outer(wire, wire)) + np.diag(0.05 * wire))
    angle = (0.8 + s * 1.8 / C0) * trace * (1 + 0.04 * np.abs(place - 9.1)) * 1e-3
    own, through = np.eye(nets) / (47 * np.tanh(angle)), np.eye(nets) / (47 * np.sinh(angle))
    zero, eye = np.zeros_like(y_wire), np.eye(nets)
    y = np.block(
        [
            [y_wire + (s * 80e-15 + 1 / Z0) * eye, zero, -y_wire],
            [zero, own + (s * 150e-15 + 1 / Z0) * eye, -through],
            [-y_wire, -through, y_wire + own + s * 60e-15 * eye],
        ]
    )
    return 2 / Z0 * np.linalg.inv(y)[:, : 2 * nets, : 2 * nets] - np.eye(2 * nets)


def spiral(f: Array, diameter: float, width: float, spacing: float, turns: int = 3) -> Array:
    """An on-chip octagonal inductor as a pi network with skin effect; um. Its S hides its Q:
    an error of -60 dB in S can be several percent in Q at low frequency."""
    s = _laplace(f)
    inner = diameter - 2 * turns * width - 2 * (turns - 1) * spacing
    if inner <= 0:
        raise ValueError("the turns do not fit")
    mean, fill = (diameter + inner) / 2, (diameter - inner) / (diameter + inner)
    henry = 2e-13 * np.pi * turns**2 * mean * 1.07 * (np.log(2.29 / fill) + 0.19 * fill**2)
    run = 3.31 * turns * mean
    ohm = 0.011 * run / width * np.sqrt(1 + s / (2e9 * np.pi * 30 / width))
    coil = 1 / (ohm + s * henry) + s * 1e-15 * (0.03 * turns * width**2 + 0.004 * run / spacing)
    oxide, bulk = s * 2e-18 * run * width, (2e-7 + s * 1.5e-18) * run * (width + 8)
    leg = _shunt(np.divide(oxide * bulk, oxide + bulk))
    return _chain_to_s(leg @ _series(1 / coil) @ leg)


def _around(value: float, share: float) -> tuple[float, float]:
    return round(value * (1 - share), 4), round(value * (1 + share), 4)


def _filter_box(centre: tuple[float, ...]) -> dict[str, tuple[float, float]]:
    return {
        k: _around(v, 0.015 if k[0] == "l" else 0.1) for k, v in zip(_NAMES, centre, strict=True)
    }


_LENGTHS = 9.238, 9.782, 9.811, 9.782, 9.238
_GAPS = 67.2, 12.0, 9.15, 9.15, 12.0, 67.2
_FIRST_GUESS = 9.32, 9.71, 9.87, 9.83, 9.15, 63.0, 12.7, 8.7, 9.7, 11.4, 71.0
_NAMES = [*(f"l{k}" for k in range(1, 6)), *(f"c{k}" for k in range(6))]

# Many parameters, long delays, many ports.
HARD_CASES = {
    "band_pass": (
        band_pass,
        np.linspace(9.3e9, 10.7e9, 201),
        _filter_box(_LENGTHS + _GAPS),
    ),
    "detuned_band_pass": (band_pass, np.linspace(9.3e9, 10.7e9, 201), _filter_box(_FIRST_GUESS)),
    "channel": (
        channel,
        np.linspace(0, 20e9, 801),
        {"length": (80, 200), "stub": (0.1, 1.2), "coupling": (0.03, 0.12)},
    ),
    "package": (
        package,
        np.linspace(0, 12e9, 121),
        {"pitch": (0.06, 0.12), "loop": (0.15, 0.3), "trace": (3, 6)},
    ),
    "spiral": (
        spiral,
        np.r_[0, np.geomspace(1e7, 30e9, 120)],
        {"diameter": (120, 300), "width": (4, 12), "spacing": (2, 5)},
    ),
}

# What a design of "detuned_band_pass" has to meet. The centre of its box is far from that.
SPECIFICATIONS = {
    "detuned_band_pass": [
        "db(S11) < -15 @ 9.86GHz:10.14GHz",
        "db(S21) < -30 @ 9.3GHz:9.7GHz",
        "db(S21) < -30 @ 10.35GHz:10.7GHz",
    ]
}


# name: (function, frequencies in Hz, {parameter: (min, max)})
CASES = {
    "taper": (taper, np.linspace(1e3, 3e9, 50), {"eps_r": (3, 5), "length": (1, 10)}),
    "coupled_lines": (
        coupled_lines,
        np.linspace(0, 10e9, 51),
        {"spacing": (0.05, 0.15), "length": (5, 10)},
    ),
    "via_stub": (via_stub, np.linspace(0, 40e9, 201), {"stub": (0, 716)}),
    "transformer": (
        transformer,
        np.r_[0, np.geomspace(1e6, 100e9, 155)],
        {"width": (3, 9)},
    ),
    "stub_filter": (
        stub_filter,
        np.linspace(0, 10e9, 201),
        {"outer": (7, 9), "inner": (7, 9), "gap": (6, 8)},
    ),
    "stub_filter_5": (
        stub_filter,
        np.linspace(0, 10e9, 201),
        {"outer": (7, 9), "inner": (7, 9), "gap": (6, 8), "z_stub": (40, 50), "z_line": (50, 60)},
    ),
    **HARD_CASES,
}


@lru_cache(maxsize=4096)
def _strip_capacitance(
    spacing: float, eps_r: float, width: float = 0.125, height: float = 0.125, cells: int = 10
) -> Array:
    """Maxwell capacitance matrix per metre: method of moments with the slab's image series."""
    local = width * (1 - np.cos(np.linspace(0, np.pi, cells + 1))) / 2
    edges = local + (width + spacing) * np.arange(4)[:, None]
    left, right = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    x = ((left + right) / 2)[:, None]

    def mean_log(depth: float) -> Array:
        def primitive(u: Array) -> Array:
            return u * np.log(u**2 + depth**2) - 2 * u + 2 * depth * np.arctan2(u, depth)

        return (primitive(right - x) - primitive(left - x)) / (right - left)

    k = (1 - eps_r) / (1 + eps_r)
    logs = np.array([mean_log(2 * n * height) for n in range(61 if k else 2)])
    potential = np.tensordot(k ** np.arange(len(logs) - 1), np.diff(logs, axis=0), 1)
    strips = np.kron(np.eye(4), np.ones((cells, 1)))
    cap = 2 * np.pi * EPS0 * (1 + eps_r) * strips.T @ np.linalg.solve(potential, strips)
    return (cap + cap.T) / 2


def _laplace(f: Array) -> Array:
    return 2j * np.pi * np.asarray(f, dtype=float)


def _gamma(s: Array, eps_eff: float, nepers_per_metre: float) -> Array:
    return nepers_per_metre + s * np.sqrt(eps_eff) / C0


def _chain(a: Array, b: Array, c: Array, d: Array) -> Array:
    """Chain matrices with impedances normalised to 50 ohm."""
    return np.stack(np.broadcast_arrays(a, b / Z0, c * Z0, d), axis=-1).reshape(-1, 2, 2)


def _series(z: Array) -> Array:
    return _chain(1, z, 0, 1)


def _shunt(y: Array) -> Array:
    return _chain(1, 0, y, 1)


def _line(s: Array, z: Array, eps_eff: float, mm: float) -> Array:
    angle = _gamma(s, eps_eff, 0.6) * mm * 1e-3
    return _chain(np.cosh(angle), z * np.sinh(angle), np.sinh(angle) / z, np.cosh(angle))


def _chain_to_s(chain: Array) -> Array:
    n = chain.shape[-1] // 2
    a, b, c, d = chain[:, :n, :n], chain[:, :n, n:], chain[:, n:, :n], chain[:, n:, n:]
    eye = np.broadcast_to(np.eye(n), a.shape)
    reflected = np.block([[eye, -a - b], [-eye, -c - d]])
    incident = np.block([[-eye, a - b], [-eye, c - d]])
    return np.linalg.solve(reflected, incident)


def _expm(matrices: Array, squarings: int = 8) -> Array:
    step = matrices / 2**squarings
    total = term = np.broadcast_to(np.eye(step.shape[-1]), step.shape)
    for n in range(1, 12):
        term = term @ step / n
        total = total + term
    return np.linalg.matrix_power(total, 2**squarings)


def _half_wave_line(s: Array, mm: float) -> Array:
    angle = (0.15 + s * 1.5 / C0) * mm * 1e-3
    return _chain(np.cosh(angle), Z0 * np.sinh(angle), np.sinh(angle) / Z0, np.cosh(angle))
