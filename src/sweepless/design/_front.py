"""The designs that no other beats in every goal: the public `trade_off`.

Each goal is first pursued alone. From points r between those designs, the search then goes the
same way in all goals g, as far as the specifications allow (Pascoletti and Serafini, 1984):

    max over p of min over i of (g_i(p) - r_i) / range_i.

Unlike a weighted sum, that finds the parts of a front that bend inwards, and spaces them evenly.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from sweepless._arrays import Mask, Real
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.design._aim import Aim, Text, listed
from sweepless.design._bounds import Ranges, bounds
from sweepless.design._design import Design, design_at
from sweepless.design._problem import Problem
from sweepless.design._response import Responsive, problem_on
from sweepless.design._search import Landscape, best_point, landscape_of, refined
from sweepless.design._specification import Specification
from sweepless.samples._measures import Measure, Pairs
from sweepless.samples._response import Response

_MOST_POINTS = 200
_OTHERS = 1e-4  # the weight of the other goals, which decides between designs that tie in one
_SAME, _TIED = 1e-3, 1e-4  # of a goal's range
_SETTLED = 1e-7


def trade_off(
    model: Responsive,
    specifications: Text | Sequence[Text] = (),
    *,
    minimize: Text | Sequence[Text] = (),
    maximize: Text | Sequence[Text] = (),
    points: int = 15,
    at: Ranges | None = None,
    pairs: Pairs = (),
) -> list[Design]:
    """Find the Pareto front: the designs in which one goal can gain only at another's cost.

    Parameters
    ----------
    model : Model, Assembly or object
        As for `optimize`.
    specifications : str, callable or sequence of those, optional
        What every design must meet.
    minimize, maximize : str, callable or sequence of those
        Two or three goals in all, like "length" or "db(S11) @ 2GHz:3GHz". Over a band, the worst
        value counts.
    points : int, default 15
        About so many designs are sought.
    at : mapping of str to float or (float, float), optional
        Fixes parameters or narrows them to (low, high), in their units.
    pairs : sequence of (int, int), optional
        The (plus, minus) ports, counted from 1, of mixed-mode entries such as Sdd21.

    Returns
    -------
    list of Design
        From the best in the first goal to the worst. Their `goals` are those to minimise, and then
        those to maximise. The list is empty if nothing meets the specifications, and has one
        design if the goals do not conflict.

    Raises
    ------
    InputError
        If a text cannot be read, or there are not two or three goals.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> front = sweepless.trade_off(model, minimize=["L", "db(S21) @ 5GHz"], points=3)
    >>> len(front), [round(front[k].parameters["L"], 2) for k in (0, -1)]
    (3, [1.0, 2.0])
    """
    goals = (*((text, -1) for text in listed(minimize)), *((text, 1) for text in listed(maximize)))
    if len(goals) not in (2, 3):
        raise InputError(f"Give two or three goals to minimize or maximize, not {len(goals)}.")
    if not (isinstance(points, int) and 2 <= points <= _MOST_POINTS):
        raise InputError(f"points must be from 2 to {_MOST_POINTS}, not {points!r}.")
    problem = problem_on(model, Aim(listed(specifications), pairs=pairs, goals=goals))
    with one_blas_thread():
        return front_of(problem, *bounds(problem.box, at), points)


def front_of(problem: Problem, low: Real, high: Real, count: int) -> list[Design]:
    designs = [design_at(problem, point) for point in _front(problem, low, high, count)]
    if any(not design.met for design in designs):  # the search's frequencies hid something
        problem = problem.finer([check for design in designs for check in design.checks])
        designs = [design_at(problem, point) for point in _front(problem, low, high, count)]
    if not (designs := [design for design in designs if design.met]):
        return []
    gains = np.array([[goal.margin for goal in design.goals] for design in designs])
    order = np.argsort(-gains[:, 0], kind="stable")
    return [designs[k] for k in order[_is_on_front(gains[order])]]


def _front(problem: Problem, low: Real, high: Real, count: int) -> Real:
    whole, goals = landscape_of(problem, low, high), len(problem.goals)
    spreads = whole.scales[-goals:]

    def gains(points: Real) -> Real:
        return problem.least_margins(points)[:, -goals:]

    def anchor(k: int) -> Real:
        """The best in goal k and, among those, in the others."""
        point, own = best_point(_towards(whole, 0 * spreads, spreads, [k])), np.arange(goals) == k
        origin, ranges = gains(point[None])[0] - _TIED * spreads * own, np.where(own, _TIED, 1)
        return (
            refined(_towards(whole, origin, ranges * spreads, range(goals)), point)
            if whole.free
            else point
        )

    if problem.specifications:
        plain = replace(whole, problem=replace(problem, goals=()), scales=whole.scales[:-goals])
        if plain.merits(point := best_point(plain)[None])[0] < 0:
            return point
    found = np.array([anchor(k) for k in range(goals)])
    if not whole.free:
        return found[:1]
    anchors, probes = gains(found), whole.points(whole.probes)
    ranges = np.maximum(np.ptp(anchors, axis=0), _SAME * spreads)
    steps = count - 1 if goals == 2 else max(2, round((np.sqrt(8 * count + 1) - 3) / 2))
    shares = [w for w in product(range(steps), repeat=goals) if sum(w) == steps]
    searches = [
        _towards(whole, w @ anchors / steps, ranges, range(goals)) for w in np.array(shares)
    ]
    for landscape in searches:
        starts = dict.fromkeys(tuple(landscape.best(each)) for each in (found, probes))
        reached = np.array([refined(landscape, np.array(start)) for start in starts])
        found = np.vstack([found, landscape.best(reached)])
    for k, landscape in enumerate(
        searches, start=goals
    ):  # a later one may have found a higher hill
        if ((best := landscape.best(found)) != found[k]).any():
            found[k] = refined(landscape, best)
    return found[problem.box.allows(found)]


def _towards(whole: Landscape, origin: Real, ranges: Real, pursued: Sequence[int]) -> Landscape:
    """Its objective is the least gain over the `origin` among the goals that are `pursued`."""
    problem = whole.problem

    def of(respond: Response, _: Real) -> Real:
        rows = np.zeros((*np.shape(respond.parameters[problem.box.names[0]]), 1))
        gains = [
            np.minimum((goal.margins(respond, problem.grid(goal)) - start) / size, 1e6) + rows
            for goal, start, size in zip(problem.goals, origin, ranges, strict=True)
        ]
        others = sum(gain.min(axis=-1, keepdims=True) for gain in gains)
        return np.concatenate([gains[k] for k in pursued], axis=-1) + _OTHERS * others

    objective = Specification("front", Measure("", of, varies=False), 1, 0, (0, 0))
    own = replace(problem, objective=objective, goals=())
    scales = np.r_[whole.scales[: len(problem.specifications)], 1]
    return replace(whole, problem=own, scales=scales, settled=_SETTLED)


def _is_on_front(gains: Real) -> Mask:
    """Of designs that are alike, the first."""
    sizes = np.maximum(np.ptp(gains, axis=0), _SAME * np.abs(gains).max(axis=0)) + 1e-300
    lead = (gains[None] - gains[:, None]) / sizes
    is_beaten = (lead >= -1e-9).all(axis=2) & (lead > _SAME).any(axis=2)
    return ~(is_beaten | np.tril((np.abs(lead) <= _SAME).all(axis=2), -1)).any(axis=1)
