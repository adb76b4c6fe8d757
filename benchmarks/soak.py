"""Kill campaigns at random moments, and see that nothing is lost, solved again or left running."""

import argparse
import ast
import json
import os
import random
import subprocess
import tempfile
import time
import uuid
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil
from campaign_files import write_campaign
from cases import Case, load_cases

from sweepless.storage._run_folder import RunFolder

TABLES = '[target]\nerror_db = -45\n[sampling]\nstrategy = "bisect"\n[execution]\nworkers = 2\n'
SOLVER_SECONDS = 0.05
GRACE_SECONDS = 10
WITH_PREFECT = 0.2


class Victim:
    """One campaign, started again and again until it is finished."""

    def __init__(self, folder: Path, case: Case) -> None:
        self.command = write_campaign(folder, case, SOLVER_SECONDS, TABLES)
        self.folder, self.store, self.mark = folder, RunFolder(folder / "out"), uuid.uuid4().hex

    def calls(self) -> list[tuple[float, ...]]:
        return list(map(ast.literal_eval, (self.folder / "calls.log").read_text().splitlines()))

    def points(self) -> list[tuple[float, ...]]:
        return [tuple(sample.values.values()) for sample in self.store.samples()]

    def files(self) -> dict[Path, bytes]:
        return {path: path.read_bytes() for path in self.store.sample_paths()}

    def run(self, chance: random.Random) -> str:
        """Start it, kill it unless it finishes first, and say in which phase it was."""
        flags = [] if chance.random() < WITH_PREFECT else ["--no-prefect"]
        new_calls, before = chance.choice([0, 0, 1, 2, 3, 5, 8]), len(self.calls())
        delay = chance.uniform(0, 0.15 if new_calls else 1 if flags else 4)
        environment = os.environ | {"SOAK_MARK": self.mark}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([*self.command, *flags], env=environment, **pipes) as process:
            while len(self.calls()) < before + new_calls and process.poll() is None:
                time.sleep(0.005)
            time.sleep(delay)
            process.kill()
            if process.wait() >= 0:
                met = process.returncode == 0 and json.load(process.stdout)["met"]
                return "finished" if met else "failed"
        phase = "at work" if len(self.calls()) > before else "before or after its runs"
        return f"killed {phase}, {'without' if flags else 'with'} Prefect"

    def survivors(self) -> list[psutil.Process]:
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                found += [process] if process.environ().get("SOAK_MARK") == self.mark else []
        return found


def round_of(victim: Victim, chance: random.Random) -> tuple[str, dict[str, int]]:
    files, points, calls = victim.files(), set(victim.points()), len(victim.calls())
    ending = victim.run(chance)
    deadline = time.monotonic() + GRACE_SECONDS
    while (left := victim.survivors()) and time.monotonic() < deadline:
        time.sleep(0.1)
    for process in left:
        with suppress(psutil.Error):
            process.kill()
    now = victim.files()
    return ending, {
        "stored points lost": sum(now.get(path) != content for path, content in files.items()),
        "stored points solved again": len(points.intersection(victim.calls()[calls:])),
        "damaged files": len(now) - len(victim.points()),
        "processes left": len(left),
        "campaigns that failed": ending == "failed",
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    chance, case = random.Random(options.seed), load_cases()["branch_line"]
    endings, faults, kills, victim = Counter[str](), Counter[str](), 0, None
    with tempfile.TemporaryDirectory() as home:
        while kills < options.kills and not faults.total():
            victim = victim or Victim(Path(home, str(endings.total())), case)
            ending, found = round_of(victim, chance)
            endings[ending] += 1
            faults.update(found)
            kills += ending.startswith("killed")
            victim = None if ending == "finished" else victim
    print("\n".join(f"{count:4} {what}" for what, count in [*endings.items(), *faults.items()]))
    raise SystemExit(faults.total() > 0)


if __name__ == "__main__":
    main()
