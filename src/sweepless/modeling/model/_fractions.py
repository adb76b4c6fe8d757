"""The frequency basis that every model uses: a constant and high-pass partial fractions.

    ψ(s) = [1, s (sI - A)⁻¹ e]

A real pole q gives s/(s - q). A conjugate pair gives (g + g̃)/2 and (g - g̃)/2j, with
g = s/(s - q) and g̃ = s/(s - q̄). The span is that of the usual 1 and 1/(s - q), but the first
coefficient alone is the value at DC, so a DC zero is exact, and coefficients do not change when
poles and frequencies are scaled together.

A pole array holds the real poles and one member (Im > 0) of each pair; n counts both members.
"""

import numpy as np

from sweepless._arrays import Complex, Integer, Real


def order(poles: Complex) -> int:
    return len(poles) + int(np.count_nonzero(poles.imag))


def upper_half(eigenvalues: Complex) -> Complex:
    """The pole array for the eigenvalues of a real matrix, by rising frequency."""
    kept = np.asarray(eigenvalues, dtype=complex)[np.imag(eigenvalues) >= 0]
    return kept[np.lexsort((-kept.real, kept.imag))]


def both_halves(poles: Complex) -> Complex:
    return np.concatenate([poles, poles[poles.imag > 0].conj()])


def first_states(poles: Complex) -> Integer:
    """The index of each pole's first state; its column of ψ is one further."""
    widths = 1 + (poles.imag > 0)
    return np.cumsum(widths) - widths


def basis(s: Complex, poles: Complex) -> Complex:
    """ψ(s), of shape (*s.shape, n + 1)."""
    column, paired = 1 + first_states(poles), poles.imag > 0
    real, pairs = poles[~paired].real, poles[paired]
    s = np.asarray(s, dtype=complex)[..., None]
    values = np.empty((*s.shape[:-1], order(poles) + 1), dtype=complex)
    values[..., 0] = 1
    values[..., column[~paired]] = s / (s - real)
    shifted = s - pairs.real
    shared = s / ((s - pairs) * (s - pairs.conj()))
    values[..., column[paired]] = shared * shifted
    values[..., column[paired] + 1] = shared * pairs.imag
    return values


def realization(poles: Complex) -> tuple[Real, Real]:
    """A (n, n) and e (n,) with ψ[1:] = s (sI - A)⁻¹ e = e + (sI - A)⁻¹ A e."""
    size, first, paired = order(poles), first_states(poles), poles.imag > 0
    a, e = np.zeros((size, size)), np.zeros(size)
    a[first, first], e[first] = poles.real, 1
    top, pairs = first[paired], poles[paired]
    a[top + 1, top + 1], a[top + 1, top], a[top, top + 1] = pairs.real, pairs.imag, -pairs.imag
    return a, e


def at_infinity(poles: Complex) -> Real:
    """ψ(∞), of shape (n + 1,)."""
    values = np.zeros(order(poles) + 1)
    values[0] = values[1 + first_states(poles)] = 1
    return values


def zeros(poles: Complex, coefficients: Real) -> Complex:
    """All n zeros of coefficients · ψ(s), for coefficients (..., n + 1): (..., n)."""
    return np.linalg.eigvals(closed_loop(poles, coefficients)).astype(complex)


def closed_loop(poles: Complex, coefficients: Real) -> Real:
    """A - A e cᵀ/d, the state matrix of 1/(coefficients · ψ(s)): (..., n, n)."""
    a, e = realization(poles)
    direct = coefficients @ at_infinity(poles)
    return a - (a @ e)[:, None] * (coefficients[..., 1:] / direct[..., None])[..., None, :]


def frequencies_near(poles: Complex, count: int) -> Real:
    """`count` frequencies ≥ 0 for each of the n poles, in equal steps of that pole's phase."""
    angles = np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    stagger = np.pi / count * ((np.arange(order(poles)) * 0.618 + 0.3) % 1 - 0.5) / 2
    every = both_halves(poles)[:, None]
    return np.sort(np.abs(every.imag + every.real * np.tan(angles + stagger[:, None])), axis=None)
