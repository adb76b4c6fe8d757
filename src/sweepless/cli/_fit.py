"""`sweepless fit`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from sweepless._errors import InputError
from sweepless.cli._output import FitSeconds, Pairs, Reply, parse_pairs
from sweepless.modeling.families._registry import FAMILIES


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def command(
    paths: Annotated[
        list[Path],
        typer.Argument(
            metavar="PATH",
            help="Touchstone, MDIF or CITI files, folders of them, a manifest CSV, or waveforms.",
        ),
    ],
    out: Annotated[Path | None, _option("DIR", "The run folder; it receives model.h5.")] = None,
    error_db: Annotated[float, _option("DB", "The target for |ΔS|.")] = -60.0,
    metric: Annotated[str, _option("NAME", "max, mae or rms.")] = "max",
    share: Annotated[float, _option("SHARE", "Of the box that must meet it, as in 0.9.")] = 1.0,
    accuracy: Annotated[
        list[str] | None, _option("TEXT", "Also ask for 'Q(1) within 2% @ 1GHz:3GHz'.")
    ] = None,
    pair: Pairs = None,
    family: Annotated[str, _option("NAME", f"auto, {', '.join(FAMILIES)}.")] = "auto",
    fmin: Annotated[str | None, _option("F", "Start the band here, as in 100MHz.")] = None,
    fmax: Annotated[str | None, _option("F", "End the band here, as in 4GHz.")] = None,
    z0: Annotated[str | None, _option("OHMS", "The model's reference: 50, or 50,75.")] = None,
    pattern: Annotated[str | None, _option("TEXT", "Values in names: 'stub_{L}_{W}'.")] = None,
    parameters: Annotated[str | None, _option("NAMES", "The variables to use: L,W.")] = None,
    outputs: Annotated[str, _option("NAMES", "Columns to model beside S: gain,area.")] = "",
    entries: Annotated[str, _option("ENTRIES", "Those that are data: S11,S21.")] = "",
    symmetry: Annotated[
        list[str] | None, _option("PORT,PORT", "Ports that mirror each other.")
    ] = None,
    no_reciprocal: Annotated[
        bool, typer.Option("--no-reciprocal", help="Never take Sij from Sji.")
    ] = False,
    coarse: Annotated[
        str | None, _option("SOURCE", "A rough stand-in: FILE.py:FUNCTION, a model, or files.")
    ] = None,
    poles: Annotated[int | None, _option("N", "Fix the number of poles.")] = None,
    degree: Annotated[int | None, _option("N", "Fix the degree in the parameters.")] = None,
    denominator_degree: Annotated[int | None, _option("N", "Fix that of the denominator.")] = None,
    dc_zeros: Annotated[str | None, _option("ENTRIES", "Zero at 0 Hz: S12,S21 or none.")] = None,
    dc: Annotated[str | None, _option("PORTS", "Joined at 0 Hz: 1-2,3-0 or open.")] = None,
    enforcement: Annotated[str, _option("NAME", "least-change or hamiltonian.")] = "least-change",
    fit_seconds: FitSeconds = None,
    no_passive: Annotated[
        bool, typer.Option("--no-passive", help="Do not enforce passivity.")
    ] = False,
    keep_all: Annotated[
        bool, typer.Option("--keep-all", help="Leave out no run as broken.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what was understood, and stop.")
    ] = False,
) -> Reply:
    """Model data that you already have."""
    if out is None and not dry_run:
        raise InputError("Say where the model goes with --out DIR.")
    from sweepless.cli._display import attended, finish

    with attended("Stopped."):
        from sweepless.campaign._settings import checked_band, checked_goal
        from sweepless.flows._clock import Clock
        from sweepless.flows._fit import fit_reading, read, selection, with_accuracy, with_coarse
        from sweepless.space._units import value_in

        orders = {"poles": poles, "degree": degree, "denominator_degree": denominator_degree}
        choices = {"family": family, "enforcement": enforcement, "keep_all": keep_all, "dc": dc}
        goal = checked_goal(
            error_db, metric, dc_zeros, share, passive=not no_passive, **orders, **choices
        )
        clock = Clock(fit_seconds)
        ohms = None if z0 is None else [value_in(each, "ohm") for each in _listed(z0)]
        chosen = None if parameters is None else _listed(parameters)
        wanted = selection(entries, outputs, parse_pairs(symmetry), not no_reciprocal)
        reading = read(paths, None, chosen, pattern, ohms, checked_band(fmin, fmax), wanted, {})
        goal = with_accuracy(goal, reading, accuracy or (), parse_pairs(pair))
        reading = with_coarse(reading, coarse)
        ranges = {p.name: (p.low, p.high) for p in reading.box.parameters}
        if dry_run or out is None:
            return Reply({"parameters": ranges, "notes": reading.notes})
        result = fit_reading(reading, goal, out, clock)
    unsaid = tuple(note for note in result.notes if note not in reading.notes)
    return finish(replace(result, notes=unsaid), out, parameters=ranges, notes=result.notes)


def _listed(text: str) -> list[str]:
    return [each.strip() for each in text.split(",")]
