"""Everyday parts from the same scattered runs: `fit` beside scikit-learn's Gaussian process."""

import numpy as np
from cases import Case, Stopwatch, bar_figures
from command_line import Parser, machine, markdown, publish
from everyday_structures import CASES
from interpolation import gaussian_process
from scipy.stats import qmc

from sweepless._arrays import Complex, Real
from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset

_PROBES = 300


def main() -> None:
    parser = Parser(__doc__).with_cases(" ".join(name for name in CASES if name != "coupler"))
    parser.add_argument("--runs", type=int, default=40)
    options = parser.parse_args()
    with one_blas_thread():
        lines = [
            _line(case, options.runs) for case in parser.cases(options.structures, options.cases)
        ]
    header = ["case", "parameters", "family", "stated", "true", "Gaussian process", "bar covers"]
    table = markdown([*header, "bar over error", "CPU (s)"], lines)
    publish(f"{table}\n\nMeasured on {machine('scikit-learn')}.", options.write, "everyday")


def _line(case: Case, runs: int) -> list[object]:
    box, unit = case.box, _scattered(len(case.box), runs)
    samples = tuple(case.solve(tuple(point)) for point in box.from_unit(unit).tolist())
    with Stopwatch().running() as watch:
        result = fit_dataset(Dataset(box, samples), Goal(-40))
    model = result.model
    assert model
    inside = box.from_unit(np.random.default_rng(9).random((_PROBES, len(box))))
    probes = np.r_[case.probes[:-100], inside]
    truth = np.array([case.solve(tuple(point)).s for point in probes])
    values = dict(zip(box.names, probes.T, strict=True))
    ours = model.s(case.f, **values) - truth
    known, wanted = (
        np.log(points) / np.log(box.high / box.low) for points in (box.from_unit(unit), probes)
    )
    peer = gaussian_process(known, np.array([sample.s for sample in samples]), wanted) - truth
    bars = bar_figures(list(np.abs(ours).max(axis=(2, 3))), list(model.error(case.f, **values)))
    facts = f"{result.error_db:.0f}", _figures(ours), _figures(peer), *bars, f"{watch.seconds:.0f}"
    print(*(line := [case.name, len(box), model.family, *facts]), flush=True)
    return line


def _scattered(dimensions: int, runs: int) -> Real:
    """Sobol points that lean towards the faces, and two opposite corners."""
    even = qmc.Sobol(dimensions, seed=1).random(1 << (runs - 1).bit_length())[:runs]
    unit = 0.4 * even + 0.6 * np.sin(np.pi * even / 2) ** 2
    unit[:2] = np.add.outer([0, 1], np.arange(dimensions)) % 2
    return unit


def _figures(differences: Complex) -> str:
    errors = np.quantile(np.abs(differences).max(axis=(1, 2, 3)), [1, 0.9, 0.5])
    return " / ".join(f"{decibels(error):.0f}" for error in errors)


if __name__ == "__main__":
    main()
