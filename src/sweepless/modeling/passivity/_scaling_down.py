"""The last resort when enforcement does not end: less gain everywhere."""

from collections.abc import Callable

from sweepless.modeling.passivity._enforcement import L, Margin, Probes, with_numerator
from sweepless.modeling.passivity._violations import gains

_ROUNDS = 30


def scaled_down(leaf: L, margin: Margin, search: Callable[[L], Probes]) -> L | None:
    """A one-term leaf in which `search` finds nothing; None if its gain has no bound."""
    for _ in range(_ROUNDS):
        found = search(leaf)
        if not len(found.omega):
            return leaf
        gain = gains(leaf, found.x, found.omega[:, None])[:, 0]
        leaf = with_numerator(leaf, leaf.terms[0].numerator / max(gain / (1 - margin(found.omega))))
    return None
