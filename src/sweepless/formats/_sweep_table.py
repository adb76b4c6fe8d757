"""The table of what was understood, which `fit` shows before it starts."""

import textwrap
from collections.abc import Iterator

import numpy as np

from sweepless.formats._network import ohms
from sweepless.formats._sweep import Sweep
from sweepless.formats._text import some
from sweepless.modeling._hertz import band_text
from sweepless.modeling._samples import Dataset


def describe_sweep(sweep: Sweep) -> Iterator[str]:
    parameters = sweep.parameters
    yield _summary(sweep.dataset)
    if parameters.box:
        yield f"Parameters, {sweep.place}:"
        yield from _aligned([("name", "min", "max", "unit", "values", ""), *_rows(sweep)])
        constants = [f"{name}={value}" for name, value in parameters.constants.items()]
        yield from textwrap.wrap(f"Constant: {some(constants, 8)}." * bool(constants), 100)
    yield from sweep.notes


def _summary(dataset: Dataset) -> str:
    counts = sorted({len(sample.f) for sample in dataset.samples})
    frequencies = f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)
    points, band = len(dataset.samples), band_text(*dataset.band)
    return (
        f"Read a {len(dataset.z0)}-port in {ohms(dataset.z0)}"
        + f" at {points} points" * (points > 1)
        + f": {frequencies} {'frequency' if counts == [1] else 'frequencies'}, {band}."
    )


def _rows(sweep: Sweep) -> Iterator[tuple[str, ...]]:
    found = sweep.parameters
    for p, written, values in zip(found.box.parameters, found.written, found.points.T, strict=True):
        renamed = "" if written == p.name else f"written as {written}"
        yield p.name, f"{p.low:.8g}", f"{p.high:.8g}", p.unit, str(len(np.unique(values))), renamed


def _aligned(rows: list[tuple[str, ...]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
