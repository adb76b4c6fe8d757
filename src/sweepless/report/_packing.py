"""A model as plain values, for assets/model.js to evaluate."""

from base64 import b64encode
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless.modeling.model._formula import (
    CascadeLeaf,
    StateLeaf,
    Tape,
    traced_system,
    traced_weights,
)
from sweepless.modeling.model._leaf import Leaf
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._terms import Term, TermLeaf
from sweepless.space._box import Box
from sweepless.space._cell import Cell
from sweepless.space._constraint import comparisons


def packed(values: ArrayLike, bits: int = 32) -> dict[str, str]:
    """A flat array that the page turns into a typed array. Single precision serves for drawing."""
    content = np.ascontiguousarray(values, dtype=f"<f{bits // 8}").tobytes()
    return {f"float{bits}": b64encode(content).decode()}


def packed_model(model: Model) -> dict[str, Any]:
    leaves = model._leaves()
    terms = dict.fromkeys(term for leaf, _ in leaves for term in getattr(leaf, "terms", ()))
    numbers = {term: number for number, term in enumerate(terms)}
    return {
        "z0": model.z0.tolist(),
        "terms": [_packed_term(term) for term in terms],
        "leaves": [_packed_leaf(leaf, cell, numbers) for leaf, cell in leaves],
        "bar": _plain(model._bar),
    }


def _plain(value: Any) -> Any:
    """A dataclass by its fields. Arrays are flat, and complex ones alternate their two parts."""
    if isinstance(value, tuple):
        return [*map(_plain, value)]
    if is_dataclass(value):
        names = [field.name for field in fields(value)] + ["slopes"] * hasattr(value, "spline")
        return {name: _plain(getattr(value, name)) for name in names}
    if np.ndim(value):
        return packed(np.ravel(value).view(float) if np.iscomplexobj(value) else value, 64)
    return np.asarray(value).item()


def packed_constraints(box: Box) -> dict[str, Any]:
    """For each comparison, its text, the step that must be positive, and whether strictly so."""
    tape = Tape()
    values = {name: tape.input(axis) for axis, name in enumerate(box.names)} | box.fixed_values
    links = [
        [text, tape.formula(high - low).index, is_strict]
        for text in box.constraints
        for low, high, is_strict in comparisons(text, values)
    ]
    return {"links": links, "steps": _steps(tape)}


def _steps(tape: Tape) -> list[list[Any]]:
    return [[step.operation, *(step.operands or [step.value])] for step in tape.steps]


def _packed_leaf(leaf: Leaf, cell: Cell, numbers: dict[Term, int]) -> dict[str, Any]:
    tape = Tape()
    x, form = [tape.input(axis) for axis in range(len(cell.low))], dict[str, Any]()
    if isinstance(leaf, TermLeaf):
        weights = zip(leaf.terms, traced_weights(leaf, tape, x), strict=True)
        form["terms"] = [
            {
                "term": numbers[term],
                "numerator": [weight.index for weight in numerator],
                "denominator": [weight.index for weight in denominator],
                "scale": scale.index,
            }
            for term, (numerator, denominator, scale) in weights
        ]
    elif isinstance(leaf, CascadeLeaf):
        cascade, index = leaf.traced(tape, x), np.vectorize(lambda formula: formula.index)
        layers = [
            [kind, *(index(part).tolist() for part in parts)] for kind, *parts in cascade.layers
        ]
        form["cascade"] = cascade._asdict() | {"layers": layers}
    elif not isinstance(leaf, StateLeaf):
        form[leaf.family] = _plain(leaf)
    else:
        entries, states, unit = traced_system(leaf, tape, x)
        gains = [[*place, gain.index] for place, gain in entries.items()]
        form["system"] = {"gains": gains, "states": states, "unit": unit}
    low, high = np.array([cell.low, cell.high], dtype=float).tolist()
    return {"low": low, "high": high, "steps": _steps(tape), **form}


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
