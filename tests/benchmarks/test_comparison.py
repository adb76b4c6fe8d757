"""The benchmark's structures are physical, its peers work, and it fills its page."""

import sys

import compare
import numpy as np
import pytest
import skrf
from grids import CHEBYSHEV, SPLINE
from methods import Terms, interpolation, parametric_aaa, parametric_vector_fitting
from results import DEFAULT, Row, summary
from sampler_kit import BRANCH, CASES, gain_of
from structures import low_pass, noisy_low_pass

TERMS = Terms(error_db=-50, max_runs=50, grid_runs=200, seconds=np.inf)


@pytest.mark.parametrize("name", sorted(CASES.keys() - {"noisy_lines"}))
def test_structures_are_reciprocal_and_passive(name):
    case = CASES[name]
    s = np.array([case.solve(tuple(point)).s for point in case.probes[::9]])
    deep = case.name.startswith(("stub", "band", "detuned"))  # chain matrices of stop bands cancel
    is_reciprocal = np.abs(s - s.swapaxes(-1, -2)).max() < (1e-10 if deep else 1e-12)
    assert is_reciprocal == (name != "circulator")
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-12


def test_the_low_pass_agrees_with_scikit_rf():
    band = skrf.Frequency(0.1, 10, 31, "GHz")
    gamma = 0.5 + 2j * np.pi * band.f * np.sqrt(3) / skrf.constants.c

    def line(ohm, mm):
        return skrf.media.DefinedGammaZ0(band, z0_port=50, z0=ohm, gamma=gamma).line(mm, "mm")

    cascade = line(95, 4) ** line(22, 3) ** line(95, 4)
    assert np.abs(low_pass(band.f, 4, 3) - cascade.s).max() < 1e-8


def test_the_noise_repeats_at_a_point_and_jumps_beside_it():
    f = CASES["noisy_low_pass"].f
    assert np.array_equal(noisy_low_pass(f, 4, 3), noisy_low_pass(f, 4.0, 3.0))
    assert 1e-4 < np.abs(noisy_low_pass(f, 4, 3) - noisy_low_pass(f, 4 + 1e-9, 3)).max() < 1e-2


@pytest.mark.parametrize(("scheme", "degree"), [(CHEBYSHEV, 7), (SPLINE, 3)])
def test_a_grid_peer_gets_the_smallest_grid_that_is_exact(scheme, degree):
    case = gain_of(lambda a, b: 0.3 + 0.3 * a**degree + 0.1 * b, a=(-1, 1), b=(0, 1))
    assert interpolation(scheme, case, TERMS).remark == f"grid {degree + 1} × 2"


def test_a_peer_that_misses_the_target_says_where_it_stopped():
    outcome = interpolation(SPLINE, CASES["antenna"], Terms(-90, 50, 7, np.inf))
    assert outcome.remark.endswith("no larger grid after 7 runs")


@pytest.mark.slow
def test_the_rational_peers_reach_the_target_on_a_lumped_circuit():
    assert parametric_vector_fitting(BRANCH, TERMS).chosen.error_db < -50
    pytest.importorskip("pymor")
    assert parametric_aaa(BRANCH, TERMS).chosen.runs <= 16


@pytest.mark.slow
def test_a_peers_grid_grows_by_its_own_error_and_not_by_a_polynomials():
    pytest.importorskip("pymor")
    case = gain_of(lambda a, b: 0.01 / (1.03 - a) + 0.3 * np.sin(2 * b), a=(-1, 1), b=(-1, 1))
    outcomes = parametric_aaa(case, TERMS), interpolation(CHEBYSHEV, case, TERMS)
    rational, polynomial = (int(outcome.remark.split()[1]) for outcome in outcomes)
    assert all(outcome.chosen.error_db <= -50 for outcome in outcomes)
    assert 2 * rational < polynomial


def test_the_lead_is_over_the_best_peer_that_meets_the_target():
    def rows(case, ours, *peers):
        runs = {DEFAULT: (ours, -61), **{f"peer {k}": peer for k, peer in enumerate(peers)}}
        return [Row(case, 1, -60, name, *figures) for name, figures in runs.items()]

    table = [*rows("a", 10, (40, -62), (5, -30)), *rows("b", 8, (4, -70), (9, -70))]
    text = summary([*table, *rows("c", 10, (20, -60), (90, -60))])
    assert "median of 2.0" in text and "range is 0.5 to 4.0" in text


def run(monkeypatch, words):
    monkeypatch.setattr(sys, "argv", ["compare.py", *words])
    compare.main()


def test_the_table_is_rewritten_in_place(tmp_path, monkeypatch):
    page = tmp_path / "benchmarks.md"
    page.write_text("above\n<!-- comparison -->\nstale\n<!-- /comparison -->\nbelow\n")
    words = ["--cases", "antenna:-40", "--methods", "bisect", "chebyshev", "fit", "vf"]
    run(monkeypatch, [*words, "--write", str(tmp_path)])
    text = page.read_text(encoding="utf-8")
    assert text.startswith("above\n") and text.endswith("<!-- /comparison -->\nbelow\n")
    assert "stale" not in text and "failed" not in text
    assert "| case, target | sweepless, bisect | Chebyshev grid |" in text
    run(monkeypatch, ["--cases", "antenna:-40", "--methods", "spline", "--write", str(tmp_path)])
    raw = (tmp_path / "results" / "comparison.md").read_text(encoding="utf-8")
    assert all(name in raw for name in ("sweepless, bisect", "scikit-rf VectorFitting", "spline"))
    assert (tmp_path / "images" / "error-against-runs.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--cases", "nothing"], "no case 'nothing', only resonators"),
        (["--cases", "antenna:low"], "not a number of dB"),
        (["--structures", "absent.py"], "no file absent.py"),
    ],
)
def test_a_wrong_option_is_named(words, message, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="2"):
        run(monkeypatch, words)
    assert message in capsys.readouterr().err
