"""A run between its frequencies: a vector fit of it, plus a spline of what that leaves.

A resonance that is narrower than the gap between two frequencies shows only in its tails, r/(s - p)
at the frequencies around it. A spline smooths those away, and a rational fit finds the pole. Since
it also finds poles in noise, such a pole is kept only if its tails stand out from that noise.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Mask, Real, stacked
from sweepless.modeling.model._fractions import basis
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses
from sweepless.modeling.vector_fit._order_search import rising_fits
from sweepless.samples._compression import Compression, compress
from sweepless.samples._samples import Sample

Interpolant = Callable[[Real], Complex]

_EXACT = 1e-6  # in S: no solver is better
_MOST_POLES, _POLES_A_FREQUENCY = 120, 0.6
_NEIGHBOURS = 16  # frequencies, which give the noise at a pole
_SIGMAS, _ROUGHER = 4.0, 1.1
_CIRCLE = (1 + np.exp(2j * np.pi * np.arange(12) / 12)) / 2
_SLACK, _ACTIVE = 0.2, 1.2


@dataclass(frozen=True, eq=False)
class Sweep:
    """Every response is exact at the run's frequencies."""

    sample: Sample

    @cached_property
    def response(self) -> Interpolant:
        return self._through_the_data(self._fit) if self.sample.s.size else self.sample.at

    @cached_property
    def readings(self) -> list[Interpolant]:
        """With each narrow resonance as sharp, and as blunt, as the noise lets it be."""
        if not len(narrow := np.flatnonzero(self._is_narrow(self.poles))):
            return [self.response]
        fit = self._fit
        poles = np.array([fit.poles] * 2)
        poles.real[:, narrow] = -np.transpose(
            [self._dampings(fit, pole) for pole in fit.poles[narrow]]
        )
        return [self._through_the_data(PoleFit(fit.data, each)) for each in poles]

    @property
    def poles(self) -> Complex:
        return self._fit.poles if self.sample.s.size else np.empty(0, complex)

    def hidden_width(self, low: float, high: float) -> float:
        """In Hz: a resonance in this band that changes S by 1 may go unseen if it is narrower."""
        f = self.sample.f
        gaps = np.flatnonzero((f[1:] > low) & (f[:-1] < high))
        noise = [self._noise(self._fit, np.pi * (f[k] + f[k + 1])).max() for k in gaps]
        shares = np.minimum(2 * np.sqrt(np.multiply(noise, self._threshold)), 1)
        return float(np.max(np.diff(f)[gaps] * shares, initial=0))

    @cached_property
    def _compression(self) -> Compression:
        return compress(self.sample.s, _EXACT)

    @cached_property
    def _fit(self) -> PoleFit:
        f = self.sample.f
        data = Responses.of(2j * np.pi * f, self._compression.project(self.sample.s))
        best, fits = PoleFit(data, np.empty(0, complex)), []
        for fit in rising_fits(data, len(f)) if len(f) > 3 else ():
            if fit.order > min(_MOST_POLES, _POLES_A_FREQUENCY * len(f)):
                break
            fits.append(fit)
            if np.abs(fit.residual).max() < _EXACT:
                break
        for fit in sorted(fits, key=_score):
            if _score(fit) < _score(best):
                best = min(best, self._pruned(fit), key=_score)
        return best

    def _pruned(self, fit: PoleFit) -> PoleFit:
        """Without the narrow poles that fit noise, or that no passive resonance explains."""
        for pole in fit.poles[self._is_narrow(fit.poles)]:
            if not self._stands_out(fit, pole) or np.greater(*self._dampings(fit, pole)):
                fit = PoleFit(fit.data, fit.poles[fit.poles != pole])
        return fit

    def _is_narrow(self, poles: Complex) -> Mask:
        omega = 2 * np.pi * self.sample.f
        gaps = np.r_[0, np.diff(omega), 0][np.searchsorted(omega, poles.imag)]
        return -poles.real < gaps / 2

    def _stands_out(self, fit: PoleFit, pole: complex) -> bool:
        """A χ² test against a glitch at the nearest frequency, and a seam between two sweeps."""
        rows = np.argsort(np.abs(fit.data.s - pole))[1:]
        s, values = fit.data.s[rows], fit.data.values[rows]
        seam, others = np.outer(s.imag > pole.imag, [1, 1j]), fit.poles[fit.poles != pole]
        lacking = PoleFit(Responses.of(s, np.c_[seam, values]), others).residual
        seam, rest = np.split(stacked(lacking), [2], axis=1)
        rest -= seam @ np.linalg.lstsq(seam, rest)[0]
        whole = stacked(PoleFit(Responses.of(s, values), fit.poles).residual)
        return bool(np.sum((rest**2 - whole**2) / self._noise(fit, pole.imag)) > self._threshold)

    @property
    def _threshold(self) -> float:
        """Laurent and Massart's bound on χ² for a pole and its residues, wherever it may lie."""
        freedoms = 2 * len(self._compression.components) + 2
        rarity = np.log(len(self.sample.f)) + _SIGMAS**2 / 2
        return float(freedoms + 2 * np.sqrt(freedoms * rarity) + 2 * rarity)

    def _noise(self, fit: PoleFit, omega: float) -> Real:
        """The variance (M,) of each real number, near `omega` or overall if that is more."""
        squares = np.abs(fit.residual[np.argsort(np.abs(fit.data.s.imag - omega))]) ** 2
        spare = max(2 - _unknowns(fit) / squares.size, 0.1)
        return np.maximum(squares.mean(0), squares[:_NEIGHBOURS].mean(0)) / spare + _EXACT**2

    def _dampings(self, fit: PoleFit, pole: complex) -> tuple[float, float]:
        """The least that the noise and passivity allow, and the most that the noise does.

        The tails fix r, and S runs round a circle whose diameter is r/damping.
        """
        damping, expand = -pole.real, self._compression.expand
        above, on, below = basis(1j * (pole.imag + damping * np.array([1, 0, -1])), fit.poles)
        residues = 1j * damping * (above - below) @ fit.coefficients
        tail = 1 / (fit.data.s - pole)
        slope = tail * (tail - np.vdot(tail, tail**2) / np.vdot(tail, tail))  # what r cannot mimic
        signal = np.sum(np.abs(np.outer(slope, residues)) ** 2 / self._noise(fit, pole.imag))
        doubt, r = _SIGMAS / np.sqrt(signal), expand(residues)
        tried = np.geomspace(damping + doubt, max(damping - doubt, np.linalg.norm(r, 2) / 2), 40)
        circles = np.multiply.outer(np.outer(1 / tried, _CIRCLE), r)
        gains = np.linalg.norm(expand(on @ fit.coefficients) - r / damping + circles, 2, (2, 3))
        allowed = max(1, self.sample.gains.max()) + _SLACK * np.linalg.norm(r, 2) / tried
        is_sound = (gains.max(axis=1) <= allowed) | (self.sample.gains.max() > _ACTIVE)
        return tried[is_sound].min(initial=np.inf), damping + doubt

    def _through_the_data(self, fit: PoleFit) -> Interpolant:
        from scipy.interpolate import CubicSpline

        def rational(f: Real) -> Complex:
            return self._compression.expand(basis(2j * np.pi * f, fit.poles) @ fit.coefficients)

        rest = CubicSpline(self.sample.f, self.sample.s - rational(self.sample.f))
        return lambda f: rational(f) + rest(f)


def _unknowns(fit: PoleFit) -> int:
    return fit.order + fit.coefficients.size


def _score(fit: PoleFit) -> float:
    """Schwarz's criterion. A fit that leaves something rougher than the data only hinders."""
    size, order = 2 * fit.residual.size, min(3, len(fit.residual) // 4)
    after, before = (np.linalg.norm(np.diff(v, order, 0)) for v in (fit.residual, fit.data.values))
    if fit.order and after > _ROUGHER * before:
        return np.inf
    return size * np.log(fit.cost**2 / size + _EXACT**2 / 100) + np.log(size) * _unknowns(fit)
