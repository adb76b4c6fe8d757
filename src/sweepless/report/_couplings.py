"""A circuit model as a filter engineer reads it: resonators, couplings, and what moves them."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._leaf import ResonatorLeaf
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._tree import locate
from sweepless.space._cell import Cell

_FAINT = 0.05  # of the strongest coupling: weaker ones mostly stand for dispersion


class Element(NamedTuple):
    """A frequency or a bandwidth in Hz, a `figure` by its name, and the `changes` (N,) in Hz.

    Each change is the slope at the centre of the box, times the whole range of its parameter.
    """

    name: str
    value: float
    figure: tuple[str, float]
    changes: list[float]


def elements_of(model: Model) -> list[Element]:
    """At the centre of the box; none unless the leaf there has resonators."""
    centre = np.full((1, len(model.parameters)), 0.5)
    leaf, cell, _ = next(locate(model._tree, Cell.whole(centre.size), centre))
    if not isinstance(leaf, ResonatorLeaf):
        return []
    step = 1e-6
    x = cell.to_local(np.r_[centre, centre + step * np.eye(centre.size)])
    low, high = model.band
    w, b, losses = leaf.resonators(x, low - (high - low) / 2, high + (high - low) / 2)
    if not len(losses):
        return []
    path, signs = _main_path(w[0], b[0, :, 0])
    w = (w * np.outer(signs, signs))[:, path][..., path]
    loads, losses = b[:, path] ** 2, losses[path]
    f, couplings = np.diag(w[0]), np.abs(np.triu(w[0], 1))

    def element(name: str, values: Real, figure: str, number: float) -> Element:
        changes = (values[1:] - values[0]) / step
        return Element(name, values[0], (figure, number), changes.tolist())

    found = [
        element(f"Resonator {i + 1}", w[:, i, i], "unloaded Q", f[i] / (2 * losses[i]))
        for i in range(len(f))
    ]
    for i, j in np.argwhere(couplings > _FAINT * couplings.max()):
        k = 2 * w[0, i, j] / np.sqrt(abs(f[i] * f[j]))
        found.append(element(f"Coupling {i + 1}–{j + 1}", 2 * w[:, i, j], "k", k))
    for port, load in enumerate(np.moveaxis(loads, 2, 0), start=1):
        for i in np.flatnonzero(load[0] > _FAINT * load[0].max()):
            name = f"Port {port} to resonator {i + 1}"
            found.append(element(name, load[:, i], "external Q", f[i] / load[0, i]))
    return found


def _main_path(coupling: Real, port: Real) -> tuple[Integer, Real]:
    """The nodes from `port` (n,) on by the strongest couplings, and signs that make those > 0."""
    sizes = np.abs(coupling - np.diag(np.diag(coupling)))
    order, signs = [int(np.argmax(np.abs(port)))], np.ones(len(coupling))
    while rest := [node for node in range(len(coupling)) if node not in order]:
        # Where a branch ends, the path goes on from the latest node that has another.
        links = sizes[np.ix_(order, rest)]
        last = np.flatnonzero(links.max(axis=1) >= links.max() / 3)[-1]
        node = rest[np.argmax(links[last])]
        signs[node] = signs[order[last]] * np.copysign(1, coupling[order[last], node])
        order.append(node)
    return np.array(order), signs
