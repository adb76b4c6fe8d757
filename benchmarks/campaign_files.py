"""Campaign files for the cases, and the command that runs them."""

import sys
from pathlib import Path

from cases import Case

SWEEPLESS = str(Path(sys.executable).with_name("sweepless"))

_SOLVER = """\
import runpy, time
_solve = runpy.run_path({structures!r})["CASES"][{name!r}][0]

def solve(f, **values):
    with open({log!r}, "a") as log:
        log.write(repr(tuple(values.values())) + "\\n")
    time.sleep({seconds})
    return _solve(f, **values)
"""


def write_campaign(folder: Path, case: Case, seconds: float, tables: str) -> list[str]:
    """The command for a campaign whose solver logs its start in calls.log, and then sleeps."""
    folder.mkdir(parents=True)
    source, log = str(Path(case.function.__code__.co_filename).resolve()), str(folder / "calls.log")
    script = _SOLVER.format(structures=source, name=case.name, log=log, seconds=seconds)
    (folder / "solver.py").write_text(script)
    (folder / "calls.log").touch()
    lines = ["[frequency]", f"values = {case.f.tolist()}", "[parameters]"]
    lines += [f"{p.name} = {{ min = {p.low}, max = {p.high} }}" for p in case.box.parameters]
    lines += ["[solver]", 'kind = "python"', 'function = "solver.py:solve"', tables]
    (folder / "campaign.toml").write_text("\n".join(lines))
    return [SWEEPLESS, "run", str(folder / "campaign.toml"), "--out", str(folder / "out"), "--json"]
