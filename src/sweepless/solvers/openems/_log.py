"""What openEMS logs: the size of a run, and faults after which it still ends with status 0."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

_UNUSED = re.compile(r"Unused primitive \(type: .*\) detected in property: (.*)!\n")
_FAULTS = {
    r"Not enough lines in direction: (\d).*\n": (
        "There are too few mesh lines for the PML along axis {1} (0 is x), so openEMS put a metal "
        "wall in its place. Add lines, or use a thinner PML."
    ),
    r"(?i)Energy: ~\s*-?(nan|inf)": (
        "The fields grew without bound: the run is unstable. Use a smaller time step."
    ),
    r"(?m)^.*(Warning|Error).*(skipping|resetting to PEC|fallback to PEC).*\n": (
        "openEMS changed or left out a part of the structure. It said: {0}"
    ),
}

_LINES = (
    r"--> (\S+) FDTD cells",
    r"FDTD timestep is: (\S+) s",
    r"Excitation signal length is: (\d+) timesteps",
    r"Max. number of timesteps: (\d+) ",
)


def fault_in(log: str, covered: Mapping[str, int]) -> str | None:
    """The first fault, in words. `covered` counts the shapes that may go unused, by property."""
    for pattern, message in _FAULTS.items():
        if match := re.search(pattern, log):
            return message.format(match[0].strip(), *match.groups())
    for name in Counter(_UNUSED.findall(log)) - Counter(covered):
        return (
            f"openEMS dropped a shape of {name!r} (Unused primitive): it lies on no mesh line, "
            "is outside the domain, or is hidden by a shape of higher priority."
        )
    return None


def was_aborted(log: str) -> bool:
    return 'Found file "ABORT"' in log


class Plan(NamedTuple):
    """`step` is in seconds. An end criterion may stop the run before `steps`."""

    cells: float
    step: float
    pulse_steps: float
    steps: float


def plan_in(log: str) -> Plan | None:
    values = [float(match[1]) for line in _LINES if (match := re.search(line, log))]
    return Plan(*values) if len(values) == len(_LINES) else None
