"""Write a sweep as one MDIF file."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from sweepless.formats._text import write_text
from sweepless.formats._touchstone_writer import comment_lines, data_lines, exact
from sweepless.modeling._samples import Dataset, Sample

_ENTRIES_PER_LINE = 4


def write_mdif(path: Path, dataset: Dataset, comments: Iterable[str] = ()) -> None:
    """ACDATA blocks or, if the ports' references differ, the generalised form with PortZ.

    Values are plain numbers in the parameters' units, which comments name.
    """
    write_text(path, (line + "\n" for line in _lines(dataset, comments)))


def _lines(dataset: Dataset, comments: Iterable[str]) -> Iterator[str]:
    yield from comment_lines(comments)
    yield from (f"! The unit of {p.name} is {p.unit}" for p in dataset.box.parameters if p.unit)
    uniform = np.all(dataset.z0 == dataset.z0[0])
    for sample in dataset.samples:
        yield ""
        for name, value in dataset.box.named(sample.point).items():
            yield f"VAR {name}{'' if uniform else '(real)'} = {exact(value)}"
        yield from _ac_data(sample) if uniform else _generalised(sample)
        yield "END"


def _ac_data(sample: Sample) -> Iterator[str]:
    ports = len(sample.z0)
    entries = [(row + 1, column + 1) for row, column in np.ndindex(ports, ports)]
    order = [entry[::-1] for entry in entries] if ports == 2 else entries
    names = [f"n{row}{'_' * (ports > 9)}{column}" for row, column in order]
    yield "BEGIN ACDATA"
    yield f"# Hz S RI R {exact(sample.z0[0])}"
    yield from _headings("F", [f"{name}x {name}y" for name in names])
    yield from data_lines(sample.f, sample.s.mT if ports == 2 else sample.s)


def _generalised(sample: Sample) -> Iterator[str]:
    ports = len(sample.z0)
    names = [f"S[{row + 1},{column + 1}]" for row, column in np.ndindex(ports, ports)]
    names += [f"PortZ[{port + 1}]" for port in range(ports)]
    yield "BEGIN SP"
    yield from _headings("freq(real)", [f"{name}(complex)" for name in names])
    for row in range(len(sample.f)):
        yield from data_lines(sample.f[row : row + 1], sample.s[row : row + 1])
        yield "  " + " ".join(f"{exact(z)} 0" for z in sample.z0)


def _headings(frequency: str, entries: list[str]) -> Iterator[str]:
    for start in range(0, len(entries), _ENTRIES_PER_LINE):
        lead = ["%"] if start else ["%", frequency]
        yield " ".join(lead + entries[start : start + _ENTRIES_PER_LINE])
