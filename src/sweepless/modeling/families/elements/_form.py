"""What matching and regression need of a network, whether of resonators or of lines."""

from typing import Protocol

from sweepless._arrays import Complex, Real


class Scattering(Protocol):
    """S of K networks at F frequencies. M counts the entries on and above its diagonal."""

    @property
    def values(self) -> Complex:
        """(K, F, P, P)."""

    @property
    def entries(self) -> Complex:
        """(K, M, F)."""

    def jacobian(self) -> Complex:
        """∂ entries / ∂ elements, (K, E, M, F)."""

    def slope(self, rates: Real) -> Complex:
        """The change of S (K, F, P, P) for a small change `rates` (K, E) of the elements."""

    def frequency_slope(self) -> Complex:
        """∂S/∂s, (K, F, P, P)."""


class Form(Protocol):
    """How a vector of E element values makes a network that is passive whatever they are."""

    @property
    def size(self) -> int:
        """E."""

    def response(self, elements: Real, s: Complex) -> Scattering:
        """Of `elements` (K, E), at `s` (F,) or (K, F) in the network's unit."""
