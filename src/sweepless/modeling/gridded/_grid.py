"""Datasets whose points are all the combinations of a few values of each parameter."""

import math
from typing import NamedTuple

import numpy as np

from sweepless._errors import InputError
from sweepless.modeling.core._arrays import Complex, Real
from sweepless.modeling.core._samples import Dataset

_DIGITS = 9


class Grid(NamedTuple):
    """Rising positions in [-1, 1] on each axis, and `s` (K_1, ..., K_N, F, P, P)."""

    axes: list[Real]
    s: Complex


def is_grid(dataset: Dataset) -> bool:
    return _obstacle(dataset) is None


def as_grid(dataset: Dataset) -> Grid:
    if obstacle := _obstacle(dataset):
        raise InputError(
            "The common-pole family needs a full grid of points that share their frequencies, but "
            f"{obstacle}. Use the rational family, which takes any points."
        )
    positions = _positions(dataset)
    axes = [np.unique(column) for column in positions.T]
    s = np.array([dataset.samples[index].s for index in np.lexsort(positions.T[::-1])])
    return Grid(axes, s.reshape(*map(len, axes), *s.shape[1:]))


def _positions(dataset: Dataset) -> Real:
    return np.round(2 * dataset.box.to_unit(dataset.points) - 1, _DIGITS)


def _obstacle(dataset: Dataset) -> str | None:
    if not len(dataset.box):
        return "the data has no parameters"
    counts = [len(np.unique(column)) for column in _positions(dataset).T]
    if min(counts) < 2:
        return f"{dataset.box.names[int(np.argmin(counts))]} has only one value"
    if math.prod(counts) != len(dataset.samples):
        values = " × ".join(
            f"{n} values of {name}" for n, name in zip(counts, dataset.box.names, strict=True)
        )
        return f"there are {len(dataset.samples)} points, and {values} make {math.prod(counts)}"
    f = dataset.samples[0].f
    for sample in dataset.samples:
        if len(sample.f) != len(f) or not np.allclose(sample.f, f, rtol=10.0**-_DIGITS, atol=0):
            return f"the frequencies at {dataset.box.named(sample.point)} differ from the others"
    return None
