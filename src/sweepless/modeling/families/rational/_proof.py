"""A proof that a rational leaf is stable and passive at every frequency and point of its cell.

    F(ω, x) = (1 + tolerance)² |D|² I - Nᴴ N ≻ 0   for all ω, infinity included, and all x

says that no singular value exceeds 1 + tolerance, and also that D never vanishes on the axis, so
that no pole can cross it: stability at one point is then stability everywhere. Frequency scaling
and the warp only relabel ω and x, and play no part.

F is a polynomial in x. With ω = ω₀ t / (1 - t) it is rational in t on [0, 1], and on a short
interval it differs from its Chebyshev interpolant of degree m by at most 4 M ρ⁻ᵐ / (ρ - 1), where
M bounds F on the ellipse of radius ρ. If all Bernstein coefficients of the interpolant exceed that
remainder and an allowance for rounding, F ≻ 0 on the block. If not, the block is halved.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweepless._arrays import Complex, Real
from sweepless.modeling import _pace
from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.model import _fractions
from sweepless.modeling.model._chebyshev import chebyshev
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._warp import unwarped
from sweepless.modeling.passivity._violations import TOLERANCE, Probes
from sweepless.space._spread import spread_points

BUDGET = 6e8  # matrix entries tested: about ten seconds
CHECK_BUDGET = 5 * BUDGET

_DEGREE = 12
_REMAINDER = 1e-8  # relative to |D|²
_ROUNDING = 8 * np.finfo(float).eps
_BLURRED = 1e-6  # relative to |D|²: more rounding than the least margin of enforcement
_LARGEST_BLOCK = 4e6
_BLOCK_OVERHEAD = 1e4  # what a block costs, in entries, however small it is
_SMALLEST_WIDTH = 1e-13
_POSITIONS = 2000


class Proof(NamedTuple):
    """Without `proved`, `violations` were found, or the budget or the precision ran out."""

    proved: bool
    violations: Probes


class _Block(NamedTuple):
    """Bernstein coefficients (t, x_1 ... x_N, P, P) of a lower bound of F, from `low` to `high`."""

    coefficients: Complex
    low: Real
    high: Real


class _Interpolant(NamedTuple):
    """Its Bernstein coefficients, and bounds on its distance from F. `size` is the largest |D|²."""

    coefficients: Complex
    remainder: float
    rounding: float
    size: float


def prove(leaf: RationalLeaf, budget: float = BUDGET) -> Proof:
    form = _Form(leaf)
    centre = leaf.frozen_at(np.zeros(len(form.degrees))).poles()
    complete, found = bool(centre.real.max() < 0) and form.block_size <= _LARGEST_BLOCK, []
    corners, identity = np.ones(len(form.degrees)), np.eye(leaf.terms[0].ports)
    for low, high, interpolant in form.intervals() if complete else ():
        _pace.stage(f"proving passivity, {high:.0%} of the frequency axis")
        if interpolant is None or _pace.is_up():
            complete = False
            break
        coefficients, remainder, rounding, size = interpolant
        bound = coefficients - (remainder + rounding) * identity
        place, spent = _search(_Block(bound, np.r_[low, -corners], np.r_[high, corners]), budget)
        budget -= spent
        if place is not None and rounding > _BLURRED * size:
            complete = False  # the fault may be the rounding's, and not the model's
        elif place is not None:
            found.append(place)
        if budget < 0:
            complete = False
            break
    places = np.reshape(found, (len(found), 1 + len(form.degrees)))
    x = places[:, 1:] if leaf.warp is None else unwarped(places[:, 1:], leaf.warp)
    scale = leaf.weights(x)[0].scale
    omega = form.omega(places[:, 0]) / (1 if scale is None else scale)
    return Proof(complete and not found, Probes(x, omega))


class _Form:
    """F on intervals of t that are short enough for a small remainder."""

    def __init__(self, leaf: RationalLeaf) -> None:
        (self._term,) = leaf.terms
        assert self._term.denominator is not None
        self._indices = leaf.numerator_indices, leaf.denominator_indices
        self.degrees = 2 * np.concatenate(self._indices).max(axis=0)
        self.block_size = (_DEGREE + 1) * np.prod(self.degrees + 1.0) * self._term.ports**2
        self._unit = np.exp(np.log(np.abs(self._term.poles)).mean())
        # ψ's columns are bounded through the pole that each comes from, and its conjugate.
        poles = np.repeat(self._term.poles, 1 + (self._term.poles.imag > 0))
        self._poles = np.stack([poles, poles.conj()])
        self._singularities = self._poles / (self._poles + 1j * self._unit)
        norms = np.linalg.norm(self._term.numerator, axis=(2, 3)), np.abs(self._term.denominator)
        self._sizes = np.stack([norm.sum(axis=0) for norm in norms])

    def omega(self, t: Real) -> Real:
        return self._unit * t / np.maximum(1 - t, 1e-30)

    def intervals(self) -> Iterator[tuple[float, float, _Interpolant | None]]:
        """They cover 0 ≤ t ≤ 1. Where none is short enough, it has no interpolant."""
        intervals = [(0.0, 1.0)]
        while intervals:
            low, high = intervals.pop()
            interpolant = self.interpolant(low, high, _REMAINDER)
            if interpolant or high - low < _SMALLEST_WIDTH:
                yield low, high, interpolant
            else:
                intervals += [((low + high) / 2, high), (low, (low + high) / 2)]

    def interpolant(self, low: float, high: float, tolerance: float) -> _Interpolant | None:
        """None if its remainder exceeds `tolerance` times |D|²."""
        (numerator, denominator), ports = self._at_nodes, self._term.ports
        t = low + (high - low) * (1 + _nodes(_DEGREE)) / 2
        psi = _fractions.basis(1j * self.omega(t), self._term.poles)
        power, remainder = np.abs(psi @ denominator.T) ** 2, self._remainder(low, high)
        if not remainder <= tolerance * power.min():
            return None
        n = np.tensordot(psi.real, numerator, 1) + 1j * np.tensordot(psi.imag, numerator, 1)
        values = -np.einsum("...ki,...kj->...ij", n.conj(), n, optimize=ports > 3)
        values += (1 + TOLERANCE) ** 2 * power[..., None, None] * np.eye(ports)
        # The sums in N and D cancel.
        cancelled = np.linalg.norm(self._sizes @ np.abs(psi).max(axis=0))
        rounding = _ROUNDING * len(psi.T) * cancelled * np.sqrt(power.max())
        # The nodes in t are rounded too, and Markov's inequality bounds the slope of F there.
        swing = ports * np.abs(values - values.mean(axis=0)).max()
        rounding += _ROUNDING * high * _DEGREE**2 * swing / ((high - low) / 2)
        values = values.reshape(_DEGREE + 1, *(self.degrees + 1), ports, ports)
        for axis, degree in enumerate([_DEGREE, *self.degrees]):
            matrix = _bernstein_matrix(degree)
            rounding += _ROUNDING * ports * np.abs(matrix).sum(axis=1).max() * np.abs(values).max()
            rounding *= 1 + 2 / np.pi * np.log(degree + 1)  # the Lebesgue constant
            values = _along(matrix, values, axis)
        return _Interpolant(values, remainder, rounding, power.max())

    @cached_property
    def _at_nodes(self) -> tuple[Real, Real]:
        """The coefficients of N (n + 1, nodes, P, P) and of D (nodes, n + 1) at the nodes in x."""
        x = np.array(list(itertools.product(*map(_nodes, self.degrees))))
        numerator = np.tensordot(chebyshev(x, self._indices[0]), self._term.numerator, 1)
        denominator = chebyshev(x, self._indices[1]) @ self._term.denominator  # type: ignore[operator]
        return np.moveaxis(numerator, 1, 0).copy(), denominator

    def _remainder(self, low: float, high: float) -> float:
        centre, half = (low + high) / 2, (high - low) / 2
        distances = np.abs(self._singularities - centre)
        reach = 0.85 * distances.min()
        if reach <= 1.5 * half:
            return np.inf
        rho = (reach + np.sqrt(reach**2 - half**2)) / half
        gains = self._unit * (centre + reach) / np.abs(self._poles + 1j * self._unit)
        psi = np.r_[1, np.mean(gains / (distances - reach), axis=0)]
        return float(4 * 2 * np.sum((self._sizes @ psi) ** 2) * rho**-_DEGREE / (rho - 1))


def _search(whole: _Block, budget: float) -> tuple[Real | None, float]:
    """A place (t, x) at which F is not positive, if the block has one, and the work spent."""
    blocks, spent = [whole], 0.0
    while blocks and spent <= budget:
        block = blocks.pop()
        spent += block.coefficients.size + _BLOCK_OVERHEAD
        pivots = _least_pivots(block.coefficients)
        if pivots.min() > 0:
            continue
        corners = pivots[np.ix_(*[[0, -1]] * pivots.ndim)]
        if not corners.min() > 0:
            upper = np.unravel_index(np.argmin(corners), corners.shape)
            return np.where(upper, block.high, block.low), spent
        blocks += _halves(block, _most_curved_axis(block.coefficients, pivots))
    return None, spent


def _least_pivots(matrices: Complex) -> Real:
    """The least pivot of each matrix's Cholesky factorisation: positive if it is definite."""
    rest = np.moveaxis(matrices, (-2, -1), (0, 1))
    least = np.full(matrices.shape[:-2], np.inf)
    while len(rest):
        pivot = rest[0, 0].real
        least = np.where(least > 0, np.minimum(least, pivot), least)
        column = rest[1:, 0] / np.where(least > 0, pivot, np.inf)
        rest = rest[1:, 1:] - column[:, None] * rest[0, 1:]
    return least


def _most_curved_axis(coefficients: Complex, pivots: Real) -> int:
    """Coefficients stray from a polynomial by its curvature; look along the worst eigenvector."""
    worst = np.unravel_index(np.argmin(pivots), pivots.shape)
    vector = np.linalg.eigh(coefficients[worst])[1][:, 0]
    flat = coefficients.reshape(pivots.size, -1) @ np.outer(vector.conj(), vector).ravel()
    field = flat.real.reshape(pivots.shape)
    lines = [field[(*worst[:axis], slice(None), *worst[axis + 1 :])] for axis in range(field.ndim)]
    return int(np.argmax([len(line) * np.abs(np.diff(line, 2)).max(initial=0) for line in lines]))


def _halves(block: _Block, axis: int) -> list[_Block]:
    lower, upper = _halving(block.coefficients.shape[axis] - 1)
    split, middle = np.arange(len(block.low)) == axis, (block.low + block.high) / 2
    below, above = (_along(matrix, block.coefficients, axis) for matrix in (lower, upper))
    return [
        _Block(below, block.low, np.where(split, middle, block.high)),
        _Block(above, np.where(split, middle, block.low), block.high),
    ]


def stability(leaf: RationalLeaf) -> Passivity:
    """Whether the poles stay in the left half plane across the cell: the proof with N = 0."""
    (term,), x = leaf.terms, spread_points(leaf.denominator_indices.shape[1], _POSITIONS)
    denominators = np.tensordot(chebyshev(x, leaf.denominator_indices), term.denominator, 1)  # type: ignore[arg-type]
    if _fractions.zeros(term.poles, denominators).real.max() >= 0:
        return "no"
    if not leaf.denominator_indices.any():
        return "proved"
    silent = replace(term, numerator=np.zeros((1, term.numerator.shape[1], 1, 1)))
    proof = prove(replace(leaf, terms=(silent,), numerator_indices=leaf.numerator_indices[:1] * 0))
    return "proved" if proof.proved else "no" if len(proof.violations.omega) else "checked"


def _nodes(degree: int) -> Real:
    """The degree + 1 Chebyshev extreme points, rising from -1 to 1."""
    return -np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))


@cache
def _bernstein_matrix(degree: int) -> Real:
    """The matrix that takes values at `nodes(degree)` to Bernstein coefficients on [-1, 1]."""
    t, powers = (1 + _nodes(degree)[:, None]) / 2, np.arange(degree + 1)
    binomials = np.array([comb(degree, k) for k in powers], dtype=float)
    return np.linalg.inv(binomials * t**powers * (1 - t) ** (degree - powers))


@cache
def _halving(degree: int) -> tuple[Real, Real]:
    """The matrices that give the coefficients on the lower and the upper half (de Casteljau)."""
    span = range(degree + 1)
    lower = np.array([[comb(row, k) / 2**row for k in span] for row in span])
    return lower, lower[::-1, ::-1].copy()


def _along(matrix: Real, array: NDArray[Any], axis: int) -> NDArray[Any]:
    """Apply a real square matrix along one axis of a real or complex array."""
    parts = np.ascontiguousarray(array).view(float)
    stacks = parts.reshape(int(np.prod(array.shape[:axis])), len(matrix), -1)
    return (matrix @ stacks).reshape(parts.shape).view(array.dtype)
