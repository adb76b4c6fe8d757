"""Root models: stable, passive rational fits of the S-parameters at one point.

One sample's fitting problem: from S to compressed responses, and from their fit to a model.

What a root fit minimises: the misfit, above all at DC, and weakly the gain outside the band.
"""

from dataclasses import dataclass, replace

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling.core._arrays import Complex, Mask, Real
from sweepless.modeling.core._compression import compress
from sweepless.modeling.core._dc import dc_zeros, reaches_dc
from sweepless.modeling.core._fractions import upper_half
from sweepless.modeling.core._goal import Goal, decibels, measure
from sweepless.modeling.core._leaf import FixedLeaf, Term
from sweepless.modeling.core._samples import Sample
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.passivity._fixed import fixed_response, is_passive, made_passive
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses, refined
from sweepless.modeling.vector_fit._order_search import (
    fit_of_order,
    most_poles,
    rising_fits,
    scouted,
)

__all__ = ["FEWEST_FREQUENCIES", "Root", "check_frequencies", "fit_root"]

FEWEST_FREQUENCIES = 5

_ROOM = 0.85  # of the target goes to the fit, and the rest to enforcement
_POLISH_GAIN = 1.8
_SLOW = 0.6  # the misfit of one order over that of the one before
_SPARING = 0.2  # poles a frequency, beyond which slow progress is a sign of fitting noise
_ATTEMPTS = 3

_POLISHES, _SETBACKS = 8, 3
_WORTHWHILE = 0.9
_LEAST_EMPHASIS = 1 / 6  # keeps one glitch from spoiling the rest of the band
_ANCHOR = 0.3
_MISFITS_A_GOAL = 10

# A winding's resistance is a change of 1e-4 in S, which an even weight would give away.
_DC_WEIGHT, _NEAR_DC_WEIGHT = 1e3, 30.0
_PULL = 0.1  # a gain of 1 outside the band costs as much as this part of the target inside
_NEAREST, _FARTHEST = 0.02, 300  # of the band's width, and times its top


@dataclass(frozen=True, eq=False)
class Root:
    """A one-term `leaf`. Errors are against the sample, in the goal's metric and not in dB.

    `free_error` is the error before passivity was enforced. `passive` is the verdict of the
    Hamiltonian test.
    """

    leaf: FixedLeaf
    error: float
    free_error: float
    passive: bool

    @property
    def poles(self) -> Complex:
        return self.leaf.terms[0].poles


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


class RootProblem:
    def __init__(self, sample: Sample, goal: Goal) -> None:
        self._sample, self._goal, self._omega = sample, goal, 2 * np.pi * sample.f
        self._compression = compress(sample.s, goal.error / 10, dc_zeros([sample], goal.dc_zeros))
        values = self._compression.project(sample.s)
        self.data = weighted_responses(sample, values, self._compression.vanishing, goal)

    def free_error(self, fit: PoleFit) -> float:
        return self._error(self._leaf(fit))

    def root(self, fit: PoleFit) -> Root:
        leaf, goal = self._leaf(fit), self._goal
        free_error = self._error(leaf)
        if not goal.passive:
            return Root(leaf, free_error, free_error, is_passive(leaf))
        margin = Margin.for_error(goal.error, self._omega[-1])
        assert fit.data.weights is not None
        leaf = made_passive(leaf, fit.data.s.imag, fit.data.weights, margin, goal.enforcement)
        return Root(leaf, self._error(leaf), free_error, True)

    def tamed(self, fit: PoleFit) -> PoleFit:
        """A fit that missed the goal, with its gain outside the band held down to match."""
        if not self._goal.passive:
            return fit
        count = len(self._omega)
        misfit = _MISFITS_A_GOAL * np.sqrt(np.mean(np.abs(fit.residual[:count]) ** 2))
        goal = replace(self._goal, error_db=max(self._goal.error_db, decibels(misfit)))
        data = weighted_responses(
            self._sample, self.data.values[:count], self._compression.vanishing, goal
        )
        return refined(PoleFit(data, fit.poles), 4)

    def polished(self, root: Root) -> Root:
        """The root if it meets the goal; if not, refitted a few times with what its error teaches.

        Spare poles outside the band make enforcement cheaper. Then the weights rise where the
        error is largest (Lawson's iteration), and the poles move, for as long as that helps.
        """
        if root.error <= self._goal.error:
            return root
        best = root
        emphasis: Real = np.ones(len(self._omega))
        if self._goal.passive and self._goal.poles is None:
            poles = with_spare_poles(root.poles, self._sample)
            data, _ = self._emphasised(root, emphasis, 0)
            best = min(root, self.root(PoleFit(data, poles)), key=lambda one: one.error)
        latest, setbacks = best, 0
        for _ in range(_POLISHES):
            if best.error <= _WORTHWHILE * self._goal.error or setbacks == _SETBACKS:
                break
            data, emphasis = self._emphasised(latest, emphasis, 0.4 * (self._goal.metric == "max"))
            fit = PoleFit(data, best.poles)
            latest = self.root(fit if setbacks else refined(fit, 2))
            setbacks += latest.error > 0.98 * best.error
            best = min(best, latest, key=lambda one: one.error)
        return best if best.error <= max(_WORTHWHILE * root.error, self._goal.error) else root

    def _emphasised(self, root: Root, emphasis: Real, power: float) -> tuple[Responses, Real]:
        """The next problem. Outside the band it leans towards the root, which is passive there."""
        count, data = len(self._omega), self.data
        response = fixed_response(root.leaf, data.s.imag)
        errors = np.abs(response[:count] - self._sample.s)
        emphasis = emphasis * errors.max(axis=(1, 2)) ** power
        emphasis = np.maximum(emphasis / emphasis.max(), _LEAST_EMPHASIS)
        outside = len(data.s) - count
        anchor = _ANCHOR * np.linalg.norm(errors) / np.sqrt(max(outside, 1) * errors.shape[-1])
        assert data.weights is not None
        inside = data.weights[:count] * emphasis / np.sqrt(np.mean(emphasis**2))
        values = np.r_[data.values[:count], self._compression.project(response[count:])]
        return replace(data, values=values, weights=np.r_[inside, [anchor] * outside]), emphasis

    def _leaf(self, fit: PoleFit) -> FixedLeaf:
        return FixedLeaf((Term(fit.poles, self._compression.expand(fit.coefficients)[None]),))

    def _error(self, leaf: FixedLeaf) -> float:
        return measure(fixed_response(leaf, self._omega) - self._sample.s, self._goal.metric)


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


def weighted_responses(sample: Sample, values: Complex, vanishing: Mask, goal: Goal) -> Responses:
    """`values` (F, M) at the sample's frequencies, followed by weak zeros outside its band.

    The zeros steer the poles away from fits that would be costly to make passive.
    """
    omega, weights = 2 * np.pi * sample.f, np.ones(len(sample.f))
    if reaches_dc(sample):
        weights[0] = _NEAR_DC_WEIGHT if sample.f[0] else _DC_WEIGHT
    values = np.where(omega[:, None] == 0, values.real, values)
    outside = _outside(omega[0], omega[-1]) if goal.passive else np.empty(0)
    pull = _PULL * goal.error * np.sqrt(len(omega) / max(len(outside), 1))
    return Responses(
        1j * np.r_[omega, outside],
        np.pad(values, ((0, len(outside)), (0, 0))),
        np.r_[weights, np.full(len(outside), pull)],
        vanishing,
    )


def with_spare_poles(poles: Complex, sample: Sample) -> Complex:
    """Broad resonances beside the band and a real pole far above it, for enforcement to use."""
    low, high = 2 * np.pi * sample.f[[0, -1]]
    width = high - low
    offsets = np.array([0.1, 0.5, *([-min(0.2, low / width / 2)] if low > width / 10 else [])])
    centres = np.where(offsets > 0, high, low) + width * offsets
    return upper_half(np.r_[poles, 1j * centres - 0.6 * width * np.abs(offsets), -6 * high])


def _outside(low: float, high: float) -> Real:
    """Frequencies above and below the band, closer together near its edges."""
    nearest = _NEAREST * (high - low)
    above = high + np.geomspace(nearest, _FARTHEST * high, 40)
    return np.r_[low - np.geomspace(low, nearest, 20), above] if low > nearest else above
