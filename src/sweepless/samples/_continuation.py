"""What S should be below a band that starts far from DC: a guide for the fit, and never data.

A line's phase falls in a straight line from 0° or, if it inverts, from 180°. A model of the band
alone may skip the turns below it, and then passes a step with any sign. So where the lowest octave
is a plain delay, log S is drawn straight on to DC. The user may state S at DC instead.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Mask, Real
from sweepless.samples._dc import joined_at_dc, reaches_dc
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample

SLACK = 0.05  # in S: how closely a model follows its guide, beside the size of what is no delay

_FEWEST = 8  # frequencies, in the lowest octave or beyond it
_MAIN, _ECHO = 0.4, 0.7  # an entry that stays above the first is a delay; others stay low
_STRAIGHT = 0.2  # of log S about its line, as an rms
_AIMED = 0.5  # radians between the line at DC and a multiple of π
_A_HALF_TURN = 3  # frequencies of the guide
_SAME_SIZE = 0.15


class Delays(NamedTuple):
    """Of the `main` entries (P, P): log S (·,) at DC, and at `f` with all its turns.

    `rest` is the size of the other entries.
    """

    main: Mask
    at_dc: Complex
    at_f: Complex
    f: float
    rest: float

    def at(self, f: Real) -> Complex:
        """(F, ·)."""
        return np.exp(self.at_dc + np.outer(f / self.f, self.at_f - self.at_dc))


def delays_of(sample: Sample) -> Delays | None:
    """None unless the lowest octave is that of lines, and the sweep misses part of their turn."""
    f, count = sample.f, max(np.searchsorted(sample.f, 2 * sample.f[0], "right"), _FEWEST)
    if not sample.s.size or count > len(f) or f[-1] < 2 * f[0] or reaches_dc(sample):
        return None
    s, x = sample.s[:count], f[:count] / f[0]
    main = np.abs(s).min(axis=0) > _MAIN
    if (rest := float(np.abs(s[:, ~main]).max(initial=0))) > _ECHO or not main.any():
        return None
    logs = np.log(np.abs(s[:, main])) + 1j * np.unwrap(np.angle(s[:, main]), axis=0)
    slope, start = np.polyfit(x, logs, 1)
    half_turns = np.pi * np.round(start.imag / np.pi)
    bends = np.sqrt(np.mean(np.abs(logs - start - np.outer(x, slope)) ** 2, axis=0))
    if ((bends > _STRAIGHT) | (np.abs(start.imag - half_turns) > _AIMED) | (slope.imag >= 0)).any():
        return None
    return Delays(main, np.minimum(start.real, 0) + 1j * half_turns, logs[0], float(f[0]), rest)


def at_dc(sample: Sample, goal: Goal) -> Complex | None:
    """S (P, P) as the user states it, or as the delays imply; None if it is open."""
    if goal.dc is not None:
        return joined_at_dc(goal.dc, sample.z0) + 0j
    if not (delays := delays_of(sample)) or any(delays.main[k] for k in goal.dc_zeros or ()):
        return None
    s = np.zeros(sample.s.shape[1:], complex)
    s[delays.main] = delays.at(np.zeros(1))[0].real
    s /= max(1, np.linalg.norm(s, 2))
    lost = 1 - np.abs(s).sum(axis=1)  # in a line's resistance, and not by a leak to ground
    return s + np.diag(lost * ((lost < 2 * SLACK) & (lost > 0) & ~np.diag(delays.main)))


def guided(sample: Sample, goal: Goal) -> Sample:
    """With frequencies from DC up, which it `trusts` less. Itself if there is nothing to go by."""
    if not sample.f[0] or (dc := at_dc(sample, goal)) is None:
        return sample
    f, s, slack, delays = np.zeros(1), dc[None], SLACK, delays_of(sample)
    if delays and (apart := np.abs(dc[delays.main] - delays.at(f)).max()) < _MAIN:
        turn = np.max((delays.at_dc - delays.at_f).imag)
        f = np.linspace(0, delays.f, 2 + int(_A_HALF_TURN * turn / np.pi), endpoint=False)
        shares = (f / delays.f)[:, None, None]
        s = (1 - shares) * dc + shares * sample.s[0]
        s[1:, delays.main] = delays.at(f[1:])
        s /= np.maximum(1, np.linalg.norm(s, 2, axis=(1, 2)))[:, None, None]
        slack += delays.rest + apart
    trusts = np.r_[np.full(len(f), min(goal.error / slack, 1)), np.ones(len(sample.f))]
    return replace(sample, f=np.r_[f, sample.f], s=np.r_[s, sample.s], trusts=trusts)


def stray_lowest(sample: Sample) -> float | None:
    """By how many degrees the lowest frequency is off the delay of the others, if it is a stray.

    Nothing but a narrow resonance turns a phase so and keeps the size. Tools that extend a sweep
    downwards leave such points.
    """
    if len(sample.f) <= _FEWEST or not (delays := delays_of(sample.cropped(slice(1, None)))):
        return None
    ratios = sample.s[0, delays.main] / delays.at(sample.f[:1])[0]
    angles = np.abs(np.angle(ratios))
    is_stray = (angles > _AIMED) & (np.abs(np.abs(ratios) - 1) < _SAME_SIZE)
    return float(np.degrees(angles.max())) if is_stray.all() else None
