"""S at 0 Hz: as the user states it, and which entries vanish there by the samples."""

import re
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

Joints = tuple[tuple[int, ...], ...]
"""Groups of ports, counted from 1, that metal joins at DC. 0 is ground, and the rest are open."""


def joints_named(text: object) -> Joints:
    """From "1-2,3-0" or "open"."""
    text = str(text).replace(" ", "").lower()
    if text == "open":
        return ()
    if not all(re.fullmatch(r"[0-9]{1,4}(-[0-9]{1,4})+", group) for group in text.split(",")):
        raise InputError(
            'Say "open", or name the ports that are joined, as in "1-2,3-0" with 0 for ground.'
        )
    joints = tuple(tuple(map(int, group.split("-"))) for group in text.split(","))
    ports = [port for group in joints for port in group if port]
    if twice := [port for port in ports if ports.count(port) > 1]:
        raise InputError(f'Port {twice[0]} is named twice. Join three ports as in "1-2-3".')
    return joints


def joined_at_dc(joints: Joints, z0: Real) -> Real:
    """S (P, P). At a junction it is 2 g gᵀ / gᵀg - 1, with g = 1 / √z0."""
    s = np.eye(len(z0))
    for group in joints:
        if max(group) > len(z0):
            raise InputError(f"dc names port {max(group)}, but the data is a {len(z0)}-port.")
        g = z0[ports := [port - 1 for port in group if port]] ** -0.5
        shared = 0 if 0 in group else 2 * np.outer(g, g) / (g @ g)
        s[np.ix_(ports, ports)] = shared - np.eye(len(g))
    return s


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
    f, s = sample.f, sample.s
    if not 0 < f[0] <= _NEAR_DC * f[-1]:
        return bool(f[0] == 0)
    k = _spread_nodes(f)[1]
    turn = np.abs(s[k] - s[0]).max() * f[0] / (f[k] - f[0])  # S is real after half a turn too
    return bool(np.abs(s[0].imag).max() <= _QUASI_STATIC and turn < 1)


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
