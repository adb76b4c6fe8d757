"""Outputs beside S on `radiator`, and the solver time that one driven port saves in openEMS."""

import runpy
import shutil
import tempfile
from pathlib import Path

import numpy as np
from command_line import Parser, machine, publish

import sweepless
from sweepless.storage._run_folder import RunFolder

STUB = Path(__file__).parents[1] / "data/openems-stub"


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("structures", type=Path, help="everyday_structures.py")
    options = parser.parse_args()
    parts = [_radiator(options.structures), _driven(), f"Measured on {machine()}."]
    publish("\n\n".join(parts), options.write, "outputs")


def _radiator(path: Path) -> str:
    solve, f, ranges = runpy.run_path(str(path))["CASES"]["radiator"]
    campaign = sweepless.Campaign(f, ranges, error_db=-35, accuracy="gain within 0.3", max_runs=60)
    result = campaign.run(solve, progress=False)
    model = result.model
    assert model
    axes = (np.linspace(*ends, 61) for ends in ranges.values())
    points = dict(zip(ranges, (axis.ravel() for axis in np.meshgrid(*axes)), strict=True))
    runs = [solve(f, *point) for point in zip(*points.values(), strict=True)]
    truth = {name: np.array([run[name] for run in runs]) for name in runs[0]}
    in_s = 20 * np.log10(np.abs(model.s(f, **points) - truth["s"]).max())
    in_gain = np.abs(model.output("gain", f, **points) - truth["gain"]).max()
    design = sweepless.optimize(model, "gain > 2 @ 2.4GHz", minimize="area")
    least = truth["area"][truth["gain"][:, np.abs(f - 2.4e9).argmin()] > 2].min()
    return (
        f"`radiator` {'meets' if result.met else 'misses'} its targets after {result.runs} runs. "
        f"The true errors are {in_s:.1f} dB in S and {in_gain:.3f} dB in gain. The least area for "
        f"2 dBi at 2.4 GHz is {solve(f, **design.parameters)['area']:.0f} mm² by `optimize`, and "
        f"{least:.0f} mm² on the grid."
    )


def _driven() -> str:
    runs = []
    for keys in "", "driven = [1]", "driven = [1]\nsymmetry = [[1, 2]]":
        with tempfile.TemporaryDirectory() as scratch:
            path = shutil.copytree(STUB, Path(scratch, "stub")) / "campaign.toml"
            path.write_text(path.read_text().replace("[solver]", f"[solver]\n{keys}"))
            script = path.with_name("stub.py")
            script.write_text(script.read_text().replace("(-5.0, 7.0)", "(-6.0, 6.0)"))
            sweepless.run(path, path.with_name("out"), runs=1)
            runs += RunFolder(path.with_name("out")).samples()
    whole, *others = runs
    apart = (20 * np.log10(np.nanmax(abs(run.s - whole.s))) for run in others)
    one, both = (f"{run.seconds:.1f} s, and differs by {next(apart):.0f} dB" for run in others)
    return (
        f"A run of `openems-stub`, with its stub centred, takes {whole.seconds:.1f} s. With "
        f"`driven = [1]` it takes {one}. With a symmetry as well it takes {both}."
    )


if __name__ == "__main__":
    main()
