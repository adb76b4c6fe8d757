"""Whether "met" holds between the frequencies at which a response was computed."""

from types import SimpleNamespace

import numpy as np
import pytest
from hidden_notches import GAP, SPECIFICATION, F, notched_line, verdict
from made_models import notch, notch_model
from sampler_kit import closed_form, drive, plan_for

from sweepless import optimize
from sweepless.design._aim import Aim
from sweepless.design._design import on_sample
from sweepless.design._on_runs import JudgedRun
from sweepless.design._response import problem_on
from sweepless.design._specification import Subject
from sweepless.samples._samples import Sample
from sweepless.sampling.tuning._sampler import Tuner
from sweepless.space._box import Box

Z0 = np.full(2, 50.0)


def judged(s, text=SPECIFICATION, f=F):
    return JudgedRun(
        Sample((), f, s, Z0), Box(), Aim((text,)).parsed(Subject((f[0], f[-1]), Z0))[0]
    )


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def true_worst_db(centre, width):
    return 20 * np.log10(abs(notched_line(np.array([centre]), centre, width)[0, 1, 0]))


@pytest.mark.parametrize("width", [2, 0.3, 0.03, 0.003])
@pytest.mark.parametrize("place", [20.02, 47.5, 61.3, 79.9])
def test_a_run_shows_the_depth_of_a_notch_between_its_frequencies(width, place):
    centre = F[0] + place * GAP
    run = judged(notched_line(F, centre, width * GAP))
    (check,) = run.checks
    assert (check.met, check.uncertain, list(run.notes())) == (False, False, [])
    optimism = 10 ** (check.value / 20) - 10 ** (true_worst_db(centre, width * GAP) / 20)
    assert -0.04 < optimism < 0.005
    assert check.frequency == pytest.approx(centre, abs=width * GAP / 20)


def test_a_notch_just_outside_the_band_does_not_count():
    assert judged(notched_line(F, 5e9 + 0.2 * GAP, 0.01 * GAP)).checks[0].met


@pytest.mark.parametrize("width", [0.3, 0.03, 0.003])
@pytest.mark.parametrize("level", [1e-4, 1e-3, 1e-2])
def test_in_noise_a_notch_is_seen_or_said_to_be_too_narrow_to_see(width, level):
    for met, admitted in (verdict(width, level, seed) for seed in range(100, 104)):
        assert not met or (admitted and width < 10 * level)


@pytest.mark.parametrize(
    "fault",
    [
        lambda rng: 3e-3 * noise(rng, len(F), 2, 2),
        lambda rng: 1e-3 * rng.standard_t(2.5, (len(F), 2, 2)),
        lambda rng: 0.03 * np.multiply.outer(rng.choice(F) == F, noise(rng, 2, 2)),
        lambda rng: 0.01 * np.multiply.outer(rng.uniform(2e9, 5e9) < F, noise(rng, 2, 2)),
        lambda rng: 0.01 * np.exp(-1j * F * rng.uniform(1e-8, 2e-7))[:, None, None],
    ],
    ids=["white", "heavy tails", "glitch", "seam", "ripple"],
)
def test_no_fault_of_a_solver_makes_a_notch(fault):
    for seed in range(6):
        s = notched_line(F, 0, 0) + fault(np.random.default_rng(seed))
        (check,) = judged(s, "db(S21) > -3").checks
        assert check.value > 20 * np.log10(np.abs(s[:, 1, 0]).min()) - 0.2


def test_a_depth_that_noise_hides_meets_no_limit_and_is_said_to_be_uncertain():
    s = notched_line(F, 3.525e9, 0.01 * GAP) + 3e-4 * noise(np.random.default_rng(0), len(F), 2, 2)
    run = judged(s)
    assert (run.checks[0].met, run.checks[0].uncertain) == (False, True)
    assert "near 3.52" in next(run.notes())
    assert not judged(s, "db(S21) < -10 @ 3.525GHz").checks[0].met


@pytest.mark.parametrize("count", [2, 3, 4])
def test_too_few_frequencies_are_said_to_hide_a_resonance(count):
    f = np.linspace(1e9, 6e9, count)
    assert "could hide" in " ".join(judged(notched_line(f, 0, 0), f=f).notes())


def test_tune_and_verify_give_one_verdict_on_one_run():
    f, text, point = np.linspace(1e9, 10e9, 12), "db(S21) > -20 @ 4.5GHz:5.5GHz", (1.0, 0.1)
    sample, model = Sample(point, f, notch(f, *point), Z0), notch_model()
    plan = plan_for(closed_form(notch, size=(0.7, 1.3), r=(0.1, 1.9)), -40)
    tuner = Tuner(plan, Aim((text,), start=point), model.band)
    tuner.tell(sample)
    (verified,) = on_sample(problem_on(model, Aim((text,))), sample, "max")[0].checks
    (modelled,) = optimize(model, text, at={"size": 1, "r": 0.1}).checks
    assert tuner.result().checks[0]["value"] == verified.value
    assert (verified.value, modelled.value) == pytest.approx([20 * np.log10(0.1 / 25.1)] * 2)


def test_the_tuner_moves_a_hidden_notch_out_of_the_band():
    def trap(f, ghz):
        s = 2j * np.pi * np.maximum(f, 1)
        z = 2 + 800e-9 * (s + (2e9 * np.pi * ghz) ** 2 / s)
        return np.moveaxis(np.array([[-25 + 0 * z, z], [z, -25 + 0 * z]]) / (z + 25), -1, 0)

    case = closed_form(trap, ghz=(2.55, 3.8))
    tuner = Tuner(
        plan_for(case, -40, max_runs=12),
        Aim(("db(S21) > -3 @ 2GHz:3.5GHz",), start=(3.175,)),
        (0, 5e9),
    )
    drive(tuner, case)
    assert tuner.result().met and tuner.result().parameters["ghz"] > 3.5


@pytest.mark.parametrize("width", [1e5, 1e4])
def test_a_response_that_names_no_poles_has_its_narrow_notch_found(width):
    response = SimpleNamespace(parameters={}, s=lambda f: notched_line(f, 3.21037e9, width))
    (check,) = optimize(response, SPECIFICATION).checks
    assert check.value == pytest.approx(true_worst_db(3.21037e9, width), abs=0.01)
