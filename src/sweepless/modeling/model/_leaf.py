"""What a model asks of the response in one cell of its tree, whatever form that has.

Every family has a `Leaf`. The other protocols are optional abilities, which a leaf has by having
their methods, and which other code asks for with `isinstance`:

    PoleLeaf       exact poles and state space; asked of a frozen leaf
    ExpandedLeaf   a rational fit that stands in for those; asked of a frozen leaf
    ResonatorLeaf  a coupling matrix for the report
    SensitiveLeaf  where an error counts most, for the error bar
    Exportable     formulas for the netlist and the report, in one of the forms of `_formula`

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

    def frozen_at(self, x: Real) -> "Leaf":
        """The leaf at one position x (N,), which has no parameters."""

    def check_stored(self, ports: int, dimensions: int) -> None:
        """Raise `ValueError` if a leaf from a file asks for more work than its arrays warrant.

        A degree or a count takes eight bytes, however large it is. The arrays are finite, and
        the reader tests next that they fit together, by one `response`.
        """


@runtime_checkable
class PoleLeaf(Leaf, Protocol):
    def poles(self) -> Complex:
        """All poles in rad/s, conjugates included."""

    def state_space(self) -> StateSpace: ...


class Approximant(Protocol):
    """A passive rational fit of a leaf, within its band."""

    @property
    def leaf(self) -> Leaf: ...

    @property
    def error(self) -> float:
        """The largest |ΔS|."""

    def poles(self) -> Complex: ...

    def state_space(self) -> StateSpace: ...


@runtime_checkable
class ExpandedLeaf(Leaf, Protocol):
    def expansion(self) -> Approximant:
        """It may take seconds, and its poles are not the structure's."""


@runtime_checkable
class ResonatorLeaf(Leaf, Protocol):
    def resonators(self, x: Real, low: float, high: float) -> tuple[Real, Real, Real]:
        """W (K, n, n), B (K, n, P) and the losses (n,) of those from `low` to `high` at x[0].

        W has their frequencies on its diagonal, and half of each coupling bandwidth beside it. B²
        is a port's loading. All are in Hz, and in one basis for all x (K, N).
        """


@runtime_checkable
class SensitiveLeaf(Leaf, Protocol):
    def sensitivity(self, f: Real, x: Real) -> Real:
        """In proportion to the error to expect at f (F,) in Hz, by the form alone: (K, F)."""


def require(holds: object, fault: str) -> None:
    """For `Leaf.check_stored`."""
    if not holds:
        raise ValueError(f"a leaf {fault}")


def fixed_response(leaf: Leaf, omega: Real) -> Complex:
    """S (F, P, P) of a leaf without parameters, at `omega` in rad/s."""
    return leaf.response(1j * omega, np.empty((1, 0)))[0]
