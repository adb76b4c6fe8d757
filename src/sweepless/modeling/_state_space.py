"""State-space matrices of a model at one point."""

from typing import NamedTuple

import numpy as np

from sweepless.modeling import _fractions
from sweepless.modeling._arrays import Real
from sweepless.modeling._leaf import FixedLeaf, Term


class StateSpace(NamedTuple):
    """S(s) = c (sI - a)⁻¹ b + d, with s in rad/s."""

    a: Real
    b: Real
    c: Real
    d: Real


def state_space(leaf: FixedLeaf) -> StateSpace:
    """One block of n states for each term and each port that drives it."""
    blocks = [
        (port, *_driven_by(term, port))
        for term in leaf.terms
        for port in np.flatnonzero(term.numerator.any(axis=(0, 1, 2))).tolist()
    ]
    ports, size = leaf.terms[0].ports, sum(len(block[1]) for block in blocks)
    system = StateSpace(
        *map(np.zeros, [(size, size), (size, ports), (ports, size), (ports, ports)])
    )
    start = 0
    for port, a, b, c, d in blocks:
        states = slice(start, start := start + len(a))
        system.a[states, states], system.b[states, port], system.c[:, states] = a, b, c
        system.d[:, port] += d
    return system


def _driven_by(term: Term, port: int) -> tuple[Real, Real, Real, Real]:
    """a (n, n), b (n,), c (P, n), d (P,) of one column of N/D: the basis is fed with input/D."""
    a, e = _fractions.realization(term.poles)
    infinity, column = _fractions.at_infinity(term.poles), term.numerator[0, :, :, port]
    if term.denominator is None:
        return a, a @ e, column[1:].T, infinity @ column
    denominator = term.denominator[0]
    direct = denominator @ infinity
    d = infinity @ column / direct
    c = column[1:].T - np.outer(d, denominator[1:])
    return _fractions.closed_loop(term.poles, denominator), a @ e / direct, c, d
