"""Stability and passivity of a model over its whole box, established anew from its coefficients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._leaf import FixedLeaf, Leaf, Term, poles_of
from sweepless.modeling.core._model import Model, Passivity, weakest
from sweepless.modeling.core._rational import RationalLeaf
from sweepless.modeling.gridded._leaves import PiecewiseLeaf
from sweepless.modeling.passivity import _hamiltonian
from sweepless.modeling.passivity._proof import BUDGET, TOLERANCE, prove, stability
from sweepless.modeling.passivity._violations import (
    Probes,
    find_peaks,
    find_violations,
    gains,
    joined,
)

_LIMIT = 1 + TOLERANCE
_PATIENCE = 5  # times the budget that a proof has during a fit


@dataclass(frozen=True)
class Check:
    """What `check` returns.

    `stability` and `passivity` are "proved", "checked" (searched with nothing found) or "no".
    Passive means that no singular value exceeds 1 + `tolerance`. `largest_singular_value` is the
    largest one found, at `frequency` in Hz and at `parameters`.
    """

    stability: Passivity
    passivity: Passivity
    tolerance: float
    largest_singular_value: float
    frequency: float
    parameters: dict[str, float]


class _Finding(NamedTuple):
    stability: Passivity
    passivity: Passivity
    gain: float
    omega: float
    x: Real


def check(model: Model) -> Check:
    """Test a model at all frequencies and over its whole box, whatever it claims of itself."""
    dimensions, passive_terms = len(model._box), dict[Term, bool]()
    findings = [
        (_examined(leaf, dimensions, passive_terms), cell) for leaf, cell in model._leaves()
    ]
    worst, cell = max(findings, key=lambda pair: pair[0].gain)
    return Check(
        weakest(finding.stability for finding, _ in findings),
        weakest(finding.passivity for finding, _ in findings),
        TOLERANCE,
        worst.gain,
        worst.omega / (2 * np.pi),
        model._box.named(model._box.from_unit(cell.from_local(worst.x))),
    )


def _examined(leaf: Leaf, dimensions: int, passive_terms: dict[Term, bool]) -> _Finding:
    stable = stability(leaf) if isinstance(leaf, RationalLeaf) else _fixed_stability(leaf)
    places = find_peaks(leaf, dimensions, _ceiling).probes
    proved, found = _proof(leaf, passive_terms)
    if not (proved or len(found.omega)):
        found = find_violations(leaf, dimensions, _ceiling, dense=True)
    places = joined(places, found)
    gain = gains(leaf, places.x, places.omega[:, None])[:, 0]
    worst = int(np.argmax(gain))
    passivity: Passivity = "proved" if proved else "checked"
    if stable == "no" or gain[worst] > _LIMIT:
        passivity = "no"
    stable = "proved" if passivity == "proved" else stable
    return _Finding(
        stable, passivity, float(gain[worst]), float(places.omega[worst]), places.x[worst]
    )


def _ceiling(omega: Real) -> Real:
    return np.full(omega.shape, _LIMIT)


def _fixed_stability(leaf: Leaf) -> Passivity:
    """For leaves whose poles the parameters can only scale."""
    return "proved" if poles_of(FixedLeaf(leaf.terms)).real.max() < 0 else "no"


def _proof(leaf: Leaf, passive_terms: dict[Term, bool]) -> tuple[bool, Probes]:
    """Whether the family's own argument holds, and any violations that it has come across."""
    nowhere = Probes(np.empty((0, 0)), np.empty(0))
    if isinstance(leaf, RationalLeaf):
        return prove(leaf, _PATIENCE * BUDGET)
    if isinstance(leaf, FixedLeaf):
        peaks = np.array([band.peak for band in _hamiltonian.violations(leaf, _LIMIT)])
        return not len(peaks), Probes(np.empty((len(peaks), 0)), peaks)
    if not isinstance(leaf, PiecewiseLeaf):
        return False, nowhere
    for term in set(leaf.terms) - passive_terms.keys():
        passive_terms[term] = not _hamiltonian.violations(FixedLeaf((term,)), _LIMIT)
    blends = (leaf.sag >= 0).all() and (leaf.scales > 0).all()
    return bool(blends and all(passive_terms[term] for term in leaf.terms)), nowhere
