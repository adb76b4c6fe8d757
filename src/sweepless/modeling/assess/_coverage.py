"""What the runs say nothing about, however well a model predicts each from the others.

The runs are blind to a term t(x) of the response if simpler terms can stand in for it at all of
them: r = t - (its least-squares fit by those) is then next to nothing at the runs, and not in the
box. Any amount of r could be added to the response unnoticed. The terms are each parameter, its
square, and the products of two and of three.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Real
from sweepless.modeling.model._error_bar import ErrorBar
from sweepless.space._box import Box, Point

_VISIBLE = 0.05  # the largest r at the runs, over the largest in the box
_NEAR = 2.0  # times the largest r at the runs: further out, no error bar holds
_NAMED, _LISTED = 3, 12

Term = tuple[int, ...]
"""The axes whose positions are multiplied."""


class BlindSpot(NamedTuple):
    """`exposure` (C,), up to 1, is how well a run at each candidate would show the `term`.

    r is the sum of these `terms` times their `weights`, and is below 1 in size near the runs.
    """

    term: Term
    exposure: Real
    terms: tuple[Term, ...]
    weights: Real


def blind_spots(x: Real, candidates: Real) -> list[BlindSpot]:
    """Of runs at positions x (K, N), in a box that the `candidates` (C, N) fill."""
    both, spots = np.r_[x, candidates], list[BlindSpot]()
    for term, simpler in _terms(x.shape[1], len(x)):
        if any(len(set(s.term)) != 1 and set(s.term) < set(term) for s in spots):
            continue
        values = np.stack([both[:, each].prod(axis=1) for each in (term, *simpler)], axis=1)
        weights = np.linalg.lstsq(values[: len(x), 1:], values[: len(x), 0], rcond=1e-9)[0]
        seen, there = np.split(np.abs(values[:, 0] - values[:, 1:] @ weights), [len(x)])
        if seen.max() + 1e-9 < _VISIBLE * there.max(initial=0):
            scaled = np.r_[1, -weights] / (_NEAR * seen.max() + 1e-6)
            spots.append(BlindSpot(term, there / there.max(), (term, *simpler), scaled))
    return spots


def _terms(dimensions: int, runs: int) -> Iterator[tuple[Term, list[Term]]]:
    """Each with its simpler ones. Too many of those could stand in for anything at a few runs."""
    axes = range(dimensions)
    for a in axes:
        yield (a,), [(), *((b,) for b in range(a))]
        yield (a, a), [(), (a,)]
    for size in 2, 3:
        for term in combinations(axes, size):
            linear: list[Term] = [(), *((a,) for a in term)]
            second = [(a, a) for a in term] if size == 2 else list(combinations(term, 2))
            yield term, linear + second * (runs >= 2 * len(linear + second))


def limited(bar: ErrorBar, spots: list[BlindSpot]) -> ErrorBar:
    """The bar, for those points only that the runs are not blind to."""
    terms, size = sorted({t for spot in spots for t in spot.terms}), bar.process.runs.shape[1]
    rows = [dict(zip(spot.terms, spot.weights, strict=True)) for spot in spots]
    powers = np.array([np.bincount(np.array(term, dtype=int), minlength=size) for term in terms])
    weights = np.array([[row.get(term, 0.0) for term in terms] for row in rows])
    return replace(bar, powers=powers, blind=weights) if spots else bar


def revealing(x: Real, candidates: Real, most: int) -> list[int]:
    """Up to `most` candidates that leave no blind spot, the most telling first."""
    chosen = list[int]()
    while len(chosen) < most and (spots := blind_spots(np.r_[x, candidates[chosen]], candidates)):
        chosen.append(int(np.argmax(np.sum([spot.exposure for spot in spots], axis=0).round(9))))
    return chosen


def in_words(spots: list[BlindSpot], box: Box) -> str:
    if not spots:
        return ""
    parts = [_phrase([box.names[axis] for axis in spot.term]) for spot in spots]
    more = f", and {len(parts) - _NAMED} more" * (len(parts) > _NAMED)
    return (
        f"The runs never showed {'; '.join(parts[:_NAMED])}{more}. The stated error holds only "
        "near the runs: elsewhere in the ranges it may be far larger, so the target does not count "
        "as met. The points that are suggested would show it."
    )


def _phrase(names: list[str]) -> str:
    if len(names) == 1:
        return f"the effect of {names[0]} apart from the other parameters"
    if names[0] == names[1]:
        return f"what happens between the lowest and the highest {names[0]}"
    return f"the interaction of {', '.join(names[:-1])} and {names[-1]}"


def unsolved_values(box: Box, solved: Sequence[Point]) -> tuple[str, ...]:
    """A note for each parameter with listed values that no run has."""
    notes = []
    for axis, parameter in enumerate(box.parameters):
        if left := sorted(set(parameter.choices) - {point[axis] for point in solved}):
            listed = ", ".join(f"{value:g}" for value in left[:_LISTED])
            more = f" and {len(left) - _LISTED} more" * (len(left) > _LISTED)
            notes.append(
                f"No run has {parameter.name} = {listed}{more}, so nothing is known there. Each "
                "listed value takes a run; a smooth dimension takes fewer as min and max."
            )
    return tuple(notes)
