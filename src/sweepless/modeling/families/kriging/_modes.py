"""S as the parts that are fitted one by one.

A symmetric structure has modes that never mix, such as the even and the odd one: U_aᴴ S U_b = 0 at
every point and frequency. Each has fewer poles than the whole, and may ignore some parameters, as
a divider's even mode does its resistors.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import connected_components

from sweepless._arrays import Complex
from sweepless.modeling.families.kriging import _tuning as tuning
from sweepless.samples._compression import compress, is_reciprocal
from sweepless.samples._samples import Sample

_MOST_MATRICES = 20_000  # that are looked at


class Modes(NamedTuple):
    """Each of the `views` takes S to a part (F, R, C): a square block, or a column of responses.

    With the values of all parts in a row, S = Σ_e values_e `assembly`[e], which is (E, P, P).
    """

    views: list[Callable[[Complex], Complex]]
    assembly: Complex

    def parts(self, runs: Sequence[Complex]) -> list[list[Complex]]:
        """For each part, every run's values."""
        return [[view(s + 0j) for s in runs] for view in self.views]


def modes(samples: Sequence[Sample], tolerance: float) -> Modes:
    """An asymmetry within the `tolerance` is taken for noise, and the model is symmetric."""
    known, ports = samples[0].known, len(samples[0].z0)
    if known is not None and not known.all():
        entries = np.eye(ports**2, dtype=complex)[known.ravel()].reshape(-1, ports, ports)
        return Modes([lambda s: s[:, known, None]], entries)
    count = max(_MOST_MATRICES // len(samples), 5)
    s = np.concatenate([sample.s[sample.rows_along_path(count)] for sample in samples])
    bases = _unmixed(s, tolerance)
    if max(basis.shape[1] for basis in bases) > tuning.MOST_COLUMNS:
        few = compress(s, tolerance)
        return Modes([lambda s: few.project(s)[..., None]], few.components + 0j)
    units = [np.einsum("ai,bj->ijab", u, u.conj()).reshape(-1, ports, ports) for u in bases]
    assembly = np.concatenate(units)
    if is_reciprocal(s, tolerance):
        assembly = (assembly + assembly.swapaxes(1, 2)) / 2
    return Modes([partial(_block, u) for u in bases], assembly)


def _block(u: Complex, s: Complex) -> Complex:
    return u.conj().T @ s @ u


def _unmixed(s: Complex, tolerance: float) -> list[Complex]:
    """The bases U (P, C) of the smallest blocks that s (V, P, P) has.

    Any Hermitian function of the matrices has the blocks too, so its eigenvectors lie in them.
    Within a block, each vector is then kept to as few ports as it can be, for their delays.
    """
    ports = s.shape[-1]
    mixture = np.mean(s * np.exp(1j) + s @ s * np.exp(2j), axis=0)
    vectors = np.linalg.eigh(mixture + mixture.conj().T)[1]
    couplings = np.abs(vectors.conj().T @ s @ vectors).max(axis=0)
    count, labels = connected_components(couplings > tolerance, directed=False)
    blocks = [vectors[:, labels == label] for label in range(count)]
    return [u @ np.linalg.eigh(u.conj().T * np.arange(ports) @ u)[1] for u in blocks]
