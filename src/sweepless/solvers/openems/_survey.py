"""What building the structure at many points tells before any run."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.space._allowed import candidates, centre
from sweepless.space._box import Box, Point
from sweepless.space._cell import Cell
from sweepless.space._hertz import hertz

_CORNERS = 16
_HAIR = 1e-7  # of a range


def probe_points(box: Box) -> list[Point]:
    """The centre; both ends of each range, from there and from a corner; and more corners."""
    middle, axes = box.to_unit(centre(box)), np.eye(len(box), dtype=bool)
    allowed = candidates(box, Cell.whole(len(box)))
    corners = sorted(allowed, key=lambda point: -np.abs(box.to_unit(point) - middle).sum())
    bases = middle, box.to_unit(corners[0])
    ends = (box.snap(np.where(axis, end, b)) for b in bases for end in (0, 1) for axis in axes)
    points = centre(box), *filter(box.allows, ends), *corners[: min(_CORNERS, 2 ** len(box))]
    return list(dict.fromkeys(points))


@dataclass(frozen=True)
class Survey:
    """`report` is the worker's, on `points`."""

    box: Box
    points: list[Point]
    report: dict[str, Any]

    def idle(self, key: str = "digests") -> list[str]:
        """The parameters whose change, alone, never changed the problem that openEMS solves."""
        points, digests = np.array(self.points), np.array(self.report[key])
        moved, differs = points[:, None] != points, digests[:, None] != digests
        alone = moved & (moved.sum(axis=2, keepdims=True) == 1)
        return [
            name
            for k, name in enumerate(self.box.names)
            if alone[..., k].any() and not differs[alone[..., k]].any()
        ]

    @property
    def ports(self) -> int:
        return len(self.report["structures"][0]["order"])

    @property
    def comparisons(self) -> dict[Point, dict[str, Any]]:
        """The stretches for two runs of one geometry: none, and another of the script's meshes.

        Their points lie a hair's breadth inside the box, so that no sampler asks for them.
        """
        if not (extremes := self.report["extremes"]):
            return {}
        far = np.array(self.points[extremes["point"]])
        is_continuous = [not (each.integer or each.values) for each in self.box.parameters]
        inwards = np.where(far < self.box.high, 1, -1) * self.box.rates(far) * is_continuous
        own, other = (tuple((far + k * _HAIR * inwards).tolist()) for k in (1, 2))
        usable = own != other and self.box.allows([own, other]).all()
        return {own: {}, other: extremes["stretches"]} if usable else {}

    def check_band(self, f: Real, modal: bool) -> None:
        structures = self.report["structures"]
        if f[-1] > structures[0]["highest_frequency"]:
            raise InputError(
                f"Every cell of the mesh is longer than half a wavelength at {hertz(f[-1])}. "
                "Lengths are in metres unless the script sets a unit, as in "
                "grid.SetDeltaUnit(1e-3)."
            )
        if modal and (cutoff := max(self._cutoffs, default=-1)) >= f[0]:
            raise InputError(
                f"A waveguide port carries no wave below {hertz(cutoff)}, so [frequency] must "
                "start above that. The port takes its width and height in metres."
            )

    def check_cells(self) -> None:
        for point, structure in zip(self.points, self.report["structures"], strict=True):
            for axis, place, width, unit, usual in structure["slivers"]:
                raise InputError(
                    f"At {self.box.label(point)}, two {axis} lines are {width:.2g} apart "
                    f"({width * unit * 1e3:.2g} mm), at {axis} = {place:g}. That cell sets the "
                    f"time step, so a run would take up to {usual / width:,.0f} times as many. "
                    "Remove one of the two lines, or give both the same value."
                )

    def warnings(self, modal: bool) -> list[str]:
        said = []
        if dumps := self.report["structures"][0]["dumps"]:
            said.append(
                f"The script records fields ({', '.join(dumps[:3])}{', ...' * (len(dumps) > 3)}), "
                "which costs time and disk space in every run, and they are not kept. Take out "
                "AddDump and CreateNF2FFBox."
            )
        if unlined := self.report["unlined"]:
            said.append(
                f"Along {' and '.join(unlined)}, the script's mesh has no line that goes with an "
                "edge that moves, so that shape's size is off by up to a cell. Add one with "
                "AddLine: AddEdges2Grid does nothing in some builds of openEMS 0.0.35."
            )
        if self._cutoffs and not modal:
            said.append(
                "The waveguide ports are referred to z0, so even a matched guide reflects. For "
                "their own impedance, leave out z0 in [solver], and start in a new folder."
            )
        return said

    @property
    def _cutoffs(self) -> list[float]:
        return [guide[0] for each in self.report["structures"] for guide in each["guides"] if guide]
