"""Campaigns with default settings on long lines and many ports, and a sweep of noisy lines."""

import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np
from cases import Case, load_cases, predictor
from command_line import Parser, machine, markdown, publish
from filters import HEADER, campaign_line
from line_structures import quiet_lines

from sweepless._threads import one_blas_thread
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset
from sweepless.sampling._protocol import Plan

TARGETS = dict.fromkeys(
    ["channel", "channel × 2", "backplane", "neck_down", "microstrip_pair", "microstrip"], -40
)
TARGETS |= {"package, 10 ports": -50, "package": -50}


def main() -> None:
    parser = Parser(__doc__)
    parser.add_argument("--cases", nargs="+", default=[*TARGETS], choices=[*TARGETS])
    options = parser.parse_args()
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:  # each has its own peak of memory
        lines = list(pool.map(_line, options.cases))
    table = markdown([*HEADER, "target", "MB"], lines)
    publish(f"{table}\n\n{_noisy_lines()}\n\nMeasured on {machine()}.", options.write, "lines")


def _case(name: str) -> Case:
    cases = load_cases()
    channel, package = cases["channel"], cases["package"]
    cases["channel × 2"] = replace(
        channel,
        function=lambda f, length, **others: channel.function(f, 2 * length, **others),
        f=np.linspace(0, channel.f[-1], 2 * len(channel.f) - 1),
    )
    cases["package, 10 ports"] = replace(package, function=partial(package.function, nets=5))
    return replace(cases[name], name=name)


def _line(name: str) -> list[object]:
    case = _case(name)
    with one_blas_thread():
        line = campaign_line(case, Plan(case.box, Goal(TARGETS[name]), 80))
    return [*line, TARGETS[name], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024]


def _noisy_lines() -> str:
    case = _case("noisy_lines")
    samples = tuple(case.solve((length,)) for length in np.geomspace(1, 25, 5))
    with one_blas_thread():
        model = fit_dataset(Dataset(case.box, samples), Goal()).model
    assert model is not None
    quiet = replace(case, function=quiet_lines)
    noise = decibels(np.abs(case.truth - quiet.truth).max())
    errors = [each.true_error_db(predictor(model)) for each in (case, quiet)]
    return (
        f"From five `noisy_lines` of 1 to 25 mm, `fit` predicts other noisy lines to "
        f"{errors[0]:.1f} dB, where their noise alone is {noise:.1f} dB. It is within "
        f"{errors[1]:.1f} dB of the lines without noise."
    )


if __name__ == "__main__":
    main()
