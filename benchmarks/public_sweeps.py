"""What `fit` claims of a sweep, beside its true error on other files and that of interpolation."""

import csv
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from cases import Stopwatch
from command_line import Parser, machine, markdown, publish
from interpolation import DEGREES, interpolated

import sweepless
from sweepless.formats.sweeps._sources import read_sources
from sweepless.formats.sweeps._sweep import assemble
from sweepless.samples._goal import decibels, measure
from sweepless.samples._samples import Dataset, Sample

SWEEPS = (
    "openems_stub phase_shifter ku_filter fem_iris_filter bus_resonator ihp_lines ihp_hbt_cold "
    "ihp_hbt_bias siepic_ybranch siepic_coupler turning_antenna sliding_network"
)


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("folder", type=Path, help="has NAME/train.csv and NAME/validate.csv")
    parser.add_argument("--sweeps", nargs="+", default=SWEEPS.split(), metavar="NAME")
    options = parser.parse_args()
    lines = [_line(options.folder / name) for name in options.sweeps]
    header = ["sweep", "points", "family", "stated", "likely", "true", "true, median", *DEGREES]
    table = markdown([*header, "passivity", "CPU (s)"], lines)
    publish(f"{table}\n\nMeasured on {machine()}.", options.write, "sweeps")


def _line(folder: Path) -> list[object]:
    with Stopwatch().running() as watch:
        result = sweepless.fit(folder / "train.csv")
    model, given = result.model, assemble(*read_sources([folder / "train.csv"])).dataset
    assert model is not None
    unseen = _unseen(folder, given)
    errors = [measure(model.s(s.f, **given.box.named(s.point)) - s.s, "max") for s in unseen]
    true, peers = decibels(max(errors)), [_interpolated(given, unseen, kind) for kind in DEGREES]
    figures = [result.error_db, result.likely_error_db, true, decibels(float(np.median(errors)))]
    cells = ["" if db is None else f"{db:.1f}" for db in figures]
    cells += [f"**{db:.1f}**" if db < true - 1 else f"{db:.1f}" for db in peers]
    line = [
        folder.name,
        result.runs,
        model.family,
        *cells,
        result.passivity,
        f"{watch.seconds:.0f}",
    ]
    print(*line, flush=True)
    return line


def _unseen(folder: Path, given: Dataset) -> list[Sample]:
    """Those inside the box, as scikit-rf reads them."""
    box, samples = given.box, []
    for row in csv.DictReader((folder / "validate.csv").read_text().splitlines()):
        network, point = skrf.Network(), np.array([float(row[name]) for name in box.names])
        network.read_touchstone(str(folder / row["file"]))
        if np.all((box.low <= point) & (point <= box.high)):
            samples.append(Sample(tuple(point), network.f, network.s, given.z0))
    return samples


def _interpolated(given: Dataset, unseen: list[Sample], kind: str) -> float:
    """Files with other frequencies are first carried to the wanted ones, linearly."""
    known, errors = given.box.to_unit(given.points), []
    for sample in unseen:
        s = [
            np.apply_along_axis(partial(np.interp, sample.f, one.f), 0, one.s)
            for one in given.samples
        ]
        guess = interpolated(known, np.array(s), given.box.to_unit([sample.point]), kind)
        errors.append(measure(guess[0] - sample.s, "max"))
    return decibels(max(errors))


if __name__ == "__main__":
    main()
