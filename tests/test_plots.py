import matplotlib
import numpy as np
import pytest
import skrf
from made_models import made_model, notch, notch_model

matplotlib.use("agg")

import matplotlib.pyplot as plt

from sweepless import InputError, Result, plots

F = np.linspace(1e9, 10e9, 10)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize(
    ("kind", "coordinates"),
    [
        ("db", lambda s: (F / 1e9, 20 * np.log10(abs(s)))),
        ("phase", lambda s: (F / 1e9, np.angle(s, deg=True))),
        ("smith", lambda s: (s.real, s.imag)),
    ],
)
def test_a_list_of_values_draws_a_family_of_curves(kind, coordinates):
    ax = plots.response(notch_model(), {"size": [0.8, 1.1]}, entries=[(2, 1)], kind=kind, f_hz=F)
    for line, size in zip(ax.lines, [0.8, 1.1], strict=False):
        assert line.get_label() == f"S21, size = {size}"
        np.testing.assert_allclose(line.get_data(), coordinates(notch(F, size, 1)[:, 1, 0]))


def test_comparison_renormalises_the_data_and_draws_the_difference():
    network = skrf.Network(f=F, f_unit="Hz", s=notch(F, 1.1, 1) - 0.01, z0=50)
    network.renormalize(75)
    ax = plots.comparison(notch_model(), network, {"size": 1.1, "r": 1})
    np.testing.assert_allclose(ax.lines[-1].get_ydata(), -40, atol=1e-3)


def test_poles_follow_the_resonance():
    found = plots.poles(notch_model(), "size").collections[0]
    np.testing.assert_allclose(np.hypot(*found.get_offsets().T), 5 / found.get_array())


def test_the_singular_value_of_a_shunt_branch_is_one():
    np.testing.assert_allclose(plots.passivity(notch_model()).lines[0].get_ydata(), 1)


def test_cells_tile_the_box():
    patches = plots.cells(made_model("tree"), "length", "offset").patches
    areas = [patch.get_width() * patch.get_height() / (4 * 4e-4) for patch in patches]
    assert areas == pytest.approx([0.3, 0.35, 0.35])


def test_convergence_draws_into_given_axes():
    result = Result(None, False, 9, -60, -50, True, "budget", history=((5, -30), (9, -50)))
    _, ax = plt.subplots()
    assert plots.convergence(result, ax=ax) is ax
    assert ax.lines[0].get_xydata().tolist() == [[5, -30], [9, -50]]


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda model: plots.response(model, entries=[(0, 1)]), "no port 0"),
        (lambda model: plots.response(model, entries=(2, 1)), "pairs"),
        (lambda model: plots.response(model, kind="polar"), "smith"),
        (lambda model: plots.poles(model, "width"), "no parameter 'width'"),
    ],
)
def test_bad_arguments_are_named(draw, cause):
    with pytest.raises(InputError, match=cause):
        draw(notch_model())
