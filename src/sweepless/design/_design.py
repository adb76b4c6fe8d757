"""Design on the model: the public `optimize`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.design._judge import Compliance
from sweepless.design._on_runs import JudgedRun
from sweepless.design._problem import Problem
from sweepless.design._response import Responsive, problem_on
from sweepless.design._search import best_point
from sweepless.design._specification import Aim, Specification
from sweepless.design._yield import Distribution, Yield, estimate_yield, parse_scatter
from sweepless.modeling.model._model import Model
from sweepless.samples._goal import decibels, measure
from sweepless.samples._measures import Pairs
from sweepless.samples._samples import Sample
from sweepless.space._box import Box

Ranges = Mapping[str, float | tuple[float, float]]

_DENSE = 1001


@dataclass(frozen=True)
class Design:
    """What `optimize` returns.

    Attributes
    ----------
    met : bool
        Whether all specifications are met.
    parameters : dict of str to float
        The best point found, in the parameters' units.
    checks : tuple
        One for each specification. Each has the `specification`, `met`, the worst `value` with its
        `unit` and its `frequency` in Hz, the `margin` (positive if met), the `sensitivities` of
        that value per unit of each parameter, the `error` by which the model's error bar could move
        the margin (None without one), and `uncertain`, which says that this exceeds the margin.
    monte_carlo : object or None
        The yield, if tolerances were given. It has the `share` that passes, from 0 to 1, its 95%
        confidence `interval`, the number of `trials`, and the number of those `outside` the
        model's ranges, which count as failed in `share`.
    objective : object or None
        With `maximize` or `minimize`, what was reached. It is like a check, and `value` is the
        figure; its `met` and `margin` mean nothing.
    """

    parameters: dict[str, float]
    checks: tuple[Compliance, ...]
    monte_carlo: Yield | None = None
    objective: Compliance | None = None

    @property
    def met(self) -> bool:
        """Whether all specifications are met."""
        return all(check.met for check in self.checks)


def optimize(
    model: Responsive,
    specifications: str | Sequence[str] = (),
    *,
    at: Ranges | None = None,
    pairs: Pairs = (),
    tolerances: Mapping[str, float | str] | None = None,
    distribution: Distribution = "normal",
    trials: int = 2000,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Design:
    """Find the parameters that meet the specifications by the widest margin.

    The search is global but heuristic, and repeats exactly. A missed specification is no error:
    see the design's `met`.

    Parameters
    ----------
    model : Model or object
        The model to design on. No solver runs. Any object serves that has `parameters`, which maps
        names to (low, high), and `s(f_hz, **values)`, which gives (F, P, P). It needs a `band` for
        specifications without frequencies, and `z0` for those of Y, Z, L or R. Its `units`,
        `poles`, and `error` or `error_db` are used if it has them.
    specifications : str or sequence of str, optional
        Like "db(S21) < -30 @ 5GHz" or "vswr(S11) < 1.5 @ 1GHz:2GHz"; without frequencies, for the
        whole band. The quantities are db, mag, re, im, phase, vswr and delay of an entry, and L, R
        and Q of ports, as in "L(1) > 1.2nH @ 2GHz".
    at : mapping of str to float or (float, float), optional
        Fixes parameters or narrows them to (low, high), in their units.
    pairs : sequence of (int, int), optional
        The (plus, minus) ports, counted from 1, of mixed-mode entries such as Sdd21.
    tolerances : mapping of str to float or str, optional
        Asks for the yield. Each is in the parameter's unit, like 0.05, or is text, like "10um" or
        "1%". The optimum stays that far inside the model's ranges, where there is room.
    distribution : {"normal", "uniform"}, default "normal"
        A tolerance is 3σ of a normal distribution, or the edge of a uniform one.
    trials : int, default 2000
        The number of Monte Carlo trials for the yield.
    maximize, minimize : str, optional
        A quantity to make as large or small as the specifications allow, like "Q(1) @ 2.4GHz".
        Over a band, its worst value counts.

    Returns
    -------
    Design
        The best point found, a check for each specification, and the yield if asked for.

    Raises
    ------
    InputError
        If a specification cannot be read or reaches outside the model's band, or if another
        argument is wrong.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> design = sweepless.optimize(
    ...     model,
    ...     ["db(S21) > -1 @ 1GHz", "db(S21) < -1.5 @ 5GHz"],
    ...     at={"C": 0.8},
    ...     tolerances={"L": "2%"},
    ... )
    >>> design.met, design.monte_carlo.share
    (True, 1.0)
    """
    problem = parse_problem(model, specifications, pairs, maximize, minimize)
    scatter = parse_scatter(problem.box, tolerances or {}, distribution, trials)
    if tolerances and not problem.specifications:
        raise InputError("A yield needs a specification to pass or fail.")
    bounds = scatter.clear_of_edges(problem.box, *_bounds(problem.box, at or {}))
    low, high = _on_values(problem.box, *bounds)
    with one_blas_thread():
        point = best_point(problem, low, high)
        checks = problem.checks(point)
        if _grid_hid_something(problem, point, checks):
            problem = replace(problem, grid=partial(_dense_grid, checks))
            point = best_point(problem, low, high)
            checks = problem.checks(point)
        monte_carlo = estimate_yield(problem, point, scatter) if tolerances else None
    return replace(_design(problem, point, checks), monte_carlo=monte_carlo)


def parse_problem(
    model: Responsive,
    specifications: str | Sequence[str],
    pairs: Pairs,
    maximize: str | None = None,
    minimize: str | None = None,
) -> Problem:
    texts = (specifications,) if isinstance(specifications, str) else tuple(specifications)
    if not (texts or maximize or minimize):
        raise InputError('Give a specification, such as "db(S21) < -30 @ 4.9GHz:5.1GHz".')
    return problem_on(model, Aim(texts, maximize, minimize, pairs))


def on_sample(model: Model, problem: Problem, sample: Sample) -> tuple[Design, float, list[str]]:
    """The design as the solver sees it, the model's error there in dB, and what went unseen."""
    point, run = np.array(sample.point), JudgedRun(sample, problem.aims)
    error = measure(problem.response(point)(sample.f) - sample.s, model.metric)
    return _design(problem, point, run.checks), decibels(error), list(run.notes())


def _design(problem: Problem, point: Real, checks: tuple[Compliance, ...]) -> Design:
    objective = checks[-1] if problem.objective else None
    return Design(problem.box.named(point), checks[: len(problem.specifications)], None, objective)


def _dense_grid(checks: tuple[Compliance, ...], specification: Specification) -> Real:
    worst = [check.frequency for check in checks if check.specification == specification.text]
    return np.union1d(specification.grid(_DENSE), worst)


def _bounds(box: Box, at: Ranges) -> tuple[Real, Real]:
    ranges = {**{p.name: (p.low, p.high) for p in box.parameters}, **at}
    for name, given in at.items():
        if np.shape(given) not in ((), (2,)):
            raise InputError(f"Give {name} one value or a range (low, high), not {given}.")
    ends = box.unconstrained.checked(
        {name: np.broadcast_to(each, 2) for name, each in ranges.items()}
    )
    low, high = np.sort(ends.reshape(2, len(box)), axis=0)
    return low, high


def _on_values(box: Box, low: Real, high: Real) -> tuple[Real, Real]:
    """The bounds, drawn in to the whole or listed values between them."""
    ends = np.array([low, high])
    for k in np.flatnonzero(box.discrete):
        p = box.parameters[k]
        values = np.array(p.values or [*np.arange(p.low, p.high, p.resolution), p.high])
        if not len(inside := values[(low[k] <= values) & (values <= high[k])]):
            listed = ", ".join(f"{value:g}" for value in values)
            raise InputError(f"{p.name} can only be {listed}. Let it take one of these.")
        ends[:, k] = inside[[0, -1]]
    return ends[0], ends[1]


def _grid_hid_something(problem: Problem, point: Real, checks: tuple[Compliance, ...]) -> bool:
    """Whether the search's frequencies made a margin look much better than it is."""
    seen, true = problem.least_margins(point[None])[0], np.array([c.margin for c in checks])
    return bool((seen - true > 0.2 * np.abs(seen) + 1e-12 * np.abs(true)).any())
