"""`sweepless eval`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.cli import _arguments
from sweepless.cli._arguments import Frequencies, Listed, Log, Points, Start, Stop, say_written
from sweepless.cli._designing import SubjectPath, subject
from sweepless.cli._output import PICTURES, Pairs, Reply, parse_pairs, picture
from sweepless.modeling.model._parametric import Parametric, waveguide_note
from sweepless.samples._entries import refuse_partial
from sweepless.samples._measures import AMPLIFIER_FIGURES
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import label
from sweepless.storage._atomic import write_atomically


def command(
    model_path: SubjectPath,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="NAME=VALUE | QUANTITY", help='As in L=8 or L=800um, and "db(S21) @ 2.4GHz".'
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="As in a.s2p, a.csv or a.png.")
    ] = None,
    pair: Pairs = None,
    start: Start = None,
    stop: Stop = None,
    points: Points = None,
    log: Log = False,
    frequencies: Listed = None,
) -> Reply:
    """Print or write one point: Touchstone, CSV or a plot."""

    model = subject(model_path)
    quantities = [word for word in words or () if _is_quantity(word, model)]
    values = _arguments.parse_values(model._box, [w for w in words or () if w not in quantities])
    if not (out or quantities):
        raise InputError('Give --out FILE, or a quantity to print, as in "db(S21) @ 2.4GHz".')
    facts: dict[str, Any] = {"parameters": values, "ports": model.ports}
    if quantities:
        facts["quantities"] = _printed(model, values, quantities, parse_pairs(pair))
    if out:
        f = _written(model, values, out, Frequencies(start, stop, points, log, frequencies))
        facts |= {"file": out, "frequencies": len(f)}
    return Reply(facts)


def _is_quantity(word: str, model: Parametric) -> bool:
    """A bare name of a parameter is a slip in NAME=VALUE."""
    is_named = word.lower() in AMPLIFIER_FIGURES or word in model._output_kinds
    return "(" in word or "@" in word or (is_named and word not in model.parameters)


def _printed(
    model: Parametric, values: dict[str, float], texts: list[str], pairs: list[list[int]]
) -> list[dict[str, Any]]:
    """Of a curve over a band, its least and its greatest value."""
    from sweepless.design._aim import Aim
    from sweepless.design._response import problem_on
    from sweepless.design._words import amount

    point, found = model._one_point(values), []
    for text in texts:
        problem = problem_on(model, Aim((), pairs=pairs, goals=((text, 1), (text, -1))))
        least, most = (replace(c, error=c.error or None) for c in problem.checks(point))
        ends = [least] if least.value == most.value else [least, most]
        bars = (f" ± {amount(c.error, c.unit, '.2g')}" if c.error else "" for c in ends)
        said = (amount(c.value, c.unit, ".6g") + bar for c, bar in zip(ends, bars, strict=True))
        print(f"{text}: {' to '.join(said)}")
        error = max(filter(None, [least.error, most.error]), default=None)
        found.append({"quantity": text, "min": least.value, "max": most.value})
        found[-1] |= {"unit": least.unit, "error": error}
    return found


def _written(model: Parametric, values: dict[str, float], out: Path, grid: Frequencies) -> Real:
    from sweepless.formats._exports import write_sample
    from sweepless.formats.touchstone._reader import is_touchstone

    if not (is_touchstone(out) or (out.suffix.lower()) in (".csv", *PICTURES)):
        raise InputError(
            f"The name {out} does not say what to write. End it in .s{model.ports}p or .ts for "
            f"Touchstone, in .csv, or in one of {', '.join(PICTURES)} for a plot."
        )
    if is_touchstone(out) or not model.ports:
        refuse_partial(model.known, f"The file {out}")
    f, ending = grid.of(model), out.suffix.lower()
    s = model.s(f, **values)
    sample = Sample(tuple(values[name] for name in model.parameters), f, s, model.z0)
    if ending in PICTURES:
        write_atomically(out, picture(out, partial(_plot, model, values, f, grid.log)))
    elif ending == ".csv":
        write_atomically(out, _table(sample))
    else:
        write_sample(out, Dataset(model._box, ()), sample, [waveguide_note(model.waveguide_ports)])
    say_written(f"Wrote {out}: S", model, f)
    return f


def _table(sample: Sample) -> bytes:
    """With headings that `fit` reads, unless the ports differ in their references."""
    ports, z0 = range(1, len(sample.z0) + 1), sample.z0.tolist()
    known = np.argwhere(sample.entries) + 1
    names = [f"{part}(S{i}_{j})" for i, j in known for part in ("re", "im")]
    ohms = {f"Z0 of port {k}": z0[k - 1] for k in ports} if any(np.diff(z0)) else {"Z0": z0[0]}
    parts = np.ascontiguousarray(sample.s[:, sample.entries]).view(float)
    numbers = ([*row, *ohms.values()] for row in np.column_stack([sample.f, parts]).tolist())
    rows = [["frequency (Hz)", *names, *ohms], *numbers]
    return "".join(",".join(map(str, row)) + "\n" for row in rows).encode()


def _plot(model: Parametric, values: dict[str, float], f: Real, log: bool, ax: Any) -> None:
    from sweepless import plots

    plots.response(model, values, f_hz=f, ax=ax)
    ax.set_xscale("log" if log else "linear")
    ax.set_title(label(values), parse_math=False)
