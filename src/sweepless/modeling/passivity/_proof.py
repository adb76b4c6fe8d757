"""A proof that a rational leaf is stable and passive at every frequency and point of its cell.

    F(ω, x) = (1 + tolerance)² |D|² I - Nᴴ N ≻ 0   for all ω, infinity included, and all x

says that no singular value exceeds 1 + tolerance, and also that D never vanishes on the axis, so
that no pole can cross it: stability at one point is then stability everywhere. Frequency scaling
and the warp only relabel ω and x, and play no part.

F is a polynomial in x. With ω = ω₀ t / (1 - t) it is rational in t on [0, 1], and on a short
interval it differs from its Chebyshev interpolant of degree m by at most 4 M ρ⁻ᵐ / (ρ - 1), where
M bounds F on the ellipse of radius ρ. If all Bernstein coefficients of the interpolant exceed that
remainder and an allowance for rounding, F ≻ 0 on the block. If not, the block is halved.

Whether the poles of a rational leaf stay in the left half plane across its cell.
"""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sweepless.modeling.core import _fractions
from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.core._model import Passivity
from sweepless.modeling.core._rational import RationalLeaf, unwarped
from sweepless.modeling.core._spread import spread_points
from sweepless.modeling.passivity import _bernstein
from sweepless.modeling.passivity._violations import Probes

TOLERANCE = 1e-9
BUDGET = 6e8  # matrix entries tested: about ten seconds
CHECK_BUDGET = 5 * BUDGET

_DEGREE = 12
_REMAINDER = 1e-8  # relative to |D|²
_ROUNDING = 8 * np.finfo(float).eps
_LARGEST_BLOCK = 4e6
_BLOCK_OVERHEAD = 1e4  # what a block costs, in entries, however small it is
_SMALLEST_WIDTH = 1e-13

_POSITIONS = 2000
_LMI_POLES, _LMI_PARAMETERS = 16, 3


class Proof(NamedTuple):
    """Without `proved`, either the budget ran out or `violations` were found."""

    proved: bool
    violations: Probes


class _Block(NamedTuple):
    """Coefficients (t, x_1 ... x_N, P, P) of F less its remainder, from `low` to `high`."""

    coefficients: Complex
    low: Real
    high: Real


def prove(leaf: RationalLeaf, budget: float = BUDGET) -> Proof:
    form = _Form(leaf)
    centre = leaf.frozen_at(np.zeros(len(form.degrees))).poles()
    complete, found = bool(centre.real.max() < 0) and form.block_size <= _LARGEST_BLOCK, []
    for block in form.blocks() if complete else ():
        place, spent = _search(block, budget) if block else (None, np.inf)
        budget -= spent
        found += [] if place is None else [place]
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
        self._denominator = self._term.denominator
        self._indices = leaf.numerator_indices, leaf.denominator_indices
        self.degrees = 2 * np.concatenate(self._indices).max(axis=0)
        self.block_size = (_DEGREE + 1) * np.prod(self.degrees + 1.0) * self._term.ports**2
        self._unit = np.exp(np.log(np.abs(self._term.poles)).mean())
        # ψ's columns are bounded through the pole that each comes from, and its conjugate.
        poles = np.repeat(self._term.poles, 1 + (self._term.poles.imag > 0))
        self._poles = np.stack([poles, poles.conj()])
        self._singularities = self._poles / (self._poles + 1j * self._unit)
        norms = np.linalg.norm(self._term.numerator, axis=(2, 3)), np.abs(self._denominator)
        self._sizes = np.stack([norm.sum(axis=0) for norm in norms])

    def omega(self, t: Real) -> Real:
        return self._unit * t / np.maximum(1 - t, 1e-30)

    def blocks(self) -> Iterator[_Block | None]:
        """Blocks that cover 0 ≤ t ≤ 1, or None where no interval is short enough."""
        x = np.array(list(itertools.product(*map(_bernstein.nodes, self.degrees))))
        numerator = np.tensordot(chebyshev(x, self._indices[0]), self._term.numerator, 1)
        denominator = chebyshev(x, self._indices[1]) @ self._denominator
        numerator, intervals = np.moveaxis(numerator, 1, 0).copy(), [(0.0, 1.0)]
        while intervals:
            low, high = intervals.pop()
            t = low + (high - low) * (1 + _bernstein.nodes(_DEGREE)) / 2
            psi = _fractions.basis(1j * self.omega(t), self._term.poles)
            power = np.abs(psi @ denominator.T) ** 2
            remainder = self._remainder(low, high)
            if remainder <= _REMAINDER * power.min():
                values = np.tensordot(psi.real, numerator, 1) + 1j * np.tensordot(
                    psi.imag, numerator, 1
                )
                cancelled = np.linalg.norm(self._sizes @ np.abs(psi).max(axis=0))
                rounding = _ROUNDING * len(psi.T) * cancelled * np.sqrt(power.max())
                corners = np.ones(len(self.degrees))
                coefficients = self._coefficients(values, power, rounding) - remainder * np.eye(
                    self._term.ports
                )
                yield _Block(coefficients, np.r_[low, -corners], np.r_[high, corners])
            elif high - low < _SMALLEST_WIDTH:
                yield None
            else:
                intervals += [((low + high) / 2, high), (low, (low + high) / 2)]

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

    def _coefficients(self, numerator: Complex, power: Real, rounding: float) -> Complex:
        """From N (m + 1, nodes, P, P) and |D|² (m + 1, nodes), less `rounding` as amplified."""
        ports, degrees = self._term.ports, [_DEGREE, *self.degrees]
        values = -np.einsum("...ki,...kj->...ij", numerator.conj(), numerator, optimize=ports > 3)
        values += (1 + TOLERANCE) ** 2 * power[..., None, None] * np.eye(ports)
        values = values.reshape(*np.add(degrees, 1), ports, ports)
        for axis, degree in enumerate(degrees):
            matrix = _bernstein.from_values(degree)
            rounding += _ROUNDING * ports * np.abs(matrix).sum(axis=1).max() * np.abs(values).max()
            rounding *= 1 + 2 / np.pi * np.log(degree + 1)
            values = _bernstein.along(matrix, values, axis)
        return values - rounding * np.eye(ports)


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
    lower, upper = _bernstein.halving(block.coefficients.shape[axis] - 1)
    split, middle = np.arange(len(block.low)) == axis, (block.low + block.high) / 2
    return [
        _Block(
            _bernstein.along(lower, block.coefficients, axis),
            block.low,
            np.where(split, middle, block.high),
        ),
        _Block(
            _bernstein.along(upper, block.coefficients, axis),
            np.where(split, middle, block.low),
            block.high,
        ),
    ]


def stability(leaf: RationalLeaf) -> Passivity:
    """The proof is by the LMI test if that applies and succeeds, and else by |D|² > 0."""
    dimensions = leaf.denominator_indices.shape[1]
    if largest_real_part(leaf, spread_points(dimensions, _POSITIONS)) >= 0:
        return "no"
    if not leaf.denominator_indices.any() or has_common_lyapunov_function(leaf):
        return "proved"
    term = leaf.terms[0]
    silent = replace(term, numerator=np.zeros((1, term.numerator.shape[1], 1, 1)))
    proof = prove(replace(leaf, terms=(silent,), numerator_indices=leaf.numerator_indices[:1] * 0))
    return "proved" if proof.proved else "no" if len(proof.violations.omega) else "checked"


def largest_real_part(leaf: RationalLeaf, x: Real) -> float:
    """Of the poles at x (K, N), before frequency scaling."""
    return float(_fractions.zeros(leaf.terms[0].poles, _denominators(leaf, x)).real.max())


def has_common_lyapunov_function(leaf: RationalLeaf) -> bool:
    """The test of Triverio, Grivet-Talocia and Nakhla (2008) for a denominator of degree 1.

    If D(∞) keeps its sign, the state matrix A(x) is a convex combination of its values at the
    corners. So it is stable if one P ≻ 0 has AᵀP + PA ≺ 0 at each of them. False says nothing.
    """
    poles, dimensions = leaf.terms[0].poles, leaf.denominator_indices.shape[1]
    too_large = dimensions > _LMI_PARAMETERS or _fractions.order(poles) > _LMI_POLES
    if too_large or leaf.denominator_indices.max() > 1:
        return False
    corners = _denominators(leaf, np.array(list(itertools.product([-1.0, 1.0], repeat=dimensions))))
    direct = corners @ _fractions.at_infinity(poles)
    if direct.min() * direct.max() <= 0:
        return False
    matrices = _fractions.closed_loop(poles / np.abs(poles).max(), corners)
    lyapunov = _lyapunov_candidate(matrices)
    # The solver's answer is only a guess: the eigenvalues decide.
    forms = [lyapunov, *(-a.T @ lyapunov - lyapunov @ a for a in matrices)]
    return bool(np.linalg.eigvalsh(forms).min() > 1e-12 * np.abs(forms).max())


def _lyapunov_candidate(matrices: Real) -> Real:
    import cvxpy

    identity = np.eye(matrices.shape[1])
    lyapunov, room = cvxpy.Variable(identity.shape, symmetric=True), cvxpy.Variable()
    limits = [a.T @ lyapunov + lyapunov @ a << -room * identity for a in matrices]
    limits += [lyapunov >> room * identity, lyapunov << identity]
    try:
        with warnings.catch_warnings(action="ignore"):
            cvxpy.Problem(cvxpy.Maximize(room), limits).solve(cvxpy.CLARABEL)
    except cvxpy.SolverError:
        return 0 * identity
    return 0 * identity if lyapunov.value is None else lyapunov.value


def _denominators(leaf: RationalLeaf, x: Real) -> Real:
    return np.tensordot(chebyshev(x, leaf.denominator_indices), leaf.terms[0].denominator, 1)  # type: ignore[arg-type]
