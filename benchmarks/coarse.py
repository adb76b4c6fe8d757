"""Tuning or a model with a rough circuit, a useless one and none; or in openEMS, on two meshes."""

import re
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any

import numpy as np
from cases import Case, Stopwatch, load_cases, predictor
from command_line import Parser, machine, markdown, publish
from everyday_structures import SPECIFICATIONS, Circuit, Node
from structures import Array

import sweepless
from sweepless.storage._run_folder import RunFolder

STUBS = Path(__file__).parents[1] / "data/openems-two-stubs"
TARGETS = {"coupler": -40, "matched_whip": -10, "dual_band_antenna": -10}


class Rough(Circuit):
    """The permittivity is 8% low and the impedances 5% high. Small parasitics are left out."""

    def mode(self, ohm: float, eps: float, mm: float) -> tuple[Array, Array]:
        return super().mode(1.05 * ohm, 0.92 * eps, mm)

    def branch(self, a: Node, b: Node, r: float = 0, nh: float = 0, pf: Any = None) -> None:
        if pf is None or pf > 0.05:
            super().branch(a, b, r, 0.85 * nh, pf)


def main() -> None:
    parser = Parser(__doc__).with_cases(" ".join(SPECIFICATIONS))
    parser.add_argument("--openems", action="store_true")
    parser.add_argument("--models", action="store_true")
    options = parser.parse_args()
    if options.models:
        models = [_model_line(load_cases()[name], target) for name, target in TARGETS.items()]
        table = markdown(["case", "target", "alone", "rough", "useless"], models)
        return publish(table, options.write, "coarse-models")
    if options.openems:
        return publish(_two_meshes(), options.write, "meshes")
    lines = [_line(load_cases()[name]) for name in options.cases]
    header = ["case", "alone", "rough", "its coarse runs", "its CPU (s)", "useless"]
    return publish(
        f"{markdown(header, lines)}\n\nMeasured on {machine()}.", options.write, "coarse"
    )


def _coarse_models(case: Case) -> list[Callable[..., Array]]:
    function: Any = case.function
    rough = FunctionType(function.__code__, function.__globals__ | {"Circuit": Rough})
    return [rough, lambda f, **values: function(2.54 * f, **values)]


def _campaign(case: Case, **options: Any) -> sweepless.Campaign:
    ranges = {p.name: (p.low, p.high) for p in case.box.parameters}
    return sweepless.Campaign(case.f, ranges, max_runs=60, **options)


def _model_line(case: Case, target: int) -> list[object]:
    line: list[object] = [case.name, target]
    for coarse in None, *_coarse_models(case):
        result = _campaign(case, error_db=target, coarse=coarse).run(case.function, progress=False)
        assert result.model
        true = case.true_error_db(predictor(result.model))
        line.append(f"{result.runs if result.met else '–'} ({true:.0f} dB)")
        print(*line, result.model.family, *result.notes, flush=True)
    return line


def _line(case: Case) -> list[object]:
    def tuned(coarse: Callable[..., Array] | None) -> sweepless.Design:
        campaign = _campaign(case, coarse=coarse)
        return campaign.tune(case.function, SPECIFICATIONS[case.name], progress=False)

    rough, useless = _coarse_models(case)
    with Stopwatch().running() as watch:
        aided = tuned(rough)
    designs = tuned(None), aided, tuned(useless)
    alone, helped, misled = (design.runs if design.met else "–" for design in designs)
    print(line := [case.name, alone, helped, aided.coarse_runs, round(watch.seconds), misled])
    return line


def _two_meshes() -> str:
    lines = []
    with tempfile.TemporaryDirectory() as scratch:
        both = shutil.copytree(STUBS, Path(scratch, "stubs")) / "two-meshes.toml"
        alone = both.with_name("fine.toml")
        alone.write_text(re.sub(r"\[coarse\][^[]*", "", both.read_text()))
        for path in both, alone:
            design = sweepless.tune(path, out := path.with_suffix(""))
            folders = map(RunFolder, [out, *out.glob("coarse/*")])
            seconds = np.sum([run.seconds for folder in folders for run in folder.samples()])
            runs = design.runs if design.met else "–"
            lines.append([path.stem.replace("-", " "), runs, design.coarse_runs, round(seconds)])
            print(*lines[-1], *design.notes, flush=True)
    return markdown(["on", "fine runs", "coarse runs", "solver time (s)"], lines)


if __name__ == "__main__":
    main()
