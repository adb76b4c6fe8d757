"""Figures of merit from S (..., F, P, P) and real reference impedances z0 (P,).

Ports count from 1, as in S21. A figure that does not exist at some frequency is NaN there.
"""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from typing import NamedTuple

import numpy as np

from sweepless._arrays import Complex, Real
from sweepless._errors import InputError


class Inductor(NamedTuple):
    """Series inductance in henry, series resistance in ohm, and their quality factor."""

    inductance: Real
    resistance: Real
    q: Real


class Amplifier(NamedTuple):
    """Rollett's K, Edwards and Sinsky's μ at the load and at the source, and the most gain in dB.

    That is the available gain where K > 1, and the stable gain |S21/S12| elsewhere.
    """

    k: Real
    mu: Real
    mu_prime: Real
    gmax: Real


def amplifier(s: Complex) -> Amplifier:
    """Of a two-port (..., 2, 2)."""
    (s11, s12), (s21, s22) = np.moveaxis(s, (-2, -1), (0, 1))
    delta, loop = s11 * s22 - s12 * s21, np.maximum(np.abs(s12 * s21), 1e-16)
    b = 1 - np.abs(s11) ** 2 - np.abs(s22) ** 2 + np.abs(delta) ** 2
    mu, mu_prime = (
        (1 - np.abs(near) ** 2) / (np.abs(far - delta * near.conj()) + loop)
        for near, far in ((s11, s22), (s22, s11))
    )
    held = np.maximum(b, 2 * loop)
    gain = 2 * np.abs(s21) ** 2 / (held + np.sqrt(held**2 - 4 * loop**2))
    return Amplifier(b / (2 * loop), mu, mu_prime, 10 * np.log10(np.maximum(gain, 1e-32)))


def admittance(s: Complex, z0: Real) -> Complex:
    """Y = z0^-½ (I + S)⁻¹ (I - S) z0^-½."""
    return _cayley(s) / np.sqrt(np.outer(z0, z0))


def impedance(s: Complex, z0: Real) -> Complex:
    """Z = z0^½ (I - S)⁻¹ (I + S) z0^½."""
    return _cayley(-s) * np.sqrt(np.outer(z0, z0))


def mixed_mode(s: Complex, z0: Real, pairs: Sequence[Sequence[int]]) -> Complex:
    """M S Mᵀ over the pairs' differential modes, their common modes, then the unpaired ports."""
    if not len(pairs) or any(np.shape(pair) != (2,) for pair in pairs):
        raise InputError(f"Give pairs as (plus, minus) ports, like [(1, 2), (3, 4)], not {pairs}.")
    plus, minus = np.reshape(port_indices([p for pair in pairs for p in pair], len(z0)), (-1, 2)).T
    if not np.allclose(z0[plus], z0[minus], rtol=1e-9, atol=0):
        raise InputError("The two ports of a pair must have the same reference impedance.")
    eye, unpaired = np.eye(len(z0)), np.setdiff1d(np.arange(len(z0)), [plus, minus])
    paired = np.vstack([eye[plus] - eye[minus], eye[plus] + eye[minus]]) / np.sqrt(2)
    modes = np.vstack([paired, eye[unpaired]])
    return modes @ s @ modes.T


def inductor(
    f: Real, s: Complex, z0: Real, ports: int | Sequence[int], grounded: Sequence[int] | None = None
) -> Inductor:
    """L, R and Q of the impedance at one port or between two.

    `grounded` ports are shorted and the rest are open. It defaults to all others for one port,
    which gives 1/Y11, and to none for two, which gives Z11 - Z12 - Z21 + Z22.
    """
    driven = np.ravel(ports).tolist()
    if len(driven) not in (1, 2):
        raise InputError(f"Give one port, or two for a differential figure, not {ports}.")
    if grounded is None:
        grounded = [k for k in range(1, len(z0) + 1) if len(driven) == 1 and k not in driven]
    indices = port_indices([*driven, *np.ravel(grounded).tolist()], len(z0))
    z = _impedance_between(s, z0, indices[: len(driven)], indices[len(driven) :])
    with np.errstate(divide="ignore", invalid="ignore"):
        return Inductor(np.where(f == 0, np.nan, z.imag / (2 * np.pi * f)), z.real, z.imag / z.real)


def port_indices(ports: Sequence[int], count: int) -> list[int]:
    for port in ports:
        if not isinstance(port, Integral) or not 1 <= port <= count:
            raise InputError(f"The model has no port {port!r}. Its ports are 1 to {count}.")
        if ports.count(port) > 1:
            raise InputError(f"Port {port} is named twice.")
    return [port - 1 for port in ports]


def _impedance_between(s: Complex, z0: Real, driven: list[int], grounded: list[int]) -> Complex:
    """Solve (I - Γ S) a = z0^½ i for 1 A, with Γ = -1 at shorts and 1 elsewhere.

    Neither Y nor Z needs to exist for this.
    """
    source, reflection = np.zeros(len(z0)), np.ones(len(z0))
    source[driven], reflection[grounded] = np.sqrt(z0[driven]) * [1, -1][: len(driven)], -1
    right = np.broadcast_to(source[:, None], (*s.shape[:-1], 1))
    incident = _solve(np.eye(len(z0)) - reflection[:, None] * s, right)
    return (incident + s @ incident)[..., 0] @ source


def _cayley(s: Complex) -> Complex:
    eye = np.eye(s.shape[-1])
    return _solve(eye + s, eye - s)


def _solve(left: Complex, right: Complex | Real) -> Complex:
    with suppress(np.linalg.LinAlgError):
        return np.linalg.solve(left, right).astype(complex)
    result = np.full(right.shape, complex(np.nan, np.nan))
    regular = np.linalg.slogdet(left).sign != 0
    result[regular] = np.linalg.solve(left[regular], right[regular])
    return result
