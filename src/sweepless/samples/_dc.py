"""Which entries of S vanish at 0 Hz, judged from samples."""

from collections.abc import Sequence

import numpy as np

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless._errors import InputError
from sweepless.samples._samples import Sample

_ZERO = 1e-10  # a leak of 1e12 ohm between 50 ohm ports: rounding, not physics
_NEAR_DC = 0.05  # the lowest frequency over the highest
_QUASI_STATIC = 0.3  # the largest imaginary part at the lowest frequency
_NEGLIGIBLE = 0.01  # the extrapolated DC value over the value at the lowest frequency
_NODES = 4


def dc_zeros(samples: Sequence[Sample], given: Sequence[tuple[int, int]] | None = None) -> Mask:
    """The entries (P, P) that vanish at DC in every sample, or else those `given` by the user."""
    if given is None:
        return np.all([_vanishing(sample) for sample in samples], axis=0)
    ports = samples[0].s.shape[-1]
    mask = np.zeros((ports, ports), dtype=bool)
    for row, column in given:
        if not (0 <= row < ports and 0 <= column < ports):
            raise InputError(
                f"A DC zero is asked for between ports {row + 1} and {column + 1}, "
                f"but the data has {ports} port{'s' * (ports > 1)}."
            )
        mask[row, column] = True
    return mask


def reaches_dc(sample: Sample) -> bool:
    """Whether the lowest frequency is 0 Hz, or so low that the structure is lumped there."""
    near = sample.f[0] <= _NEAR_DC * sample.f[-1]
    return bool(sample.f[0] == 0 or (near and np.abs(sample.s[0].imag).max() <= _QUASI_STATIC))


def _vanishing(sample: Sample) -> Mask:
    """Without a 0 Hz sample, an entry must fall with frequency and extrapolate to 0.

    Re S is even in f, so it is extrapolated in f². Extrapolations from different samples disagree
    by about their error, and a DC value that stands out from that is real, however small.
    """
    if sample.f[0] == 0:
        return np.abs(sample.s[0]) <= _ZERO
    nodes = _spread_nodes(sample.f)
    if not reaches_dc(sample) or nodes[-1] >= len(sample.f):
        return np.zeros(sample.s.shape[1:], dtype=bool)
    f, s = sample.f[nodes], sample.s[nodes]
    best, *others = (_extrapolated(f[part], s[part]) for part in ([0, 1, 2], [0, 1], [0, 2, 3]))
    doubt = 3 * np.max(np.abs(others - best), axis=0)
    falling = np.abs(s[0]) <= np.abs(s[1]) * (f[0] / f[1]) ** 0.75
    negligible = np.abs(best) <= np.minimum(doubt + _ZERO, _NEGLIGIBLE * np.abs(s[0]))
    return (falling & negligible) | (np.abs(s).max(axis=0) <= _ZERO)


def _spread_nodes(f: Real) -> Integer:
    """The lowest samples that lie far enough apart for extrapolation not to amplify noise."""
    nodes = [0]
    while len(nodes) < _NODES:
        nodes.append(max(nodes[-1] + 1, int(np.searchsorted(f, f[0] * (1 + 0.49 * len(nodes))))))
    return np.array(nodes)


def _extrapolated(f: Real, s: Complex) -> Real:
    """The value at 0 of the polynomial in f² through Re s (len(f), P, P)."""
    x = f**2
    lagrange = [np.prod([b / (b - a) for b in x if b != a]) for a in x]
    return np.tensordot(lagrange, s.real, 1)
