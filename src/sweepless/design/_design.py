"""Design on the model: the public `optimize`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim, Text, listed
from sweepless.design._bounds import Ranges, bounds
from sweepless.design._centring import centred
from sweepless.design._judge import Compliance
from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.design._problem import Problem
from sweepless.design._response import Responsive, problem_on
from sweepless.design._search import best_point, landscape_of
from sweepless.design._tolerances import Distribution, Scatter, share_of_ranges
from sweepless.design._yield import Yield, estimate_yield, with_effects
from sweepless.modeling.model._model import Model
from sweepless.samples._goal import Metric, decibels, measure
from sweepless.samples._measures import Pairs
from sweepless.samples._samples import Sample

RANKED_AT = 0.01  # of each range, where there are no tolerances


@dataclass(frozen=True)
class Design:
    """What `optimize` and `tune` return, and `trade_off` lists.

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
        Its `effects` are the margin that each tolerance can cost by itself, the largest first.
        Without tolerances they are for 1% of each parameter's range.
    monte_carlo : object or None
        The yield, if tolerances were given. It has the `share` that passes, from 0 to 1, its 95%
        confidence `interval`, the number of `trials`, and the number of those `outside` the
        model's ranges, which count as failed in `share`. The interval allows for the model's error.
        `failures` has each specification's share of the failed trials, and `worst_corner` the
        `parameters`, `specification`, `margin` and `unit` with all tolerances at their worst ends.
    objective : object or None
        With `maximize` or `minimize`, what was reached. It is like a check, and `value` is the
        figure; its `met` and `margin` mean nothing.
    goals : tuple
        From `trade_off`, what each goal reaches. Each is like an `objective`.
    runs, coarse_runs : int
        From `tune`, the number of solver runs, and of those of a coarse model.
    model : Model or None
        From `tune`, a model of the runs near the design. None if they are too few to span a box.
    stop : str or None
        From `tune`, why it ended, as in a `Result`, or "converged" if no step promises more.
    notes : tuple of str
        Findings in plain words.
    """

    parameters: dict[str, float]
    checks: tuple[Compliance, ...]
    monte_carlo: Yield | None = None
    objective: Compliance | None = None
    goals: tuple[Compliance, ...] = ()
    runs: int = 0
    model: Model | None = None
    stop: str | None = None
    notes: tuple[str, ...] = ()
    coarse_runs: int = 0

    @property
    def met(self) -> bool:
        """Whether all specifications are met."""
        return bool(self.parameters or not self.stop) and all(check.met for check in self.checks)


def optimize(
    model: Responsive,
    specifications: Text | Sequence[Text] = (),
    *,
    at: Ranges | None = None,
    pairs: Pairs = (),
    tolerances: Mapping[str, Any] | None = None,
    distribution: Distribution = "normal",
    trials: int = 2000,
    maximize: Text | None = None,
    minimize: Text | None = None,
) -> Design:
    """Find the parameters that meet the specifications by the widest margin, or most often.

    The search is global but heuristic, and repeats exactly. A missed specification is no error:
    see the design's `met`.

    Parameters
    ----------
    model : Model, Assembly or object
        The model to design on. No solver runs. Any object serves that has `parameters`, which maps
        names to (low, high), and `s(f_hz, **values)`, which gives (F, P, P). It needs a `band` for
        specifications without frequencies, and `z0` for those of Y, Z, L or R. Its `units`,
        `poles`, and `error` or `error_db` are used if it has them.
    specifications : str, callable or sequence of those, optional
        Like "db(S21) < -30 @ 5GHz" or "vswr(S11) < 1.5 @ 1GHz:2GHz"; without frequencies, for the
        whole band. The quantities are db, mag, re, im, phase, vswr and delay of an entry, and L, R
        and Q of ports, as in "L(1) > 1.2nH @ 2GHz"; K, mu and gmax; parameters; arithmetic on
        these; and their max, min, mean, ripple, peak, notch or bandwidth. A function
        `(f, s, **parameters)` of one point gives a margin, which is met at 0 or more.
    at : mapping of str to float or (float, float), optional
        Fixes parameters or narrows them to (low, high), in their units.
    pairs : sequence of (int, int), optional
        The (plus, minus) ports, counted from 1, of mixed-mode entries such as Sdd21.
    tolerances : mapping, optional
        Asks for the yield. Each is in the parameter's unit, like 0.05; text, like "10um" or "1%";
        a pair, like ("-10um", "+30um"); or a cause that moves several parameters, like
        {"size": "25um", "moves": {"width": -1, "gap": 1}}. The design stays that far inside the
        model's ranges, where there is room.
    distribution : {"normal", "uniform"}, default "normal"
        A tolerance is 3σ of a normal distribution, or the edge of a uniform one.
    trials : int, default 2000
        The number of Monte Carlo trials for the yield.
    maximize, minimize : str or callable, optional
        A quantity to make as large or small as the specifications allow, like "Q(1) @ 2.4GHz".
        Over a band, its worst value counts. `maximize` may also be "yield", which is the default
        with tolerances, or "margin", which is the default without.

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
    aim = Aim(listed(specifications), maximize, minimize, pairs, (), tolerances or {}, distribution)
    return optimized(model, aim._replace(trials=trials), at)


def optimized(model: Responsive, aim: Aim, at: Ranges | None) -> Design:
    problem = problem_on(model, aim)
    scatter = aim.scatter(problem.box)
    ends = bounds(problem.box, at, scatter)

    def search(problem: Problem) -> Real:
        point = best_point(landscape := landscape_of(problem, *ends))
        return centred(landscape, point, scatter) if scatter and aim.pursues == "yield" else point

    with one_blas_thread():
        checks = problem.checks(point := search(problem))
        if _grid_hid_something(problem, point, checks):
            point = search(problem := problem.finer(checks))
        return design_at(problem, point, scatter)


def design_at(problem: Problem, point: Real, scatter: Scatter | None = None) -> Design:
    causes = scatter or share_of_ranges(problem.box, point, RANKED_AT)
    design = _design(problem, point, with_effects(problem.checks(point), problem, point, causes))
    if not scatter:
        return design
    is_unknown = problem.error and any(check.error is None for check in design.checks)
    notes = ("The model's error is not known, so the yield's interval allows only for chance.",)
    estimate = estimate_yield(problem, point, scatter)
    return replace(design, monte_carlo=estimate, notes=notes if is_unknown else ())


def on_sample(problem: Problem, sample: Sample, metric: Metric) -> tuple[Design, float]:
    """The design as the solver sees it, and the model's error there in dB."""
    point, run = np.array(sample.point), JudgedRun(sample, problem.box, problem.aims)
    error = measure((problem.response(point)(sample.f) - sample.s)[:, sample.entries], metric)
    return replace(_design(problem, point, run.checks), notes=(*run.notes(),)), decibels(error)


def from_tuned(tuned: Tuned) -> Design:
    checks = tuple(Compliance(**check) for check in tuned.checks)
    objective = Compliance(**tuned.objective) if tuned.objective else None
    estimate = Yield(**tuned.monte_carlo) if tuned.monte_carlo else None
    facts = tuned.runs, tuned.local, tuned.stop, tuned.notes, tuned.coarse_runs
    return Design(tuned.parameters or {}, checks, estimate, objective, (), *facts)


def _design(problem: Problem, point: Real, checks: tuple[Compliance, ...]) -> Design:
    count, objective = len(problem.specifications), checks[-1] if problem.objective else None
    goals = checks[count:] if problem.goals else ()
    return Design(problem.box.named(point), checks[:count], None, objective, goals)


def _grid_hid_something(problem: Problem, point: Real, checks: tuple[Compliance, ...]) -> bool:
    """Whether the search's frequencies made a margin look much better than it is."""
    seen, true = problem.least_margins(point[None])[0], np.array([c.margin for c in checks])
    return bool((seen - true > 0.2 * np.abs(seen) + 1e-12 * np.abs(true)).any())
