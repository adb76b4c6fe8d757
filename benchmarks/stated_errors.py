"""How far the cautious and the likely error of `fit` are from the true one, over random sweeps."""

from dataclasses import replace
from itertools import cycle, islice, product

import numpy as np
from cases import Case, predictor
from command_line import Parser, markdown, publish
from honesty import TOLERANCE_DB, part_of

from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset
from sweepless.space._box import Box

CASES = "antenna via_stub resonators branch_line taper noisy_low_pass long_line spiral"


def main() -> None:
    parser = Parser(__doc__).with_cases(CASES)
    parser.add_argument("--fits", type=int, default=24, help="of grids, and of scattered points")
    parser.add_argument("--seed", type=int, default=1)
    options, lines = parser.parse_args(), []
    cases, rng = (
        parser.cases(options.structures, options.cases),
        np.random.default_rng(options.seed),
    )
    for points in ("grid", "scattered"):
        with one_blas_thread():
            excesses = [_excesses(case, points, rng) for case in islice(cycle(cases), options.fits)]
        for figure, each in zip(("cautious", "likely"), np.transpose(excesses), strict=True):
            spread = [f"{db:+.1f}" for db in np.quantile(each, [0, 0.5, 1])]
            counts = np.sum(each < -TOLERANCE_DB), np.sum(np.abs(each) <= 2 * TOLERANCE_DB)
            lines.append([points, figure, len(each), *spread, *counts])
    header = ["points", "figure", "fits", "least", "median", "most", "over 3 dB too low"]
    publish(markdown([*header, "within 6 dB"], lines), options.write, "stated")


def _excesses(case: Case, points: str, rng: np.random.Generator) -> list[float]:
    """Each figure less the true error, in dB. Scattered points include the corners."""
    box = Box(tuple(part_of(parameter, rng) for parameter in case.box.parameters))
    case, values = (
        replace(case, box=box),
        int(rng.integers(3, 3 + 6 // len(box) ** 2 + 1) + (len(box) < 3)),
    )
    units = np.array([*product(np.linspace(0, 1, values), repeat=len(box))])
    if points == "scattered":
        inner = ((units > 0) & (units < 1)).any(axis=1)
        units[inner] = rng.random(units[inner].shape)
    samples = tuple(case.solve(tuple(point)) for point in box.from_unit(units))
    result = fit_dataset(Dataset(box, samples), Goal(int(rng.integers(-65, -39))))
    assert result.model and result.error_db is not None and result.likely_error_db is not None
    figures, true = (
        [result.error_db, result.likely_error_db],
        case.true_error_db(predictor(result.model)),
    )
    print(
        case.name,
        points,
        len(samples),
        result.model.family,
        *np.round([*figures, true], 1),
        flush=True,
    )
    return [figure - true for figure in figures]


if __name__ == "__main__":
    main()
