"""The fit of a network of resonators: the `circuit` family."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling import _pace
from sweepless.modeling.families._fitter import Certificate
from sweepless.modeling.families.circuit._extraction import Circuit, Extraction, nominal_circuit
from sweepless.modeling.families.circuit._leaf import CircuitLeaf
from sweepless.modeling.families.circuit._network import Layout
from sweepless.modeling.families.elements import _tuning as tuning
from sweepless.modeling.families.elements._form import Form
from sweepless.modeling.families.elements._matching import Measured
from sweepless.modeling.families.elements._network_fit import NetworkFit, Scored
from sweepless.modeling.families.elements._regression import Prior, Regression
from sweepless.modeling.families.elements._training import Nominal, Schedule
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._warp import warped
from sweepless.samples._samples import Sample


@dataclass(frozen=True, eq=False)
class CircuitFit(NetworkFit):
    """`extractions` are handed on from fit to fit, by their sample and their unit of frequency."""

    extractions: dict[tuple[Sample, float], Extraction] = field(default_factory=dict)

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        """The form is passive for any real element values, which must only stay in range."""
        assert isinstance(leaf, CircuitLeaf)
        real = all(map(np.isrealobj, (leaf.coefficients, leaf.unit, leaf.warp)))
        bounds = np.abs(leaf.coefficients).sum(axis=0)
        holds = bool(
            real
            and bounds.shape == (leaf.layout.size,)
            and (bounds < tuning.LARGEST_LOGARITHM).all()
            and (np.abs(leaf.signs) == 1).all()
            and (np.abs(leaf.warp) < 1).all()
            and 0 < leaf.unit[0] < np.inf
        )
        return Certificate("proved" if holds else "no", holds)

    def is_worth_trying(self) -> bool:
        if not super().is_worth_trying():
            return False
        return self._extractions[0].is_resonant and any(e.is_a_circuit for e in self._extractions)

    def _warped(self, x: Real) -> Real:
        return warped(x, self.warp)

    @cached_property
    def _measured(self) -> Measured:
        return Measured.of(self.dataset.samples, self._unit, self.goal)

    @property
    def _extractions(self) -> list[Extraction]:
        """Of the most central points."""
        central = [self.dataset.samples[k] for k in self._central[: tuning.NOMINAL_POINTS]]
        for sample in central:
            point = Measured.of([sample], self._unit, self.goal)
            self.extractions.setdefault((sample, self._unit), Extraction(point))
        return [self.extractions[sample, self._unit] for sample in central]

    @cached_property
    def _best(self) -> Scored:
        """Antennas and through paths need outer modes, which a filter's noise would mislead."""
        plain = nominal_circuit(self._extractions, outer_modes=False)
        first = self._grown_from(plain)
        misfit = np.median(first.trained.misfits)
        if (
            first.noise
            or _pace.is_late()
            or not self.goal.error / 2 < first.score < tuning.LIMITING * misfit
        ):
            return first
        wider = nominal_circuit(self._extractions, outer_modes=True)
        if wider.misfit > plain.misfit / 2 and misfit < 3 * plain.misfit:
            return first
        other = self._grown_from(wider)
        return other if other.score < first.score else first

    def _grown_from(self, nominal: Circuit) -> Scored:
        expected, spread = nominal.at(self.x), nominal.spread * nominal.scales
        matched = nominal.match_from_afar(self._measured, expected, spread)
        return self._trained_from(nominal, matched)

    def _schedule(self, nominal: Nominal) -> Schedule:
        falls = np.maximum(np.arange(tuning.ROUNDS) - tuning.ROUNDS + 1 + tuning.LAST_ROUNDS, 0)
        return Schedule(_learned, (tuning.REACH / 3**falls).tolist())

    def _leaf_of(self, layout: Form, indices: Integer, coefficients: Real) -> CircuitLeaf:
        assert isinstance(layout, Layout)
        counts, unit = np.array([layout.resonators, layout.sections]), np.array([self._unit])
        return CircuitLeaf(counts, layout.signs, unit, self.warp, indices, coefficients)


def _learned(regression: Regression, update: int) -> Prior:
    """Terms of a degree must wait for those below it, whose part they would take."""
    degree = 2 + (update - tuning.LINEAR_ROUNDS) // tuning.ROUNDS_A_DEGREE
    return regression.learned(min(max(1, degree), tuning.HIGHEST_DEGREE))
