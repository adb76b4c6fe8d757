"""The kriging family on closed forms and public sweeps, and the parts of its fitter."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import load_cases
from made_models import kriging_model, notch
from rational_kit import dataset_of, line
from spice_bench import measure_s

import sweepless
from sweepless.cli._app import main
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.modeling.families.kriging import _tuning
from sweepless.modeling.families.kriging._alignment import scaling
from sweepless.modeling.families.kriging._fit import KrigingFit
from sweepless.modeling.families.kriging._likelihood import Kernel, Samples, Solution
from sweepless.modeling.families.kriging._modes import modes
from sweepless.samples._goal import Goal, decibels
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter
from sweepless.space._cell import Cell
from sweepless.space._spread import even_points

CASES = load_cases()
F = np.linspace(1e9, 10e9, 91)
KRIGING = Goal(-40, family="kriging")
RANGES = {"size": (0.7, 1.3), "r": (0.1, 1.9)}
POINTS = [0.7, 0.1] + [0.6, 1.8] * even_points(2, 12)


def scattered(case, runs):
    points = case.box.from_unit((1 - np.cos(np.pi * even_points(len(case.box), runs))) / 2)
    return Dataset(case.box, tuple(case.solve(tuple(point)) for point in points.tolist()))


def worst_db(model, truth, f=F):
    points = map(
        model._box.named, model._box.nearest(model._box.from_unit(even_points(2, 60)[20:]))
    )
    return decibels(max(np.nanmax(np.abs(model.s(f, **at) - truth(f, **at))) for at in points))


@pytest.mark.parametrize("ports", [1, 2])
def test_the_slope_of_the_likelihood_is_that_of_differences(monkeypatch, ports):
    monkeypatch.setattr(_tuning, "COLD_STEPS", 300)
    rng, members = np.random.default_rng(0), np.repeat(np.arange(6), 4)
    runs, u = rng.uniform(-1, 1, (6, 2)), rng.uniform(-0.1, 0.1, 24)
    s = np.array(
        [
            notch([5e9 * np.exp(v)], 1 + x / 9, 1 + y / 2)[0]
            for v, (x, y) in zip(u, runs[members], strict=True)
        ]
    )
    feeds = np.r_[-np.eye(ports), np.eye(ports)]
    samples = Samples(
        runs,
        np.arange(6) > 3,
        np.array([0.3, 0]),
        feeds,
        0.1,
        members,
        u,
        0.5 + u,
        s[:, :ports, :ports],
    )
    kernel = Kernel.filled((0.1, -2, -1, -1, 0.2, -5, -7, 0.3, -2, -4), 2, ports)
    steps = 1e-5 * np.eye(len(kernel.flat))
    costs = [
        [Solution(samples, kernel.like(kernel.flat + k * h)).cost for k in (1, -1)] for h in steps
    ]
    slope = Solution(samples, kernel).slope().flat
    np.testing.assert_allclose(
        slope, np.subtract(*np.transpose(costs)) / 2e-5, rtol=1e-3, atol=1e-3
    )


def test_a_resonance_that_moves_by_many_widths_gives_its_law_of_scaling():
    w = 2 * even_points(3, 20) - 1
    s = [notch(F, np.exp(0.2 * a - 0.1 * b), 1 + c / 2) for a, b, c in w]
    np.testing.assert_allclose(scaling(w, [F] * len(w), s), [0.2, -0.1, 0], atol=0.02)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [("wilkinson", [1, 2]), ("coupler", [1] * 4), ("circulator", [1] * 3), ("power_plane", [2])],
)
def test_a_symmetric_part_falls_into_modes_that_give_it_back(name, sizes):
    samples = scattered(CASES[name], 3).samples
    found = modes(samples, 1e-6)
    parts, assembly = found.parts([samples[0].s]), found.assembly
    assert sorted(part[0].shape[1] for part in parts) == sizes
    values = np.hstack([part[0].reshape(len(part[0]), -1) for part in parts])
    np.testing.assert_allclose(np.tensordot(values, assembly, 1), samples[0].s, atol=1e-9)


def test_an_antenna_with_six_dimensions_is_learnt_from_forty_runs():
    case = CASES["dual_band_antenna"]
    result = fit_dataset(scattered(case, 40), Goal(-40))
    model, points = result.model, dict(zip(case.box.names, case.probes.T, strict=True))
    errors, bars = (
        np.abs(model.s(case.f, **points) - case.truth)[..., 0, 0],
        model.error(case.f, **points),
    )
    assert (model.family, model.passivity, result.met) == ("kriging", "checked", False)
    assert decibels(np.quantile(errors.max(axis=1), 0.9)) < -17
    assert decibels(np.median(errors.max(axis=1))) < -26
    assert (errors <= bars).all(axis=1).mean() > 0.8
    assert decibels(np.median(bars.max(axis=1) / errors.max(axis=1))) < 15
    assert "ask for a share of 0.9" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("name", "bounds"),
    [
        pytest.param("patch_antennas", [-5, -12, -17], marks=pytest.mark.slow),
        ("openems_two_stubs", [-13, -17, -24]),
        ("ihp_hbt_bias", [-37.6 + 3] * 3),  # within 3 dB of the best spline
        ("sliding_network", [-6 + 3] * 3),
    ],
)
def test_public_sweeps(public_data, name, bounds):
    from public_sweeps import unseen_errors

    result = sweepless.fit(public_data / "sweeps" / name / "train.csv", family="kriging")
    errors, _ = unseen_errors(result.model, public_data / "sweeps" / name)
    assert (20 * np.log10(np.quantile(errors, [1, 0.9, 0.5])) < bounds).all()


def test_each_run_may_have_frequencies_of_its_own():
    grids = [np.linspace(1e9, 10e9, 60 + 7 * k) for k in range(len(POINTS))]
    model = fit_dataset(dataset_of(notch, grids, POINTS, **RANGES), KRIGING).model
    assert worst_db(model, notch) < -40


def test_parameters_may_be_logarithmic_and_whole():
    def tapped(f, size, r):
        return notch(f, 1 + np.log10(size) / 5, r / 4)

    box = Box((Parameter("size", 0.1, 10, log=True), Parameter("r", 1, 6, "", 1, integer=True)))
    points = box.nearest(box.from_unit(even_points(2, 14))).tolist()
    samples = tuple(Sample(tuple(p), F, tapped(F, *p), np.full(2, 50.0)) for p in points)
    assert worst_db(fit_dataset(Dataset(box, samples), KRIGING).model, tapped) < -40


def test_more_ports_than_a_matrix_denominator_takes():
    mixing = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]

    def six_port(f, size, r):
        z = 1j * np.einsum("f,ij->fij", f * size / 5e9, mixing * np.arange(1, 7) / 4 @ mixing.T)
        z = z + r * np.diag(np.arange(1, 7) / 3)
        return np.linalg.solve(z + np.eye(6), z - np.eye(6))

    model = fit_dataset(dataset_of(six_port, F, POINTS, **RANGES), KRIGING).model
    assert worst_db(model, six_port) < -25


def test_entries_that_are_not_known_are_not_used():
    whole, known = dataset_of(notch, F, POINTS, **RANGES), np.array([[True, False]] * 2)
    samples = tuple(replace(s, s=np.where(known, s.s, 7), known=known) for s in whole.samples)
    fit = KrigingFit(replace(whole, samples=samples), KRIGING, Cell.whole(2))
    s = fit.tree.response(2j * np.pi * F, np.zeros((1, 2)))[0]
    assert np.abs(s[:, :, 1]).max() < 1e-9
    assert decibels(np.abs(s - notch(F, 1, 1))[:, :, 0].max()) < -40
    assert decibels(fit.score) < -30


@pytest.mark.slow
def test_more_runs_than_a_window_holds(monkeypatch):
    monkeypatch.setattr(_tuning, "MOST_SIZE", 150)
    points = [0.7, 0.1] + [0.6, 1.8] * even_points(2, 300)
    dataset = dataset_of(lambda f, size, r: notch(f, size, r)[:, :1, :1], F, points, **RANGES)
    leaf = KrigingFit(dataset, KRIGING, Cell.whole(2))._leaf("ratios", np.empty(0, int))
    assert max(len(window.places) for window in leaf.ratios[0].windows) < 2 * 150 + 1
    s = leaf.response(2j * np.pi * F, np.zeros((1, 2)))[0]
    assert decibels(np.abs(s - notch(F, 1, 1)[:, :1, :1]).max()) < -50


def test_a_long_feed_whose_length_varies_is_taken_out():
    def fed(f, size, r):
        return notch(f, 1, r) * np.exp(-2j * np.pi * f * size * 1e-9)[:, None, None]

    model = fit_dataset(
        dataset_of(fed, np.linspace(1e9, 10e9, 301), POINTS, **RANGES), KRIGING
    ).model
    assert worst_db(model, fed) < -30


def test_noise_that_moves_whole_runs_is_averaged_and_not_followed():
    rng = np.random.default_rng(0)

    def remeshed(f, size, r):
        return notch(f, size * (1 + 0.01 * rng.normal()), r)

    points = [0.7, 0.1] + [0.6, 1.8] * even_points(2, 40)
    dataset = dataset_of(remeshed, F, points, **RANGES)
    noise = max(np.abs(run.s - notch(F, *run.point)).max() for run in dataset.samples)
    assert worst_db(fit_dataset(dataset, KRIGING).model, notch) < decibels(noise) - 5


def test_the_realisation_has_the_poles_of_the_structure_and_continues_the_band():
    model, at = kriging_model(), {"size": 1.1, "r": 0.7}
    exact = np.roots([2e-9, 25.7, 2e-9 * (2 * np.pi * 5e9) ** 2]) / 1.1
    assert np.abs(model.poles(**at)[:, None] / exact - 1).min(axis=0).max() < 0.01
    assert model.state_space_error_db(**at) < -40
    f = np.array([0.9e9, 10.5e9])
    assert decibels(np.abs(model.s(f, **at) - notch(f, **at)).max()) < -30
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(model)).s(f, **at), model.s(f, **at))


@pytest.mark.parametrize("at", [["size=1.1", "r=0.7"], ["r=0.7"]], ids=["fixed", "one free"])
def test_a_netlist_states_what_it_lost_and_ngspice_agrees(ngspice, tmp_path, capsys, at):
    model, out = kriging_model(), tmp_path / "dut.sp"
    assert main(["export", str(model.save(tmp_path)), *at, "--out", str(out)]) == 0
    loss_db = float(capsys.readouterr().err.partition("within ")[2].split()[0])
    assert f"within {loss_db} dB" in out.read_text()
    points = [{} if len(at) == 2 else {"size": 1.1}]
    f, s = measure_s(tmp_path, out.read_text(), model.z0, points, "lin 60 1e9 10e9")
    assert decibels(np.abs(s[0] - model.s(f, size=1.1, r=0.7)).max()) < loss_db + 1 < -35


def test_auto_keeps_a_proof_where_it_meets_the_target():
    dataset = dataset_of(line, F, np.linspace(10, 14, 6)[:, None], length=(10, 14))
    assert fit_dataset(dataset, Goal(-40)).passivity == "proved"
