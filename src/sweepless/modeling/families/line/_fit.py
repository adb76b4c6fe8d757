"""The fit of a cascade of lines and lumps: the `line` family."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless._errors import InputError
from sweepless.modeling.families._fitter import Certificate, Validation
from sweepless.modeling.families.elements._form import Form
from sweepless.modeling.families.elements._matching import Match, Measured, match
from sweepless.modeling.families.elements._network_fit import NetworkFit, Scored
from sweepless.modeling.families.elements._regression import Regression
from sweepless.modeling.families.elements._together import train_together
from sweepless.modeling.families.elements._training import Nominal, Schedule, Trained
from sweepless.modeling.families.elements._tuning import LARGEST_LOGARITHM
from sweepless.modeling.families.line import _delays
from sweepless.modeling.families.line import _tuning as tuning
from sweepless.modeling.families.line._cascade import Cascade
from sweepless.modeling.families.line._chain import Chain
from sweepless.modeling.families.line._growth import (
    CONTINUOUS,
    bare_line,
    between_ladders,
    dispersed,
    grown,
    loss_poles,
    matched,
)
from sweepless.modeling.families.line._heredity import schedule
from sweepless.modeling.families.line._layers import positive
from sweepless.modeling.families.line._leaf import LineLeaf, linear_positions
from sweepless.modeling.model._formula import LUMPS
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._tree import Tree
from sweepless.samples._samples import Sample
from sweepless.space._cell import curvature

_LONGEST = 1e5  # radians; beyond it, `positive` could round to 0
_FOR_PATHS = 5


@dataclass(frozen=True, eq=False)
class LineFit(NetworkFit):
    """The `chains` grown at single points and their `matches` are handed on from fit to fit."""

    chains: dict[tuple[object, ...], Chain] = field(default_factory=dict)
    matches: dict[tuple[object, ...], Match] = field(default_factory=dict)

    @staticmethod
    def certify(leaf: Leaf) -> Certificate:
        """The form is passive for any real element values, which must only stay in range."""
        assert isinstance(leaf, LineLeaf)
        layout, bounds = leaf.layout, np.abs(leaf.coefficients).sum(axis=0)
        limits = np.full(layout.size, LARGEST_LOGARITHM / 2)
        for _, raw in layout.places:
            limits[raw[:2]] = _LONGEST
        numbers = (leaf.coefficients, leaf.unit, leaf.ratios, leaf.loss_poles)
        holds = bool(
            all(np.isrealobj(array) and np.isfinite(array).all() for array in numbers)
            and bounds.shape == limits.shape
            and (bounds < limits).all()
            and ((leaf.kinds > 0) | np.isin(leaf.kinds, LUMPS)).all()
            and np.array_equal(np.sort(leaf.ports), np.arange(2 * len(leaf.ratios)))
            and (np.r_[leaf.loss_poles, leaf.unit] > 0).all()
        )
        return Certificate("proved" if holds else "no", holds)

    def is_worth_trying(self) -> bool:
        """If pulses come through after many periods, and a cascade matches the central point."""
        if not (self._has_two_ends and super().is_worth_trying()):
            return False
        found, (low, high) = self._arrivals, self.dataset.band
        turn = 2 * np.pi * (high - low) * found.delay.max()
        pulses = turn > tuning.LEAST_TURN and np.median(found.share) > tuning.LEAST_PULSE
        return bool(pulses) and self._chain_at(self._central[0]).misfit < tuning.USABLE

    def validate(self, finished: Tree) -> Validation:
        doubt = (
            "The line changes by many wavelengths from one point to the next, and on an even grid "
            "the data does not show by how many. Between the given values, magnitudes and group "
            "delays are as good as stated, but the common phase of all transmissions is not known. "
            "Add a point a small step away from another."
        )
        aliased = self._is_narrow and not all(decided for _, decided in self._lags)
        return super().validate(finished)._replace(doubt=doubt * aliased)

    @cached_property
    def is_costly(self) -> bool:
        return False

    @cached_property
    def _spans(self) -> Real:
        box, widths = self.dataset.box, np.subtract(self.cell.high, self.cell.low)
        return widths * [np.log(p.high / p.low) if p.log else 0 for p in box.parameters]

    def _warped(self, x: Real) -> Real:
        return linear_positions(x, self._spans)

    @property
    def _z(self) -> Real:
        return self._warped(self.x)

    @property
    def _has_two_ends(self) -> bool:
        return len(self.dataset.z0) in range(2, 2 * tuning.MOST_CONDUCTORS + 1, 2)

    @property
    def _is_narrow(self) -> bool:
        return self.dataset.band[0] > tuning.NARROW * self.dataset.band[1]

    @cached_property
    def _measured(self) -> Measured:
        return Measured.of(self.dataset.samples, self._unit, self.goal, _thinned)

    @cached_property
    def _paths(self) -> _delays.Paths:
        if not self._has_two_ends:
            raise InputError(
                f"The line family needs 1 to {tuning.MOST_CONDUCTORS} conductors with a port at "
                f"each end, but the data is a {len(self.dataset.z0)}-port. Use another family."
            )
        return _delays.find_paths(self.dataset.samples[:_FOR_PATHS], self._is_narrow)

    @cached_property
    def _arrivals(self) -> _delays.Arrival:
        """Each part is (K, m)."""
        each = [_delays.arrival(s.f, self._paths.transmissions(s)) for s in self.dataset.samples]
        return _delays.Arrival(*np.swapaxes(each, 0, 1))

    @property
    def _turns(self) -> Real:
        return np.maximum(self._arrivals.delay * self._unit, 0.1)

    @cached_property
    def _lags(self) -> list[tuple[Real, bool]]:
        modes = zip(self._turns.T, self._arrivals.lag.T, strict=True)
        return [_delays.unwrapped_lags(self._z, turns, lags) for turns, lags in modes]

    @cached_property
    def _timings(self) -> tuple[Real, Real, int]:
        """τ and a (K, m) of one line that stands for the whole of each point, and its segments.

        At s = j, n segments lag by τ - n φ and delay by τ + n sin φ, with tan φ/2 = a / 2n.
        """
        turns = self._turns
        if not self._is_narrow:
            return turns, np.full(turns.shape, 1e-3), CONTINUOUS
        lags = [each for each, _ in self._lags]
        segments = self._segments(turns.max())
        ahead = np.maximum(turns - np.transpose(lags), 1e-3) / segments
        angle = ahead / 2
        for _ in range(4):
            angle -= (angle + np.sin(angle) - ahead) / (1 + np.cos(angle))
        delays = np.maximum(turns - segments * np.sin(angle), 0.1)
        return delays, 2 * segments * np.tan(angle / 2), segments

    def _segments(self, delay: float) -> int:
        return int(np.ceil(delay * 2 * np.pi * self.dataset.band[1] / self._unit / tuning.SEGMENT))

    def _chain_at(self, k: int) -> Chain:
        (delays, _, segments), paths = self._timings, self._paths
        sample, unit = self.dataset.samples[k], self._unit
        key = (sample, unit, segments, *np.r_[paths.ports, paths.modes.ravel(), delays[k]].tolist())
        if key not in self.chains:
            self.chains[key] = grown(self._plain_line(k), self._measured.at([k]), sample, unit)
        return self.chains[key]

    def _plain_line(self, k: int) -> Chain:
        (delays, leads, segments), paths = self._timings, self._paths
        low, high = 2 * np.pi * np.array(self.dataset.band) / self._unit
        poles = loss_poles(low, high, delays[k].max())
        layout = Cascade(np.array([segments]), paths.ports, paths.ratios, poles, self._is_narrow)
        loss = -np.log(np.clip(self._arrivals.height[k], 1e-3, 0.995))
        return between_ladders(bare_line(layout, paths.modes, delays[k], leads[k], loss))

    @cached_property
    def _start(self) -> tuple[Chain, Match]:
        """The central point's cascade, or that of a point which it cannot match, if that is better.

        A discontinuity may vanish at the centre, or show its form only where it is large.
        """
        chain, first = self._matched_from(self._central[0])
        if first.misfit.max() < self._bar(chain):
            return chain, first
        other, second = self._matched_from(int(np.argmax(first.misfit > 0.7 * first.misfit.max())))
        return (other, second) if second.misfit.max() < first.misfit.max() / 2 else (chain, first)

    def _bar(self, chain: Chain) -> float:
        return tuning.LACKING * float(np.hypot(chain.misfit, self._measured.floor))

    def _matched_from(self, k: int) -> tuple[Chain, Match]:
        """Each point is matched by point k's cascade, in the first way that serves."""
        chain, (delays, leads, _), matches = self._chain_at(k), self._timings, []
        for row, sample in enumerate(self.dataset.samples):
            key, trials = (chain, sample, *delays[row].tolist()), list[Match]()
            for line, spread in () if key in self.matches else chain.ways_to_stretch():
                expected = chain.stretched(line, delays[k], delays[row])[None]
                expected[:, chain.delays[line] + len(leads[k])] += leads[row] - leads[k]
                trials.append(chain.match_from_afar(self._measured.at([row]), expected, spread))
                self.matches[key] = min(trials, key=lambda trial: trial.misfit[0])
                if trials[-1].misfit < self._bar(chain):
                    break
            matches.append(self.matches[key])
        return chain, Match(*map(np.concatenate, zip(*matches, strict=True)))

    @cached_property
    def _best(self) -> Scored:
        return self._together or self._one_by_one

    @cached_property
    def _together(self) -> Scored | None:
        """One line between two ends, if no polynomial joins the points and this comes closer."""
        if self._is_narrow:
            return None
        to_beat = self._error_of(self._one_by_one.trained)
        if to_beat < self._least_error(float(np.median(self._start[1].misfit))):
            return None
        longest = int(self._turns.max(axis=1).argmax())
        line, point = self._plain_line(longest), self._measured.at([longest])
        alone = matched(line, point)
        if to_beat < self._least_error(alone.misfit):
            return None
        wider = dispersed(line, self._measured.s.imag.max())
        if matched(wider, point).misfit < tuning.DISPERSES * alone.misfit:
            line = wider
        each = [line.stretched(0, self._turns[longest], turns) for turns in self._turns]
        trend = np.linalg.lstsq(self._linear, each)[0]
        trained = self._trained_together(self._nominal(line, trend), np.arange(len(self.x)))
        return self._scored(trained) if self._error_of(trained) < to_beat else None

    def _least_error(self, misfit: float) -> float:
        return max(self.goal.error, tuning.PEAK * misfit)

    def _error_of(self, trained: Trained) -> float:
        return float(self._errors(trained.nominal, trained.regression.fitted).max())

    def _trained_together(self, nominal: Nominal, rows: Integer) -> Trained:
        data, for_largest = self._measured.at(rows), self.goal.metric == "max"
        return train_together(nominal, data, self._z[rows], for_largest)

    def _regression_on(self, rows: Integer) -> Regression:
        if not self._together:
            return super()._regression_on(rows)
        return self._trained_together(self._trained.nominal, rows).regression

    @property
    def _linear(self) -> Real:
        return np.c_[np.ones(len(self.x)), self._z]

    def _nominal(self, chain: Chain, trend: Real) -> Chain:
        """`trend` (N + 1, E) has the elements at the centre, and then their slopes."""
        layout = self._segmented(chain, trend[0] + np.abs(trend[1:]).sum(axis=0))
        return Chain(layout, trend[0], trend[1:])

    @cached_property
    def _one_by_one(self) -> Scored:
        """The delays are linear in the lengths, so the regression counts from their trend."""
        (chain, first), linear = self._start, self._linear
        moving = np.r_[chain.timing, chain.timing + len(self._paths.ratios)]
        weights = 1 / np.hypot(first.misfit, np.median(first.misfit))[:, None]
        trend = np.outer(np.eye(linear.shape[1])[0], first.elements[self._central[0]])
        changes = (first.elements - trend[0])[:, moving]
        trend[:, moving] += np.linalg.lstsq(linear * weights, changes * weights)[0]
        nominal = self._nominal(chain, trend)
        start, spread = first.elements, chain.spread * chain.scales
        found = match(nominal.layout, self._measured, start, start, spread, 2)
        return self._trained_from(nominal, found)

    def of_one_point(self) -> LineLeaf:
        """For a dataset without parameters."""
        chain = self._chain_at(0)
        layout, start = self._segmented(chain, chain.elements), chain.elements[None]
        spread = chain.freedom * chain.scales
        found = match(layout, self._measured, start, start, spread, tuning.STEPS)
        return self._leaf_of(layout, np.zeros((1, 0), dtype=int), found.elements)

    def _segmented(self, chain: Chain, longest: Real) -> Cascade:
        """With the segments that its lines need for these elements (E,)."""
        kinds = chain.layout.kinds.copy()
        if not self._is_narrow:
            kinds[kinds > 0] = [*map(self._segments, positive(longest[chain.delays]).max(axis=1))]
        return replace(chain.layout, kinds=kinds)

    def _schedule(self, nominal: Nominal) -> Schedule:
        widths = curvature(self.dataset.box, self.cell) + np.tanh(self._spans / 2)
        return schedule(nominal, tuning.HEREDITY * np.maximum(widths, tuning.LEAST_CURVATURE))

    def _leaf_of(self, layout: Form, indices: Integer, coefficients: Real) -> LineLeaf:
        assert isinstance(layout, Cascade)
        form = layout.kinds, layout.ports, layout.ratios, layout.poles
        dispersive, unit = np.array([layout.dispersive]), np.array([self._unit])
        band = 2 * np.pi * np.array(self.dataset.band)
        return LineLeaf(*form, dispersive, unit, band, self._spans, indices, coefficients)


def _thinned(sample: Sample) -> Integer:
    """Unevenly, so that no ripple can keep in step with the rows."""
    count, (even, low) = len(sample.f), tuning.FREQUENCIES
    if count <= even + low:
        return np.arange(count)
    shares = (np.arange(even) + (np.arange(even) ** 2 * 0.618) % 1) / even
    return np.unique(
        np.r_[0, shares * count, np.geomspace(1, count / 4, low), count - 1].astype(int)
    )
