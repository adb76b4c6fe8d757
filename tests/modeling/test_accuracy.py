"""Accuracies in the user's terms, against closed forms of R, L and Q."""

import inspect

import numpy as np
import pytest
from campaign_kit import run
from reference_structures import HARD_CASES, spiral

import sweepless
from sweepless.design._specification import Subject, parse_accuracy
from sweepless.samples._goal import Goal
from sweepless.samples._merit import inductor
from sweepless.samples._samples import Sample
from sweepless.storage._run_folder import RunFolder

F, Z0 = np.geomspace(1e2, 6e9, 151), np.full(2, 50.0)


def in_series(z, leak=0.0):
    s = np.array([[z, 100 + 0 * z], [100 + 0 * z, z]]) / (z + 100)
    return np.moveaxis(s, -1, 0) - 25 * leak


def capacitor(f, farad=22e-6):
    """With skin effect and a lossy dielectric, so that no few poles give its resistance."""
    s = 2j * np.pi * f
    return 0.002 + 4e-7 * np.sqrt(s) + 0.4e-9 * s + 1 / (s * farad * (s / 1e4) ** -0.004)


@pytest.mark.parametrize(
    ("text", "share"),
    [
        ("R(1) within 5%", 2),
        ("R(1) within 400 mohm", 0.5),
        ("L(1) within 1%", 3),
        ("L(1) within 0.1nH @ 1GHz:2GHz", 0.6),
        ("Q(1) within 1% @ 1.234GHz", 100 * (1 - 1.03 / 1.1)),
    ],
)
def test_the_share_of_the_tolerance_is_that_of_the_closed_form(text, share):
    true, ours = (in_series(r + 2j * np.pi * F * henry) for r, henry in [(2, 2e-9), (2.2, 2.06e-9)])
    accuracy = parse_accuracy(text, Subject((F[0], F[-1]), Z0))
    assert accuracy.shares(Sample((), F, true, Z0), ours).max() == pytest.approx(share, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "share"), [("phase(S21) within 9", 2), ("delay(S21) within 1ps", 10)]
)
def test_a_phase_may_wrap(text, share):
    f = np.linspace(1e8, 5e9, 99)
    true, ours = (
        np.exp(-2j * np.pi * f * t)[:, None, None] * np.ones((2, 2)) for t in (1e-9, 1.01e-9)
    )
    accuracy = parse_accuracy(text, Subject((f[0], f[-1]), Z0))
    assert accuracy.shares(Sample((), f, true, Z0), ours).max() == pytest.approx(share)


def test_the_resistance_of_a_capacitor_is_warned_of_or_else_held():
    plain = sweepless.fit(in_series(capacitor(F)), f=F, z0=50)
    assert plain.met
    assert any("The error in S hides" in note for note in plain.notes)
    held = sweepless.fit(
        in_series(capacitor(F)), f=F, z0=50, accuracy="R(1) within 5% @ 10kHz:10MHz"
    )
    f = np.geomspace(1e4, 1e7, 200)
    off = 100 * np.abs(held.model.inductor(f, 1).resistance / capacitor(f).real - 1).max()
    assert (held.met, held.passivity, held.notes) == (True, "proved", ())
    assert held.accuracy[0]["error"] == pytest.approx(off, rel=0.2)
    assert off < 5


def test_the_public_capacitor(public_data):
    path = public_data / "exports" / "low_esr_capacitor.s2p"
    model = sweepless.fit(path, accuracy="R(1) within 5% @ 10kHz:10MHz").model
    assert model.inductor(129e3, 1).resistance[0] == pytest.approx(2e-3, rel=0.05)


def test_an_accuracy_that_is_missed_misses_the_target_and_leaves_the_error_in_s():
    noisy = in_series(capacitor(F)) + 1e-5 * np.random.default_rng(0).normal(
        size=(len(F), 1, 1)
    ) * np.eye(2)
    result = sweepless.fit(noisy, f=F, z0=50, error_db=-40, accuracy="R(1) within 1% @ 1MHz:10MHz")
    assert (result.met, result.accuracy[0]["met"]) == (False, False)
    assert result.error_db == pytest.approx(20 * np.log10(np.abs(result.model.s(F) - noisy).max()))


def test_a_sweep_of_coils_holds_its_q_between_the_points():
    f, diameters = HARD_CASES["spiral"][1], np.linspace(150, 250, 7)
    s = [spiral(f, diameter, 8, 3) for diameter in diameters]
    options = {"f": f, "z0": 50, "parameters": {"diameter": diameters}, "error_db": -35}
    result = sweepless.fit(s, **options, accuracy="Q(1) within 0.5% @ 0.1GHz:3GHz")
    band = np.geomspace(1e8, 3e9, 20)
    true = sweepless.fit(spiral(f, 207, 8, 3), f=f, z0=50, error_db=-110, passive=False).model
    assert result.met
    np.testing.assert_allclose(
        result.model.inductor(band, 1, diameter=207).q, true.inductor(band, 1).q, rtol=0.005
    )


@pytest.mark.parametrize("strategy", ["adaptive", "bisect"])
def test_a_campaign_goes_on_until_its_accuracy_holds(tmp_path, strategy):
    tables = {"parameters": "L = { min = 1, max = 2 }", "sampling": f'strategy = "{strategy}"'}
    result = run(tmp_path, **tables, target='error_db = -20\naccuracy = "R(1) within 0.2%"')
    resistance = result.model.inductor([1e9, 5e9], 1, L=np.linspace(1, 2, 23)).resistance
    assert (result.met, result.accuracy[0]["met"]) == (True, True)
    assert resistance == pytest.approx(5, rel=0.003)
    assert run(tmp_path, **tables, target='error_db = -20\naccuracy = "R(1) within 0.2%"').accuracy


def test_a_port_that_the_data_lacks_is_named():
    with pytest.raises(sweepless.InputError, match=r"accuracy 'Q\(3\) within 1%': .* no port 3"):
        sweepless.fit(in_series(capacitor(F)), f=F, z0=50, accuracy="Q(3) within 1%")


def test_a_leak_at_dc_is_named():
    from sweepless.modeling.assess._hidden import hidden_errors

    z = 5 + 2j * np.pi * F * 1e-9
    leaky = sweepless.fit(in_series(z, leak=4e-5), f=F, z0=50, error_db=-100).model
    notes = hidden_errors(leaky, [Sample((), F, in_series(z), Z0)], Goal())
    assert any("leaks to ground through 25 kohm" in note for note in notes)
    assert not hidden_errors(leaky, [Sample((), F, in_series(z, leak=4e-5), Z0)], Goal())


WHOLE_TURNS = {"turns": "{ min = 2, max = 5, integer = true }"}
FITS_INSIDE = 'constraints = "2 * turns * (width + spacing) < diameter - 20"'


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "sampling", "runs"), [({}, "", 80), (WHOLE_TURNS, FITS_INSIDE, 200)], ids=["3", "2-5"]
)
def test_a_spirals_l_and_q_hold_at_fresh_points(tmp_path, more, sampling, runs):
    """With 5 turns, no data holds the poles in the corner that the constraint cuts off."""
    _, f, box = HARD_CASES["spiral"]
    ranges = {name: f"{{ min = {low}, max = {high} }}" for name, (low, high) in box.items()}
    accuracy = ["L(1) within 1% @ 0.1GHz:3GHz", "Q(1) within 2% @ 0.1GHz:3GHz"]
    result = run(
        tmp_path,
        frequency=f"values = {f.tolist()}",
        parameters="\n".join(f"{name} = {keys}" for name, keys in (ranges | more).items()),
        solver=f'kind = "python"\nfunction = "{inspect.getfile(spiral)}:spiral"',
        target=f"error_db = -50\nmax_runs = {runs}\naccuracy = {accuracy}",
        sampling=sampling,
        model='family = "rational"' * bool(more),  # with four parameters, auto takes kriging
    )
    assert (result.met, result.passivity) == (True, "proved")
    assert not RunFolder(tmp_path / "out").failures()
    space, band = result.model._box, np.geomspace(1e8, 3e9, 30)
    points = space.nearest(space.from_unit(np.random.default_rng(0).random((200, len(space)))))
    for point in map(space.named, points[space.allows(points)][:50]):
        ours = result.model.inductor(band, 1, **point)
        true = inductor(band, spiral(band, **point), Z0, 1)
        np.testing.assert_allclose(ours[0], true[0], rtol=0.01)
        np.testing.assert_allclose(ours[2], true[2], rtol=0.02)
