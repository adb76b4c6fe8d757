"""Design on the model: the public `optimize`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.design._checks import Compliance, checks_on_model, checks_on_sample
from sweepless.design._measures import Pairs
from sweepless.design._problem import Problem
from sweepless.design._search import best_point
from sweepless.design._specification import parse_specification
from sweepless.design._yield import Distribution, Yield, estimate_yield, parse_scatter
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._goal import decibels, measure
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._samples import Sample

Ranges = Mapping[str, float | tuple[float, float]]

_DENSE = 1001


@dataclass(frozen=True)
class Design:
    """The best `parameters` found, a check for each specification, and the yield if asked for."""

    parameters: dict[str, float]
    checks: tuple[Compliance, ...]
    monte_carlo: Yield | None = None

    @property
    def met(self) -> bool:
        return all(check.met for check in self.checks)


def optimize(
    model: Model,
    specifications: str | Sequence[str],
    *,
    at: Ranges | None = None,
    pairs: Pairs = (),
    tolerances: Mapping[str, float | str] | None = None,
    distribution: Distribution = "normal",
    trials: int = 2000,
) -> Design:
    """Find the parameters that meet specifications like "db(S21) < -30 @ 5GHz" by the most.

    `at` fixes parameters or narrows them to (low, high). `pairs` are the (plus, minus) ports of
    mixed-mode entries. `tolerances`, such as 0.05 or "1%", are 3σ of a normal `distribution` or
    the edge of a uniform one; the optimum stays that far inside the box. The search is global
    but heuristic, and repeats exactly.
    """
    problem = parse_problem(model, specifications, pairs)
    scatter = parse_scatter(model._box, tolerances or {}, distribution, trials)
    low, high = scatter.clear_of_edges(model._box, *_bounds(model, at or {}))
    with one_blas_thread():
        point = best_point(problem, low, high)
        checks = checks_on_model(problem, point)
        if _grid_hid_something(problem, point, checks):
            problem = replace(problem, frequencies=_DENSE)
            point = best_point(problem, low, high)
            checks = checks_on_model(problem, point)
        monte_carlo = estimate_yield(problem, point, scatter) if tolerances else None
    return Design(model._box.named(point), checks, monte_carlo)


def parse_problem(model: Model, specifications: str | Sequence[str], pairs: Pairs) -> Problem:
    texts = [specifications] if isinstance(specifications, str) else specifications
    if not texts:
        raise InputError('Give a specification, such as "db(S21) < -30 @ 4.9GHz:5.1GHz".')
    return Problem(model, tuple(parse_specification(text, model, pairs) for text in texts))


def on_sample(problem: Problem, sample: Sample) -> tuple[Design, float]:
    """The design as the solver sees it, and the model's error there in dB."""
    model, values = problem.model, problem.model._box.named(sample.point)
    error = measure(model.s(sample.f, **values) - sample.s, model.metric)
    return Design(values, checks_on_sample(problem, sample)), decibels(error)


def _bounds(model: Model, at: Ranges) -> tuple[Real, Real]:
    ranges = {**model.parameters, **at}
    for name, given in at.items():
        if np.shape(given) not in ((), (2,)):
            raise InputError(f"Give {name} one value or a range (low, high), not {given}.")
    ends = model._box.checked({name: np.broadcast_to(each, 2) for name, each in ranges.items()})
    low, high = np.sort(ends.reshape(2, len(model.parameters)), axis=0)
    return low, high


def _grid_hid_something(problem: Problem, point: Real, checks: tuple[Compliance, ...]) -> bool:
    """Whether the search's frequencies made a margin look much better than it is."""
    seen, true = problem.least_margins(point[None])[0], np.array([c.margin for c in checks])
    return bool((seen - true > 0.2 * np.abs(seen) + 1e-12 * np.abs(true)).any())
