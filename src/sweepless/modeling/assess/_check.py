"""Stability and passivity of a model over its whole box, established anew from its coefficients."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.families._fitter import Certificate
from sweepless.modeling.families._registry import FAMILIES
from sweepless.modeling.model._leaf import Leaf, PoleLeaf
from sweepless.modeling.model._model import Model, Passivity, checked_model, weakest
from sweepless.modeling.model._terms import TermLeaf
from sweepless.modeling.passivity import _lyapunov
from sweepless.modeling.passivity._fixed import peaks_above, stability_of_terms
from sweepless.modeling.passivity._violations import (
    TOLERANCE,
    find_peaks,
    find_violations,
    gains,
    joined,
)
from sweepless.samples._entries import refuse_partial

_LIMIT = 1 + TOLERANCE


@dataclass(frozen=True)
class Check:
    """What `check` returns.

    Attributes
    ----------
    stability, passivity : {"proved", "checked", "no"}
        "checked" means searched with nothing found.
    tolerance : float
        Passive means that no singular value of S exceeds 1 + `tolerance`.
    largest_singular_value : float
        The largest one found, as a ratio and not in dB.
    frequency : float
        Where it was found, in Hz. This may lie outside the model's band.
    parameters : dict of str to float
        The point at which it was found, in the parameters' units.
    lyapunov : {"proved", "undecided", "no"} or None
        What the Lyapunov test says of stability, if it was asked for.
    """

    stability: Passivity
    passivity: Passivity
    tolerance: float
    largest_singular_value: float
    frequency: float
    parameters: dict[str, float]
    lyapunov: _lyapunov.Lyapunov | None = None


class _Finding(NamedTuple):
    stability: Passivity
    passivity: Passivity
    gain: float
    omega: float
    x: Real


def check(model: Model, *, lyapunov: bool = False) -> Check:
    """Test a model's stability and passivity anew, whatever it claims of itself.

    The test covers all frequencies and the whole box of parameter ranges.

    Parameters
    ----------
    model : Model
        The model to test. It is not changed.
    lyapunov : bool, default False
        Test stability by a second, independent method too. It needs cvxpy, and a denominator of
        degree one in the parameters.

    Returns
    -------
    Check
        Both verdicts, and the largest singular value of S that was found, with its place.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> found = sweepless.check(model)
    >>> found.stability, found.passivity
    ('proved', 'proved')
    """
    refuse_partial((model := checked_model(model)).known, "A test of passivity")
    leaves = [leaf for leaf, _ in model._leaves() if lyapunov]
    second = [_lyapunov.lyapunov(leaf, len(model._box)) for leaf in leaves]
    findings = [(_examine(leaf, len(model._box)), cell) for leaf, cell in model._leaves()]
    worst, cell = max(findings, key=lambda pair: pair[0].gain)
    return Check(
        weakest(finding.stability for finding, _ in findings),
        weakest(finding.passivity for finding, _ in findings),
        TOLERANCE,
        worst.gain,
        worst.omega / (2 * np.pi),
        model._box.named(model._box.from_unit(cell.from_local(worst.x))),
        _lyapunov.weakest(second) if second else None,
    )


def _examine(leaf: Leaf, dimensions: int) -> _Finding:
    """The family's own argument, and then a search that knows nothing of the family."""
    stable, proved, found = _certify(leaf, dimensions)
    places = find_peaks(leaf, dimensions, _ceiling).probes
    if not (proved or (found is not None and len(found.omega))):
        found = find_violations(leaf, dimensions, _ceiling, dense=True)
    places = places if found is None else joined(places, found)
    gain = gains(leaf, places.x, places.omega[:, None])[:, 0]
    worst = int(np.argmax(gain))
    passivity: Passivity = "proved" if proved else "checked"
    if stable == "no" or gain[worst] > _LIMIT:
        passivity = "no"
    stable = "proved" if passivity == "proved" else stable
    omega, x = float(places.omega[worst]), places.x[worst]
    return _Finding(stable, passivity, float(gain[worst]), omega, x)


def _ceiling(omega: Real) -> Real:
    return np.full(omega.shape, _LIMIT)


def _certify(leaf: Leaf, dimensions: int) -> Certificate:
    """Without parameters, poles and the Hamiltonian test settle it for any family."""
    if dimensions and isinstance(leaf, TermLeaf) and leaf.family not in FAMILIES:
        return Certificate(stability_of_terms(leaf), passive=False)
    if dimensions or not isinstance(leaf, PoleLeaf):
        return FAMILIES[leaf.family].fit.certify(leaf)
    peaks, is_stable = peaks_above(leaf, _LIMIT), leaf.poles().real.max() < 0
    return Certificate("proved" if is_stable else "no", not len(peaks.omega), peaks)
