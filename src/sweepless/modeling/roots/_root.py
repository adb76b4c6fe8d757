"""Root models: stable, passive rational fits of the S-parameters at one point."""

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling._arrays import Complex
from sweepless.modeling._goal import Goal
from sweepless.modeling._samples import Sample
from sweepless.modeling.roots._order_search import fit_of_order, most_poles, rising_fits, scouted
from sweepless.modeling.roots._root_problem import Root, RootProblem
from sweepless.modeling.roots._vector_fit import PoleFit

__all__ = ["FEWEST_FREQUENCIES", "Root", "check_frequencies", "fit_root"]

FEWEST_FREQUENCIES = 5

_ROOM = 0.85  # of the target goes to the fit, and the rest to enforcement
_POLISH_GAIN = 1.8
_SLOW = 0.6  # the misfit of one order over that of the one before
_SPARING = 0.2  # poles a frequency, beyond which slow progress is a sign of fitting noise
_ATTEMPTS = 3


def fit_root(sample: Sample, goal: Goal, start: Complex | None = None) -> Root:
    """The first model, by rising order, that meets the goal; failing that, the best one found.

    `start` holds poles to begin from, such as those of a neighbouring point.
    """
    check_frequencies(sample, goal)
    problem, count = RootProblem(sample, goal), len(sample.f)
    if goal.poles is not None:
        fit = fit_of_order(problem.data, count, goal.poles, start)
        within_reach = problem.free_error(fit) <= goal.error
        return problem.polished(problem.root(fit if within_reach else problem.tamed(fit)))
    if start is None and (poles := scouted(problem.data, count, goal.error)) is not None:
        fit = PoleFit(problem.data, poles)
        if problem.free_error(fit) <= goal.error:
            root = problem.polished(problem.root(fit))
            if root.error <= goal.error:
                return root
    return _of_least_order(problem, count, goal.error, start)


def _of_least_order(problem: RootProblem, count: int, target: float, start: Complex | None) -> Root:
    """While the misfit falls fast, more poles are the cheapest gain; later, polishing is."""
    errors: dict[PoleFit, float] = {}
    roots: list[Root] = []
    cost, polished = np.inf, False
    for fit in rising_fits(problem.data, count, start):
        slow, cost = fit.cost > _SLOW * cost, fit.cost
        if polished and slow and fit.order > _SPARING * count:
            break
        errors[fit] = problem.free_error(fit)
        if errors[fit] <= (_POLISH_GAIN if slow and not roots else _ROOM) * target:
            polished = slow or bool(roots)
            roots.append(problem.polished(problem.root(fit)) if polished else problem.root(fit))
            if roots[-1].error <= target:
                return roots[-1]
            if len(roots) + slow >= _ATTEMPTS:
                break
    if not polished or (len(roots) == 1 and roots[0].error > _POLISH_GAIN * target):
        roots.append(problem.polished(_short_of_target(problem, errors)))
    return min(roots, key=lambda root: root.error)


def _short_of_target(problem: RootProblem, errors: dict[PoleFit, float]) -> Root:
    """The last poles often fit only noise and make enforcement costly, so fewer are tried first."""
    least = min(errors.values())
    nearly = [
        next(fit for fit in errors if errors[fit] <= slack * least) for slack in (2, 1.4, 1.1)
    ]
    roots = []
    for fit in dict.fromkeys(nearly):
        roots.append(problem.root(problem.tamed(fit)))
        if roots[-1].error > 2 * roots[-1].free_error:
            break
    return next(one for one in roots if one.error <= 1.12 * min(root.error for root in roots))


def check_frequencies(sample: Sample, goal: Goal) -> None:
    count = len(sample.f)
    if count < FEWEST_FREQUENCIES:
        raise InputError(
            f"The data has only {count} frequenc{'y' if count == 1 else 'ies'}, too few to say "
            f"what happens between them. A model needs at least {FEWEST_FREQUENCIES}, and several "
            "for each resonance: export a finer sweep."
        )
    if goal.poles is not None and not 1 <= goal.poles <= most_poles(count):
        raise InputError(
            f"A model of {count} frequencies can have 1 to {most_poles(count)} poles, "
            f"not {goal.poles}."
        )
