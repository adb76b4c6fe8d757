"""Design on the model: the public `optimize`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.design._checks import Compliance, checks_on_model, checks_on_sample
from sweepless.design._search import Problem, best_point
from sweepless.design._specification import Pairs, parse_specification
from sweepless.design._yield import Distribution, Yield, estimate_yield, parse_scatter
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._goal import decibels, measure
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._samples import Sample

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
        that value per unit of each parameter, and `uncertain`, which says that the specification
        bounds |S| and the model's own error exceeds the margin.
    monte_carlo : object or None
        The yield, if tolerances were given. It has the `share` that passes, from 0 to 1, its 95%
        confidence `interval`, the number of `trials`, and the number of those `outside` the
        model's ranges, which count as failed in `share`.
    """

    parameters: dict[str, float]
    checks: tuple[Compliance, ...]
    monte_carlo: Yield | None = None

    @property
    def met(self) -> bool:
        """Whether all specifications are met."""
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
    """Find the parameters that meet the specifications by the widest margin.

    The search is global but heuristic, and repeats exactly. A missed specification is no error:
    see the design's `met`.

    Parameters
    ----------
    model : Model
        The model to design on. No solver runs.
    specifications : str or sequence of str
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
