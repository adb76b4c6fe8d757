"""From a fit to a finished leaf: stable, made passive, and proved so if the budget allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sweepless._errors import SweeplessError
from sweepless.modeling import _leaf
from sweepless.modeling._arrays import Real
from sweepless.modeling._enforcement import Margin, Probes, enforce
from sweepless.modeling._goal import Goal, measure
from sweepless.modeling._model import Passivity
from sweepless.modeling._positive_real import constant_denominator, positive_real
from sweepless.modeling._projections import Projections
from sweepless.modeling._cutting_planes import CuttingPlanes
from sweepless.modeling._proof import prove
from sweepless.modeling._rational import RationalLeaf
from sweepless.modeling._rational_fit import as_leaf, widened
from sweepless.modeling._rational_search import Candidate, candidate
from sweepless.modeling._sanathanan_koerner import NumeratorFit, Step
from sweepless.modeling._stability import stability
from sweepless.modeling._violations import find_peaks, find_violations
from sweepless.modeling._tune import T
import time

_ROUNDS = 12
_WIDENINGS = 2


@dataclass(frozen=True)
class _WideMargin(Margin):
    """Full size from `knee` rad/s up: between samples, a model strays by more than at them."""

    knee: float = 0.0

    def __call__(self, omega: Real) -> Real:
        rising = 0.02 + omega**2 / (omega**2 + self.knee**2 + 1)
        return np.minimum(self.size * (rising + T.get("ramp", 20) * np.maximum(omega / self.edge - 1, 0)), self.most)

    def ceiling(self, omega: Real) -> Real:
        """Low enough to leave the proof some room."""
        return 1 - np.minimum(self(omega), self.size) / 8


class Finished(NamedTuple):
    """`leaf` came from `candidate`, whose training error enforcement raised by at most `change`."""

    leaf: RationalLeaf
    passivity: Passivity
    candidate: Candidate
    change: float


def finished(best: Candidate) -> Finished | None:
    """None if the fit is unstable. Costly enforcement asks for more poles, so those are tried."""
    options = []
    for option in _ever_wider(best):
        t = time.process_time()
        if option.stable and (done := _finished(option)):
            options.append(done)
            if T.get("vs"): print(f"    finish n{option.estimate.order} change {20*np.log10(done.change+1e-16):.0f} {done.passivity} {time.process_time()-t:.1f}s")
            if done.change <= max(T.get("chg", 0.5) * best.goal.error, option.score / 2):
                break
    return min(options, key=lambda done: done.change + done.candidate.training_error, default=None)


def finished_anyhow(best: Candidate) -> Finished:
    """As `finished`, or else with a denominator that is stable by construction."""
    if done := finished(best):
        return done
    leading = best.step.fit.data
    for restricted in (positive_real, constant_denominator):
        step = Step(NumeratorFit(leading, restricted(best.estimate, leading)), gauss_newton=True)
        if done := _finished(replace(best, step=step)):
            return done
    raise SweeplessError("No stable and passive model of this data was found.")


def _ever_wider(best: Candidate) -> Iterator[Candidate]:
    yield best
    for _ in range(0 if best.goal.poles else _WIDENINGS):
        yield (best := candidate(widened(best.estimate, best.data), best.data, best.goal, 6))


def _finished(option: Candidate) -> Finished | None:
    free, goal, data = as_leaf(option.whole), option.goal, option.data
    leaf, passivity = _made_passive(free, option) if goal.passive else (free, "no")
    if leaf is None or (passivity != "proved" and stability(leaf) == "no"):
        return None
    changes = _leaf.response(leaf, data.s, data.x) - _leaf.response(free, data.s, data.x)
    return Finished(leaf, passivity, option, max(measure(change, goal.metric) for change in changes))


def _made_passive(free: RationalLeaf, option: Candidate) -> tuple[RationalLeaf | None, Passivity]:
    """Enforce where the search finds violations, and then where the proof does.

    The last small violations of a nearly lossless model can take many rounds, each finding new
    ones. If they outlast the rounds, the margin is raised, which costs accuracy but ends that.
    """
    dimensions, gram = option.data.x.shape[1], _gram(option.whole)
    margin = _margin(option)
    # Passivity does not depend on α, and without it all points have their band's top in common.
    leaf, proved = replace(free, scaling=0 * free.scaling), False

    def search(latest: RationalLeaf) -> Probes:
        nonlocal leaf, proved
        t = time.process_time()
        leaf, found = latest, find_violations(latest, dimensions, margin.ceiling)
        t1 = time.process_time(); n = len(found.omega)
        if not len(found.omega):
            proved, found = prove(latest)
        if T.get("ve"):
            pk = find_peaks(latest, dimensions, margin.ceiling); print(f"    search {n} {t1-t:.2f} proof {len(found.omega)} {time.process_time()-t1:.2f} at {t:.1f}", pk.gain[:3]-1, pk.probes.omega[:3]/margin.edge)
        return found

    for _ in range(3):
        if enforce(leaf, gram, margin, search, _ROUNDS, method=Projections if T.get("admm", 1) else CuttingPlanes):
            return replace(leaf, scaling=free.scaling), "proved" if proved else "checked"
        margin = replace(margin, size=4 * margin.size)
    return None, "no"


def _margin(option: Candidate) -> _WideMargin:
    omega = option.data.s.imag * option.estimate.scale(option.data.x)[:, None]
    edge = omega.max()
    size = Margin.for_error(max(option.goal.error, option.training_error), edge).size
    return _WideMargin(size, edge, knee=edge / 4 if omega.min() < edge / 20 else omega.min() / 4)


def _gram(fit: NumeratorFit) -> Real:
    """The fit's own normal matrix, penalties included, for coefficients of ψ."""
    inverse, terms = np.linalg.inv(fit.estimate.frame.transform), len(fit.coefficients)
    blocks = fit.gram.reshape(terms, len(inverse), terms, len(inverse))
    return np.einsum("ia,limj,jb->lamb", inverse, blocks, inverse, optimize=True).reshape(fit.gram.shape)
