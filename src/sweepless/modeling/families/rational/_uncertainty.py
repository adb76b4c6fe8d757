"""Where a fit is least determined, and its errors that no held-out point can show."""

from dataclasses import replace

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._sanathanan_koerner import Step
from sweepless.modeling.families.rational._search import Candidate
from sweepless.space._spread import candidate_positions, spread_points

_POSITIONS, _BATCH = 100, 200


def uncertainty(step: Step, x: Real) -> Real:
    """The spread of H at x (K, N), at the worst frequency: (K,).

    Changes of N, D and α are drawn from the linearised posterior, and
    δH = (δN - H δD)/D + ∂H/∂log α · δlog α. The draws are the same in every call.
    """
    fit, estimate, random = step.fit, step.fit.estimate, np.random.default_rng(0)
    factor = step.factor()
    steps = factor @ random.normal(size=(len(factor), tuning.DRAWS))
    numerators = np.empty((*fit.coefficients.shape, tuning.DRAWS))
    for component, own, coupling in step.couplings:
        draws = random.normal(size=(len(coupling), tuning.DRAWS)) - coupling @ steps
        numerators[:, :, component] = (own @ draws).reshape(len(numerators), -1, tuning.DRAWS)
    size = estimate.coefficients.size
    denominators = steps[:size].reshape(*estimate.coefficients.shape, tuning.DRAWS)
    s = _frequencies(fit)
    emphasis = np.interp(s.imag, fit.data.s[0].imag, fit.data.emphasis.max(axis=0))

    def spread(x: Real) -> Real:
        basis, values = estimate.basis(s, x), fit.predict(s, x)
        local = np.tensordot(estimate.terms(estimate.numerator, x), numerators, 1)
        change = (basis @ local.reshape(*local.shape[:2], -1)).reshape(*values.shape, tuning.DRAWS)
        local = np.tensordot(estimate.terms(estimate.denominator, x), denominators, 1)
        change -= values[..., None] * (basis @ local)[:, :, None]
        change += fit.slopes(s, x, basis, values) @ steps[size:]
        return np.max(np.linalg.norm(change.reshape(len(x), len(s), -1), axis=2) * emphasis, axis=1)

    return np.sqrt(fit.noise) * np.concatenate(
        [spread(x[start : start + _BATCH]) for start in range(0, len(x), _BATCH)]
    )


def _frequencies(fit: NumeratorFit) -> Complex:
    return 1j * np.quantile(fit.data.s.imag, np.linspace(0, 1, tuning.UNCERTAINTY_FREQUENCIES))


def error_beyond_the_band(best: Candidate) -> float:
    """Where α is more extreme than at any point, the model is used beyond the band that it knows.

    So it is fitted to a band that is shorter by as much, and tested on the whole.
    """
    data, scale = best.data, best.estimate.scale(best.data.x)
    anywhere = best.estimate.scale(candidate_positions(data.x.shape[1]))
    (low, high), omega = data.band(scale), data.s.imag * scale[:, None]
    above, below = anywhere.max() / scale.max(), anywhere.min() / scale.min()
    known = (omega <= high / min(above, 2)) & (omega >= low / max(below, 0.5))
    if known.all() or not known.any(axis=1).all():
        return 0.0
    shorter = replace(data, weights=data.weights * known)
    fit = Candidate.refine(best.estimate, shorter, best.goal, tuning.HELD_OUT_STEPS).whole
    return float(fit.errors(data, best.goal.metric).max())


def error_of_warp(best: Candidate) -> float:
    """How much the model changes if its coarse parameters are not warped, which fits as well."""
    data, warp = best.data, best.estimate.warp
    if warp is None or not warp[data.coarse].any():
        return 0.0
    other = Candidate.refine(
        replace(best.estimate, warp=warp * ~data.coarse), data, best.goal, tuning.HELD_OUT_STEPS
    )
    x, s = spread_points(len(warp), _POSITIONS), data.s[0]
    differences = other.leaf.response(s, x) - best.leaf.response(s, x)
    return float(data.at(np.zeros(len(x), dtype=int)).errors(differences, best.goal.metric).max())
