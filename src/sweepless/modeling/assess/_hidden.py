"""Errors that a small |ΔS| hides: in the resistance of a coil or capacitor, and at DC."""

from collections.abc import Sequence

import numpy as np

from sweepless._arrays import Complex, Mask
from sweepless.modeling.model._model import Model
from sweepless.samples._continuation import SLACK, at_dc
from sweepless.samples._dc import reaches_dc
from sweepless.samples._goal import Goal
from sweepless.samples._merit import admittance, inductor
from sweepless.samples._samples import Sample
from sweepless.space._hertz import hertz

_PLAIN = 0.2  # in S
_LARGE = 0.03  # of R, and so of Q
_REACTIVE = 3.0  # the Q that a coil or a capacitor reaches somewhere
_LEAST_RESISTANCE = 1e-6  # of the reactance or the reference: less is rounding
_MAIN_MISS = 0.3  # in S at DC: less may be the fault of the continuation
_LEAK = 1e-5  # siemens: 10 uA at a volt


def hidden_errors(model: Model, samples: Sequence[Sample], goal: Goal) -> list[str]:
    if not (model.ports and model.known.all()):
        return []
    samples = [sample for sample in samples if _is_close(model, sample)]
    at_zero = _wrong_at_dc(model, samples, goal) if model._has_formulas else []
    return at_zero + ([] if goal.accuracy else _wrong_losses(model, samples))


def _wrong_losses(model: Model, samples: Sequence[Sample]) -> list[str]:
    low = [sample for sample in samples if reaches_dc(sample)]
    parts = [sample for sample in samples if model.ports <= 2 and _lumped_rows(sample).mean() > 0.5]
    misses = [_resistance_miss(model, sample) for sample in parts]
    leaks, notes = [_leak(model, sample) for sample in low], []
    if (miss := max(misses, default=(0.0, 0.0)))[0] > _LARGE:
        notes.append(
            f"The error in S hides one of {miss[0]:.0%} in R(1), and so in Q(1), near "
            f'{hertz(miss[1], 3)}. If they matter, ask for the accuracy "R(1) within 2%".'
        )
    if (leak := max(leaks, default=0.0)) > _LEAK:
        notes.append(
            f"At DC the model leaks to ground through {1e-3 / leak:.3g} kohm, and the data does "
            "not. That can upset the bias point of a high-impedance node. A sweep from 0 Hz, or a "
            "lower target, makes the leak smaller."
        )
    return notes


def _wrong_at_dc(model: Model, samples: Sequence[Sample], goal: Goal) -> list[str]:
    """Where the model at DC is not as the user states it, or as the data's delays imply."""
    pairs = [(_s(model, run, 0)[0], dc) for run in samples if (dc := at_dc(run, goal)) is not None]
    if not pairs:
        return []
    ours, wanted = max(pairs, key=lambda pair: np.abs(pair[0] - pair[1]).max())
    misses = np.abs(ours - wanted)
    if misses.max() < (_MAIN_MISS if goal.dc is None else 2 * SLACK):
        return []
    row, column = np.argwhere(misses > 0.99 * misses.max())[-1]
    has, should = (f"{each[row, column].real:.2f}" for each in (ours, wanted))
    example = '"1-2"' if model.ports > 1 else '"1-0" or "open"'
    cause, cure = (
        ("the data's delay implies", f"state what is joined there, as in dc = {example}")
        if goal.dc is None
        else ("dc asks for", "check dc; with parameters, only the rational family follows it")
    )
    return [
        f"At DC the model has S({row + 1},{column + 1}) = {has}, but {cause} {should}. A step will "
        f"settle at a wrong level or sign. Sweep from near DC, or {cure}."
    ]


def _is_close(model: Model, sample: Sample) -> bool:
    """A run that was left out, or that the model plainly misses, hides nothing."""
    return bool(np.abs(_s(model, sample, sample.f) - sample.s).max() < _PLAIN)


def _lumped_rows(sample: Sample) -> Mask:
    """Where the part is one impedance: a two-port's legs are then slight, as a line's are not."""
    _, resistance, q = inductor(sample.f, sample.s, sample.z0, 1)
    with np.errstate(invalid="ignore"):  # no resistance, and so an endless Q
        size = np.maximum(resistance * np.hypot(1, q), sample.z0[0])
    rows = np.nan_to_num(resistance / size) > _LEAST_RESISTANCE
    if len(sample.z0) == 1:
        rows &= reaches_dc(sample)
    else:
        y = admittance(sample.s, sample.z0)
        legs, through = np.abs(y.sum(axis=2)).max(axis=1), np.abs(y[:, 1, 0])
        rows &= (legs < 0.2 * through) & (legs * through * sample.z0.prod() < 0.1)
    return rows & (np.abs(q[rows]).max(initial=0) > _REACTIVE)


def _resistance_miss(model: Model, sample: Sample) -> tuple[float, float]:
    """The relative error that a tenth of the frequencies exceed, so not a glitch's, and where."""
    rows = _lumped_rows(sample)
    f = sample.f[rows]
    ours, true = (inductor(f, s, sample.z0, 1)[1] for s in (_s(model, sample, f), sample.s[rows]))
    misses = np.nan_to_num(np.abs(ours / true - 1))
    k = np.argsort(misses)[len(f) * 9 // 10]
    return float(misses[k]), float(f[k])


def _leak(model: Model, sample: Sample) -> float:
    """The conductance with one voltage on all ports, if the data's is far less."""
    waves = 1 / np.sqrt(sample.z0)
    ours, true = (
        float((waves @ (waves - s @ waves)).real) / 2
        for s in (_s(model, sample, 0)[0], sample.s[0])
    )
    return ours if abs(true) < ours / 10 else 0.0


def _s(model: Model, sample: Sample, f: object) -> Complex:
    return model.s(np.asarray(f), **model._box.named(sample.point))
