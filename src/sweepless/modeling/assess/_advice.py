"""Why the model of a sweep misses its target, and which runs would help."""

import numpy as np

from sweepless.modeling.assess import _noise
from sweepless.modeling.assess._assessment import Assessment
from sweepless.modeling.assess._coverage import revealing
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families._novelty import Novelty, most_informative
from sweepless.samples._goal import decibels
from sweepless.space._spread import candidate_positions

_SUGGESTIONS, _MOST_SUGGESTIONS = 5, 40
_USELESS = 0.1  # with such an error at single points, nothing can be said of the parameters
_CLEARLY = 1.4


def causes(found: Assessment) -> tuple[bool, list[str]]:
    """Whether the data itself is the limit, and the notes."""
    fit, tree = found.fit, found.done.tree
    if (noise := _noise.of_scatter(fit.noise)).level:
        return True, [*noise.notes]
    notes = []
    if found.fitted > fit.goal.error:
        worst = max(fit.dataset.samples, key=lambda sample: fit.error(tree, [sample]))
        noise, place = _noise.of_one_run(worst, fit.goal), fit.dataset.box.label(worst.point)
        missed = f"The model misses the given points by up to {decibels(found.fitted):.1f} dB"
        is_plain = noise.explains(found.fitted) or noise.level > _USELESS
        notes = [f"{missed}, at {place}.{_misfit(found) * (not is_plain)}", *noise.notes]
    return noise.explains(found.error), [*notes, *_sparseness(found)]


def next_points(fit: Fit) -> tuple[dict[str, float], ...]:
    """All that it takes to see into the blind spots, and then where the fit is least determined."""
    box, x = fit.dataset.box, candidate_positions(len(fit.dataset.box))
    chosen = revealing(fit.x, x, _MOST_SUGGESTIONS)
    novelty = Novelty(x, np.r_[fit.x, x[chosen]], fit.smoothness, _SUGGESTIONS)
    chosen += most_informative(novelty, fit.uncertainty(x), _SUGGESTIONS - len(chosen))
    return tuple(box.named(box.snap(unit)) for unit in (x[chosen] + 1) / 2)


def _misfit(found: Assessment) -> str:
    """Why the model misses the very points that it was given."""
    fit, goal = found.fit, found.fit.goal
    if found.done.gain < 1 or fit.training_error < found.fitted / 2:
        free = decibels(fit.training_error)
        return f" The fit was within {free:.1f} dB of them before it was made stable and passive."
    if (goal.poles, goal.degree, goal.denominator_degree) != (None, None, None):
        return " The orders that were fixed may be too low: leave them to be chosen."
    return (
        " Check that run. If it is sound, the response changes with the parameters faster than "
        "the points can show, or not smoothly, as when the mesh jumps. Add points, or narrow the "
        "ranges."
    )


def _sparseness(found: Assessment) -> list[str]:
    validation, fitted, unseen = found.validation, found.fitted, found.unseen
    if not validation.held_out:
        return [
            "All points are corners of the box, so nothing shows how good the model is between "
            "them, and the target does not count as met. Add a point inside."
        ]
    if unseen <= max(_CLEARLY * fitted, found.fit.goal.error):
        return []
    known = (
        f"The parameters are under-sampled: the model is within {decibels(fitted):.1f} dB of the"
    )
    if validation.expected > (held_out := float(np.max(validation.held_out))):
        return [
            f"{known} given points and predicts those left out to "
            f"{decibels(held_out):.1f} dB, but where it is least determined it is "
            f"likely to be off by {decibels(unseen):.1f} dB."
        ]
    return [
        f"{known} given points, but those left out are predicted only to {decibels(unseen):.1f} "
        "dB. The model has all points and may be better than that; only more points can show it."
    ]
