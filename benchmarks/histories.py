"""What may have happened to a run folder before the campaign that is judged, in real files."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from cases import Case

import sweepless
from sweepless import Result
from sweepless.formats.sweeps._sources import point_name
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box, Parameter

_SOLVER = """\
import runpy
import sys

sys.path.append({folder!r})
_solve = runpy.run_path({source!r})["CASES"][{name!r}][0]

def solve(f, **values):
    return _solve(f, **{{key: value + {offsets!r}.get(key, 0) for key, value in values.items()}})
"""


@dataclass(frozen=True)
class Folder:
    """No run starts after `seconds` in one call."""

    path: Path
    case: Case
    strategy: str
    seconds: float

    def run(self, plan: Plan, offsets: dict[str, float] | None = None, more: str = "") -> Result:
        """The solver adds `offsets` to the parameters, as one with another mesh would."""
        case, goal = self.case, plan.goal
        source = Path(case.function.__code__.co_filename).resolve()
        script = _SOLVER.format(
            source=str(source), folder=str(source.parent), name=case.name, offsets=offsets or {}
        )
        (self.path / "solver.py").write_text(script)
        lines = ["[frequency]", f"values = {case.f.tolist()}", "[parameters]"]
        for p in plan.box.parameters:
            step = f", resolution = {p.resolution}" if p.resolution else ""
            lines += [f"{p.name} = {{ min = {p.low}, max = {p.high}{step} }}"]
        lines += ["[solver]", 'kind = "python"', 'function = "solver.py:solve"', "[target]"]
        lines += [f"error_db = {goal.error_db}", f'metric = "{goal.metric}"']
        lines += [
            f"max_runs = {plan.max_runs}",
            "[sampling]",
            f'strategy = "{self.strategy}"',
            more,
        ]
        (path := self.path / "campaign.toml").write_text("\n".join(lines))
        return sweepless.run(path, self.path / "out", hours=self.seconds / 3600, keep_samples=True)


def wider(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    folder.run(replace(plan, box=_without_a_side(plan.box, rng)))
    return folder.run(plan)


def narrower(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    folder.run(plan)
    return folder.run(replace(plan, box=_without_a_side(plan.box, rng)))


def finer(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    """The first campaign had 5 to 11 values of each parameter."""
    coarse = (
        replace(p, resolution=(p.high - p.low) / int(rng.integers(4, 11)))
        for p in plan.box.parameters
    )
    folder.run(replace(plan, box=Box(tuple(coarse))))
    return folder.run(plan)


def imported(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    """Ten random points for each parameter, from the middle 70% of the ranges."""
    box = plan.box
    for unit in rng.uniform(0.15, 0.85, (10 * len(box), len(box))):
        sample = folder.case.solve(box.snap(unit))
        name = f"{point_name(box, sample.point)}.s{len(sample.z0)}p"
        write_touchstone(folder.path / "old" / name, sample.f, sample.s, sample.z0)
    return folder.run(plan, more='existing = "old"')


def kept(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    """--keep-samples, although the first solver was off by 0.001% to 0.3% of the ranges."""
    share = 10 ** rng.uniform(-5, -2.5)
    folder.run(plan, {p.name: share * (p.high - p.low) for p in plan.box.parameters})
    return folder.run(plan)


def tighter(folder: Folder, plan: Plan, rng: np.random.Generator) -> Result:
    looser = replace(plan.goal, error_db=plan.goal.error_db + int(rng.integers(5, 16)))
    folder.run(replace(plan, goal=looser))
    return folder.run(plan)


def _without_a_side(box: Box, rng: np.random.Generator) -> Box:
    """10% to 40% of one range is cut off."""
    parameters: list[Parameter] = list(box.parameters)
    p = parameters[axis := int(rng.integers(len(box)))]
    cut = rng.uniform(0.1, 0.4) * (p.high - p.low)
    low, high = (p.low + cut, p.high) if rng.random() < 0.5 else (p.low, p.high - cut)
    parameters[axis] = replace(p, low=low, high=high)
    return Box(tuple(parameters))


HISTORIES: dict[str, Callable[[Folder, Plan, np.random.Generator], Result]] = {
    history.__name__: history for history in (wider, narrower, finer, imported, kept, tighter)
}
