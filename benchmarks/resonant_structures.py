"""Resonant structures with many parameters, on which no number of the circuit fitter was tuned."""

import zlib

import numpy as np
from structures import Array, Element, _between, _line, _s, _scattering, _to_ground


def _tanks(s: Array, first: int, pf: list[float], nh: float, q: list[float]) -> list[Element]:
    """Parallel resonators to ground at consecutive nodes, each with its own Q."""
    return [
        _to_ground(node, s * c * 1e-12 + 1 / (s * nh * 1e-9) + np.sqrt(c * 1e-3 / nh) / quality)
        for node, (c, quality) in enumerate(zip(pf, q, strict=True), first)
    ]


def _chain(s: Array, nodes: list[int], pf: list[float]) -> list[Element]:
    return [_between(a, b, s * c * 1e-12) for a, b, c in zip(nodes, nodes[1:], pf, strict=False)]


def five_poles(
    f: Array, c1: float, c2: float, c3: float, c4: float, c5: float, k12: float, k45: float
) -> Array:
    """An odd order with unequal losses, between feed lines of unequal length."""
    s = _s(f)
    parts = [_line(0, 2, s, 50, 14.0), _line(1, 8, s, 50, 31.0)]
    parts += _chain(s, [2, 3, 4, 5, 6, 7, 8], [1.25, k12, 0.25, 0.25, k45, 1.25])
    parts += _tanks(s, 3, [c1, c2, c3, c4, c5], 4.0, [400, 900, 600, 1200, 300])
    return _scattering(parts, 2)


def cross_coupled(
    f: Array, c1: float, c2: float, c3: float, c4: float, k23: float, k13: float, l14: float
) -> Array:
    """Four resonators with a diagonal and an end-to-end coupling: two transmission zeros."""
    s = _s(f)
    parts = _chain(s, [0, 2, 3, 4, 5, 1], [0.26, 0.055, k23, 0.055, 0.26])
    parts += [_between(2, 4, s * k13 * 1e-12), _between(2, 5, 1 / (s * l14 * 1e-9))]
    return _scattering([*parts, *_tanks(s, 2, [c1, c2, c3, c4], 0.6, [800] * 4)], 2)


def remeshed(f: Array, **values: float) -> Array:
    """`cross_coupled` with each value off by 0.02% rms, anew for each geometry."""
    exact = np.array([values[name] for name in sorted(values)])
    jumps = np.random.default_rng(zlib.crc32(exact.tobytes())).normal(1, 2e-4, len(exact))
    return cross_coupled(f, **dict(zip(sorted(values), exact * jumps, strict=True)))


def diplexer(f: Array, a1: float, a2: float, b1: float, b2: float, ka: float, kb: float) -> Array:
    """Three ports: two channels of two resonators on one junction."""
    s = _s(f)
    parts = [_line(0, 3, s, 50, 5.0), *_tanks(s, 4, [a1, a2, b1, b2], 2.5, [700, 500, 900, 400])]
    parts += _chain(s, [3, 4, 5, 1], [0.62, ka, 0.62]) + _chain(s, [3, 6, 7, 2], [0.5, kb, 0.5])
    return _scattering(parts, 3)


def lossy_antenna(
    f: Array, patch: float, q: float, probe: float, shunt: float, feed: float
) -> Array:
    """A radiating resonance behind a probe's inductance, a matching capacitor and a line."""
    s = _s(f)
    parts = [_line(0, 1, s, 50, feed), _to_ground(1, s * shunt * 1e-12)]
    parts += [_between(1, 2, 1 / (1.5 + s * probe * 1e-9)), *_tanks(s, 2, [patch], 0.11, [q])]
    return _scattering(parts, 1)


def _about(**values: tuple[float, float]) -> dict[str, tuple[float, float]]:
    return {name: (round(v * (1 - r), 5), round(v * (1 + r), 5)) for name, (v, r) in values.items()}


_ENDS, _INNER = (1.37, 0.015), (1.58, 0.015)
_CROSS = _about(
    c1=_ENDS, c2=_INNER, c3=_INNER, c4=_ENDS, k23=(0.045, 0.1), k13=(0.012, 0.3), l14=(140, 0.2)
)
_OUTER, _NEXT = (4.92, 0.02), (5.76, 0.02)
CASES = {
    "five_poles": (
        five_poles,
        np.linspace(0.9e9, 1.1e9, 161),
        _about(
            c1=_OUTER,
            c2=_NEXT,
            c3=(5.83, 0.02),
            c4=_NEXT,
            c5=_OUTER,
            k12=(0.33, 0.1),
            k45=(0.33, 0.1),
        ),
    ),
    "cross_coupled": (cross_coupled, np.linspace(4.6e9, 5.4e9, 161), _CROSS),
    "remeshed": (remeshed, np.linspace(4.6e9, 5.4e9, 161), _CROSS),
    "diplexer": (
        diplexer,
        np.linspace(1.35e9, 1.85e9, 161),
        _about(
            a1=(3.74, 0.02),
            a2=(3.74, 0.02),
            b1=(2.88, 0.02),
            b2=(2.88, 0.02),
            ka=(0.18, 0.15),
            kb=(0.13, 0.15),
        ),
    ),
    "lossy_antenna": (
        lossy_antenna,
        np.linspace(3.2e9, 3.8e9, 101),
        _about(
            patch=(18.8, 0.05), q=(30, 0.25), probe=(1.2, 0.3), shunt=(0.4, 0.4), feed=(12, 0.1)
        ),
    ),
}
