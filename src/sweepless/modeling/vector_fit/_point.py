"""A stable, passive rational fit of the S-parameters at one point.

S is compressed to a few responses. Their fit minimises the misfit, above all at DC, and weakly the
gain outside the band. The order rises until the passive model meets the goal.
"""

from dataclasses import dataclass, replace

import numpy as np

from sweepless._arrays import Complex, Mask, Real
from sweepless._errors import InputError
from sweepless.modeling import _pace
from sweepless.modeling.model._fractions import order, upper_half
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.passivity._enforcement import Margin
from sweepless.modeling.passivity._fixed import is_passive, make_passive
from sweepless.modeling.vector_fit._iteration import PoleFit, Responses, relocate_poles
from sweepless.modeling.vector_fit._order_search import (
    fit_of_order,
    most_poles,
    nearly_most_poles,
    poles_from_thinned_sweep,
    rising_fits,
)
from sweepless.samples._compression import compress
from sweepless.samples._continuation import guided
from sweepless.samples._dc import dc_zeros, reaches_dc
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Sample

FEWEST_FREQUENCIES = 5

_ROOM = 0.85  # of the target goes to the fit, and the rest to enforcement
_POLISH_GAIN = 1.8
_SLOW = 0.6  # the misfit of one order over that of the one before
_SPARING = 0.2  # poles a frequency, beyond which slow progress is a sign of fitting noise
_ATTEMPTS = 3
_COSTLY_STATES = 1500  # poles times ports: each test of passivity then takes seconds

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
class PointFit:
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

    @property
    def is_costly(self) -> bool:
        """Too large to be made again for a decibel or two."""
        return order(self.poles) * self.leaf.terms[0].ports > _COSTLY_STATES


def fit_point(sample: Sample, goal: Goal, start: Complex | None = None) -> PointFit:
    """The first model, by rising order, that meets the goal; failing that, the best one found.

    `start` holds poles to begin from, such as those of a neighbouring point.
    """
    check_frequencies(sample, goal)
    problem, count = PointProblem(sample, goal), len(sample.f)
    if goal.poles is not None:
        fit = fit_of_order(problem.data, count, goal.poles, start)
        within_reach = problem.free_error(fit) <= goal.error
        return problem.polish(problem.finish(fit if within_reach else problem.regularize(fit)))
    poles = poles_from_thinned_sweep(problem.data, count, goal.error) if start is None else None
    if poles is not None and problem.free_error(fit := PoleFit(problem.data, poles)) <= goal.error:
        point_fit = problem.polish(problem.finish(fit))
        if point_fit.error <= goal.error:
            return point_fit
    return _of_least_order(problem, count, goal.error, start)


def fit_to_dc(sample: Sample, goal: Goal, start: Complex | None = None) -> PointFit:
    """Led on to DC, unless that is a guess which costs much accuracy in the band."""
    check_frequencies(sample, goal)
    if (longer := guided(sample, goal)) is sample:
        return fit_point(sample, goal, start)
    led = fit_point(longer, goal, start)
    led = replace(led, error=_error(led.leaf, sample, goal))
    if led.error <= goal.error or goal.dc is not None or led.is_costly or _pace.is_late():
        return led
    plain = fit_point(sample, goal, start)
    return plain if plain.error <= max(goal.error, led.error / _POLISH_GAIN) else led


class PointProblem:
    def __init__(self, sample: Sample, goal: Goal) -> None:
        self._sample, self._goal, self._omega = sample, goal, 2 * np.pi * sample.f
        zeros = dc_zeros([sample], goal.dc_zeros)
        self._compression = compress(sample.s, goal.finest([sample]) / 10, zeros)
        values = self._compression.project(sample.s)
        self.data = weighted_responses(sample, values, self._compression.vanishing, goal)

    def free_error(self, fit: PoleFit) -> float:
        return _error(self._leaf(fit), self._sample, self._goal)

    def is_costly(self, fit: PoleFit) -> bool:
        return fit.order * len(self._sample.z0) > _COSTLY_STATES

    def finish(self, fit: PoleFit) -> PointFit:
        return finished(self._leaf(fit), fit.data, self._sample, self._goal)

    def regularize(self, fit: PoleFit) -> PoleFit:
        """A fit that missed the goal, with its gain outside the band held down to match."""
        if not self._goal.passive:
            return fit
        count, emphasis = len(self._omega), self._goal.emphasis(self._sample)[:, None]
        misfit = _MISFITS_A_GOAL * np.sqrt(np.mean(np.abs(fit.residual[:count] * emphasis) ** 2))
        values, vanishing = self.data.values[:count], self._compression.vanishing
        data = weighted_responses(self._sample, values, vanishing, self._goal, misfit)
        return relocate_poles(PoleFit(data, fit.poles), 4)

    def polish(self, point_fit: PointFit) -> PointFit:
        """The fit if it meets the goal; if not, refitted a few times with what its error teaches.

        Spare poles outside the band make enforcement cheaper. Then the weights rise where the
        error is largest (Lawson's iteration), and the poles move, for as long as that helps.
        """
        if point_fit.error <= self._goal.error or point_fit.is_costly or _pace.is_late():
            return point_fit
        best = point_fit
        emphasis: Real = np.ones(len(self._omega))
        if self._goal.passive and self._goal.poles is None:
            poles = with_spare_poles(point_fit.poles, self._sample)
            data, _ = self._emphasised(point_fit, emphasis, 0)
            best = min(point_fit, self.finish(PoleFit(data, poles)), key=lambda one: one.error)
        latest, setbacks = best, 0
        for _ in range(_POLISHES):
            settled = best.error <= _WORTHWHILE * self._goal.error or setbacks == _SETBACKS
            if settled or _pace.is_late():
                break
            data, emphasis = self._emphasised(latest, emphasis, 0.4 * (self._goal.metric == "max"))
            fit = PoleFit(data, best.poles)
            latest = self.finish(fit if setbacks else relocate_poles(fit, 2))
            setbacks += latest.error > 0.98 * best.error
            best = min(best, latest, key=lambda one: one.error)
        is_worthwhile = best.error <= max(_WORTHWHILE * point_fit.error, self._goal.error)
        return best if is_worthwhile else point_fit

    def _emphasised(
        self, point_fit: PointFit, emphasis: Real, power: float
    ) -> tuple[Responses, Real]:
        """The next problem. Outside the band it leans towards the fit, which is passive there."""
        count, data = len(self._omega), self.data
        response = fixed_response(point_fit.leaf, data.s.imag)
        errors = np.abs(response[:count] - self._sample.s)
        errors *= self._goal.emphasis(self._sample)[:, None, None]
        emphasis = emphasis * errors.max(axis=(1, 2)) ** power
        emphasis = np.maximum(emphasis / emphasis.max(), _LEAST_EMPHASIS)
        outside = len(data.s) - count
        anchor = _ANCHOR * np.linalg.norm(errors) / np.sqrt(max(outside, 1) * errors.shape[-1])
        inside = data.weights[:count] * emphasis / np.sqrt(np.mean(emphasis**2))
        values = np.r_[data.values[:count], self._compression.project(response[count:])]
        return replace(data, values=values, weights=np.r_[inside, [anchor] * outside]), emphasis

    def _leaf(self, fit: PoleFit) -> FixedLeaf:
        return FixedLeaf((Term(fit.poles, self._compression.expand(fit.coefficients)[None]),))


def finished(leaf: FixedLeaf, data: Responses, sample: Sample, goal: Goal) -> PointFit:
    """Made passive, if the goal asks for it, by the least change in the weights of `data`."""
    free_error = _error(leaf, sample, goal)
    if not goal.passive:
        return PointFit(leaf, free_error, free_error, is_passive(leaf))
    margin = Margin.for_error(goal.finest([sample]), 2 * np.pi * sample.f[-1])
    leaf = make_passive(leaf, data.s.imag, data.weights, margin, goal.enforcement)
    return PointFit(leaf, _error(leaf, sample, goal), free_error, True)


def _error(leaf: FixedLeaf, sample: Sample, goal: Goal) -> float:
    return float(goal.errors(sample, fixed_response(leaf, 2 * np.pi * sample.f)).max())


def _of_least_order(
    problem: PointProblem, count: int, target: float, start: Complex | None
) -> PointFit:
    """While the misfit falls fast, more poles are the cheapest gain; later, polishing is."""
    errors: dict[PoleFit, float] = {}
    point_fits: list[PointFit] = []
    cost, was_polished = np.inf, False
    for fit in rising_fits(problem.data, count, start):
        slow, cost = fit.cost > _SLOW * cost, fit.cost
        if was_polished and slow and fit.order > _SPARING * count:
            break
        errors[fit] = problem.free_error(fit)
        if problem.is_costly(fit) and (
            errors[fit] > 2 * min(errors.values()) or nearly_most_poles(fit.order, count)
        ):  # with hardly a sample to spare, the fit has gain between them
            break
        if errors[fit] <= (_POLISH_GAIN if slow and not point_fits else _ROOM) * target:
            was_polished = slow or bool(point_fits)
            done = problem.finish(fit)
            point_fits.append(problem.polish(done) if was_polished else done)
            if point_fits[-1].error <= target:
                return point_fits[-1]
            if len(point_fits) + slow >= _ATTEMPTS:
                break
    if not was_polished or (len(point_fits) == 1 and point_fits[0].error > _POLISH_GAIN * target):
        point_fits.append(problem.polish(_short_of_target(problem, errors)))
    return min(point_fits, key=lambda point_fit: point_fit.error)


def _short_of_target(problem: PointProblem, errors: dict[PoleFit, float]) -> PointFit:
    """The last poles often fit only noise and make enforcement costly, so fewer are tried first."""
    least = min(errors.values())
    nearly = [next(f for f in errors if errors[f] <= slack * least) for slack in (2, 1.4, 1.1)]
    if problem.is_costly(nearly[0]):
        return problem.finish(problem.regularize(nearly[0]))
    point_fits = []
    for fit in dict.fromkeys(nearly):
        point_fits.append(problem.finish(problem.regularize(fit)))
        if point_fits[-1].error > 2 * point_fits[-1].free_error or _pace.is_late():
            break
    least = min(point_fit.error for point_fit in point_fits)
    return next(one for one in point_fits if one.error <= 1.12 * least)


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


def weighted_responses(
    sample: Sample, values: Complex, vanishing: Mask, goal: Goal, reached: float = 0.0
) -> Responses:
    """`values` (F, M) at the sample's frequencies, followed by weak zeros outside its band.

    The zeros steer the poles away from fits that would be costly to make passive.
    """
    omega, weights = 2 * np.pi * sample.f, goal.emphasis(sample).copy()
    if reaches_dc(sample):
        weights[0] = max(weights[0], _NEAR_DC_WEIGHT if sample.f[0] else _DC_WEIGHT)
    values = np.where(omega[:, None] == 0, values.real, values)
    outside = _outside(omega[0], omega[-1]) if goal.passive else np.empty(0)
    pull = _PULL * max(goal.error, reached) * np.sqrt(len(omega) / max(len(outside), 1))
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
