"""How far a model may be off at each point and frequency."""

from dataclasses import dataclass

import numpy as np

from sweepless._arrays import Integer, Real
from sweepless.modeling.model._leaf import Leaf, SensitiveLeaf, require
from sweepless.modeling.model._process import Process


@dataclass(frozen=True, eq=False)
class ErrorBar:
    """bar(f, x) = sensitivity(f, x) √(at_runs(f)² + between(f)² spread(x)²), up to `ceiling`

    `at_runs` is what the model misses where it has runs, and `between` what it loses away from
    them. Both are (G,) at the frequencies `f` in Hz. x is the position in the whole box. The runs
    say nothing of an x where any row of `blind` (B, L), times the monomials with the `powers`
    (L, N), exceeds 1 in size. The bar is at its ceiling there.
    """

    process: Process
    f: Real
    at_runs: Real
    between: Real
    ceiling: float
    powers: Integer | None = None
    blind: Real | None = None

    def spread(self, x: Real) -> Real:
        """(K,) at x (K, N)."""
        if self.powers is None or self.blind is None:
            return self.process.spread(x)
        unseen = np.abs(np.prod(x[:, None] ** self.powers, axis=2) @ self.blind.T).max(axis=1)
        return np.where(unseen > 1, 1e100, self.process.spread(x))

    def at(self, f: Real, spread: Real, sensitivity: Real) -> Real:
        """(K, F), from a `spread` (K,) and a leaf's `sensitivity` (K, F)."""
        at_runs, between = (np.interp(f, self.f, part) for part in (self.at_runs, self.between))
        return np.minimum(sensitivity * np.hypot(at_runs, between * spread[:, None]), self.ceiling)

    def check_stored(self, dimensions: int) -> None:
        bar = self.at(self.f[:1], self.spread(np.zeros((1, dimensions))), np.ones((1, 1)))
        require(bar.shape == (1, 1) and bar > 0, "has an error bar that makes no sense")


def sensitivity(leaf: Leaf, f: Real, x: Real) -> Real:
    """(K, F) at positions x (K, N) in the leaf's cell."""
    if isinstance(leaf, SensitiveLeaf):
        return leaf.sensitivity(f, x)
    return np.ones((len(x), len(f)))
