"""What `fit` claims of a sweep, beside its true error on other files and that of interpolation."""

import csv
from functools import partial
from pathlib import Path

import numpy as np
import skrf
from cases import Stopwatch, bar_figures
from command_line import Parser, machine, markdown, publish
from interpolation import PEERS, interpolated

import sweepless
from sweepless.formats.sweeps._sources import read_sources
from sweepless.formats.sweeps._sweep import assemble
from sweepless.samples._goal import decibels, measure
from sweepless.samples._samples import Dataset, Sample

SWEEPS = (
    "openems_stub phase_shifter ku_filter fem_iris_filter bus_resonator ihp_lines ihp_hbt_cold "
    "ihp_hbt_bias siepic_ybranch siepic_coupler turning_antenna sliding_network "
    "patch_antennas openems_two_stubs measured_lines"
)


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("folder", type=Path, help="has NAME/train.csv and NAME/validate.csv")
    parser.add_argument("--sweeps", nargs="+", default=SWEEPS.split(), metavar="NAME")
    options = parser.parse_args()
    lines = [_line(options.folder / name) for name in options.sweeps]
    header = ["sweep", "points", "family", "stated", "true", *PEERS, "bar covers", "bar over error"]
    table = markdown([*header, "passivity", "CPU (s)"], lines)
    publish(f"{table}\n\nMeasured on {machine('scikit-learn')}.", options.write, "sweeps")


def _line(folder: Path) -> list[object]:
    with Stopwatch().running() as watch:
        result = sweepless.fit(folder / "train.csv")
    model, given = result.model, assemble(*read_sources([folder / "train.csv"])).dataset
    assert model is not None
    (errors, bars), unseen = unseen_errors(model, folder), _unseen(folder, model)
    true = [decibels(float(error)) for error in np.quantile(errors, [1, 0.9, 0.5])]
    peers = [_peer(given, unseen, kind) for kind in PEERS]
    cells = [f"{result.error_db:.1f}", " / ".join(f"{db:.1f}" for db in true)]
    cells += [f"**{db:.1f}**" if db < true[0] - 1 else f"{db:.1f}" for db in peers]
    facts = *bars, result.passivity, f"{watch.seconds:.0f}"
    print(*(line := [folder.name, result.runs, model.family, *cells, *facts]), flush=True)
    return line


def unseen_errors(model: sweepless.Model, folder: Path) -> tuple[list[float], tuple[str, str]]:
    """At each file that the fit was not given, and how its error bar fares there."""
    places = [(run, model._box.named(run.point)) for run in _unseen(folder, model)]
    errors = [np.abs(model.s(run.f, **at) - run.s).max(axis=(1, 2)) for run, at in places]
    bars = [model.error(run.f, **at) for run, at in places]
    return [float(error.max()) for error in errors], bar_figures(errors, bars)


def _unseen(folder: Path, model: sweepless.Model) -> list[Sample]:
    """Those inside the box, as scikit-rf reads them."""
    box, samples = model._box, []
    for row in csv.DictReader((folder / "validate.csv").read_text().splitlines()):
        network, point = skrf.Network(), np.array([float(row[name]) for name in box.names])
        network.read_touchstone(str(folder / row["file"]))
        if np.all((box.low <= point) & (point <= box.high)):
            samples.append(Sample(tuple(point), network.f, network.s, model.z0))
    return samples


def _peer(given: Dataset, unseen: list[Sample], kind: str) -> float:
    """Files with other frequencies are first carried to the wanted ones, linearly."""
    f, (known, wanted) = (
        unseen[0].f,
        map(given.box.to_unit, (given.points, [s.point for s in unseen])),
    )
    s = [np.apply_along_axis(partial(np.interp, f, one.f), 0, one.s) for one in given.samples]
    guesses = interpolated(known, np.array(s), wanted, kind)
    own = (
        np.apply_along_axis(partial(np.interp, run.f, f), 0, g)
        for run, g in zip(unseen, guesses, strict=True)
    )
    return decibels(
        max(measure(guess - run.s, "max") for run, guess in zip(unseen, own, strict=True))
    )


if __name__ == "__main__":
    main()
