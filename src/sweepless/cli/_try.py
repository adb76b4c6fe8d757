"""`sweepless try`."""

import math
import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from sweepless.cli._output import JsonFlag, print_json, say
from sweepless.cli._run import CampaignPath, KeepSamples, OutFolder, default_folder

if TYPE_CHECKING:
    from sweepless.storage._records import StoredSample

_PORTS_SHOWN = 8


def command(
    campaign: CampaignPath,
    assignments: Annotated[
        list[str] | None,
        typer.Argument(metavar="NAME=VALUE", help="The others are at the centre of their ranges."),
    ] = None,
    out: OutFolder = None,
    keep_samples: KeepSamples = False,
    as_json: JsonFlag = False,
) -> None:
    """Solve and store one point, and show its response and cost."""
    from sweepless.cli._arguments import parse_values
    from sweepless.cli._display import attended
    from sweepless.flows._progress import duration
    from sweepless.flows._request import Request
    from sweepless.flows._run import opened
    from sweepless.flows._try import try_point

    request = Request(campaign, out or default_folder(campaign), keep_samples=keep_samples)
    with attended("Stopped."), opened(request) as session:
        trial = try_point(session, parse_values(session.box, assignments or []))
    stored, plan, cells = trial.stored, session.plan, math.prod(trial.mesh_lines)
    lines = [f"Warning: {text}" for text in stored.warnings] + list(_response_lines(stored))
    if trial.mesh_lines:
        lines += [f"Mesh: {' x '.join(map(str, trial.mesh_lines))} = {cells:,} cells."]
    if stored.seconds:
        most = duration(stored.seconds * math.ceil(plan.max_runs / plan.workers))
        lines += [f"Time: {duration(stored.seconds)}. All {plan.max_runs} runs would take {most}."]
    lines += [f"Picture: {trial.picture}", f"Response: {trial.response}"]
    name = "tune" if session.settings.design else "run"
    again = ["sweepless", name, str(campaign), *(["--out", str(out)] if out else [])]
    say("\n".join([*lines, f"The point is stored, and the campaign uses it: {shlex.join(again)}"]))
    if as_json:
        files = {"picture": trial.picture, "response": trial.response}
        cost = {"seconds": stored.seconds, "cells": cells if trial.mesh_lines else None}
        print_json({"parameters": stored.values, **cost, **files, "warnings": stored.warnings})


def _response_lines(stored: "StoredSample") -> Iterator[str]:
    import numpy as np

    from sweepless.samples._goal import decibels
    from sweepless.space._hertz import hertz

    for port, sizes in enumerate(np.abs(stored.s[:, :_PORTS_SHOWN, 0]).T, start=1):
        ends = (sizes.argmin(), sizes.argmax())
        low, high = (f"{decibels(sizes[k]):.1f} dB at {hertz(stored.f[k], 4)}" for k in ends)
        yield f"S{port}1: from {low} to {high}."
    if (gain := np.linalg.norm(stored.s, 2, axis=(1, 2)).max()) > 1.01:
        yield f"Warning: the response has a gain of {decibels(gain):.2f} dB, so it is not passive."
