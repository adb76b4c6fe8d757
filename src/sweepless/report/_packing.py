"""A model as plain values, for assets/model.js to evaluate."""

from base64 import b64encode
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless.modeling.core._formula import Tape, traced_weights
from sweepless.modeling.core._model import Model
from sweepless.modeling.core._terms import Term, TermLeaf
from sweepless.modeling.core._tree import Cell


def packed(values: ArrayLike, bits: int = 32) -> dict[str, str]:
    """A flat array that the page turns into a typed array. Single precision serves for drawing."""
    content = np.ascontiguousarray(values, dtype=f"<f{bits // 8}").tobytes()
    return {f"float{bits}": b64encode(content).decode()}


def packed_model(model: Model) -> dict[str, Any]:
    leaves = model._term_leaves()
    terms = dict.fromkeys(term for leaf, _ in leaves for term in leaf.terms)
    numbers = {term: number for number, term in enumerate(terms)}
    return {
        "z0": model.z0.tolist(),
        "terms": [_packed_term(term) for term in terms],
        "leaves": [_packed_leaf(leaf, cell, numbers) for leaf, cell in leaves],
    }


def _packed_leaf(leaf: TermLeaf, cell: Cell, numbers: dict[Term, int]) -> dict[str, Any]:
    tape = Tape()
    weights = traced_weights(leaf, tape, [tape.input(axis) for axis in range(len(cell.low))])
    terms = [
        {
            "term": numbers[term],
            "numerator": [weight.index for weight in numerator],
            "denominator": [weight.index for weight in denominator],
            "scale": scale.index,
        }
        for term, (numerator, denominator, scale) in zip(leaf.terms, weights, strict=True)
    ]
    steps = [[step.operation, *(step.operands or [step.value])] for step in tape.steps]
    low, high = np.array([cell.low, cell.high], dtype=float).tolist()
    return {"low": low, "high": high, "steps": steps, "terms": terms}


def _packed_term(term: Term) -> dict[str, Any]:
    """Equal entries, as of a reciprocal model, share one of the (L, n + 1) `numerators`."""
    entries = term.numerator.reshape(-1, term.ports**2).T
    distinct: dict[bytes, int] = {}
    slots = [distinct.setdefault(entry.tobytes(), len(distinct)) for entry in entries]
    return {
        "poles": packed(np.c_[term.poles.real, term.poles.imag], 64),
        "slots": slots,
        "numerators": packed(entries[np.unique(slots, return_index=True)[1]], 64),
        "denominator": None if term.denominator is None else packed(term.denominator, 64),
    }
