"""A rational model while it is being fitted, and changes of its basis poles that keep its D."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._decay import Decay
from sweepless.modeling.families.rational._leaf import scale_features
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._chebyshev import chebyshev
from sweepless.modeling.model._warp import warped


def expected_warp(curvature: Real) -> Real:
    return tuning.EXPECTED_WARP * curvature


@dataclass(frozen=True, eq=False)
class Frame:
    """The basis ψ on `poles`, made orthonormal over the whole frequency axis.

    The constant comes last, so all other functions still vanish at DC. Each pole's stretch of the
    axis has equal weight, so a penalty on coefficients also bounds the model outside the band.
    """

    poles: Complex

    @cached_property
    def omega(self) -> Real:
        return _fractions.frequencies_near(self.poles, 12)

    @cached_property
    def transform(self) -> Real:
        """(n + 1, n + 1): takes coefficients in this frame to coefficients of ψ."""
        psi = np.roll(_fractions.basis(1j * self.omega, self.poles), -1, axis=1)
        triangle = np.linalg.qr(np.concatenate([psi.real, psi.imag]), mode="r")
        return np.roll(np.triu(np.linalg.inv(triangle)), 1, axis=0) * np.sqrt(len(psi))

    @cached_property
    def one(self) -> Real:
        """The coefficients of the constant 1."""
        return self.coordinates(np.ones(len(self.omega), dtype=complex))

    def __call__(self, s: Complex) -> Complex:
        psi = _fractions.basis(s, self.poles)
        return (psi.reshape(-1, psi.shape[-1]) @ self.transform).reshape(psi.shape)

    def coordinates(self, values: Complex) -> Real:
        """The coefficients (..., n + 1) nearest to `values` (..., len(omega)) at `omega`."""
        return (values @ self(1j * self.omega).conj()).real / len(self.omega)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """The terms (L, N) in use for N or D, and the prior of their size."""

    indices: Integer
    decay: Decay

    def precisions(self, constant: float) -> Real:
        """1 / variance of each term (L,), given the variance of the constant term."""
        return 1 / np.r_[constant, self.decay.variances(self.indices[1:])]

    def learned(self, energy: Real, determined: Real) -> "Polynomial":
        """See `Decay.learned`. The constant term follows no decay."""
        return replace(self, decay=self.decay.learned(self.indices[1:], energy[1:], determined[1:]))


@dataclass(frozen=True, eq=False)
class Estimate:
    """All that decides a rational model but the numerator's coefficients, which follow linearly.

    `coefficients` (L', n + 1) are those of D in the `frame`, and the constant term is drawn towards
    the stable `anchor` (n + 1,). `scaling`, `curvature` and `warp` are as in `RationalLeaf`; α is
    learned only if `scaled`. `noise` is the squared error at a point that this order cannot fit.
    """

    frame: Frame
    numerator: Polynomial
    denominator: Polynomial
    coefficients: Real
    anchor: Real
    scaling: Real
    curvature: Real
    warp: Real | None
    scaled: bool = False
    noise: float = 0.0

    @property
    def order(self) -> int:
        return _fractions.order(self.frame.poles)

    def scale(self, x: Real) -> Real:
        return np.exp(scale_features(x, self.curvature) @ self.scaling)

    def warped(self, x: Real) -> Real:
        return x if self.warp is None else warped(x, self.warp)

    def terms(self, polynomial: Polynomial, x: Real) -> Real:
        """(K, L)."""
        return chebyshev(self.warped(x), polynomial.indices)

    def denominator_at(self, x: Real) -> Real:
        """(K, n + 1), in the frame."""
        return self.terms(self.denominator, x) @ self.coefficients

    def poles_at(self, x: Real) -> Complex:
        """(K, n), before frequency scaling."""
        return _fractions.zeros(self.frame.poles, self.denominator_at(x) @ self.frame.transform.T)

    def basis(self, s: Complex, x: Real) -> Complex:
        """The frame's functions over D, at s (K, F) or (F,) and x (K, N): (K, F, n + 1)."""
        values = self.frame(s * self.scale(x)[:, None])
        return values / (values @ self.denominator_at(x)[..., None])

    def prior(self, coarse: Mask) -> tuple[Real, Real]:
        """For each unknown of a step, how far it is from what is expected, and 1 / its variance.

        The warp of a `coarse` (N,) parameter is held where it is.
        """
        offset = self.coefficients - np.outer(~self.denominator.indices.any(axis=1), self.anchor)
        of_terms = self.denominator.precisions(tuning.ANCHOR_VARIANCE)
        offsets, precisions = [offset.ravel()], [np.repeat(of_terms, len(self.anchor))]
        if self.scaled:
            offsets.append(self.scaling)
            precisions.append(np.ones(len(self.scaling)))
        if self.warp is not None:
            offsets.append(np.where(coarse, 0, self.warp - expected_warp(self.curvature)))
            precisions.append(1 / np.where(coarse, tuning.HELD_WARP_VARIANCE, tuning.WARP_VARIANCE))
        return np.concatenate(offsets), np.concatenate(precisions)

    def moved(self, step: Real) -> "Estimate":
        """After a step in the coefficients of D, followed by those of α and the warp."""
        size = self.coefficients.size
        coefficients = self.coefficients + step[:size].reshape(self.coefficients.shape)
        scaling, warp = self.scaling, self.warp
        if self.scaled:  # a longer step leaves the linearisation far behind, and may overflow
            scaling = scaling + np.clip(step[size:][: len(scaling)], -1, 1)
        if warp is not None:
            warp = np.clip(warp + step[-len(warp) :], *tuning.WARP_RANGE)
        return replace(self, coefficients=coefficients, scaling=scaling, warp=warp)

    def with_indices(self, numerator: Integer, denominator: Integer) -> "Estimate":
        known = dict(zip(map(tuple, self.denominator.indices), self.coefficients, strict=True))
        kept = np.array([known.get(tuple(index), 0 * self.anchor) for index in denominator])
        above = replace(self.numerator, indices=numerator)
        below = replace(self.denominator, indices=denominator)
        return replace(self, numerator=above, denominator=below, coefficients=kept)


def reference_point(data: Observations, scale: Real) -> int:
    """The most central of the points that reach nearly the highest scaled frequency."""
    reaching = np.flatnonzero(scale >= 0.8 * scale.max())
    return int(reaching[np.argmin(np.linalg.norm(data.x[reaching], axis=1))])


def clamp_poles(poles: Complex, band: tuple[float, float]) -> Complex:
    """Stable poles, kept from the axis and from infinity where no data decides them."""
    low, high = band
    poles = poles / np.maximum(1, np.abs(poles) / (tuning.FARTHEST_POLE * high))
    outside = np.maximum(np.maximum(poles.imag - high, low - poles.imag), 0)
    damping = np.maximum(np.abs(poles.real), tuning.CLEARANCE * outside + 1e-9 * high)
    poles = 1j * poles.imag - damping
    # Coinciding poles would not span n dimensions.
    return poles * (1 + 1e-3 * damping / np.abs(poles) * np.arange(len(poles)))


def rebase_poles(estimate: Estimate, data: Observations) -> Estimate:
    """On poles at D's zeros, damped by as much as these travel; D is made stable at the anchor."""
    scale = estimate.scale(data.x)
    band, k = data.band(scale), reference_point(data, scale)
    everywhere = estimate.poles_at(data.x[np.r_[k, : min(len(data), tuning.POINTS_FOR_TRAVEL)]])
    central = clamp_poles(_fractions.upper_half(everywhere[0]), band)
    travel = np.abs(central[:, None, None] - everywhere).min(axis=-1).mean(axis=-1)
    damping = np.hypot(central.real, np.minimum(travel, np.abs(central) / 2))
    frame = Frame(clamp_poles(1j * central.imag - damping, band))
    axis = 1j * frame.omega
    above, below = (axis[:, None] - _fractions.both_halves(p) for p in (central, frame.poles))
    anchor = np.prod(above / below, axis=1)
    anchor /= np.sqrt(np.mean(np.abs(anchor) ** 2))
    old = estimate.frame(axis).T
    values = estimate.coefficients @ old * anchor / (estimate.denominator_at(data.x[[k]]) @ old)
    coefficients, anchor = frame.coordinates(values), frame.coordinates(anchor)
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=anchor)


def add_pole_pair(estimate: Estimate, data: Observations) -> Estimate:
    """With two more poles, at the first free place above the band."""
    (low, high), old = data.band(estimate.scale(data.x)), estimate.frame
    places = 1j * high + (high - low) * np.array(tuning.SPARE_POLES)
    room = np.abs(places[:, None] - old.poles).min(axis=1) / -places.real
    frame = Frame(_fractions.upper_half(np.r_[old.poles, places[np.argmax(np.minimum(room, 1))]]))
    values = old(1j * frame.omega).T
    coefficients = frame.coordinates(estimate.coefficients @ values)
    anchor = frame.coordinates(estimate.anchor @ values)
    return replace(estimate, frame=frame, coefficients=coefficients, anchor=anchor)
