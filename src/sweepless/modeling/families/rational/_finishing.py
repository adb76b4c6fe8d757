"""From a fit to a finished leaf: stable, made passive, and proved so if the budget allows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.families.rational import _tuning as tuning
from sweepless.modeling.families.rational._leaf import RationalLeaf
from sweepless.modeling.families.rational._numerator_fit import NumeratorFit
from sweepless.modeling.families.rational._proof import prove, stability
from sweepless.modeling.families.rational._search import Candidate
from sweepless.modeling.model._model import Passivity
from sweepless.modeling.passivity._enforcement import Margin, enforce, lower_gain
from sweepless.modeling.passivity._violations import Probes, find_violations


class Enforced(NamedTuple):
    """`leaf` came from `candidate`. At the fitted points, it moved by `change` and has `error`."""

    leaf: RationalLeaf
    passivity: Passivity
    candidate: Candidate
    change: float
    error: float
    gain: float


@dataclass(frozen=True)
class _WideMargin(Margin):
    """Full size from `knee` rad/s up: between samples, a model strays by more than at them.

    An accuracy narrows it, but only up to `exacting` rad/s. Above, it widens again by `relief`.
    """

    knee: float = 1.0
    bold: bool = False
    exacting: float = np.inf
    relief: float = 1.0

    def __call__(self, omega: Real) -> Real:
        inside = 0.02 + omega**2 / (omega**2 + self.knee**2)
        outside = 20 * np.maximum(omega / self.edge - 1, 0)
        return np.minimum(self.size * (inside + outside), self.most) * self._widening(omega)

    def _widening(self, omega: Real) -> Real:
        return np.clip(omega / self.exacting, 1, np.sqrt(self.relief)) ** 2

    def ceiling(self, omega: Real) -> Real:
        """Low enough to leave the proof some room, or a coarse search if it is `bold`."""
        if self.bold:
            return 1 - self(omega) / 4
        return 1 - np.minimum(self(omega), self.size * self._widening(omega)) / 8


def finish(best: Candidate) -> Enforced | None:
    """None if the fit is unstable. Costly enforcement asks for more poles, so those are tried."""
    options: list[Enforced] = []
    for option in _ever_wider(best):
        if option.stable and (done := _finish(option)):
            options.append(done)
            if _is_cheap(done) or done.error <= best.goal.error / 2 or best.is_far_off:
                break
            if (len(options) > 2 and done.error >= options[-2].error) or _pace.is_late():
                break
    return min(options, key=lambda done: done.error, default=None)


def _is_cheap(done: Enforced) -> bool:
    """Whether enforcement cost much less than the error, beyond the data's own gain."""
    allowed = _least_error(done.candidate) / tuning.CHEAP_ENFORCEMENT
    return done.change <= allowed + done.candidate.data.excess


def _least_error(option: Candidate) -> float:
    return max(option.goal.error, option.training_error, option.data.excess)


def _ever_wider(best: Candidate) -> Iterator[Candidate]:
    yield best
    for _ in range(0 if best.goal.poles else tuning.WIDENINGS):
        yield (best := best.add_pole_pair())


def _finish(option: Candidate) -> Enforced | None:
    free, goal, data = option.leaf, option.goal, option.data
    is_unstable = cache(lambda: stability(free) == "no")  # enforcement moves no pole
    leaf, passivity, factor = (
        _make_passive(option, is_unstable) if goal.passive else (free, "no", 1.0)
    )
    if leaf is None or (passivity != "proved" and is_unstable()):
        return None
    values = leaf.response(data.s, data.x)
    change, error = (
        float(data.errors(values - other, goal.metric).max())
        for other in (free.response(data.s, data.x), data.compression.expand(data.values))
    )
    return Enforced(leaf, passivity, option, change, error, factor)


def _make_passive(
    option: Candidate, is_unstable: Callable[[], bool]
) -> tuple[RationalLeaf | None, Passivity, float]:
    """Enforce where the search finds violations, and then where the proof does.

    The last small violations of a nearly lossless model can take many rounds, each finding new
    ones. If they outlast the rounds, the gain is lowered by the factor that is returned.
    """
    free, gram, margin = option.leaf, _gram(option.whole), _margin(option)
    leaf, dimensions = free.plain(), option.data.x.shape[1]
    proved = out_of_budget = False

    def search(latest: RationalLeaf) -> Probes:
        nonlocal leaf, proved, out_of_budget
        leaf, found = latest, find_violations(latest, dimensions, margin.ceiling, low=margin.bold)
        if not len(found.omega) and not out_of_budget:
            proved, found = prove(latest)
            if len(found.omega) and is_unstable():  # a pole on the axis, which no numerator mends
                return Probes(found.x[:0], found.omega[:0])
            out_of_budget = not (proved or len(found.omega))
        if out_of_budget and not len(found.omega):
            found = find_violations(latest, dimensions, margin.ceiling, True, margin.bold)
        return found

    passive = enforce(leaf, gram, margin, search, tuning.ENFORCEMENT_ROUNDS, margin.bold)
    if not (found := (passive, 1.0) if passive else lower_gain(leaf, margin, search)):
        return None, "no", 1.0
    return replace(free, terms=found[0].terms), "proved" if proved else "checked", found[1]


def _margin(option: Candidate) -> _WideMargin:
    """In the plain leaf's frequency, in which all points have the top of the band in common."""
    data, scale = option.data, option.estimate.scale(option.data.x)
    (low, high), error = data.band(scale), _least_error(option)
    size, usual = (Margin.for_error(error / k, high).size for k in (data.emphasis.max(), 1))
    exacting = (data.s.imag * scale[:, None]).max(where=data.emphasis > 1, initial=0) or np.inf
    knee = (high if low < high / 20 else low) / 4
    if option.leaf.terms[0].ports >= tuning.MANY_PORTS:
        return _WideMargin(tuning.BOLD_MARGIN * size, high, tuning.BOLD_OUTSIDE, knee, bold=True)
    return _WideMargin(size, high, 4 * size, knee, exacting=exacting, relief=usual / size)


def _gram(fit: NumeratorFit) -> Real:
    """The fit's own normal matrix, penalties included, for coefficients of ψ."""
    inverse, terms = np.linalg.inv(fit.estimate.frame.transform), len(fit.coefficients)
    blocks = fit.gram.reshape(terms, len(inverse), terms, len(inverse))
    gram = np.einsum("ia,limj,jb->lamb", inverse, blocks, inverse, optimize=True)
    return gram.reshape(fit.gram.shape)
