"""A run folder's solved points, for their owner to take out or to fit again."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from sweepless._errors import InputError
from sweepless.flows._progress import log
from sweepless.formats._exports import ending_for, write_sample
from sweepless.formats._network import Network
from sweepless.formats.sweeps._sources import Source
from sweepless.modeling.model._parametric import waveguide_note
from sweepless.samples._samples import Dataset
from sweepless.solvers._protocol import MODAL_PORTS
from sweepless.space._box import Box, Parameter
from sweepless.space._units import Quantity
from sweepless.storage._records import StoredSample
from sweepless.storage._run_folder import RunFolder


def is_run_folder(path: Path) -> bool:
    return RunFolder(path).setup_path.is_file() and (path / "samples").is_dir()


def every_sample(path: Path) -> Dataset:
    """At all their frequencies, whatever the ranges are now. Fixed values are included."""
    folder = RunFolder(path)
    setup, stored = folder.setup(), []
    for file, arrival in folder.arrivals().items():
        if isinstance(arrival, StoredSample):
            values = setup.box_of(int(file.stem)).fixed_values | arrival.values
            stored.append(replace(arrival, values=values))
    for fault in folder.damaged.values():
        log.warning(f"{fault} It is left out.")
    if not stored:
        raise InputError(f"{path} holds no solved point yet.")
    units = setup.box.units
    columns = {
        k: [each.values[k] for each in stored]
        for k in units
        if all(k in each.values for each in stored)
    }
    box = Box(tuple(Parameter(k, min(v), max(v), units[k]) for k, v in columns.items()))
    return Dataset(box, tuple(each.sample(box) for each in stored))


def modal_ports(samples: Iterable[StoredSample]) -> tuple[int, ...]:
    """Those that are referred to a waveguide's own impedance, counted from 1."""
    flags = (enumerate(sample.extras.get(MODAL_PORTS, ()), start=1) for sample in samples)
    return tuple(sorted({port for each in flags for port, is_modal in each if is_modal}))


def write_run(stem: Path, box: Box, stored: StoredSample, *comments: str) -> Path:
    """As a Touchstone file, whose ending is added to `stem`."""
    path = stem.with_suffix(ending_for(len(stored.z0)))
    reference = waveguide_note(modal_ports([stored]))
    write_sample(path, Dataset(box, ()), stored.sample(box), [*comments, reference])
    return path


def sources_of_run(path: Path) -> list[Source]:
    dataset, sources = every_sample(path), []
    for sample in dataset.samples:
        pairs = zip(dataset.box.parameters, sample.point, strict=True)
        values = {parameter.name: Quantity(value, parameter.unit) for parameter, value in pairs}
        name = f"{path} at {dataset.box.label(sample.point)}"
        sources.append(
            Source(Network(name, sample.f, sample.data, sample.z0, values, outputs=sample.outputs))
        )
    return sources
