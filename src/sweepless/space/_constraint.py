"""Constraints between parameters, such as "gap < width". They are parsed, and never run."""

import ast
import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sweepless._errors import InputError, prefixed

_LONGEST = 300
_ROUNDING = 1e-12  # of the two sides
_FORM = (
    "Compare two expressions with <, <=, > or >=, as in 2 * gap + 1 < width. They may hold "
    "parameters, plain numbers, + - * / ** and sqrt, abs, min and max."
)
_OPERATIONS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: lambda a: a,
}
_OF_ONE: dict[str, Callable[[Any], Any]] = {"sqrt": lambda a: a**0.5, "abs": abs}
_OF_MANY: dict[str, Callable[[Any, Any], Any]] = {
    "min": lambda a, b: (a + b - abs(a - b)) / 2,
    "max": lambda a, b: (a + b + abs(a - b)) / 2,
}


class Comparison(NamedTuple):
    """`low` is to be below `high`. They are arrays, or an exporter's symbols."""

    low: Any
    high: Any
    is_strict: bool


def comparisons(text: str, values: Mapping[str, Any]) -> list[Comparison]:
    """One for each link of a chain, such as 1 < a <= b."""
    with prefixed(f"In the constraint {text[:_LONGEST]!r}: "), np.errstate(all="ignore"):
        tree = _parsed(text)
        sides = [_value(side, values) for side in (tree.left, *tree.comparators)]
    return [
        Comparison(a, b, isinstance(op, ast.Lt))
        if isinstance(op, ast.Lt | ast.LtE)
        else Comparison(b, a, isinstance(op, ast.Gt))
        for op, (a, b) in zip(tree.ops, pairwise(sides), strict=True)
    ]


def room(text: str, values: Mapping[str, Any]) -> Any:
    """Positive exactly where the constraint holds, and smooth across its border."""
    rooms = (
        high - low + (-1) ** is_strict * (_ROUNDING * (abs(low) + abs(high)) + 1e-300)
        for low, high, is_strict in comparisons(text, values)
    )
    return np.nan_to_num(reduce(np.minimum, rooms), nan=-1e100, posinf=1e100, neginf=-1e100)


@lru_cache(maxsize=256)
def _parsed(text: str) -> ast.Compare:
    if len(text) > _LONGEST:
        raise InputError(f"It has over {_LONGEST} characters. Split it.")
    plain = " ".join(text.replace("^", "**").replace("≤", "<=").replace("≥", ">=").split())
    try:
        tree = ast.parse(plain, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(f"{_FORM} Numbers are in each parameter's unit, and carry none.") from None
    relations = ast.Lt | ast.LtE | ast.Gt | ast.GtE
    if not (isinstance(tree, ast.Compare) and all(isinstance(op, relations) for op in tree.ops)):
        raise InputError(_FORM)
    return tree


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(int() | float() as number):
            return np.float64(number)
        case ast.Name(name) if name in values:
            return values[name]
        case ast.Name(name):
            raise InputError(f"There is no parameter {name}. Choose from {', '.join(values)}.")
        case ast.UnaryOp(op, operand) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](_value(operand, values))
        case ast.BinOp(left, op, right) if type(op) in _OPERATIONS:
            return _OPERATIONS[type(op)](_value(left, values), _value(right, values))
        case ast.Call(ast.Name(name), [argument], []) if name in _OF_ONE:
            return _OF_ONE[name](_value(argument, values))
        case ast.Call(ast.Name(name), [_, _, *_] as arguments, []) if name in _OF_MANY:
            return reduce(_OF_MANY[name], [_value(argument, values) for argument in arguments])
    raise InputError(f"{ast.unparse(node)} is not allowed. {_FORM}")
