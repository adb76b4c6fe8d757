"""The canonical form of a coupling matrix: a chain that starts at the ports."""

import numpy as np

from sweepless._arrays import Real


def folding(coupling: Real, ports: Real) -> Real:
    """The orthogonal Q (n, n) for which Qᵀ W Q couples each block of P nodes only to the next.

    This is block Lanczos on W (n, n) from B (n, P), and gives Cameron's folded form. Each block is
    the orthonormal one nearest to what the block before it drives.
    """
    basis, driven = np.empty((len(ports), 0)), ports
    while basis.shape[1] < len(ports):
        rest = np.linalg.svd(basis, full_matrices=True)[0][:, basis.shape[1] :]
        left, _, right = np.linalg.svd(rest.T @ driven, full_matrices=False)
        block = rest @ (left @ right if len(left) >= driven.shape[1] else left)
        basis, driven = np.hstack([basis, block]), coupling @ block
    return basis
