"""What `fit` claims of a sweep, beside its true error on files that it was not given."""

from pathlib import Path

import numpy as np
from cases import Stopwatch
from command_line import Parser, machine, markdown, publish

import sweepless
from sweepless.formats.sweeps._sources import read_sources
from sweepless.formats.sweeps._sweep import assemble
from sweepless.modeling.core._goal import decibels, measure

SWEEPS = [
    "openems_stub:-55",
    "phase_shifter:-40",
    "ku_filter:-40",
    "fem_iris_filter:-40",
    "bus_resonator:-40",
]


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("folder", type=Path, help="has NAME/train.csv and NAME/validate.csv")
    parser.add_argument("--sweeps", nargs="+", default=SWEEPS, metavar="NAME:DB")
    options = parser.parse_args()
    lines = [
        _line(options.folder / name, float(target))
        for name, target in (sweep.split(":") for sweep in options.sweeps)
    ]
    header = ["sweep", "parameters", "points", "target", "stated", "true, worst", "true, median"]
    table = markdown([*header, "passivity", "CPU (s)"], lines)
    publish(f"{table}\n\nMeasured on {machine()}.", options.write, "sweeps")


def _line(folder: Path, target_db: float) -> list[object]:
    with Stopwatch().running() as watch:
        result = sweepless.fit(folder / "train.csv", error_db=target_db)
    model, unseen = result.model, assemble(*read_sources([folder / "validate.csv"])).dataset
    assert model is not None
    errors = []
    for sample in unseen.samples:
        point = unseen.box.named(sample.point)
        if all(low <= point[name] <= high for name, (low, high) in model.parameters.items()):
            errors.append(decibels(measure(model.s(sample.f, **point) - sample.s, "max")))
    figures = [f"{db:.1f}" for db in (result.error_db, max(errors), np.median(errors))]
    sizes = [folder.name, len(model.parameters), result.runs, f"{target_db:g}"]
    return [*sizes, *figures, result.passivity, f"{watch.seconds:.0f}"]


if __name__ == "__main__":
    main()
