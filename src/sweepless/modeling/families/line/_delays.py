"""Which ports a line joins, its modes and their delays, from the pulses that come through it."""

from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.samples._samples import Sample

_OVERSAMPLING = 8
_MOST_FREQUENCIES = 4000


class Paths(NamedTuple):
    """`ports` and `ratios` as in `Cascade`, and the through path's orthonormal `modes` (m, m)."""

    ports: Integer
    ratios: Real
    modes: Real

    def transmissions(self, sample: Sample) -> Complex:
        """Of each mode, (F, m)."""
        near, far = np.split(self.ports, 2)
        through = sample.s[:, far][:, :, near] * np.sign(self.ratios)[:, None]
        return np.einsum("ik,fij,jk->fk", self.modes, through, self.modes)


class Arrival(NamedTuple):
    """Of each mode's main pulse, (m,): the `delay` in seconds, the `lag` in radians at the centre
    of the band up to whole turns, its `height`, and the `share` of the energy that is in it.
    """

    delay: Real
    lag: Real
    height: Real
    share: Real


def impulse_response(f: Real, values: Complex) -> tuple[Real, Complex]:
    """Times (T,) in seconds, and the envelope (T, C) of values (F, C) about the band's centre."""
    count = min(round(np.ptp(f) / np.median(np.diff(f))) + 1, _MOST_FREQUENCIES)
    even = np.linspace(f[0], f[-1], count)
    values = np.stack([np.interp(even, f, column) for column in values.T], axis=1)
    times = np.arange(_OVERSAMPLING * count) / (_OVERSAMPLING * count * (even[1] - even[0]))
    envelope = np.fft.ifft(values, len(times), axis=0) * _OVERSAMPLING
    return times, envelope * np.exp(-1j * np.pi * np.ptp(f) * times)[:, None]


def arrival(f: Real, transmissions: Complex) -> Arrival:
    """The phase may turn by up to three quarters of a turn in a step; more is taken for a lead."""
    times, envelope = impulse_response(f, transmissions)
    peaks = np.abs(envelope[: 3 * len(times) // 4]).argmax(axis=0)
    below, top, above = (envelope[peaks + k, np.arange(len(peaks))] for k in (-1, 0, 1))
    bend = np.minimum(np.abs(below) + np.abs(above) - 2 * np.abs(top), -1e-300)
    between = np.clip((np.abs(below) - np.abs(above)) / (2 * bend), -0.5, 0.5)
    energy = np.sum(np.abs(envelope) ** 2, axis=0) / _OVERSAMPLING + 1e-300
    delay = np.maximum(peaks + between, 0) * times[1]
    return Arrival(delay, -np.angle(top), np.abs(top), np.abs(top) ** 2 / energy)


def find_paths(samples: Sequence[Sample], narrow: bool) -> Paths:
    """The far ports are those that the strongest pulse reaches, crosstalk included."""
    count = len(samples[0].z0)
    strengths, every = np.zeros((count, count)), np.arange(count)
    for sample in samples:
        through = (sample.s * (1 - np.eye(count))).reshape(-1, count**2)
        _, pulses = impulse_response(sample.f, through)
        strengths += np.abs(pulses[np.linalg.norm(pulses, axis=1).argmax()]).reshape(count, count)
    halves = ([0, *others] for others in combinations(every[1:], count // 2 - 1))
    sides = [(np.array(near), np.setdiff1d(every, near)) for near in halves]
    near, far = max(sides, key=lambda side: strengths[np.ix_(*side)].sum())
    far = far[linear_sum_assignment(-strengths[np.ix_(near, far)])[1]]
    first = samples[0]
    signs = 1 if narrow else _polarities(first.f, first.s[:, far, near])
    blocks = [
        sample.s[:, rows][:, :, columns] * factor
        for sample in samples
        for rows, columns, factor in [(near, near, 1), (near, far, signs)]
    ]
    ratios = signs * np.sqrt(first.z0[far] / first.z0[near])
    return Paths(np.r_[near, far], ratios, _common_modes(np.concatenate(blocks)))


def _polarities(f: Real, transmissions: Complex) -> Real:
    """±1 for each conductor, by the phase that is left at the lowest frequencies."""
    low = slice(max(3, len(f) // 20))
    delayed = np.exp(2j * np.pi * np.outer(f[low], arrival(f, transmissions).delay))
    return np.where(np.sum(transmissions[low] * delayed, axis=0).real < 0, -1.0, 1.0)


def _common_modes(blocks: Complex) -> Real:
    """The axes of the strongest part of the matrices (·, m, m) that is no multiple of 1."""
    m = blocks.shape[1]
    blocks = blocks + blocks.swapaxes(1, 2)
    blocks = blocks - np.trace(blocks, axis1=1, axis2=2)[:, None, None] * np.eye(m) / m
    rows = blocks.reshape(len(blocks), -1)
    strongest = np.linalg.eigh((rows.conj().T @ rows).real)[1][:, -1].reshape(m, m)
    modes = np.linalg.eigh(strongest)[1]
    modes = modes[:, linear_sum_assignment(-np.abs(modes))[1]]
    return modes * np.where(np.diag(modes) < 0, -1, 1)


def unwrapped_lags(x: Real, turns: Real, lags: Real) -> tuple[Real, bool]:
    """The lags (K,) of a narrow band with their whole turns, and whether the data decides those.

    They are taken to be a share κ of the linear trend of `turns` (K,), the group delays in radians,
    at positions x (K, N). On an even grid many κ fit alike; the largest up to 1 is taken.
    """
    linear = np.c_[np.ones(len(x)), x]
    trend = linear @ np.linalg.lstsq(linear, turns)[0]
    shares = np.arange(1.02, tuning.LEAST_PHASE, -0.1 / max(np.ptp(trend), 1))
    sums = np.exp(1j * (lags - shares[:, None] * trend)).mean(axis=1)
    sizes = np.pad(np.abs(sums), 1)
    tops = (sizes[1:-1] >= np.maximum(sizes[2:], 0.98 * sizes.max())) & (sizes[1:-1] > sizes[:-2])
    best = np.flatnonzero(tops)[0]
    expected = shares[best] * trend + np.angle(sums[best])
    expected -= 2 * np.pi * np.ceil(np.max(expected - turns) / (2 * np.pi))
    return expected + np.angle(np.exp(1j * (lags - expected))), bool(tops.sum() == 1)
