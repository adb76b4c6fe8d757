"""The `circuit` family under the contract of all fitters."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling._fitter import Certificate, Finished, Fit, Validation
from sweepless.modeling.circuit import _tuning as tuning
from sweepless.modeling.circuit._extraction import Circuit, Extraction, nominal_circuit
from sweepless.modeling.circuit._leaf import CircuitLeaf
from sweepless.modeling.circuit._matching import Measured
from sweepless.modeling.circuit._network import Response
from sweepless.modeling.circuit._regression import Regression
from sweepless.modeling.circuit._training import Trained, regress_afresh, train
from sweepless.modeling.core._arrays import Complex, Integer, Real
from sweepless.modeling.core._chebyshev import chebyshev
from sweepless.modeling.core._goal import Goal, measure
from sweepless.modeling.core._leaf import Leaf
from sweepless.modeling.core._rational import warped
from sweepless.modeling.core._samples import Sample
from sweepless.modeling.core._spread import candidate_positions
from sweepless.modeling.core._tree import Tree, curvature

_ORDERS = ("poles", "degree", "denominator_degree", "dc_zeros")
_LARGEST_LOGARITHM = 300  # whose exponential, squared, is still a number above 0
_BATCH = 200


class _Scored(NamedTuple):
    trained: Trained
    score: float
    noise: float | None


@dataclass(frozen=True, eq=False)
class CircuitFit(Fit):
    """Every fit starts afresh, so that a poor choice of terms does not outlive its points."""

    extractions: dict[tuple[Sample, float], Extraction] = field(default_factory=dict)

    @cached_property
    def tree(self) -> CircuitLeaf:
        return self._leaf(self._trained.regression)

    def finish(self, at_any_cost: bool = False) -> Finished | None:
        return Finished(self.tree, "proved", self) if self.certify(self.tree).passive else None

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        """The form is passive for any real element values, which must only stay in range."""
        assert isinstance(leaf, CircuitLeaf)
        real = all(map(np.isrealobj, (leaf.coefficients, leaf.unit, leaf.warp)))
        bounds = np.abs(leaf.coefficients).sum(axis=0)
        holds = bool(
            real
            and bounds.shape == (leaf.layout.size,)
            and (bounds < _LARGEST_LOGARITHM).all()
            and (np.abs(leaf.signs) == 1).all()
            and (np.abs(leaf.warp) < 1).all()
            and 0 < leaf.unit[0] < np.inf
        )
        return Certificate("proved" if holds else "no", holds)

    @staticmethod
    def check_goal(goal: Goal, dimensions: int, points: float = np.inf) -> None:
        for name in _ORDERS:
            if getattr(goal, name) is not None:
                raise InputError(f"The circuit family finds its own form. Leave out {name}.")

    def is_worth_trying(self) -> bool:
        """For passive, reciprocal data with resonances, if no order is fixed."""
        goal, sample = self.goal, self.dataset.samples[self._central[0]]
        if not goal.passive or any(getattr(goal, name) is not None for name in _ORDERS):
            return False
        if measure(sample.s - sample.s.swapaxes(1, 2), "max") > tuning.FAR_OFF:
            return False
        return self._extractions[0].is_resonant

    def without(self, rows: Integer) -> CircuitLeaf:
        return self._leaf(self._regression_without(rows))

    def validate(self, finished: Tree) -> Validation:
        """The fit's own uncertainty at its worst place, calibrated on held-out points."""
        errors, ratios = [], []
        for fold in self.scattered_folds:
            regression = self._regression_without(fold)
            leaf, spreads = self._leaf(regression), self._spread(regression, self.x[fold])
            for k, spread in zip(fold, spreads, strict=True):
                errors.append(self.error(leaf, [self.dataset.samples[k]]))
                ratios.append(errors[-1] / spread)
        if not errors:
            return Validation([])
        worst = self.uncertainty(candidate_positions(len(self.dataset.box))).max()
        return Validation(errors, float(worst * np.median(ratios)))

    @cached_property
    def score(self) -> float:
        return self._best.score

    @cached_property
    def noise(self) -> float | None:
        return self._best.noise

    def uncertainty(self, x: Real) -> Real:
        return self._spread(self._trained.regression, x)

    @property
    def degrees(self) -> Integer:
        return self._trained.regression.prior.indices.max(axis=0)

    @cached_property
    def _unit(self) -> float:
        return float(np.pi * sum(self.dataset.band))

    @cached_property
    def _warp(self) -> Real:
        """Positive parameters enter by their logarithms, or nearly so if a range is very wide."""
        return np.minimum(curvature(self.dataset.box, self.cell), tuning.MOST_WARP)

    @cached_property
    def _measured(self) -> Measured:
        return Measured.of(self.dataset.samples, self._unit, self.goal.error)

    @property
    def _central(self) -> Integer:
        return np.argsort(np.linalg.norm(self.x, axis=1), kind="stable")

    @property
    def _extractions(self) -> list[Extraction]:
        """Of the most central points."""
        keys = [(self.dataset.samples[k], self._unit) for k in self._central[: tuning.NOMINAL_POINTS]]
        for sample, unit in set(keys) - self.extractions.keys():
            self.extractions[sample, unit] = Extraction(Measured.of([sample], unit, self.goal.error))
        return [self.extractions[key] for key in keys]

    @property
    def _nominal(self) -> Circuit:
        return self._trained.nominal

    @property
    def _trained(self) -> Trained:
        return self._best.trained

    @cached_property
    def _best(self) -> _Scored:
        """Antennas and through paths need outer modes, which a filter's noise would mislead."""
        plain = nominal_circuit(self._extractions, outer_modes=False)
        first = self._scored(plain)
        misfit = np.median(first.trained.misfits)
        if first.noise or not self.goal.error / 2 < first.score < tuning.LIMITING * misfit:
            return first
        wider = nominal_circuit(self._extractions, outer_modes=True)
        if wider.misfit > plain.misfit / 2 and misfit < 3 * plain.misfit:
            return first
        other = self._scored(wider)
        return other if other.score < first.score else first

    def _scored(self, nominal: Circuit) -> _Scored:
        trained = train(nominal, self._measured, warped(self.x, self._warp))
        left_out = self._errors(nominal, trained.regression.left_out())
        score = float(np.sqrt(np.mean(left_out**2)))
        return _Scored(trained, score, self._noise(trained, left_out))

    def _noise(self, trained: Trained, left_out: Real) -> float | None:
        """The typical error that the scatter causes, given points enough to tell it from terms.

        A new mesh moves all resonances, at all points. Scatter in a few elements alone, or large
        errors at a few points, are a failure to follow them, and do not count.
        """
        nominal, regression, misfits = trained
        if len(self.x) < tuning.POINTS_FOR_NOISE * (self.x.shape[1] + 1) + tuning.SPARE_POINTS:
            return None
        scatter, fitted = regression.prior.scatter, regression.fitted
        typical = np.median(scatter[np.diag(nominal.layout.places.coupling)[: nominal.inner]])
        jumps = np.random.default_rng(0).normal(size=fitted.shape)
        jumps *= np.minimum(scatter, tuning.NOISY_RESONATOR * typical)
        caused, shares = self._errors(nominal, fitted + jumps, fitted), [0.5, 0.95]
        explains = np.all(np.quantile(left_out, shares) < 2 * np.quantile(caused, shares))
        noise = float(np.median(caused))
        return noise if explains and 3 * np.median(misfits) < noise < tuning.FAR_OFF else None

    def _regression_without(self, rows: Integer) -> Regression:
        key = tuple(rows.tolist())
        if key not in self._held_out:
            others = np.setdiff1d(np.arange(len(self.x)), rows)
            likelihood = self._trained.regression.data.at(others)
            self._held_out[key] = regress_afresh(self._nominal, likelihood)
        return self._held_out[key]

    @cached_property
    def _held_out(self) -> dict[tuple[int, ...], Regression]:
        return {}

    def _leaf(self, regression: Regression) -> CircuitLeaf:
        (layout, elements, scales, *_), prior = self._nominal, regression.prior
        linear = np.eye(self.x.shape[1] + 1, self.x.shape[1], -1, dtype=int)
        indices, rows = np.unique(np.r_[prior.indices, linear], axis=0, return_inverse=True)
        coefficients = np.zeros((len(indices), layout.size))
        coefficients[rows[: len(prior.owner)], prior.owner] = regression.mean * scales[prior.owner]
        coefficients[0] += elements
        counts, unit = np.array([layout.resonators, layout.sections]), np.array([self._unit])
        return CircuitLeaf(counts, layout.signs, unit, self._warp, indices, coefficients)

    def _errors(self, nominal: Circuit, changes: Real, others: Real | None = None) -> Real:
        """(K,), of the networks `changes` (K, E) off `nominal`, against the data or `others`."""

        def s(change: Real, sample: Sample) -> Complex:
            elements, s = nominal.elements + change * nominal.scales, 2j * np.pi * sample.f
            return Response(nominal.layout, elements[None], s / self._unit).values[0]

        samples = self.dataset.samples
        truths = [each.s for each in samples] if others is None else map(s, others, samples)
        pairs = zip(map(s, changes, samples), truths, strict=True)
        return np.array([measure(one - other, self.goal.metric) for one, other in pairs])

    def _spread(self, regression: Regression, x: Real) -> Real:
        """The rms change of S at its worst frequency, by the posterior and the scatter: (K,)."""
        (layout, elements, scales, *_), prior = self._nominal, regression.prior
        every = self._measured.s[0]
        s = every[np.linspace(0, len(every) - 1, tuning.UNCERTAINTY_FREQUENCIES).astype(int)]
        draws, spreads = regression.draws(tuning.DRAWS), []
        scatter = np.random.default_rng(1).normal(size=(len(draws), layout.size)) * prior.scatter
        for z in np.array_split(warped(x, self._warp), -(-len(x) // _BATCH)):
            terms = chebyshev(z, prior.indices)
            response = Response(layout, elements + regression.predict(z) * scales, s)
            changes = [prior.by_element(terms * draw) for draw in draws] + scatter[:, None]
            squares = sum(np.abs(response.slope(change * scales)) ** 2 for change in changes)
            spreads.append(np.sqrt(np.max(squares, axis=(1, 2, 3)) / len(draws)))
        return np.concatenate(spreads) + np.median(self._trained.misfits)
