"""A result as plain values and in plain words."""

import json
from dataclasses import fields
from typing import Any

from sweepless.design._on_runs import Tuned
from sweepless.modeling.model._result import Result
from sweepless.samples._outputs import unit_of
from sweepless.space._box import label

_REASONS = {
    "target": "the checks agreed with the model",
    "budget": "a limit on runs is reached",
    "resolution": "the resolution allows no finer sampling",
    "noise": "the data's noise lies above the target",
    "failures": "the solver failed at points that the model needs",
    "data": "no better model was found for this data",
    "time": "fitting was cut short",
    "converged": "no step promises more, from three starts",
}
_MODELS = "model", "local"
_UNSHOWN = {"data": "this data cannot show that it holds everywhere"}


def summary(result: Result) -> dict[str, Any]:
    """All but the models, ready for JSON."""
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.name not in _MODELS}
    model = result.model
    return {
        **json.loads(json.dumps(values, default=lambda number: number.item())),  # NumPy's scalars
        "passivity": result.passivity,
        "family": model and model.family,
        "metric": model and model.metric,
    }


def describe(result: Result) -> list[str]:
    """The verdict, the notes and the next points, a line each."""
    lines = _design_lines(result) if isinstance(result, Tuned) else [_headline(result)]
    for each in result.accuracy:
        off = f"{each['error']:.3g}{' ' * (each['unit'] != '%')}{each['unit']}".strip()
        lines.append(f"  {'met   ' if each['met'] else 'MISSED'} {each['accuracy']}: off by {off}")
    if errors := result.output_errors:
        said = (
            f"{k} {'unknown' if v is None else f'{v:.2g} {unit_of(k)}'}" for k, v in errors.items()
        )
        lines.append(f"Errors of the outputs: {', '.join(map(str.strip, said))}.")
    if (model := result.model) and model.ports:
        is_fixed = not model.parameters and model._has_poles
        kind = f"Poles: {len(model.poles())}" if is_fixed else f"Family: {model.family}"
        lines.append(f"{kind}. Passivity: {model.passivity}.")
    if (likely := result.likely_error_db) is not None and likely < (result.error_db or 0) - 1:
        lines.append(f"That error is a cautious one. The likely error is {likely:.0f} dB.")
    lines += [f"Coarse runs, besides: {result.coarse_runs}."] * bool(result.coarse_runs)
    lines += [f"Note: {note}" for note in result.notes]
    if result.next_points and result.stop != "waiting":
        lines += ["Points most worth simulating next:"]
        lines += [f"  {label(point)}" for point in result.next_points]
    return lines


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _design_lines(result: Tuned) -> list[str]:
    from sweepless.design._design import from_tuned
    from sweepless.design._words import design_lines

    runs = counted(result.runs, "run")
    if result.stop == "waiting":
        lines = [f"Not finished: {runs}."]
    elif result.met:
        lines = [f"Specifications met: by a solver run, after {runs}."]
    else:
        lines = [f"Specifications missed: {runs}; {_REASONS[result.stop]}."]
    if result.parameters:
        lines.append(f"{'Design' if result.met else 'Best design'}: {label(result.parameters)}")
    lines += design_lines(from_tuned(result))
    if result.local_error_db is not None:
        lines.append(
            f"Within the tolerances, the local model is off by {result.local_error_db:.1f} dB."
        )
    return lines


def _headline(result: Result) -> str:
    facts = f"{_error(result)}, target {result.target_db:g} dB, {counted(result.runs, 'run')}"
    if result.model and not result.model.ports:
        facts = f"{counted(len(result.model.outputs), 'output')}, {counted(result.runs, 'run')}"
    if result.stop == "waiting":
        return f"Not finished: {facts}."
    if result.met:
        return f"Target met: {facts}."
    is_within = result.error_db is not None and result.error_db <= result.target_db
    if is_within and all(each["met"] for each in result.accuracy):
        return f"Target not shown: {facts}; {_UNSHOWN.get(result.stop, _REASONS[result.stop])}."
    return f"Target missed: {facts}; {_REASONS[result.stop]}."


def _error(result: Result) -> str:
    if result.model is None:
        return "no model yet"
    if result.error_db is None:
        return "error not measured"
    # Without parameters there is one point, and part of its frequencies or its record is held out.
    unseen = "unseen points" if result.model.parameters else "held-out data"
    where = unseen if result.unseen else "the fitted data"
    return f"{result.model.metric} error {result.error_db:.1f} dB on {where}"
