"""BLAS threads slow down the fitters' many small matrices, and take cores from the solvers."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A limit on this process alone: solvers inherit the environment, which stays as it is."""
    with _libraries().limit(limits=1, user_api="blas"):
        yield


@cache
def _libraries() -> Any:
    import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, and only a loaded one is limited
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
