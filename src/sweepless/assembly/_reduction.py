"""S of joined networks, by closing one wire after another (Filipsson, 1981).

A wire between the ports k and l of one block, which have the same reference, sets a_k = b_l and
a_l = b_k. With the other ports' waves a, that is

    [1 - S_lk, -S_ll; -S_kk, 1 - S_kl] [a_k; a_l] = [S_l; S_k] a.

Arrays are (P, P, ...), so that each entry is one array over points and frequencies.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Complex, Real

GROUND = 0
_SINGULAR = 1e-13


class Block(NamedTuple):
    """`s` is (P, P, ...), and each port has the name of its wire."""

    s: Complex
    wires: tuple[Hashable, ...]


class End(NamedTuple):
    """A port at a `node`, with its reference."""

    node: int
    z0: float


def joined(parts: Sequence[tuple[Complex, Sequence[End]]], ports: Sequence[End]) -> Complex:
    """S (..., E, E) at the `ports`, of parts that each have S (..., P, P) and P ends."""
    rank, at_node = max(s.ndim for s, _ in parts), defaultdict[int, list[tuple[int, float]]](list)
    ends = [*ports, *(end for _, own in parts for end in own)]
    for wire, end in enumerate(ends):
        at_node[end.node].append((wire, end.z0))
    names, blocks = list(range(len(ends))), list[tuple[Any, tuple[int, ...]]]()
    for node, members in at_node.items():
        wires, z0 = zip(*members, strict=True)
        if node != GROUND and len(z0) == 2 and z0[0] == z0[1] and wires[1] >= len(ports):
            names[wires[1]] = wires[0]
        elif node == GROUND:
            blocks += [(-np.ones((1, 1)), (wire,)) for wire in wires]
        else:
            blocks.append((junction(np.array(z0)), wires))
    rest = iter(names[len(ports) :])
    blocks += [(s, tuple(next(rest) for _ in own)) for s, own in parts]
    leading = (np.moveaxis(s[(None,) * (rank - s.ndim)], (-2, -1), (0, 1)) for s, _ in blocks)
    whole = _reduced([Block(s, wires) for s, (_, wires) in zip(leading, blocks, strict=True)])
    order = [whole.wires.index(port) for port in range(len(ports))]
    return np.moveaxis(whole.s[np.ix_(order, order)], (0, 1), (-2, -1))


def junction(z0: Real) -> Real:
    """Of lines in parallel: 2 √(y_i y_j)/Σy - δ_ij."""
    roots = z0**-0.5
    return 2 * np.outer(roots, roots) / (roots @ roots) - np.eye(len(z0))


def _reduced(blocks: list[Block]) -> Block:
    """The smallest result comes first, so parts without parameters are joined among themselves."""
    blocks = list(map(_closed, blocks))

    def cost(pair: tuple[int, int]) -> tuple[bool, int]:
        one, other = (blocks[k] for k in pair)
        size = prod(np.broadcast_shapes(one.s.shape[2:], other.s.shape[2:]))
        is_apart = set(one.wires).isdisjoint(other.wires)
        return is_apart, size * len({*one.wires} ^ {*other.wires}) ** 2

    while len(blocks) > 1:
        later, earlier = min(((j, i) for j in range(len(blocks)) for i in range(j)), key=cost)
        blocks.append(_closed(_side_by_side(blocks.pop(later), blocks.pop(earlier))))
    return blocks[0]


def _side_by_side(one: Block, other: Block) -> Block:
    first, wires = len(one.wires), one.wires + other.wires
    shape = np.broadcast_shapes(one.s.shape[2:], other.s.shape[2:])
    s = np.zeros((len(wires), len(wires), *shape), complex)
    s[:first, :first], s[first:, first:] = one.s, other.s
    return Block(s, wires)


def _closed(block: Block) -> Block:
    """Without the wires that have both ends in it."""
    s, wires = block
    wire = next((each for each in wires if wires.count(each) == 2), None)
    if wire is None:
        return block
    k, m = (port for port, each in enumerate(wires) if each == wire)
    rest = [port for port, each in enumerate(wires) if each != wire]
    (a, b), (c, d) = _inverse(1 - s[m, k], -s[m, m], -s[k, k], 1 - s[k, m])
    into_k, into_m = a * s[m, rest] + b * s[k, rest], c * s[m, rest] + d * s[k, rest]
    closed = s[np.ix_(rest, rest)] + s[rest, k][:, None] * into_k + s[rest, m][:, None] * into_m
    return _closed(Block(closed, tuple(wires[port] for port in rest)))


def _inverse(a: Complex, b: Complex, c: Complex, d: Complex) -> Complex:
    """Of [a, b; c, d]. At DC a loop or an island makes it singular, but reaches no port."""
    determinant = a * d - b * c
    is_singular = np.abs(determinant) < _SINGULAR
    inverse = np.array([[d, -b], [-c, a]]) / np.where(is_singular, 1, determinant)
    if not is_singular.any():
        return inverse
    adjoint = np.array([[a, c], [b, d]]).conj()
    power = np.sum(np.abs(adjoint) ** 2, axis=(0, 1)) + _SINGULAR
    return np.where(is_singular, adjoint / power, inverse)
