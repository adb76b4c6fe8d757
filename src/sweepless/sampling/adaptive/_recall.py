"""Fits whose answers are kept, so that a sampler can be rebuilt without making them again."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling import _pace
from sweepless.modeling.assess._assessment import calibrated
from sweepless.modeling.families._fitter import Fit, StableFit
from sweepless.modeling.families._novelty import Smoothness
from sweepless.modeling.families._registry import FAMILIES
from sweepless.modeling.model._tree import Tree
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.sampling._protocol import Memory
from sweepless.space._cell import Cell

T = TypeVar("T")


def _trait(name: str, restored: Callable[[Any], T]) -> cached_property[T]:
    """That property of the fit, kept as plain values."""

    def plain(value: Any) -> Any:
        return list(map(plain, value)) if isinstance(value, tuple) else np.asarray(value).tolist()

    answer = attrgetter(name)
    return cached_property(lambda it: restored(it._recalled(name, lambda fit: plain(answer(fit)))))


class RecalledFit:
    """What the sampler decides by. The `fit` itself is made only for an answer that is lacking.

    Answers stand under a digest of all that the fit depends on, its `parent` included.
    """

    score, training_error = _trait("score", float), _trait("training_error", float)
    is_saturated, is_costly = _trait("is_saturated", bool), _trait("is_costly", bool)
    is_slow = _trait("is_slow", bool)
    degrees = _trait("degrees", np.array)
    smoothness = _trait("smoothness", lambda parts: Smoothness(*(p and np.array(p) for p in parts)))

    def __init__(
        self,
        memory: Memory,
        family: str,
        dataset: Dataset,
        goal: Goal,
        cell: Cell,
        parent: "RecalledFit | None" = None,
    ) -> None:
        self.dataset, self.goal, self.count = dataset, goal, len(dataset.samples)
        self._memory, self.family, self._cell, self._parent = memory, family, cell, parent
        digests = [sample.digest for sample in dataset.samples]
        given = repr((parent and parent._key, family, goal, cell, dataset.box, digests))
        self._key: str = hashlib.sha256(given.encode()).hexdigest()
        self._answers = memory.answers(self._key)

    def refit(self, samples: Sequence[Sample]) -> "RecalledFit":
        dataset = replace(self.dataset, samples=tuple(samples))
        return RecalledFit(self._memory, self.family, dataset, self.goal, self._cell, self)

    @cached_property
    def fit(self) -> Fit:
        parent, self._parent, progress = self._parent, None, self._answers.get("progress")
        if parent and progress is None:
            return parent.fit.refit(self.dataset.samples)
        fit = FAMILIES[self.family].fit(self.dataset, self.goal, self._cell)
        return fit if progress is None else fit.resumed(progress)

    def errors(self, sample: Sample) -> list[float]:
        return self._recalled(sample.digest[:16], lambda f: f.errors(f.tree, [sample]).tolist())

    def error(self, sample: Sample) -> float:
        return max(self.errors(sample))

    def finished_within_goal(self, samples: Sequence[Sample]) -> tuple[StableFit | None, float]:
        """The finished fit if it meets the goal at these samples, and its error at its own."""
        question = f"lost at {len(samples)} {samples[-1].digest[:16]}"
        if question in self._answers:
            return None, self._answers[question]
        done = self.fit.finish()
        error = self.fit.error(done.tree) if done else 0.0
        if done and self.fit.error(done.tree, samples) <= self.goal.error:
            return done, error
        self._answers[question] = error
        return None, error

    def finished_on_share(self) -> tuple[StableFit, Real] | None:
        """The finished fit and its errors, if they meet the goal on its share of the cell."""

        def errors_of(fit: Fit, tree: Tree) -> list[float]:
            found = calibrated(fit, tree)
            return found.errors_on(self.goal.share).tolist() if found else [1.0]

        if max(self._recalled("on share", lambda fit: errors_of(fit, fit.tree))) > self.goal.error:
            return None
        done = self.fit.finish()
        errors = errors_of(self.fit, done.tree) if done else [1.0]
        return (done, np.array(errors)) if done and max(errors) <= self.goal.error else None

    def is_worth_trying(self) -> bool:
        return self._recalled("is_worth_trying", lambda fit: bool(fit.is_worth_trying()))

    def _recalled(self, question: str, answer: Callable[[Fit], Any]) -> Any:
        if question not in self._answers:
            with _pace.within(f"fitting the {self.family} family"):
                self._answers[question] = answer(self.fit)
            self._answers["progress"] = self._answers.get("progress") or self.fit.progress
        return self._answers[question]
