"""What a model asks of the response in one cell of its tree, whatever form that has.

x in [-1, 1]^N is the position in the cell, and s is in rad/s.
"""

from typing import ClassVar, NamedTuple, Protocol, runtime_checkable

import numpy as np

from sweepless._arrays import Complex, Real


class StateSpace(NamedTuple):
    """S(s) = c (sI - a)⁻¹ b + d, with s in rad/s."""

    a: Real
    b: Real
    c: Real
    d: Real


class Leaf(Protocol):
    """A frozen dataclass of arrays, which the model file stores by their names."""

    family: ClassVar[str]

    @property
    def width(self) -> int:
        """About how many numbers one frequency at one position takes. It sizes the batches."""

    def response(self, s: Complex, x: Real) -> Complex:
        """H at s (F,) or (K, F) and x (K, N): (K, F, P, P)."""

    def position_slope(self, s: Complex, x: Real, direction: Real) -> Complex:
        """direction · ∂H/∂x at s (F,) and x (K, N): (K, F, P, P)."""

    def frequency_slope(self, s: Complex, x: Real) -> Complex:
        """∂H/∂s at s (F,) and x (K, N): (K, F, P, P)."""

    def search_frequencies(self, x: Real) -> Real:
        """Rising ω (K, F) from 0 to far above all poles, that resolve each position's peaks."""

    def frozen_at(self, x: Real) -> "PointLeaf":
        """The leaf at one position x (N,)."""


@runtime_checkable
class StateLeaf(Leaf, Protocol):
    """A leaf that can be exported as its state-space matrices."""

    def matrices(self, x: Real) -> tuple[StateSpace, float]:
        """At x (N,), for s in units of the second value, in rad/s.

        x may hold symbols, so it is used as in `TermLeaf.weights`.
        """


class PointLeaf(Leaf, Protocol):
    """A leaf without parameters."""

    def poles(self) -> Complex:
        """All poles in rad/s, conjugates included."""

    def state_space(self) -> StateSpace: ...


def fixed_response(leaf: PointLeaf, omega: Real) -> Complex:
    """S (F, P, P) at `omega` in rad/s."""
    return leaf.response(1j * omega, np.empty((1, 0)))[0]
