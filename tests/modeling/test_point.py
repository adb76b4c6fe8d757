import numpy as np
import pytest
from point_kit import at, in_series, lossy_line, sample_of, swept_gain, symmetric

from sweepless import InputError
from sweepless.modeling.model._fractions import order
from sweepless.modeling.passivity import _fixed
from sweepless.modeling.vector_fit._point import fit_point
from sweepless.samples._goal import Goal, measure

F = np.linspace(0, 10e9, 101)


@pytest.mark.parametrize(
    "case", ["taper", "coupled_lines", "via_stub", "transformer", "stub_filter"]
)
@pytest.mark.parametrize("error_db", [-40, -80])
def test_reference_structures(reference_cases, case, error_db):
    solve, f, box = reference_cases[case]
    point, goal = {name: high for name, (_, high) in box.items()}, Goal(error_db)
    fit, between = fit_point(sample_of(f, solve(f, **point)), goal), (f[1:] + f[:-1]) / 2
    assert fit.error <= goal.error
    assert np.abs(at(fit.leaf, between) - solve(between, **point)).max() < 1.5 * goal.error
    assert fit.poles.real.max() < 0
    assert swept_gain(fit.leaf, f[-1]) <= 1


@pytest.mark.parametrize("metric", ["max", "mae", "rms"])
def test_the_reported_error_is_that_of_the_model(metric):
    s = lossy_line(F, 0.3e-9)
    fit = fit_point(sample_of(F, s), Goal(metric=metric))
    assert fit.error == pytest.approx(measure(at(fit.leaf, F) - s, metric))
    assert np.array_equal(at(fit.leaf, F), at(fit.leaf, F).swapaxes(1, 2))


def test_a_lossless_band_limited_line_is_passive_below_and_above_its_band():
    f = np.linspace(20e9, 30e9, 101)
    sample = sample_of(f, symmetric(0 * f, np.exp(-2j * np.pi * f * 0.2e-9)))
    free, passive = (fit_point(sample, Goal(passive=wanted)) for wanted in (False, True))
    assert not free.passive
    assert swept_gain(free.leaf, f[-1]) > 1
    assert passive.error <= 1e-3
    assert swept_gain(passive.leaf, f[-1]) <= 1


def test_the_result_is_passive_even_if_enforcement_gives_up(monkeypatch):
    monkeypatch.setattr(_fixed, "enforce", lambda *_, **__: None)
    fit = fit_point(sample_of(F, 1.05 * lossy_line(F, 0.1e-9)), Goal(-40))
    assert 0.99 < swept_gain(fit.leaf, F[-1]) <= 1


def winding(f):
    s = 2j * np.pi * f
    return (
        in_series(1 / (0.02 + s * 2e-9 + 3 * s / (s + 2e9) + 9 * s / (s + 3e10)) + s * 5e-14)
        * np.exp(-s * 3e-11)[:, None, None]
    )


@pytest.mark.parametrize("error_db", [-40, -60])
def test_a_small_dc_resistance_is_right(error_db):
    s = at(fit_point(sample_of(F, winding(F)), Goal(error_db)).leaf, [0])[0].real
    y = np.linalg.solve(np.eye(2) + s, np.eye(2) - s) / 50
    assert -1 / y[0, 1] == pytest.approx(0.02, rel=0.01)


@pytest.mark.parametrize("f", [F, F[1:]], ids=["with 0 Hz", "without"])
def test_dc_zeros_are_exact_unless_overridden(f):
    s = in_series(2j * np.pi * f * 1e-13) * np.exp(-2j * np.pi * f * 5e-11)[:, None, None]
    assert at(fit_point(sample_of(f, s), Goal()).leaf, [0])[0, 0, 1] == 0
    assert at(fit_point(sample_of(f, s), Goal(dc_zeros=())).leaf, [0])[0, 0, 1] != 0


@pytest.mark.parametrize("poles", [1, 7, 30])
def test_a_fixed_order_is_kept(poles):
    fit = fit_point(sample_of(F, lossy_line(F, 0.3e-9)), Goal(poles=poles))
    assert order(fit.poles) == poles
    assert swept_gain(fit.leaf, F[-1]) <= 1


@pytest.mark.parametrize("matrix", [[[0]], [[-1]], [[0, 1], [1, 0]], [[0, 0], [1, 0]], np.eye(3)])
def test_constant_networks(matrix):
    fit = fit_point(sample_of(F, np.tile(np.array(matrix, dtype=complex), (len(F), 1, 1))), Goal())
    assert fit.error <= 1e-3
    assert swept_gain(fit.leaf, F[-1]) <= 1 + 1e-12


def test_eleven_decades():
    f = np.geomspace(1, 1e11, 300)
    s = 2j * np.pi * f
    fit = fit_point(
        sample_of(f, in_series(1 / (1 / (s * 1e-4) + 1e-3 * np.sqrt(s) + s * 1e-9))), Goal()
    )
    assert fit.error <= 1e-3
    assert swept_gain(fit.leaf, f[-1]) <= 1


def test_a_long_channel():
    f = np.linspace(0, 20e9, 1201)
    fit, between = fit_point(sample_of(f, lossy_line(f, 3e-9)), Goal()), f[20:] - f[1] / 2
    assert order(fit.poles) > 200
    assert np.abs(at(fit.leaf, between) - lossy_line(between, 3e-9)).max() < 1e-3
    assert swept_gain(fit.leaf, f[-1]) <= 1


def test_a_weak_late_echo_is_not_taken_for_noise():
    f = np.linspace(0, 10e9, 601)
    s = 0.5 / (1 + 1j * f / 3e9) + 0.01 * np.exp(-2j * np.pi * f * 5e-9)
    assert fit_point(sample_of(f, s[:, None, None]), Goal()).error <= 1e-3


def test_too_few_frequencies_and_too_many_poles_are_refused():
    s = lossy_line(F, 0.1e-9)
    with pytest.raises(InputError, match="only 3 frequencies"):
        fit_point(sample_of(F[:3], s[:3]), Goal())
    with pytest.raises(InputError, match="1 to 100 poles, not 150"):
        fit_point(sample_of(F, s), Goal(poles=150))


def test_a_dense_sweep_keeps_a_resonance_that_thinning_would_miss():
    f = np.linspace(0, 10e9, 4001)
    s = 0.5 / (1 + 1j * f / 3e9) + 0.05 / (1 + 1j * (f - 5e9) / 3e5)
    fit = fit_point(sample_of(f, s[:, None, None]), Goal())
    assert np.abs(at(fit.leaf, f)[:, 0, 0] - s).max() <= 1e-3
