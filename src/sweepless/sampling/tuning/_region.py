"""The region in which the model is trusted: a cube about the best run, which follows from the runs.

It grows with a run that is better, and shrinks with one that is not, unless that run only showed a
direction that none near it had. No model enters, so a resumed tuner makes no earlier fit again.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from sweepless._arrays import Real
from sweepless.space._box import Box, Point

FIRST_RADIUS, LEAST_RADIUS = 0.35, 0.002  # shares of each range
_SHRINKING, _GROWTH = 0.7, 2.0  # the model learns from a poor run, so the region shrinks slowly
_REACH = 8.0  # radii: a run further off says too little about a direction
_PROBE = 0.5  # radii
_COVERED = 0.2  # of a probe's step


@dataclass
class Region:
    """`known` are the solved points. `workers` runs that fail together count as one."""

    box: Box
    workers: int
    centre: Point
    radius: float = FIRST_RADIUS
    known: list[Point] = field(default_factory=list)
    level: int = 0

    def take(self, point: Point, is_better: bool, is_level: bool = False) -> None:
        """A run that the tuner asked for. One that `is_level` misses by as much as the centre.

        A few of those in a row show a plateau, as while a notch is anywhere within a pass band.
        """
        self.radius = max(self.radius, LEAST_RADIUS)
        distance, was_probe = float(self.distances([point])[0]), bool(self.blind_axes([]))
        if is_better:
            self.centre = point
            self.radius = self.radius if was_probe else min(max(self.radius, _GROWTH * distance), 1)
        elif not was_probe:
            near = min(1, max(_GROWTH * distance / self.radius, _SHRINKING))
            self.radius *= (_SHRINKING * near) ** (1 / self.workers)
        self.level = (self.level + (not was_probe)) * is_level
        self.radius *= self.level <= len(self.box) * self.workers

    def distances(self, points: Iterable[Point]) -> Real:
        """The next value of a discrete parameter is always within reach."""
        slack = self.box.steps * self.box.discrete
        return np.maximum(np.abs(self._offsets(points)) - slack, 0).max(axis=1)

    def bounds(self, radius: float) -> tuple[Real, Real]:
        box, middle = self.box, self.box.to_unit(self.centre)
        reach = np.maximum(radius, box.steps) * np.array([[-1], [1]])
        low, high = box.nearest(box.from_unit(np.clip(middle + reach, 0, 1)))
        return np.minimum(low, self.centre), np.maximum(high, self.centre)

    def blind_axes(self, pending: Iterable[Point]) -> list[int]:
        """One for each direction in which no run lies near the centre, the least covered first."""
        points = [*self.known, *pending]
        near = self._offsets(points)[self.distances(points) <= _REACH * self.radius] / self.probe
        sizes, directions = np.linalg.eigh(near.T @ near)
        blind, axes = directions[:, sizes < _COVERED**2], []
        for _ in range(blind.shape[1]):
            axes.append(int(np.argmax(np.linalg.norm(blind, axis=1).round(6))))
            blind = blind - np.outer(blind @ (row := blind[axes[-1]]), row) / (row @ row)
        return axes

    @property
    def probe(self) -> Real:
        """The step (N,) that shows a direction."""
        return np.maximum(_PROBE * np.clip(self.radius, LEAST_RADIUS, FIRST_RADIUS), self.box.steps)

    def _offsets(self, points: Iterable[Point]) -> Real:
        units = self.box.to_unit(np.reshape([*points], (-1, len(self.box))))
        return units - self.box.to_unit(self.centre)
