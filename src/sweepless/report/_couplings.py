"""A circuit model as a filter engineer reads it: resonators, couplings, and what moves them."""

from typing import NamedTuple

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.families.circuit._folding import folding
from sweepless.modeling.families.circuit._leaf import CircuitLeaf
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
    """At the centre of the box; none unless the leaf there is a circuit."""
    centre = np.full((1, len(model.parameters)), 0.5)
    leaf, cell, _ = next(locate(model._tree, Cell.whole(centre.size), centre))
    if not isinstance(leaf, CircuitLeaf):
        return []
    step = 1e-6
    x = cell.to_local(np.r_[centre, centre + step * np.eye(centre.size)])
    parts, hertz = leaf.layout.parts(leaf.elements(x)), leaf.unit[0] / (2 * np.pi)
    low, high = model.band
    inner = np.flatnonzero(
        np.abs(np.diag(parts.coupling[0]) * hertz - (low + high) / 2) < high - low
    )
    if not len(inner):
        return []
    # The fit may have turned its nodes. One turn for all positions keeps each parameter's effect.
    w, b = parts.coupling[:, inner][:, :, inner] * hertz, parts.ports[:, inner]
    turn = folding(w[0], b[0])
    path, signs = _main_path(turn.T @ w[0] @ turn, turn.T @ b[0, :, 0])
    turn = (turn * signs)[:, path]
    w, loads = turn.T @ w @ turn, (turn.T @ b) ** 2 * hertz
    losses = np.exp(parts.log_loss[0, inner]) @ turn**2 * hertz
    f, couplings = np.diag(w[0]), np.abs(np.triu(w[0], 1))

    def element(name: str, values: Real, figure: str, number: float) -> Element:
        return Element(
            name, values[0], (figure, number), ((values[1:] - values[0]) / step).tolist()
        )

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
