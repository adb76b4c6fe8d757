"""Whether a leaf that was read asks for no more work than its file has paid for in data.

Each check raises `ValueError`. A degree or a count takes eight bytes, however large it is.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._terms import Term

DEEPEST_TREE = 400

_HIGHEST_DEGREE = 200
_MOST_SEGMENTS = 20_000
_WHOLE = ("indices", "numerator_indices", "denominator_indices", "counts", "kinds", "ports", "axes")


def check_fields(row: Mapping[str, Any], ports: int, dimensions: int) -> None:
    arrays = {name: value for name, value in row.items() if isinstance(value, np.ndarray)}
    for name, array in arrays.items():
        if not np.isfinite(array).all() or (
            name in _WHOLE and array.size and array.dtype.kind not in "iu"
        ):
            raise ValueError(f"a leaf's {name} are not finite, or not whole")
        is_indices = name.endswith("indices") and array.size
        if is_indices and not (
            array.shape[1:] == (dimensions,) and 0 <= array.min() <= array.max() <= _HIGHEST_DEGREE
        ):
            raise ValueError(f"a leaf's {name} are not degrees up to {_HIGHEST_DEGREE}")
    values = arrays["coefficients"].shape[-1] if "coefficients" in arrays else 0
    if "counts" in arrays:
        resonators, sections = map(int, arrays["counts"])
        if not 0 <= min(resonators, sections) <= resonators**2 / 2 + sections * ports <= values:
            raise ValueError("a leaf has more resonators than element values")
    if "kinds" in arrays:
        kinds = arrays["kinds"].astype(float)
        width = (ports // 2) * (ports // 2 + len(arrays["loss_poles"]) * (kinds > 0))
        if np.abs(kinds).sum() > _MOST_SEGMENTS or width.sum() > values:
            raise ValueError("a leaf has too many line segments")
    counts = {len(arrays[name]) for name in ("signs", "ports") if name in arrays}
    if (counts | {term.ports for term in row.get("terms", ())}) - {ports}:
        raise ValueError(f"a leaf does not have the model's {ports} ports")
    if "scales" in arrays and len(row["terms"]) != 2**dimensions:
        raise ValueError("a leaf lacks corners")


def check_term(term: Term) -> None:
    states = len(term.poles) + np.count_nonzero(term.poles.imag)
    arrays = [each for each in (term.poles, term.numerator, term.denominator) if each is not None]
    if term.numerator.shape[1:] != (states + 1, term.ports, term.ports) or not term.numerator.size:
        raise ValueError("a term's numerator does not suit its poles")
    if not all(np.isfinite(array).all() for array in arrays):
        raise ValueError("a term is not finite")


def check_response(leaf: Leaf, ports: int, dimensions: int) -> None:
    """Arrays that do not fit together fail here, and not in the user's hands."""
    with np.errstate(all="ignore"):
        if leaf.response(np.array([1j]), np.zeros((1, dimensions))).shape != (1, 1, ports, ports):
            raise ValueError("a leaf's arrays do not fit together")
