"""Why a root model missed its target, in plain words."""

from dataclasses import replace

import numpy as np

from sweepless.modeling._arrays import Complex
from sweepless.modeling._fractions import order, upper_half
from sweepless.modeling._goal import Goal, decibels
from sweepless.modeling._hertz import hertz
from sweepless.modeling._samples import Sample
from sweepless.modeling.passivity._passive_root import fixed_response
from sweepless.modeling.roots._order_search import nearly_most_poles, rising_fits
from sweepless.modeling.roots._root_problem import Root, RootProblem
from sweepless.modeling.roots._vector_fit import stabilized

_CLEARLY = 4.0  # a ratio of errors that no luck in fitting explains
_COARSE_DEGREES = 60
_WHITE = 0.7  # the largest correlation between neighbouring frequencies that is still noise


def explain_shortfall(sample: Sample, root: Root, goal: Goal) -> list[str]:
    """Each cause for which there is evidence, or else where the error is largest."""
    residual = sample.s - fixed_response(root.leaf, 2 * np.pi * sample.f)
    causes = [
        _data_with_gain(sample, root) if goal.passive else None,
        too_coarse(sample)
        or _not_causal(sample, root, goal)
        or _noise(residual)
        or _too_few_poles(sample, root, goal),
    ]
    found = [cause for cause in causes if cause]
    return found or [_cost_of_passivity(root) or _worst_place(sample, residual)]


def _data_with_gain(sample: Sample, root: Root) -> str | None:
    gains = sample.gains
    if gains.max() - 1 < root.error / 2:
        return None
    return (
        f"No passive model can follow the data at {hertz(sample.f[gains.argmax()])}, where its "
        f"largest singular value is {gains.max():.6g}. Unless the device has gain, that is an "
        "error of the solver or of the calibration."
    )


def too_coarse(sample: Sample) -> str | None:
    turns = np.angle(np.sum(sample.s[1:] * sample.s[:-1].conj(), axis=(1, 2)), deg=True)
    if np.median(np.abs(turns)) < _COARSE_DEGREES:
        return None
    return (
        f"The phase turns by {_COARSE_DEGREES}° or more from one frequency to the next, so the "
        "sweep is too coarse for the structure's delay. Sweep more finely, or de-embed long feeds."
    )


def _not_causal(sample: Sample, root: Root, goal: Goal) -> str | None:
    """Data is not causal if a fit does far better with unstable poles than with as many stable."""
    problem, most = RootProblem(sample, replace(goal, passive=False)), order(root.poles)
    for fit in rising_fits(replace(problem.data, confined=_on_either_side), len(sample.f)):
        if fit.order > most:
            break
        error, unstable = problem.free_error(fit), fit.poles[fit.poles.real > 0]
        if len(unstable) and error * _CLEARLY < min(root.free_error, root.error):
            return (
                f"The data is not causal, so no stable model can match it. {fit.order} poles fit "
                f"it to {decibels(error):.1f} dB if {order(unstable)} may be unstable (near "
                f"{hertz(np.median(np.abs(unstable)) / (2 * np.pi), 3)}), while {most} stable ones "
                f"reach {decibels(root.error):.1f} dB. The usual causes are a material whose loss "
                "and permittivity or permeability break the Kramers-Kronig relations (a constant "
                "loss tangent, a table), de-embedding too much, and an interpolating sweep. "
                "Solve again with causal materials, or model a narrower band."
            )
    return None


def _on_either_side(zeros: Complex, s: Complex) -> Complex:
    poles = stabilized(zeros, s)
    return np.where(upper_half(zeros).real > 0, -poles.conj(), poles)


def _noise(residual: Complex) -> str | None:
    power = np.sum(np.abs(residual) ** 2, axis=(1, 2))
    correlation = abs(np.vdot(residual[:-1], residual[1:])) / power.sum()
    if correlation > _WHITE or np.median(power) < power.mean() / 30:
        return None
    level = np.sqrt(np.mean(np.abs(residual) ** 2, axis=0)).max()
    return (
        f"What the model leaves is unrelated from one frequency to the next, at about "
        f"{decibels(level):.0f} dB rms: noise, or detail finer than the frequency step. More poles "
        "would not help. Ask for less, or supply cleaner or denser data."
    )


def _too_few_poles(sample: Sample, root: Root, goal: Goal) -> str | None:
    if goal.poles is not None:
        return f"The order is fixed at {goal.poles} poles. Raise it, or leave it to be chosen."
    if not nearly_most_poles(order(root.poles), len(sample.f)):
        return None
    return (
        f"The model has {order(root.poles)} poles, about the most that can be fitted to these "
        f"{len(sample.f)} frequencies. Sweep more finely, or model a narrower band."
    )


def _cost_of_passivity(root: Root) -> str | None:
    if root.error < 2 * root.free_error:
        return None
    return (
        f"The fit reached {decibels(root.free_error):.1f} dB, but only with gain that a passive "
        "model cannot have, most often outside the band. Data over a wider band would help."
    )


def _worst_place(sample: Sample, residual: Complex) -> str:
    index, row, column = np.unravel_index(np.abs(residual).argmax(), residual.shape)
    return (
        f"More poles no longer lower the error. It is largest in S({row + 1},{column + 1}) at "
        f"{hertz(sample.f[index], 4)}: look there for noise, a glitch or a seam between sweeps."
    )
