"""Many port responses as a few: S ≈ Σ_m h_m U_m, with real orthonormal P×P components U_m.

The components are real, so each h_m is as causal as S and has the same poles, and a least-squares
fit of the h_m is one of S.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sweepless._arrays import Complex, Mask, Real


@dataclass(frozen=True, eq=False)
class Compression:
    """`components` (M, P, P). Only the `vanishing` (M,) ones touch entries with a DC zero."""

    components: Real
    vanishing: Mask
    reciprocal: bool

    def project(self, s: Complex) -> Complex:
        """(..., P, P) to (..., M)."""
        return np.tensordot(s, self.components, ((-2, -1), (1, 2)))

    def expand(self, values: NDArray[Any]) -> NDArray[Any]:
        """(..., M) to (..., P, P), symmetric to the last bit if the components are."""
        matrices = np.tensordot(values, self.components, 1)
        return _symmetric_part(matrices) if self.reciprocal else matrices


def is_reciprocal(s: Complex, tolerance: float) -> bool:
    """Whether making s (..., P, P) symmetric changes no entry by more than `tolerance`."""
    return bool(np.abs(s - np.swapaxes(s, -1, -2)).max() <= 2 * tolerance)


def compress(
    s: Complex, tolerance: float, dc_zeros: Mask | None = None, reciprocal: bool | None = None
) -> Compression:
    """The fewest components that give every entry of s (..., P, P) to within `tolerance`.

    `dc_zeros` (P, P) marks the entries to keep apart. If the data is `reciprocal`, which is by
    default judged with the same tolerance, the components span its symmetric part.
    """
    ports = s.shape[-1]
    if reciprocal is None:
        reciprocal = is_reciprocal(s, tolerance)
    zeros = np.zeros((ports, ports), dtype=bool) if dc_zeros is None else dc_zeros
    if reciprocal:
        s, zeros = _symmetric_part(s), zeros | zeros.T
    rows = s.reshape(-1, ports, ports)
    plain, vanishing = (
        _components(rows, group, tolerance, reciprocal) for group in (~zeros, zeros)
    )
    components = np.concatenate([plain, vanishing])
    return Compression(components, np.arange(len(components)) >= len(plain), reciprocal)


def leading_vectors(values: Complex, tolerance: Real | float) -> Real:
    """The fewest real orthonormal rows (r, C) that give values (R, C) within `tolerance`."""
    triangle = np.linalg.qr(np.concatenate([values.real, values.imag]), mode="r")
    vectors = np.linalg.svd(triangle, full_matrices=False)[2]
    return vectors[: _rank(values, vectors, tolerance)]


def _symmetric_part(matrices: NDArray[Any]) -> NDArray[Any]:
    return (matrices + np.swapaxes(matrices, -1, -2)) / 2


def _components(s: Complex, entries: Mask, tolerance: float, reciprocal: bool) -> Real:
    """The components that touch only the given entries: (M, P, P)."""
    row, column = np.nonzero(np.triu(entries) if reciprocal else entries)
    if not len(row):
        return np.zeros((0, *entries.shape))
    # An entry above the diagonal stands for its mirror image too.
    weight = np.where(reciprocal & (row != column), np.sqrt(2), 1.0)
    values = s[:, row, column] * weight
    vectors = leading_vectors(values, tolerance * weight) / weight
    components = np.zeros((len(vectors), *entries.shape))
    components[:, row, column] = vectors
    if reciprocal:
        components[:, column, row] = vectors
    return components


def _rank(values: Complex, vectors: Real, tolerance: Real | float) -> int:
    """By bisection, how many `vectors` (one at least) leave each column within its tolerance."""
    projected = values @ vectors.T
    too_few, enough = 0, len(vectors)
    while enough - too_few > 1:
        count = (too_few + enough) // 2
        if (np.abs(values - projected[:, :count] @ vectors[:count]) <= tolerance).all():
            enough = count
        else:
            too_few = count
    return enough
