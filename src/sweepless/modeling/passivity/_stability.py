"""Whether the poles of a rational leaf stay in the left half plane across its cell."""

import itertools
import warnings
from dataclasses import replace

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Real
from sweepless.modeling._chebyshev import chebyshev
from sweepless.modeling._model import Passivity
from sweepless.modeling._rational import RationalLeaf
from sweepless.modeling._spread import spread_points
from sweepless.modeling.passivity._proof import prove

_POSITIONS = 2000
_LMI_POLES, _LMI_PARAMETERS = 16, 3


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
