"""Kriging of an output beside S, in the form in which it is smoothest.

A level in decibels has a cusp at each notch, where its power is a plain ratio. Realised gain is a
smooth gain times the mismatch 1 - |S11|², and so has the poles of S11, which is kriged with it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np

from sweepless._arrays import Complex, Integer, Real
from sweepless.modeling.families._fitter import StableFit
from sweepless.modeling.families.kriging._fit import Form, KrigingFit
from sweepless.modeling.families.kriging._leaf import KrigingLeaf
from sweepless.modeling.families.kriging._modes import Modes
from sweepless.modeling.model._process import Process
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._cell import Cell

_PER_POWER = 10 / np.log(10)  # decibels for a relative change
_LEAST_ACCEPTED = 1e-4
_PLAIN_DECIBELS = 1.0, 200.0  # the least swing that is worth a power, and the largest level
_SMOOTHER = 0.7
_MOST_COLUMNS, _LEFT_OUT = 8, 1e-4  # of a pattern; the second as a share of its size


@dataclass(frozen=True, eq=False)
class OutputLeaf:
    """The column of `values` itself or, given the `least` power, in decibels; plus any mismatch."""

    family: ClassVar[str] = "output"
    values: KrigingLeaf
    least: float
    reflection: KrigingLeaf | None

    @property
    def width(self) -> int:
        return self.values.width

    def response(self, s: Complex, x: Real) -> Complex:
        values = self.values.response(s, x)
        if self.least:
            values = 10 * np.log10(np.maximum(values.real, self.least)) + 0j
        return values + mismatch(self.reflection.response(s, x)) if self.reflection else values

    def sensitivity(self, f: Real, x: Real) -> Real:
        if self.reflection:
            size = np.abs(self.reflection.response(2j * np.pi * f, x)[..., 0, 0])
            slope = 1 + 2 * _PER_POWER * size / np.maximum(1 - size**2, _LEAST_ACCEPTED)
            return self.reflection.sensitivity(f, x) * slope
        if not self.least:
            return self.values.sensitivity(f, x)
        power = self.values.response(2j * np.pi * f, x)[..., 0, 0].real
        return self.values.sensitivity(f, x) * _PER_POWER / np.maximum(power, self.least)

    def check_stored(self, ports: int, dimensions: int) -> None:
        for leaf in filter(None, [self.values, self.reflection]):
            leaf.check_stored(len(leaf.assembly[0]), dimensions)


@dataclass(frozen=True, eq=False)
class OutputFit(KrigingFit):
    """Its samples hold the output as a column, (F, A, 1). `reflections` are S11 of those runs."""

    form: Literal["plain", "power", "mismatch"] = "plain"
    reflections: Dataset | None = None

    @classmethod
    def smoothest(cls, dataset: Dataset, goal: Goal, reflections: Dataset | None) -> "OutputFit":
        """The form that predicts left-out runs best. Only a real curve has a choice."""
        plain, runs = cls(dataset, goal, Cell.whole(len(dataset.box))), dataset.samples
        levels = np.concatenate([run.s for run in runs])
        if levels.shape[1] > 1 or levels.imag.any() or np.abs(levels).max() > _PLAIN_DECIBELS[1]:
            return plain
        if reflections:
            matched = replace(plain, form="mismatch", reflections=reflections)
            if np.std(np.concatenate(matched._values)) < _SMOOTHER * np.std(levels):
                return min(plain, matched, key=lambda fit: fit._misfit)
        if np.ptp(levels.real) < _PLAIN_DECIBELS[0]:
            return plain
        return min(plain, replace(plain, form="power"), key=lambda fit: fit._misfit)

    def finish(self) -> StableFit:
        return StableFit(self.tree, "no", self)

    @cached_property
    def process(self) -> Process:
        return self._reflection.process if self._reflection else super().process

    @property
    def _misfit(self) -> float:
        return float(np.mean(np.square(self._left_out(self._form))))

    @cached_property
    def _values(self) -> list[Complex]:
        runs = self.dataset.samples
        if not self.reflections:
            return [10 ** (run.s / 10) if self.form == "power" else run.s for run in runs]
        pairs = zip(runs, self.reflections.samples, strict=True)
        return [run.s - mismatch(own.at(run.f)) for run, own in pairs]

    @cached_property
    def _modes(self) -> Modes:
        """A few combinations of a pattern's angles stand for all, each of about unit size."""
        every = np.concatenate(self._values)[..., 0]
        _, sizes, basis = np.linalg.svd(every, full_matrices=False)
        basis = basis[: np.clip(np.sum(sizes > _LEFT_OUT * sizes[0]), 1, _MOST_COLUMNS)]
        size = np.abs(every).max() or 1.0
        return Modes([lambda run: basis.conj() @ run / size], size * basis[..., None])

    @cached_property
    def _reflection(self) -> KrigingFit | None:
        return KrigingFit(self.reflections, Goal(), self.cell) if self.reflections else None

    def _leaf(self, form: Form, rows: Integer) -> OutputLeaf:  # type: ignore[override]
        least = min(run.real.min() for run in self._values) / 10 if self.form == "power" else 0.0
        reflection = self._reflection.without(rows) if self._reflection else None
        return OutputLeaf(super()._leaf(form, rows), least, reflection)


def mismatch(reflection: Complex) -> Real:
    """In dB."""
    return 10 * np.log10(np.maximum(1 - np.abs(reflection) ** 2, _LEAST_ACCEPTED))
