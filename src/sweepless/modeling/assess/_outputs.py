"""The outputs beside S: the fit of each, its error, and their part in the verdict."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling import _pace
from sweepless.modeling.assess import _coverage
from sweepless.modeling.assess._assessment import Assessment, assess
from sweepless.modeling.families._fitter import Fit
from sweepless.modeling.families.kriging._outputs import OutputFit
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._output import NoPorts, OutputModel
from sweepless.modeling.model._result import Result
from sweepless.samples._accuracy import Accuracy
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._outputs import Output, inside, unit_of
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._allowed import positions_to_judge

_PLAIN_SIZES = 1e-3, 1e3  # others are scaled to 1
_NUMBER_AT = np.array([1.0, 2.0])  # a number is fitted as a flat curve
_ABOVE_ALL = 10.0  # times the values: with such a goal, only the accuracies count


@dataclass(frozen=True, eq=False)
class Modelled:
    """One output, of those `runs` that have it. Its `accuracy` may be empty."""

    name: str
    runs: Dataset
    accuracy: tuple[Accuracy, ...] = ()
    share: float = 1.0

    @cached_property
    def fit(self) -> Fit:
        box, first = self.runs.box, self.runs.samples[0]
        columns = Dataset(box, tuple(map(self._as_column, self.runs.samples)))
        scaled = (
            a if a.relative else replace(a, tolerance=a.tolerance / self._scale)
            for a in self.accuracy
        )
        accuracy = tuple(a if self._first.band else replace(a, band=(1, 2)) for a in scaled)
        size = _ABOVE_ALL * max(1, *(np.abs(run.s).max() for run in columns.samples))
        goal = Goal(decibels(size), passive=False, accuracy=accuracy, share=self.share)
        has_s11 = self._first.band and first.s.size and first.entries[0, 0]
        s11 = (Sample(run.point, run.f, run.s[:, :1, :1], run.z0[:1]) for run in self.runs.samples)
        with _pace.within(f"fitting {self.name}"):
            return OutputFit.smoothest(columns, goal, Dataset(box, (*s11,)) if has_s11 else None)

    @cached_property
    def assessment(self) -> Assessment:
        done = self.fit.finish()
        assert done
        return assess(self.fit, done)

    @cached_property
    def spots(self) -> list[_coverage.BlindSpot]:
        return _coverage.blind_spots(self.fit.x, positions_to_judge(self.runs.box, self.fit.cell))

    @property
    def is_shown(self) -> bool:
        return bool(self.assessment.validation.held_out) and not self.spots

    @property
    def error(self) -> float | None:
        return float(self._scale * self.assessment.errors[0]) if self.is_shown else None

    @property
    def shares(self) -> Any:
        """The error over the tolerance, for each accuracy."""
        return self.assessment.errors[1:] / self.fit.goal.error

    def model(self, has_bar: bool = True, unseen: Sequence[int] = ()) -> OutputModel:
        found = self.assessment.calibration if has_bar else None
        bar = _coverage.limited(found.bar, self.spots) if found else None
        leaf: Any = self.fit.trial(np.array(unseen)) if len(unseen) else self.fit.tree
        values, band = self._first.values, self._first.band and self._band
        return OutputModel(leaf, bar, self._scale, values.shape[1:], np.iscomplexobj(values), band)

    def verdicts(self) -> Iterable[dict[str, Any]]:
        for each, share in zip(self.accuracy, self.shares.tolist(), strict=True):
            scale, unit = (100, "%") if each.relative else (1, unit_of(self.name))
            met, error = share <= 1 and self.is_shown, scale * share * each.tolerance
            yield {"accuracy": each.text, "met": met, "error": error, "unit": unit}

    @property
    def _first(self) -> Output:
        return self.runs.samples[0].outputs[self.name]

    @property
    def _band(self) -> tuple[float, float]:
        ends = np.array([run.outputs[self.name].band for run in self.runs.samples])
        return float(ends.min()), float(ends.max())

    @cached_property
    def _scale(self) -> float:
        size = max(float(np.abs(run.outputs[self.name].values).max()) for run in self.runs.samples)
        return 1.0 if not size or _PLAIN_SIZES[0] < size < _PLAIN_SIZES[1] else size

    def _as_column(self, run: Sample) -> Sample:
        values, f = run.outputs[self.name]
        if f is None or len(f) == 1:
            values, f = [values.ravel()] * 2, _NUMBER_AT if f is None else f * [1, 1 + 1e-7]
        column = np.reshape(values, (len(f), -1, 1)) / self._scale + 0j
        return Sample(run.point, f, column, np.ones(1))


def outputs_of(dataset: Dataset, goal: Goal) -> list[Modelled]:
    """Those that two runs or more have. Without S, one that has no accuracy gets the goal's."""
    samples, found = dataset.samples, []
    names = sorted({name for sample in samples for name in sample.outputs})
    for wanted in (each for each in goal.outputs if each.quantity not in names):
        raise InputError(
            f"In the accuracy {wanted.text!r}: {wanted.quantity} is no quantity of S, and no "
            f"output. The runs have {', '.join(names) or 'no other outputs'}."
        )
    for name in names:
        last = next(run.outputs[name] for run in reversed(samples) if name in run.outputs)
        runs = tuple(run for run in samples if _is_like(run.outputs.get(name), last))
        accuracy = tuple(each for each in goal.outputs if each.quantity == name)
        for each in (
            a for a in accuracy if last.f is not None and not inside(last.f, a.band).any()
        ):
            raise InputError(f"In the accuracy {each.text!r}: {name} is not known in that band.")
        if not (goal.outputs or len(dataset.z0)):
            accuracy = (_of_its_swing(name, runs, goal),)
        if len(runs) > 1:
            found.append(Modelled(name, Dataset(dataset.box, runs), accuracy, goal.share))
    return found


def without_s(dataset: Dataset, goal: Goal) -> Result:
    """The verdict to which `with_outputs` adds all that there is."""
    model = Model(dataset.box, NoPorts(len(dataset.box)), np.empty(0), dataset.band)
    return Result(model, True, len(dataset.samples), goal.error_db, None, True, "target")


def with_outputs(result: Result, outputs: Sequence[Modelled]) -> Result:
    if not (result.model and outputs):
        return result
    model = replace(result.model, _outputs={each.name: each.model() for each in outputs})
    verdicts = [verdict for each in outputs for verdict in each.verdicts()]
    met = result.met and all(verdict["met"] for verdict in verdicts)
    notes = (_coverage.in_words(each.spots, model._box) for each in outputs)
    return replace(
        result,
        model=model,
        met=met,
        stop="data" if result.met and not met else result.stop,
        accuracy=(*result.accuracy, *verdicts),
        notes=tuple(filter(None, dict.fromkeys([*result.notes, *notes]))),
        output_errors={each.name: each.error for each in outputs},
    )


def _is_like(one: Output | None, other: Output) -> bool:
    return one is not None and (one.values.ndim, one.values.shape[1:]) == (
        other.values.ndim,
        other.values.shape[1:],
    )


def _of_its_swing(name: str, runs: Sequence[Sample], goal: Goal) -> Accuracy:
    values = np.concatenate([run.outputs[name].values.ravel() for run in runs])
    swing = max(np.ptp(values.real), np.ptp(values.imag)) or np.abs(values).max() or 1.0
    text = f"{name} within {100 * goal.error:.2g}% of its range"
    return Accuracy(text, name, float(goal.error * swing), False, (0, np.inf), is_output=True)
