"""A design and a front as plain values, for assets/design.js to draw."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.design._design import Design
from sweepless.design._problem import Problem
from sweepless.design._sensitivity import indices
from sweepless.design._specification import Specification
from sweepless.design._tolerances import Scatter
from sweepless.design._yield import trial_parts
from sweepless.report._packing import packed
from sweepless.report._tuning import by_quantity, limit_of
from sweepless.space._hertz import frequency_unit

_FREQUENCIES, _STEPS, _BINS = 201, 41, 30
_SPREAD_TRIALS, _SOBOL_BASE = 300, 256


def design_study(
    problem: Problem, design: Design, scatter: Scatter | None, lines: Sequence[str]
) -> dict[str, Any]:
    box, checks = problem.box, [*design.checks, *filter(None, [design.objective])]
    point = np.array([design.parameters[name] for name in box.names], dtype=float)
    parts = trial_parts(problem, point, scatter) if scatter else np.empty((0, len(box)))
    margins = problem.least_margins(parts).T if len(parts) else [None] * len(checks)
    along = [box.from_unit(np.linspace(0, 1, _STEPS)[:, None])[:, k] for k in range(len(box))]
    axes = zip(np.eye(len(box), dtype=bool), along, strict=True)
    cuts = [problem.least_margins(np.where(axis, each[:, None], point)) for axis, each in axes]
    ranked: Sequence[Any] = [None] * len(checks)
    with suppress(InputError):  # where constraints tie the parameters together
        ranked = indices(_of_worst_values(problem), box.low, box.high, _SOBOL_BASE)
    aims = [
        {
            "text": aim.text,
            "unit": aim.measure.unit,
            "sign": aim.sign if aim.is_objective else None,
            "effects": list(checks[k].effects.items()),
            "sobol": ranked[k] and list(ranked[k].total.items()),
            "cuts": [packed(cut[:, k]) for cut in cuts],
            "histogram": None if aim.is_objective else _histogram(margins[k]),
        }
        for k, aim in enumerate(problem.aims)
    ]
    return {
        "lines": list(lines),
        "parameters": [
            {"name": p.name, "unit": p.unit, "log": p.log, "value": v, "along": packed(values, 64)}
            for p, v, values in zip(box.parameters, point.tolist(), along, strict=True)
        ],
        "curves": [
            _curves(problem, point, parts[:_SPREAD_TRIALS], quantity, own)
            for quantity, own in by_quantity(problem.aims).items()
        ],
        "limits": [limit_of(aim) for aim in problem.specifications if not aim.is_assembled],
        "aims": aims,
        "has_tolerances": scatter is not None,
    }


def front_study(front: Sequence[Design]) -> dict[str, Any]:
    goals = [{"text": g.specification.partition(" ")[2], "unit": g.unit} for g in front[0].goals]
    designs = [
        {"values": [goal.value for goal in d.goals], "parameters": [*d.parameters.items()]}
        for d in front
    ]
    return {"goals": goals, "designs": designs}


def _of_worst_values(problem: Problem) -> Problem:
    def worst(aim: Specification) -> Specification:
        def of(respond: Any, _: Real) -> Real:
            return aim.margins(respond, aim.grid(_STEPS)).min(axis=-1, keepdims=True)

        measure = replace(aim.measure, of=of, varies=False, is_angle=False)
        return replace(aim, measure=measure, sign=1, limit=0, rise=0)

    return replace(problem, specifications=tuple(map(worst, problem.aims)), objective=None)


def _histogram(margins: Real | None) -> dict[str, Any] | None:
    """Its bins meet at 0, so that each holds only passes or only failures."""
    if margins is None or not (np.isfinite(margins).all() and np.ptp(margins)):
        return None
    width = np.ptp(margins) / _BINS
    edges = width * np.arange(np.floor(margins.min() / width), margins.max() / width + 1)
    return {"edges": packed(edges, 64), "counts": np.histogram(margins, edges)[0].tolist()}


def _curves(
    problem: Problem, point: Real, parts: Real, quantity: str, aims: list[Specification]
) -> dict[str, Any]:
    """Across the limits and, where the response reaches so far, a little beyond."""
    low, high = min(aim.band[0] for aim in aims), max(aim.band[1] for aim in aims)
    beyond = max(high - low, high / 5) / 2 * np.array([-1, 1])
    known = (low, high) if aims[0].is_assembled or not problem.band else problem.band
    low, high = np.clip(np.array([low, high]) + beyond, *known)
    f = np.linspace(low, high, _FREQUENCIES)
    values = aims[0].measure.of(problem.response(np.vstack([point, parts])), f)
    values, (size, unit) = values + np.zeros((len(parts) + 1, 1)), frequency_unit(f[-1])
    return {
        "quantity": quantity,
        "unit": aims[0].measure.unit,
        "f": packed(f / size, 64),
        "frequency": {"size": size, "unit": unit},
        "nominal": packed(values[0]),
        "spread": [packed(v) for v in (values.min(axis=0), values.max(axis=0)) if len(parts)],
        "limits": [limit_of(aim) for aim in aims if not aim.is_objective],
    }
