"""What the user's `build` returns, checked for faults that openEMS would pass over in silence.

It runs under the Python that has the bindings, which may be older than ours and have only NumPy.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError

CYLINDRICAL = 1

_SLIVER = 2e-3  # of a small cell: a metal's thickness is well above this
_VOLTAGE_PROBE = re.compile(r".*port_ut_(\d+)(?:[ABC][12]?)?")
_LIGHT_SPEED, _VACUUM_OHMS = 299_792_458, 376.730313


@dataclass(frozen=True)
class Structure:
    fdtd: Any
    ports: list[Any]

    @property
    def driven(self) -> list[int]:
        return [index for index, port in enumerate(self.ports) if port.excite]

    @property
    def mesh(self) -> list[Real]:
        grid = self.fdtd.GetCSX().GetGrid()
        return [np.unique(grid.GetLines(axis)) for axis in range(3)]

    def summary(self) -> dict[str, Any]:
        """`order` is each returned port's place among all ports, of which some may be loads."""
        names = [item.GetName() for item in self.fdtd.GetCSX().GetAllProperties()]
        numbers = sorted({int(m[1]) for m in map(_VOLTAGE_PROBE.fullmatch, names) if m})
        return {
            "order": [numbers.index(port.number) for port in self.ports],
            "covered": self._covered(),
            "crossing_time": self._crossing_time(),
            "highest_frequency": self._highest_frequency(),
            "slivers": self._slivers(),
            "guides": [self._guide(port) for port in self.ports],
            "dumps": sorted({shape.GetProperty().GetName() for shape in self.shapes("DumpBox")}),
        }

    def shapes(self, *kinds: str) -> list[Any]:
        every = self.fdtd.GetCSX().GetAllPrimitives()
        return [shape for shape in every if shape.GetProperty().GetTypeString() in kinds]

    def set_mesh(self, mesh: list[Real]) -> None:
        for axis, lines in enumerate(mesh):
            self.fdtd.GetCSX().GetGrid().SetLines(axis, lines)

    def check_mesh(self) -> None:
        for axis, lines in enumerate(self.mesh):
            if len(lines) < 3:
                raise InputError(
                    f"The structure has no mesh: {len(lines)} lines along {'xyz'[axis]}, where "
                    "openEMS needs at least 3. Set them with csx.GetGrid().SetLines()."
                )

    def check_ports(self) -> None:
        if len({port.number for port in self.ports}) < len(self.ports):
            raise InputError("Two ports have the same number, and would overwrite their records.")
        for port in self.ports:
            for axis, lines in enumerate(self.mesh):
                _check_place(port, axis, lines)
            if getattr(port, "N", 0) and "xyz"[port.ny_PP] not in str(port.E_func):
                raise InputError(
                    f"This openEMS gives the {port.WG_mode} mode of port {port.number} a wrong "
                    "field. Turn the guide so that the mode is TE10, or use a later openEMS."
                )
        for part in (shape.GetProperty() for shape in self.shapes("LumpedElement")):
            if part.GetInductance() > 0 and not hasattr(part, "SetLEtype"):
                raise InputError(
                    f"This openEMS ignores the inductance of {part.GetName()!r}. Put a port there "
                    "and add the coil in an assembly, or use a later openEMS."
                )

    def _guide(self, port: Any) -> list[float] | None:
        """A waveguide port's cutoff in Hz, its filling's impedance, and whether it is TM."""
        if not hasattr(port, "kc"):
            return None
        middle = (port.start + port.stop) / 2
        fillings = [shape for shape in self.shapes("Material") if shape.IsInside(middle)]
        epsilon = mu = 1.0
        if fillings:
            filling = max(fillings, key=lambda shape: shape.GetPriority()).GetProperty()
            epsilon, mu = (np.max(filling.GetMaterialProperty(key)) for key in ("epsilon", "mue"))
        cutoff = port.kc * _LIGHT_SPEED / (2 * np.pi * np.sqrt(epsilon * mu))
        return [cutoff, _VACUUM_OHMS * np.sqrt(mu / epsilon), float(getattr(port, "TM", False))]

    def _slivers(self) -> list[list[Any]]:
        """The axis, place and width of each cell that is far thinner than all but a few others."""
        grid, mesh = self.fdtd.GetCSX().GetGrid(), dict(zip("xyz", self.mesh))  # noqa: B905
        if grid.GetMeshType() == CYLINDRICAL:
            del mesh["y"]
        usual = min(np.quantile(np.diff(lines), 0.25) for lines in mesh.values())
        return [
            [axis, lines[k], np.diff(lines)[k], grid.GetDeltaUnit(), usual]
            for axis, lines in mesh.items()
            for k in np.flatnonzero(np.diff(lines) < _SLIVER * usual)[:1]
        ]

    def _highest_frequency(self) -> float:
        """Above this, even the smallest cell is longer than half a wavelength in vacuum."""
        grid, mesh = self.fdtd.GetCSX().GetGrid(), self.mesh
        lengths = mesh[::2] if grid.GetMeshType() == CYLINDRICAL else mesh
        smallest = min(np.diff(lines).min() for lines in lengths) * grid.GetDeltaUnit()
        return float(_LIGHT_SPEED / 2 / smallest)

    def _crossing_time(self) -> float:
        """The seconds that light takes along the domain's diagonal, in the slowest material."""
        csx, mesh = self.fdtd.GetCSX(), self.mesh
        sides = [float(np.ptp(lines)) for lines in mesh]
        if csx.GetGrid().GetMeshType() == CYLINDRICAL:
            sides[:2] = 2 * mesh[0][-1], 0
        squared_indices = [
            np.max(item.GetMaterialProperty("epsilon")) * np.max(item.GetMaterialProperty("mue"))
            for item in csx.GetAllProperties()
            if hasattr(item, "GetMaterialProperty")
        ]
        diagonal = np.linalg.norm(sides) * csx.GetGrid().GetDeltaUnit()
        return float(diagonal * np.sqrt(max([1, *squared_indices])) / _LIGHT_SPEED)

    def _covered(self) -> dict[str, int]:
        """By property, how many shapes lie within a box of the same stuff: unused, but not lost."""
        covered: Counter[str] = Counter()
        shapes = self.fdtd.GetCSX().GetAllPrimitives()
        shapes = [shape for shape in shapes if not shape.HasTransform()]
        bounds = np.array([np.sort(shape.GetBoundBox(), axis=0) for shape in shapes])
        stuff = np.array([_stuff(shape.GetProperty()) for shape in shapes])
        covers = np.array([shape.GetTypeName() == "Box" for shape in shapes])
        for k, shape in enumerate(shapes):
            around = ((bounds[:, 0] <= bounds[k, 0]) & (bounds[:, 1] >= bounds[k, 1])).all(axis=1)
            around[k] = False
            if (around & covers & (stuff == stuff[k])).any():
                covered[shape.GetProperty().GetName()] += 1
                covers[k] = False  # of two equal boxes, one must count
        return covered


def build_driving(port: int, build: Callable[..., Any], values: dict[str, float]) -> Structure:
    """The structure with only the port of that index driven. `build` may count from 1 or from 0."""
    structure, first = _structure(build(1, **values)), 1
    if structure.driven != [0] and len(structure.driven) == min(1, len(structure.ports) - 1):
        from_zero = _structure(build(0, **values))
        if from_zero.driven == [0]:
            structure, first = from_zero, 0
    if port:
        structure = _structure(build(first + port, **values))
    if structure.driven != [port]:
        driven = ", ".join(str(index + 1) for index in structure.driven) or "none"
        raise InputError(
            f"build(excite={first + port}) must drive port {port + 1} of those it returns and no "
            f"other, but it drives: {driven}. Give each port excite=int(excite == number)."
        )
    structure.check_mesh()
    return structure


def _structure(built: Any) -> Structure:
    try:
        fdtd, ports = built
        ports = list(ports.values() if isinstance(ports, dict) else ports)
    except (TypeError, ValueError):
        fdtd, ports = None, []
    if not (hasattr(fdtd, "Run") and ports and all(hasattr(port, "excite") for port in ports)):
        raise InputError(
            "build() must return (fdtd, ports): the openEMS object and a list of its ports."
        )
    if fdtd.GetCSX() is None:
        raise InputError("The openEMS object has no geometry: call fdtd.SetCSX(csx) in build().")
    return Structure(fdtd, ports)


def _check_place(port: Any, axis: int, lines: Real) -> None:
    low, high = sorted((float(port.start[axis]), float(port.stop[axis])))
    name = "xyz"[axis]
    place = f"{name} = {low!r}" + (f" to {high!r}" if high > low else "")
    if high < lines[0] or low > lines[-1]:
        raise InputError(
            f"Port {port.number}, at {place}, is outside the domain, "
            f"{name} = {lines[0]:g} to {lines[-1]:g}."
        )
    if type(port).__name__ == "LumpedPort" and not np.any((lines >= low) & (lines <= high)):
        nearest = float(lines[np.abs(lines - low).argmin()])
        raise InputError(
            f"Port {port.number}, at {place}, is not on a mesh line (the nearest is {nearest!r}), "
            "so it would drive nothing. Put a line there."
        )


def _stuff(material: Any) -> str:
    return "metal" if material.GetTypeString() == "Metal" else f"named {material.GetName()}"
