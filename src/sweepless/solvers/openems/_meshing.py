"""Builds the structure on the mesh that is to be solved, and surveys the script's own meshes.

It runs under the Python that has the bindings.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless.solvers.openems._layout import axes_of, digest, edges, substance
from sweepless.solvers.openems._stretching import (
    Axis,
    Stretch,
    lacks_lines,
    remeshes,
    snapped,
    stretch_for,
    with_riders,
)
from sweepless.solvers.openems._structure import Structure, build_driving

Values = dict[str, float]


class Builder:
    """`stretches` has the arrays of a `Stretch` by axis. If it is None, `survey` finds them."""

    def __init__(self, build: Callable[..., Any], stretches: dict[str, Any] | None) -> None:
        self._build, self._is_open = build, stretches is None
        self._stretches = {
            name: Stretch(*map(np.array, arrays)) for name, arrays in (stretches or {}).items()
        }
        self._ports_mesh: list[Real] = []
        self._watch_line_ports()

    def meshed(self, port: int, values: Values) -> tuple[Structure, str]:
        """The structure, and the axes along which it could not be stretched."""
        structure = self._own(values, port)
        axes, lost = self._stretched(axes_of(structure))
        if self._stretches and any(hasattr(each, "measured_at") for each in structure.ports):
            self._ports_mesh = [axis.lines for axis in axes]
            structure = self._own(values, port)
            self._ports_mesh = []
        structure.set_mesh(
            [snapped(axis.lines, np.array(edges(structure, k))) for k, axis in enumerate(axes)]
        )
        return structure, lost

    def survey(self, points: list[Values]) -> dict[str, Any]:
        """What can be known without a run. The first point is the centre.

        Along the `rough` axes, the mesh that is solved still changes in steps.
        """
        own, stuff = [], []
        for values in points:
            own.append(axes_of(structure := self._own(values)))
            stuff.append(substance(structure))
        by_axis = {name: [axes[k] for axes in own] for k, name in enumerate("xyz")}
        stepped = {name: along for name, along in by_axis.items() if remeshes(along)}
        for name, along in stepped.items():
            if self._is_open and (stretch := stretch_for(along)):
                self._stretches[name] = stretch
        summaries = []
        for values in points:
            (structure := self.meshed(0, values)[0]).check_ports()
            summaries.append(structure.summary())
        for port in range(1, len(structure.ports)):
            self._own(points[0], port)
        used = [self._stretched(axes) for axes in own]
        rough = (stepped.keys() - self._stretches).union(*(lost for _, lost in used))
        return {
            "structures": summaries,
            "stretches": _as_lists(self._stretches),
            "rough": "".join(sorted(rough)),
            "unlined": [name for name, along in stepped.items() if lacks_lines(along)],
            "own_digests": list(map(digest, stuff, own)),
            "digests": list(map(digest, stuff, (axes for axes, _ in used))),
            "extremes": self._extremes(own),
        }

    def _own(self, values: Values, port: int = 0) -> Structure:
        print("Building at", ", ".join(f"{name} = {value:g}" for name, value in values.items()))
        return build_driving(port, self._build, values)

    def _stretched(self, axes: list[Axis]) -> tuple[list[Axis], str]:
        used, lost = list(axes), ""
        for name, stretch in self._stretches.items():
            axis = axes[k := "xyz".index(name)]
            if (lines := stretch.lines_for(axis.edges)) is None:
                lost += name
            else:
                used[k] = Axis(lines, axis.edges)
        return used, lost

    def _extremes(self, own: list[list[Axis]]) -> dict[str, Any] | None:
        """The point whose mesh is least like ours, and the mesh that is least like that one."""
        followed = {name: "xyz".index(name) for name in self._stretches}
        usable = [n for n, axes in enumerate(own) if not self._stretched(axes)[1]]
        if not (followed and usable):
            return None

        def unlikeness(n: int, others: list[Axis]) -> float:
            shares = (own[n][k].counts / others[k].counts for k in followed.values())
            return float(sum(np.abs(np.log(share)).sum() for share in shares))

        far = max(usable, key=lambda n: unlikeness(n, self._stretched(own[n])[0]))
        for other in sorted(usable, key=lambda n: -unlikeness(n, own[far])):
            pairs = {name: [own[other][k], own[far][k]] for name, k in followed.items()}
            stretches = {name: with_riders(pair[0], pair) for name, pair in pairs.items()}
            if all(stretches[name].lines_for(pairs[name][1].edges) is not None for name in pairs):
                return {"point": far, "stretches": _as_lists(stretches)}
        return None

    def _watch_line_ports(self) -> None:
        """They put their probes on mesh lines, so they must see the lines that will be solved."""
        from openEMS import ports

        def watched(make: Callable[..., None]) -> Callable[..., None]:
            def made(port: Any, CSX: Any, *arguments: Any, **options: Any) -> None:
                grid = CSX.GetGrid()
                own = [grid.GetLines(axis) for axis in range(len(self._ports_mesh))]
                for axis, lines in enumerate(self._ports_mesh):
                    grid.SetLines(axis, lines)
                make(port, CSX, *arguments, **options)
                for axis, lines in enumerate(own):
                    grid.SetLines(axis, lines) if len(lines) else grid.ClearLines(axis)
                if (axis := getattr(port, "prop_ny", -1)) >= 0:
                    start, length = port.start[axis], port.stop[axis] - port.start[axis]
                    shift = options.get("MeasPlaneShift", abs(length) / 2)
                    port.measured_at = {axis: start + np.sign(length) * shift}

            return made

        for kind in ports.Port.__subclasses__():
            kind.__init__ = watched(kind.__init__)


def _as_lists(stretches: dict[str, Stretch]) -> dict[str, Any]:
    return {name: [array.tolist() for array in stretch] for name, stretch in stretches.items()}
