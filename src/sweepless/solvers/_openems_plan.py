"""The size of a run, which openEMS prints before its first time step."""

import re
from typing import NamedTuple

_LINES = (
    r"--> (\S+) FDTD cells",
    r"FDTD timestep is: (\S+) s",
    r"Excitation signal length is: (\d+) timesteps",
    r"Max. number of timesteps: (\d+) ",
)


class Plan(NamedTuple):
    """`step` is in seconds. An end criterion may stop the run before `steps`."""

    cells: float
    step: float
    pulse_steps: float
    steps: float


def plan_in(log: str) -> Plan | None:
    values = [float(match[1]) for line in _LINES if (match := re.search(line, log))]
    return Plan(*values) if len(values) == len(_LINES) else None
