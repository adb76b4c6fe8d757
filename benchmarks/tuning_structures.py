"""Designs to tune, each with specifications that only a small part of its box meets."""

import numpy as np
from everyday_structures import SPECIFICATIONS as EVERYDAY_SPECIFICATIONS
from reference_structures import HARD_CASES
from reference_structures import SPECIFICATIONS as REFERENCE_SPECIFICATIONS
from resonant_structures import CASES as RESONANT_CASES
from structures import Array, _line, _s, _scattering, _to_ground


def matching(f: Array, z1: float, z2: float, z3: float, l1: float, l2: float, l3: float) -> Array:
    """Not resonant: three lines (ohm, mm) that match 12 ohm and 0.8 pF over more than an octave."""
    s = _s(f)
    parts = [_line(k, k + 1, s, *each) for k, each in enumerate([(z1, l1), (z2, l2), (z3, l3)])]
    return _scattering([*parts, _to_ground(3, 1 / 12 + s * 0.8e-12)], 1)


_RANGES = {"z1": (28, 55), "z2": (16, 36), "z3": (10, 24)} | dict.fromkeys(
    ["l1", "l2", "l3"], (6, 16)
)
CASES = {
    "detuned_band_pass": HARD_CASES["detuned_band_pass"],
    "diplexer": RESONANT_CASES["diplexer"],
    "matching": (matching, np.linspace(1e9, 7e9, 121), _RANGES),
    "remeshed": RESONANT_CASES["remeshed"],
}
SPECIFICATIONS = (
    REFERENCE_SPECIFICATIONS
    | EVERYDAY_SPECIFICATIONS
    | {
        "diplexer": ["db(S11) < -15 @ 1.485GHz:1.525GHz", "db(S11) < -15 @ 1.69GHz:1.73GHz"],
        "matching": ["db(S11) < -20 @ 2.3GHz:5.7GHz"],
        "remeshed": ["db(S11) < -15.5 @ 4.94GHz:5.06GHz", "db(S21) < -24 @ 4.6GHz:4.8GHz"],
    }
)
