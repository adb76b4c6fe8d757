"""A search as plain values. All else follows from its estimates and the samples, in one step."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from sweepless.modeling.families.rational._decay import Decay
from sweepless.modeling.families.rational._estimate import Estimate, Frame, Polynomial
from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._observations import Observations
from sweepless.modeling.families.rational._sanathanan_koerner import Step
from sweepless.modeling.families.rational._search import Candidate, Search
from sweepless.samples._goal import Goal

_ARRAYS = "coefficients", "anchor", "scaling", "curvature", "warp"


def plain_search(search: Search) -> dict[str, Any]:
    tracks = [[key, len(one.data), _plain(one.estimate)] for key, one in search.tracks.items()]
    return {"tracks": tracks, "restarted_at": search.restarted_at}


def restored_search(
    plain: dict[str, Any], goal: Goal, observed: Callable[[int], Observations]
) -> Search:
    """`observed` gives the data of so many first points."""
    tracks, observed = {}, cache(observed)
    for key, count, estimate in plain["tracks"]:
        fit = NumeratorFit(observed(count).leading(), _restored(estimate))
        tracks[key] = Candidate(observed(count), goal, Step(fit))
    return Search(goal, tracks=tracks, restarted_at=plain["restarted_at"])


def _plain(estimate: Estimate) -> dict[str, Any]:
    poles, polynomials = estimate.frame.poles, (estimate.numerator, estimate.denominator)
    return {
        "poles": [poles.real.tolist(), poles.imag.tolist()],
        "polynomials": [[p.indices.tolist(), p.decay.theta.tolist()] for p in polynomials],
        "arrays": [np.asarray(getattr(estimate, name)).tolist() for name in _ARRAYS],
        "scaled": estimate.scaled,
        "noise": float(estimate.noise),
    }


def _restored(plain: dict[str, Any]) -> Estimate:
    real, imaginary = np.array(plain["poles"])
    above, below = (Polynomial(np.array(k), Decay(np.array(v))) for k, v in plain["polynomials"])
    values = (None if value is None else np.array(value) for value in plain["arrays"])
    arrays: dict[str, Any] = dict(zip(_ARRAYS, values, strict=True))
    frame = Frame(real + 1j * imaginary)
    return Estimate(frame, above, below, **arrays, scaled=plain["scaled"], noise=plain["noise"])
