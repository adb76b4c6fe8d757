"""The far field of the driven port, from a box that is added to the user's structure.

It runs under the Python that has the bindings, which may be older than ours and have only NumPy.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from sweepless._errors import InputError
from sweepless.solvers.openems._structure import CYLINDRICAL, Structure

FILE = "far-field.npz"

_VACUUM_OHMS = 376.730313
_THETA, _PHI = np.arange(0, 181, 6), np.arange(0, 360, 12)  # on which the peak is sought


def add_box(structure: Structure, f: list[float]) -> Any:
    """Once the mesh is final. Without frequencies it would record every time step."""
    if structure.fdtd.GetCSX().GetGrid().GetMeshType() == CYLINDRICAL:
        raise InputError("far_field needs a Cartesian mesh.")
    box = structure.fdtd.CreateNF2FFBox(name="sweepless_far_field", frequency=f)
    if not any(box.directions):
        raise InputError("far_field needs an open boundary, such as MUR or PML_8.")
    return box


def write(box: Any, port: Any, folder: Path, wanted: dict[str, list[float]]) -> None:
    """Intensities are at 1 m, and all powers are over that which the port accepts.

    Behind a wall the bindings add its image, which radiates as much again.
    """
    f, sides = wanted["frequencies"], np.array([box.start, box.stop])
    unit = box.CSX.GetGrid().GetDeltaUnit()
    centre = unit * np.clip(0, sides[0], sides[1])
    sphere, cuts = (
        box.CalcNF2FF(str(folder), f, theta, phi, center=centre)
        for theta, phi in ((_THETA, _PHI), (wanted["theta"], wanted["phi"]))
    )
    port.CalcPort(str(folder), np.array(f))
    voltage, current = port.uf_tot, port.if_tot
    accepted = (voltage * current.conj()).real / 2
    peak = np.maximum(*(np.max(each.P_rad, axis=(1, 2)) for each in (sphere, cuts)))
    radiated = sphere.Prad / 2 ** np.count_nonzero(box.mirror)
    fields = np.array([cuts.E_theta, cuts.E_phi]) * np.sqrt(2 * np.pi / _VACUUM_OHMS)
    powers = {"gain": 4 * np.pi * peak / accepted, "efficiency": radiated / accepted}
    np.savez(folder / FILE, **powers, voltage=voltage, current=current, fields=fields)
