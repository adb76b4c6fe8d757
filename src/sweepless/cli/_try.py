"""`sweepless try`."""

import math
from collections.abc import Iterator
from typing import Annotated

import numpy as np
import typer

from sweepless.cli._arguments import parse_values
from sweepless.cli._output import Reply, say
from sweepless.cli._run import CampaignPath, KeepSamples, OutFolder, command_line, default_folder
from sweepless.flows._request import Request
from sweepless.samples._entries import name_of
from sweepless.samples._goal import decibels
from sweepless.samples._outputs import unit_of
from sweepless.samples._samples import Sample
from sweepless.space._hertz import hertz

_PORTS_SHOWN = 8


def command(
    campaign: CampaignPath,
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="The others are at the centre of their ranges."),
    ] = None,
    out: OutFolder = None,
    keep_samples: KeepSamples = False,
) -> Reply:
    """Solve and store one point, and show its response and cost."""
    from sweepless.cli._display import attended
    from sweepless.flows._progress import duration
    from sweepless.flows._run import opened
    from sweepless.flows._try import try_point

    request = Request(campaign, out or default_folder(campaign), keep_samples=keep_samples)
    with attended("Stopped."), opened(request) as session:
        trial = try_point(session, parse_values(session.box, assignments or []))
    stored, plan, cells = trial.stored, session.plan, math.prod(trial.mesh_lines)
    lines = [f"Warning: {text}" for text in stored.warnings] + list(
        _extremes(stored.sample(session.box))
    )
    if trial.mesh_lines:
        lines += [f"Mesh: {' x '.join(map(str, trial.mesh_lines))} = {cells:,} cells."]
    if stored.seconds:
        most = duration(stored.seconds * math.ceil(plan.max_runs / plan.workers))
        lines += [f"Time: {duration(stored.seconds)}. All {plan.max_runs} runs would take {most}."]
    lines += [f"Picture: {trial.picture}", f"Response: {trial.response}"]
    again = command_line("tune" if session.settings.design else "run", campaign, out)
    say("\n".join([*lines, f"The point is stored, and the campaign uses it: {again}"]))
    files = {"picture": trial.picture, "response": trial.response}
    cost = {"seconds": stored.seconds, "cells": cells if trial.mesh_lines else None}
    return Reply({"parameters": stored.values, **cost, **files, "warnings": stored.warnings})


def _extremes(run: Sample) -> Iterator[str]:
    for row, column in np.argwhere(run.entries.T)[: min(len(run.z0), _PORTS_SHOWN), ::-1]:
        sizes = np.abs(run.s[:, row, column])
        ends = (sizes.argmin(), sizes.argmax())
        low, high = (f"{decibels(sizes[k]):.1f} dB at {hertz(run.f[k], 4)}" for k in ends)
        yield f"{name_of(row, column, len(run.z0))}: from {low} to {high}."
    for name, (values, _) in run.outputs.items():
        if values.ndim < 2 and np.isrealobj(values):
            said = " to ".join(dict.fromkeys(f"{v:.4g}" for v in (values.min(), values.max())))
            yield f"{name}: {said} {unit_of(name)}".strip() + "."
    if (gain := run.gains.max()) > 1.01:
        yield f"Warning: the response has a gain of {decibels(gain):.2f} dB, so it is not passive."
