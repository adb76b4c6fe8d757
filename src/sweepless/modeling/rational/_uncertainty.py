"""Where a fit is least determined: how far models disagree that the data cannot tell apart."""

import numpy as np
from scipy.spatial.distance import cdist

from sweepless.modeling._arrays import Complex, Real
from sweepless.modeling.rational._numerator_fit import NumeratorFit
from sweepless.modeling.rational._sanathanan_koerner import Step

_DRAWS, _FREQUENCIES, _BATCH = 8, 40, 200


def uncertainty(step: Step, x: Real) -> Real:
    """The spread of H at x (K, N), at the worst frequency: (K,).

    Changes of N, D and α are drawn from the linearised posterior, and
    δH = (δN - H δD)/D + ∂H/∂log α · δlog α. The draws are the same in every call.
    """
    fit, estimate, random = step.fit, step.fit.estimate, np.random.default_rng(0)
    root = step.root()
    steps = root @ random.normal(size=(len(root), _DRAWS))
    numerators = np.empty((*fit.coefficients.shape, _DRAWS))
    for pattern, own, coupling in step.couplings:
        draws = random.normal(size=(len(coupling), _DRAWS)) - coupling @ steps
        numerators[:, :, pattern] = (own @ draws).reshape(len(numerators), -1, _DRAWS)
    size = estimate.coefficients.size
    denominators = steps[:size].reshape(*estimate.coefficients.shape, _DRAWS)
    s = _frequencies(fit)

    def spread(x: Real) -> Real:
        basis, values = estimate.basis(s, x), fit.predict(s, x)
        local = np.tensordot(estimate.terms(estimate.numerator, x), numerators, 1)
        change = (basis @ local.reshape(*local.shape[:2], -1)).reshape(*values.shape, _DRAWS)
        local = np.tensordot(estimate.terms(estimate.denominator, x), denominators, 1)
        change -= values[..., None] * (basis @ local)[:, :, None]
        change += fit.slopes(s, x, basis, values) @ steps[size:]
        return np.linalg.norm(change.reshape(len(x), len(s), -1), axis=2).max(axis=1)

    return np.sqrt(fit.noise) * np.concatenate(
        [spread(x[start : start + _BATCH]) for start in range(0, len(x), _BATCH)]
    )


def unseen_change(fit: NumeratorFit, x: Real, taken: Real) -> Real:
    """How far H at x (C, N) is from the tangent at the nearest position `taken` (K, N): (C,).

    It is largest where the model bends or jumps between points, with nothing to show how.
    """
    s = _frequencies(fit)
    nearest = taken[np.argmin(cdist(x, taken), axis=1)]

    def bend(x: Real, nearest: Real) -> Real:
        there, here, ahead = (
            fit.predict(s, nearest + share * (x - nearest)) for share in (1, 0, 0.01)
        )
        return np.abs(there - here - (ahead - here) / 0.01).max(axis=(1, 2))

    batches = [slice(start, start + _BATCH) for start in range(0, len(x), _BATCH)]
    return np.concatenate([bend(x[batch], nearest[batch]) for batch in batches])


def _frequencies(fit: NumeratorFit) -> Complex:
    return 1j * np.quantile(fit.data.s.imag, np.linspace(0, 1, _FREQUENCIES))
