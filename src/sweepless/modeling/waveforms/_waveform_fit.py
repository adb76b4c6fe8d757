"""From port waveforms, truncated or not, to a passive model and its verdict.

The time-domain fit spends poles on whatever lies above the band, and is wild out there. So the
model is a second, smaller fit of its response in the band.

With many ports, each column of S may have poles of its own.
A column costs one state for each of its poles. Where a port sees only the resonances near it, as a
package's pin does, that is far fewer than common poles would take.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless.modeling.model._fractions import order
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.model._result import Result, verdict
from sweepless.modeling.model._terms import FixedLeaf, Term
from sweepless.modeling.vector_fit._iteration import PoleFit
from sweepless.modeling.vector_fit._order_search import most_poles, rising_fits
from sweepless.modeling.vector_fit._point import (
    PointFit,
    finished,
    fit_point,
    weighted_responses,
    with_spare_poles,
)
from sweepless.modeling.waveforms._extrapolation import (
    SAFETY,
    Band,
    Extrapolation,
    Subset,
    Transformed,
    checked_band,
    extrapolate,
)
from sweepless.modeling.waveforms._waveforms import Waveforms, scattering
from sweepless.samples._dc import dc_zeros
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box

_JOINT_PORTS = 4  # up to here, fitting all excitations together allows a shorter record
_SHARE = 0.2  # of the target goes to the extrapolation
_SETTLED = 0.01  # two fits that differ by more can both be far off

_ROOM = 0.4  # of the target goes to the columns' fits, and the rest to enforcement
_WORTH_SHARING = 1.2  # times a column's mean order


@dataclass(frozen=True, eq=False)
class _Response:
    """S from the extrapolations of all `subsets`, which is not trusted to less than `floor`."""

    subsets: list[Subset]
    parts: list[Extrapolation]
    floor: float

    @classmethod
    def of(cls, waveforms: Waveforms, band: Band, tolerance: float) -> "_Response":
        ports = range(len(waveforms.z0))
        groups = [list(ports)] if len(ports) <= _JOINT_PORTS else [[port] for port in ports]
        subsets = [Subset([waveforms.records[p] for p in g], g, waveforms.z0, band) for g in groups]
        parts: list[Extrapolation] = []
        floor = tolerance  # the search ends there, so it has shown no more
        for subset in subsets:
            likely = min((order(part.poles) for part in parts), default=0)
            part, doubt = extrapolate(subset, tolerance, likely)
            parts.append(part)
            floor = max(floor, doubt)
        return cls(subsets, parts, floor)

    @cached_property
    def f(self) -> Real:
        return self.subsets[0].frequencies(np.concatenate([part.poles for part in self.parts]))

    @cached_property
    def misfit(self) -> float:
        return max(part.misfit for part in self.parts)

    def s(self, f: Real, shorter: bool = False) -> Complex:
        return scattering([column for part in self.parts for column in part.columns(f, shorter)])

    def doubt(self, f: Real) -> Real:
        """How far S (F, P, P) may be off. Unsettled fits count as no better than a transform."""
        pairs = zip(self.subsets, self.parts, strict=True)
        unsettled = [Transformed(subset).error for subset, part in pairs if part.error > _SETTLED]
        change = np.abs(self.s(f) - self.s(f, shorter=True))
        return np.maximum(SAFETY * change, max([self.floor, self.misfit, *unsettled]))


def fit_waveforms(
    waveforms: Waveforms, goal: Goal, fmax: float | None = None, fmin: float | None = None
) -> tuple[Dataset, Result]:
    """The extrapolated S-parameters, and their model. Frequencies are in Hz.

    The error is the model's distance from those S-parameters, between the fitted frequencies too,
    plus the doubt about them that fits of two lengths leave.
    """
    band = checked_band(waveforms, fmin, fmax)
    response = _Response.of(waveforms, band, min(_SHARE * goal.error, _SETTLED / 10))
    f = np.union1d(response.f, (response.f[1:] + response.f[:-1]) / 2)
    s, doubts = response.s(f), response.doubt(f)
    doubt = measure(doubts.astype(complex), goal.metric)
    sample = Sample((), response.f, response.s(response.f), waveforms.z0)
    fitted = _fit_band(sample, goal, doubt)
    distance = np.abs(fixed_response(fitted.leaf, 2 * np.pi * f) - s)
    error = measure((distance + doubts).astype(complex), goal.metric)
    passivity: Passivity = "proved" if fitted.passive else "no"
    notes = (*_notes(response, fitted, doubt, error, goal), *_silences(waveforms))
    dataset = Dataset(Box(), (sample,))
    return dataset, verdict(
        dataset, goal, (fitted.leaf, passivity), np.r_[error], True, None, notes
    )


def _fit_band(sample: Sample, goal: Goal, doubt: float) -> PointFit:
    """The model gets what the doubt leaves of the target, or else a part of the doubt."""
    left = 0.9 * goal.error - doubt
    aim = replace(goal, error_db=decibels(left if left > goal.error / 10 else doubt / 4))
    return (fit_point if len(sample.z0) <= _JOINT_PORTS else fit_many_ports)(sample, aim)


def _notes(
    response: _Response, fitted: PointFit, doubt: float, error: float, goal: Goal
) -> tuple[str, ...]:
    end = min(end for subset in response.subsets for end in subset.ends(0))
    notes = [
        f"The error includes {decibels(doubt):.0f} dB for what lies beyond the records' end, at "
        f"{end:.3g} s. That is estimated from a second fit, which had not seen their last part."
    ]
    if error > goal.error and doubt > goal.error / 2:
        notes.append(_why_in_doubt(response, doubt))
    elif error > goal.error and fitted.error > 2 * fitted.free_error:
        notes.append(
            f"Making the model passive raised its error from {decibels(fitted.free_error):.0f} dB. "
            "Check the scale and sign of the waves; an active device needs passivity switched off."
        )
    if (terms := len(fitted.leaf.terms)) > 1:
        states = sum(order(term.poles) for term in fitted.leaf.terms)
        notes.append(f"Each of the {terms} columns of S has its own poles: {states} states in all.")
    return tuple(notes)


def _silences(waveforms: Waveforms) -> tuple[str, ...]:
    for driven, record in enumerate(waveforms.records, start=1):
        for port, voltage in enumerate(record.voltages, start=1):
            if not np.ptp(voltage.values):
                return (
                    f"Nothing reaches port {port} from port {driven} before the record ends. The "
                    "model takes them to be isolated; if they are not, run the solver for longer.",
                )
    return ()


def _why_in_doubt(response: _Response, doubt: float) -> str:
    if doubt < 3 * response.misfit and doubt < _SETTLED:
        return (
            f"The records hold noise of about {decibels(response.misfit):.0f} dB, relative to the "
            "pulse where that is weakest. Narrow the band, or ease the target."
        )
    return (
        "The records are too short, or too noisy, for the target: fits of two lengths disagree. "
        "Run the solver for longer, or lower fmax."
    )


def fit_many_ports(sample: Sample, goal: Goal) -> PointFit:
    """Partitioned, unless common poles, which keep reciprocity exact, need hardly more states."""
    fits = fit_columns(sample, goal)
    order = int(_WORTH_SHARING * np.mean([fit.order for fit in fits])) + 1
    trial = replace(goal, poles=min(order, most_poles(len(sample.f))), passive=False)
    if goal.poles is not None or fit_point(sample, trial).error <= _ROOM * goal.error:
        return fit_point(sample, goal)
    return assembled(fits, sample, goal)


def fit_columns(sample: Sample, goal: Goal) -> list[PoleFit]:
    vanishing, count = dc_zeros([sample], goal.dc_zeros), len(sample.f)
    aim, fits = replace(goal, error_db=decibels(_ROOM * goal.error)), []
    for column in range(len(sample.z0)):
        data = weighted_responses(sample, sample.s[:, :, column], vanishing[:, column], aim)
        tried = {}
        for fit in rising_fits(data, count):
            tried[fit] = measure(fit.residual[:count], goal.metric)
            if tried[fit] <= aim.error:
                break
        poles = min(tried, key=tried.__getitem__).poles
        # Each column is bounded outside the band, but not their sum: enforcement needs room there.
        fits.append(PoleFit(data, with_spare_poles(poles, sample) if goal.passive else poles))
    return fits


def assembled(fits: list[PoleFit], sample: Sample, goal: Goal) -> PointFit:
    """One term for each column's fit, made passive together if the goal asks for it."""
    columns = zip(fits, np.eye(len(fits)), strict=True)
    terms = (Term(fit.poles, fit.coefficients[None, :, :, None] * own) for fit, own in columns)
    return finished(FixedLeaf(tuple(terms)), fits[0].data, sample, goal)
