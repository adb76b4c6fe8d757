"""Where the shapes of a structure lie: their edges, their digest and their outlines.

It runs under the Python that has the bindings.
"""

from __future__ import annotations

import hashlib
import tempfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sweepless._arrays import Real
from sweepless.solvers.openems._stretching import Axis
from sweepless.solvers.openems._structure import CYLINDRICAL, Structure

_METALS = ("Metal", "ConductingSheet")
_SOLIDS = (*_METALS, "LumpedElement", "Material", "LorentzMaterial", "DebyeMaterial")
_IMMATERIAL = ("RectilinearGrid", "DumpBox", "ProbeBox", "Excitation", "FillColor", "EdgeColor")
_RING = np.exp(2j * np.pi * np.arange(48) / 48)


def axes_of(structure: Structure) -> list[Axis]:
    """Edges include the ends of the domain, and the planes at which line ports measure."""
    return [
        Axis(lines, np.clip([lines[0], lines[-1], *edges(structure, axis)], lines[0], lines[-1]))
        for axis, lines in enumerate(structure.mesh)
    ]


def edges(structure: Structure, axis: int) -> list[float]:
    """Those of sheets and flat ports come last: without a line exactly on them, they vanish."""
    is_cartesian = structure.fdtd.GetCSX().GetGrid().GetMeshType() != CYLINDRICAL
    each = [
        _edges(shape, axis)
        for shape in structure.shapes(*_SOLIDS)
        if not shape.HasTransform() and (is_cartesian or shape.GetTypeName() == "Box")
    ]
    each += [[port.start[axis], port.stop[axis]] for port in structure.ports]
    planes = (getattr(port, "measured_at", {}) for port in structure.ports)
    each += [[plane[axis]] for plane in planes if axis in plane]
    return [float(x) for own in sorted(each, key=lambda own: min(own) == max(own)) for x in own]


def _edges(shape: Any, axis: int) -> list[float]:
    if shape.GetTypeName() == "Box":
        return [shape.GetStart()[axis], shape.GetStop()[axis]]
    bounds = list(np.asarray(shape.GetBoundBox())[:, axis])
    if shape.GetTypeName() not in ("Polygon", "LinPoly") or axis == shape.GetNormDir():
        return bounds
    corners = _corners(shape)[:, axis]
    return bounds + list(corners[np.abs(corners - np.roll(corners, 1)) <= 1e-9 * np.ptp(bounds)])


def _corners(polygon: Any) -> Real:
    u, v = polygon.GetCoords()
    return np.roll(np.c_[np.full(len(u), polygon.GetElevation()), u, v], polygon.GetNormDir(), 1)


def substance(structure: Structure) -> str:
    """A digest of all that acts on S, but for the mesh and the places of plain boxes."""
    with tempfile.TemporaryDirectory(prefix="sweepless-") as folder:
        structure.fdtd.GetCSX().Write2XML(str(path := Path(folder) / "structure.xml"))
        root = ElementTree.parse(path).getroot()
    for parent in list(root.iter()):
        is_plain_box = parent.tag == "Box" and parent.find("Transformation") is None
        for child in list(parent):
            if is_plain_box or child.tag in _IMMATERIAL:
                parent.remove(child)
    return hashlib.sha256(ElementTree.tostring(root)).hexdigest()


def digest(stuff: str, axes: list[Axis]) -> str:
    """Equal digests mean that openEMS solves the same problem."""
    meshes = [([f"{line:.9g}" for line in axis.lines], axis.topology) for axis in axes]
    return hashlib.sha256(repr((stuff, meshes)).encode()).hexdigest()


def drawing(structure: Structure) -> dict[str, Any]:
    """Each shape is points (N, 3). Seen along `normal` they are its outline, else their hull is."""
    grid = structure.fdtd.GetCSX().GetGrid()
    shapes = [_outline(shape) for shape in structure.shapes(*_SOLIDS)]
    shapes += [
        {"kind": "port", "points": _box(port.start, port.stop).tolist(), "normal": None}
        for port in structure.ports
    ]
    return {
        "mesh": [lines.tolist() for lines in structure.mesh],
        "names": "rαz" if grid.GetMeshType() == CYLINDRICAL else "xyz",
        "metres": grid.GetDeltaUnit(),
        "shapes": shapes,
    }


def _outline(shape: Any) -> dict[str, Any]:
    name, normal = shape.GetTypeName(), None
    if name in ("Polygon", "LinPoly"):
        points, normal = _corners(shape), shape.GetNormDir()
        height = shape.GetLength() if name == "LinPoly" else 0
        points = np.vstack([points, points + height * np.eye(3)[normal]]) if height else points
    elif name.startswith("Cylind"):
        start, stop = np.asarray(shape.GetStart()), np.asarray(shape.GetStop())
        across = np.linalg.svd([stop - start])[2][1:]
        ring = shape.GetRadius() * np.c_[_RING.real, _RING.imag] @ across
        points = np.vstack([start + ring, stop + ring])
    else:
        points = _box(*shape.GetBoundBox())
    if shape.HasTransform():
        points = np.array([shape.GetTransform().Transform(point) for point in points])
    kind = "metal" if shape.GetProperty().GetTypeString() in _METALS else "material"
    return {"kind": kind, "points": points.tolist(), "normal": normal}


def _box(start: Real, stop: Real) -> Real:
    return np.reshape(np.meshgrid(*np.c_[start, stop]), (3, -1)).T
