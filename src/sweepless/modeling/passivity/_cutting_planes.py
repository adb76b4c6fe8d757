"""The least change under cuts Re(uᴴ H v) ≤ 1 - margin, one for each singular pair found too large.

It is exact, and quick while few singular values lie near 1 at each place.
"""

import numpy as np

from sweepless.modeling._arrays import Complex, Mask, Real
from sweepless.modeling.passivity._least_distance import multipliers
from sweepless.modeling.passivity._whitening import Numerator, values_at

_CUTS_A_PASS = 300
_PASSES = 6
_IDLE_PASSES = 3


class CuttingPlanes:
    """The cuts made so far and the numerator that they lead to.

    A cut's normal is Re(row ⊗ ū vᵀ). Inner products of normals factor likewise, so the work grows
    with the number of cuts and hardly with the number of ports.
    """

    def __init__(self, numerator: Real, gram: Real) -> None:
        self.numerator, self._space = numerator, Numerator(numerator, gram)
        self._whitened = [np.empty((0, len(g.factor)), dtype=complex) for g in self._space.groups]
        self._patterns = np.empty((0, numerator[0, 0].size), dtype=complex)
        self._kernel = np.empty((0, 0))
        self._multipliers: Real = np.empty(0)
        self._excess, self._idle = np.empty((2, 0))

    def improve(self, rows: Complex, margins: Real) -> Mask:
        """Cut off the singular values that have used up half their margin, a few times over."""
        for remaining in range(_PASSES, -1, -1):
            u, sigma, vh = np.linalg.svd(values_at(rows, self.numerator))
            over = sigma - (1 - margins[:, None] / 2)
            worst = np.argsort(-over, axis=None)[: min(_CUTS_A_PASS, np.count_nonzero(over > 0))]
            if not len(worst) or not remaining:
                break
            probe, pair = np.unravel_index(worst, over.shape)
            fall = sigma[probe, pair] - 1 + margins[probe]
            self.cut(rows[probe], u[probe, :, pair], vh[probe, pair].conj(), fall)
        return sigma[:, 0] > 1 - 2 * margins

    def cut(self, rows: Complex, u: Complex, v: Complex, fall: Real) -> None:
        """Lower Re(uᴴ H v) by `fall` (C,) or more, for rows (C, L (n + 1)) and u, v (C, P)."""
        patterns = u.conj()[:, :, None] * v[:, None, :]
        if self._space.reciprocal:
            patterns = (patterns + patterns.swapaxes(1, 2)) / 2
        fallen = patterns * values_at(rows, self._space.original - self.numerator)
        self._add(rows, patterns.reshape(len(rows), -1), fall + fallen.sum(axis=(1, 2)).real)
        self._multipliers = multipliers(self._kernel, self._excess, self._multipliers)
        self._forget_idle()
        pushes = self._multipliers[:, None] * self._patterns
        parts = zip(self._space.groups, self._whitened, strict=True)
        self.numerator = self._space.changed([-(w.T @ pushes[:, g.entries]).real for g, w in parts])

    def _add(self, rows: Complex, patterns: Complex, excess: Real) -> None:
        self._patterns = np.concatenate([self._patterns, patterns])
        border = np.zeros((len(self._patterns), len(rows)))
        for index, group in enumerate(self._space.groups):
            new = group.whitened(rows)
            whitened = self._whitened[index] = np.concatenate([self._whitened[index], new])
            left, right = self._patterns[:, group.entries], patterns[:, group.entries].T
            plain = (whitened @ new.T) * (left @ right)
            border += (plain + (whitened @ new.T.conj()) * (left @ right.conj())).real / 2
        self._kernel = np.block([[self._kernel, border[: -len(rows)]], [border.T]])
        self._excess = np.concatenate([self._excess, excess])
        self._multipliers = np.pad(self._multipliers, (0, len(rows)))
        self._idle = np.pad(self._idle, (0, len(rows)))

    def _forget_idle(self) -> None:
        self._idle = np.where(self._multipliers > 0, 0, self._idle + 1)
        kept = self._idle < _IDLE_PASSES
        self._whitened = [whitened[kept] for whitened in self._whitened]
        self._patterns, self._kernel = self._patterns[kept], self._kernel[np.ix_(kept, kept)]
        self._excess, self._multipliers = self._excess[kept], self._multipliers[kept]
        self._idle = self._idle[kept]
