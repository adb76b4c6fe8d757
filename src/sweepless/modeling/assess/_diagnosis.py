"""What is wrong with the data, and why a point's model missed its target, in plain words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sweepless._arrays import Complex
from sweepless.modeling.model._fractions import order, upper_half
from sweepless.modeling.model._leaf import fixed_response
from sweepless.modeling.vector_fit._iteration import stable_poles
from sweepless.modeling.vector_fit._order_search import nearly_most_poles, rising_fits
from sweepless.modeling.vector_fit._point import PointFit, PointProblem
from sweepless.samples._entries import names_of, refuse_partial
from sweepless.samples._goal import Goal, decibels, measure
from sweepless.samples._samples import Sample
from sweepless.space._hertz import hertz

_ALWAYS_PASSIVE = "circuit", "line"
_AMPLIFIER = 1.2  # more gain than a bad calibration or a coarse mesh gives
_AMPLIFIED_SHARE = 0.02  # of the frequencies: less is a glitch

_CLEARLY = 4.0  # a ratio of errors that no luck in fitting explains
_COARSE_DEGREES = 60
_BACKWARDS = 0.8  # the share of the steps in which the phase must rise, to be that of an alias
_WHITE = 0.7  # the largest correlation between neighbouring frequencies that is still noise


def is_amplifier(sample: Sample) -> bool:
    return bool(np.mean(sample.gains > _AMPLIFIER) > _AMPLIFIED_SHARE)


def goal_for(samples: Sequence[Sample], goal: Goal) -> Goal:
    """Without passivity if the data has real gain or lacks entries. `findings` tells the user."""
    lacking = next((sample for sample in samples if not sample.is_whole), None)
    if lacking and goal.family in _ALWAYS_PASSIVE:
        refuse_partial(lacking.entries, f"The {goal.family} family")
    return replace(goal, passive=False) if lacking or any(map(is_amplifier, samples)) else goal


def findings(samples: Sequence[Sample], goal: Goal) -> list[str]:
    """What the user should know whether or not the target is met."""
    if not samples:
        return []
    notes = [
        _lacking(samples[0]) or _gain(samples, goal),
        _asymmetry(samples, goal),
        *map(too_coarse, samples),
    ]
    return [note for note in dict.fromkeys(notes) if note]


def _lacking(sample: Sample) -> str | None:
    said = (
        f"Nothing is known of {names_of(~sample.entries)}, so the model has only the others. "
        "It is stable, but has no passivity, Y, Z or netlist."
    )
    return None if sample.is_whole else said


def _gain(samples: Sequence[Sample], goal: Goal) -> str | None:
    peaks = np.array([sample.gains.max() for sample in samples])
    if not goal.passive or peaks.max() - 1 < goal.error / 2:
        return None
    if any(map(is_amplifier, samples)):
        return (
            f"The data is active, with a gain of up to {decibels(peaks.max()):.1f} dB, so the "
            "model is stable but was not made passive. If the structure is passive, its data is "
            "wrong: check the ports or the calibration."
        )
    count = np.count_nonzero(peaks - 1 >= goal.error / 2)
    where = f" at {count} of {len(samples)} points" if len(samples) > 1 else ""
    return (
        f"The data is slightly active{where}: its largest singular value is {peaks.max():.5g}. "
        f"The model is made passive, so it differs from the data by about "
        f"{decibels(peaks.max() - 1):.0f} dB there. If the gain is real, switch passivity off."
    )


def _asymmetry(samples: Sequence[Sample], goal: Goal) -> str | None:
    worst = max(measure(np.nan_to_num(run.data - run.data.mT), "max") for run in samples)
    if worst <= goal.error:
        return None
    return (
        f"The data is not reciprocal: Sij and Sji differ by up to {decibels(worst):.0f} dB, and "
        "the model follows that. Without transistors or ferrites, this is an error of the solver "
        "or of the calibration."
    )


def explain_shortfall(sample: Sample, alone: PointFit, goal: Goal) -> list[str]:
    """Each cause for which there is evidence, or else where the error is largest."""
    residual = sample.s - fixed_response(alone.leaf, 2 * np.pi * sample.f)
    causes = [
        _data_with_gain(sample, alone) if goal.passive else None,
        too_coarse(sample)
        or _not_causal(sample, alone, goal)
        or _noise(residual)
        or _too_few_poles(sample, alone, goal),
    ]
    found = [cause for cause in causes if cause]
    return found or [_cost_of_passivity(alone) or _worst_place(sample, residual)]


def _data_with_gain(sample: Sample, alone: PointFit) -> str | None:
    gains = sample.gains
    if gains.max() - 1 < alone.error / 2:
        return None
    return (
        f"No passive model can follow the data at {hertz(sample.f[gains.argmax()])}, where its "
        f"largest singular value is {gains.max():.6g}. Unless the device has gain, that is an "
        "error of the solver or of the calibration."
    )


def too_coarse(sample: Sample) -> str | None:
    """A phase that falls by nearly a whole turn in a step seems to rise, as no delay's does."""
    turns = np.angle(np.sum(sample.s[1:] * sample.s[:-1].conj(), axis=(1, 2)), deg=True)
    remedy = "Sweep more finely, or de-embed long feeds."
    if np.median(np.abs(turns)) >= _COARSE_DEGREES:
        return (
            f"The phase turns by {_COARSE_DEGREES}° or more from one frequency to the next, so the "
            f"sweep is too coarse for the structure's delay. {remedy}"
        )
    if np.mean(turns > 0) < _BACKWARDS or turns.sum() < 360:
        return None
    step = float(np.median(np.diff(sample.f)))
    delay = (1 - np.median(turns) / 360) / step
    return (
        f"The phase rises with frequency, as if the wave came early. The step of {hertz(step, 3)} "
        f"is then too coarse for a delay of about {1e9 * delay:.2g} ns or more. {remedy} If the "
        "delay is short, the data has time as exp(-iωt), or too much was de-embedded."
    )


def _not_causal(sample: Sample, alone: PointFit, goal: Goal) -> str | None:
    """Data is not causal if a fit does far better with unstable poles than with as many stable."""
    if alone.is_costly:
        return None
    problem, most = PointProblem(sample, replace(goal, passive=False)), order(alone.poles)
    for fit in rising_fits(replace(problem.data, confined=_on_either_side), len(sample.f)):
        if fit.order > most:
            break
        error, unstable = problem.free_error(fit), fit.poles[fit.poles.real > 0]
        if len(unstable) and error * _CLEARLY < min(alone.free_error, alone.error):
            return (
                f"The data is not causal, so no stable model can match it. {fit.order} poles fit "
                f"it to {decibels(error):.1f} dB if {order(unstable)} may be unstable (near "
                f"{hertz(np.median(np.abs(unstable)) / (2 * np.pi), 3)}), while {most} stable ones "
                f"reach {decibels(alone.error):.1f} dB. The usual causes are a material whose loss "
                "and permittivity or permeability break the Kramers-Kronig relations (a constant "
                "loss tangent, a table), de-embedding too much, and an interpolating sweep. "
                "Solve again with causal materials, or model a narrower band."
            )
    return None


def _on_either_side(zeros: Complex, s: Complex) -> Complex:
    poles = stable_poles(zeros, s)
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


def _too_few_poles(sample: Sample, alone: PointFit, goal: Goal) -> str | None:
    if goal.poles is not None:
        return f"The order is fixed at {goal.poles} poles. Raise it, or leave it to be chosen."
    if not nearly_most_poles(order(alone.poles), len(sample.f)):
        return None
    return (
        f"The model has {order(alone.poles)} poles, about the most that can be fitted to these "
        f"{len(sample.f)} frequencies. Sweep more finely, or model a narrower band."
    )


def _cost_of_passivity(alone: PointFit) -> str | None:
    if alone.error < 2 * alone.free_error:
        return None
    return (
        f"The fit reached {decibels(alone.free_error):.1f} dB, but only with gain that a passive "
        "model cannot have, most often outside the band. Data over a wider band would help."
    )


def _worst_place(sample: Sample, residual: Complex) -> str:
    index, row, column = np.unravel_index(np.abs(residual).argmax(), residual.shape)
    return (
        f"More poles no longer lower the error. It is largest in S({row + 1},{column + 1}) at "
        f"{hertz(sample.f[index], 4)}: look there for noise, a glitch or a seam between sweeps."
    )
