"""The picture of one trial run: its response, and three views of its geometry and mesh."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull, QhullError

from sweepless._arrays import Real
from sweepless.samples._entries import name_of
from sweepless.samples._samples import Sample
from sweepless.space._hertz import frequency_unit

_STYLES: dict[str, dict[str, Any]] = {
    "material": {"facecolor": "#2a9d8f30", "edgecolor": "#2a9d8f", "zorder": 1},
    "metal": {"facecolor": "#d9822b50", "edgecolor": "#a85a00", "zorder": 3},
    "port": {"facecolor": "#d6282860", "edgecolor": "#d62828", "zorder": 4, "linewidth": 2.5},
}
_UNITS = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "µm", 2.54e-5: "mil"}
_MOST_TRACES = 8


def picture(title: str, sample: Sample | None, drawing: Mapping[str, Any] | None) -> bytes:
    """As a PNG file. `drawing` is what `Solver.drawing` gives."""
    figure = Figure(figsize=(12, 10) if drawing else (8, 5), layout="constrained")
    figure.suptitle(title)
    *views, response = figure.subplots(2, 2).ravel() if drawing else [figure.subplots()]
    for ax, (across, up) in zip(views, [(0, 1), (2, 1), (0, 2)], strict=False):
        _view(ax, drawing or {}, across, up)
    if sample and sample.s.size:
        _response(response, sample)
    else:
        response.set_axis_off()
    figure.savefig(content := io.BytesIO(), format="png", dpi=130)
    return content.getvalue()


def _response(ax: Axes, sample: Sample) -> None:
    size, unit = frequency_unit(sample.f[-1])
    for row, column in np.argwhere(sample.entries.T)[: min(len(sample.z0), _MOST_TRACES), ::-1]:
        level = 20 * np.log10(np.abs(sample.s[:, row, column]) + 1e-12)
        ax.plot(sample.f / size, level, label=name_of(row, column, len(sample.z0)))
    ax.set(xlabel=f"frequency ({unit})", ylabel="|S| (dB)")
    ax.grid()
    ax.legend()


def _view(ax: Axes, drawing: Mapping[str, Any], across: int, up: int) -> None:
    x, y, names = drawing["mesh"][across], drawing["mesh"][up], drawing["names"]
    ax.vlines(x, y[0], y[-1], "0.6", linewidth=0.4, zorder=2)
    ax.hlines(y, x[0], x[-1], "0.6", linewidth=0.4, zorder=2)
    for shape in drawing["shapes"]:
        points = np.array(shape["points"])[:, [across, up]]
        outline = points if shape["normal"] == 3 - across - up else _hull(points)
        ax.fill(*outline.T, **_STYLES[shape["kind"]])
        if shape["kind"] == "port":
            ax.plot(*points.mean(axis=0), "o", color="#d62828", markersize=4, zorder=5)
    unit = _UNITS.get(drawing["metres"], f"{drawing['metres']:g} m")
    labels = ("α (rad)" if names[k] == "α" else f"{names[k]} ({unit})" for k in (across, up))
    ax.set(xlabel=next(labels), ylabel=next(labels), xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))


def _hull(points: Real) -> Real:
    try:
        return points[ConvexHull(points).vertices]
    except QhullError:  # a sheet, seen from its edge
        return points
