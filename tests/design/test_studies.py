"""Yield, Sobol indices and fronts, against closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import norm

from sweepless import InputError, optimize, sensitivity, trade_off
from sweepless.design._sensitivity import sobol


def subject(*functions, **more):
    """S11, S22 and so on are these real functions of the parameters."""
    ranges = {name: given for name, given in more.items() if isinstance(given, tuple)}

    def s(f, **values):
        entries = np.stack(np.broadcast_arrays(*(each(**values) for each in functions)), axis=-1)
        return (entries[..., None] * np.eye(len(functions)))[..., None, :, :].repeat(
            len(f), -3
        ) + 0j

    return SimpleNamespace(**more | {"parameters": ranges, "s": s, "band": (1e9, 1e9)})


WINDOW = ["re(S11) > -0.1", "re(S11) < 0.1"]
SUM = subject(lambda a, b: a + b - 1, a=(0, 1), b=(0, 1))


def assert_yields(design, true):
    low, high = design.monte_carlo.interval
    assert low < true < high and high - low < 0.05


def test_tolerances_centre_the_design_unless_the_margin_is_asked_for():
    """The margin that is scaled by its range is not the one that is scaled by the tolerances."""
    steep = subject(lambda a: a, lambda a: np.exp(8 * a), a=(0, 1))
    limits, made = ["re(S11) > 0.2", f"re(S22) < {np.exp(3.2)}"], {"tolerances": {"a": 0.15}}
    centred, widest = (optimize(steep, limits, **made, maximize=k) for k in (None, "margin"))
    assert centred.parameters["a"] == pytest.approx(0.3, abs=0.005)
    assert_yields(centred, 2 * norm.cdf(2) - 1)
    assert widest.monte_carlo.share < 0.8


@pytest.mark.parametrize(
    ("tolerances", "sigma"),
    [
        ({"a": 0.15, "b": 0.15}, 0.05 * np.sqrt(2)),
        ({"etch": {"size": 0.15, "moves": {"a": 1, "b": 1}}}, 0.1),
        ({"etch": {"size": 0.3, "moves": {"a": 1, "b": -0.5}}}, 0.05),
    ],
)
def test_one_cause_moves_several_parameters_together(tolerances, sigma):
    assert_yields(optimize(SUM, WINDOW, tolerances=tolerances), 2 * norm.cdf(0.1 / sigma) - 1)


@pytest.mark.parametrize("pair", [(-0.05, 0.2), (0.05, 0.2), ["+0.2", "-0.05"]])
def test_an_asymmetric_tolerance_moves_the_centre(pair):
    design = optimize(SUM, WINDOW, at={"b": 0.5}, tolerances={"a": pair})
    assert design.parameters["a"] == pytest.approx(0.5 - 0.075, abs=0.005)
    assert_yields(design, 2 * norm.cdf(0.1 / (0.125 / 3)) - 1)


def test_the_failures_the_worst_corner_and_the_effects_are_named():
    made = {"tolerances": {"a": 0.06, "b": 0.12}, "distribution": "uniform"}
    design = optimize(SUM, WINDOW, at={"a": 0.53, "b": 0.5}, **made)
    above, below = 0.11**2 / 2 / (0.12 * 0.24), 0.05**2 / 2 / (0.12 * 0.24)
    assert_yields(design, 1 - above - below)
    assert design.monte_carlo.failures[WINDOW[1]] == pytest.approx(
        above / (above + below), abs=0.05
    )
    corner = design.monte_carlo.worst_corner
    assert (corner["specification"], corner["margin"]) == (WINDOW[1], pytest.approx(-0.11))
    assert corner["parameters"] == pytest.approx({"a": 0.59, "b": 0.62})
    assert list(design.checks[0].effects.items()) == [
        ("b", pytest.approx(0.12)),
        ("a", pytest.approx(0.06)),
    ]


def test_the_models_error_widens_the_interval():
    rough = SimpleNamespace(**vars(SUM), error_db=20 * np.log10(0.02))
    low, high = optimize(rough, WINDOW, tolerances={"a": 0.15}).monte_carlo.interval
    assert 0.86 < low < 2 * norm.cdf(0.08 / 0.05) - 1 and 2 * norm.cdf(0.12 / 0.05) - 1 < high < 1


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"maximize": "yield"}, "needs tolerances"),
        ({"tolerances": {"a": (1, 2, 3)}}, "a pair such as"),
        ({"tolerances": {"a": (-0.2, -0.1)}}, "between the two ends"),
        ({"tolerances": {"etch": 0.1}}, "no parameter 'etch'"),
        ({"tolerances": {"etch": {"size": 0.1, "moves": {"c": 1}}}}, "no parameter 'c'"),
        ({"tolerances": {"etch": {"moves": {"a": 1}}}}, "a cause such as"),
        ({"tolerances": [0.1]}, "dict by name"),
    ],
)
def test_a_wrong_tolerance_is_refused(more, cause):
    with pytest.raises(InputError, match=cause):
        optimize(SUM, WINDOW, **more)


def test_sobol_indices_are_those_of_ishigamis_function():
    ranges = dict.fromkeys("abc", (-np.pi, np.pi))
    ishigami = subject(lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, **ranges)
    total, alone = sobol(ishigami, "re(S11)", None, ())
    assert list(total) == ["a", "b", "c"]
    assert total == pytest.approx({"a": 0.5576, "b": 0.4424, "c": 0.2437}, abs=0.01)
    assert alone == pytest.approx({"a": 0.3139, "b": 0.4424, "c": 0}, abs=0.01)
    assert sensitivity(ishigami, "re(S11)", at={"c": 0}).keys() == {"a", "b"}


def test_a_phase_that_crosses_180_degrees_is_ranked_as_if_it_did_not():
    turning = subject(lambda a, b: -np.exp(1j * (a + 2 * b)), a=(-0.3, 0.3), b=(-0.3, 0.3))
    assert sensitivity(turning, "phase(S11)") == pytest.approx({"b": 0.8, "a": 0.2}, abs=0.01)


@pytest.mark.parametrize("power", [0.5, 2], ids=["convex", "concave"])
def test_a_front_is_that_of_zitzler_deb_and_thiele(power):
    def second(a, b, c):
        return (g := 1 + 4.5 * (b + c)) * (1 - (a / g) ** power)

    zdt = subject(lambda a, b, c: a, second, **dict.fromkeys("abc", (0, 1)))
    front = trade_off(zdt, "a > 0.1", minimize=["re(S11)", "re(S22)"], points=9)
    x, y = np.transpose([[goal.value for goal in design.goals] for design in front])
    np.testing.assert_allclose(y, 1 - x**power, atol=1e-4)
    steps = np.hypot(np.diff(x), np.diff(y))
    assert (len(x), x[0], x[-1]) == pytest.approx((9, 0.1, 1), abs=2e-3)
    assert steps.max() < 1.5 * steps.min()


def test_a_front_of_three_goals_lies_on_its_sphere():
    ball = subject(lambda a, b, c: a * a + b * b + c * c, **dict.fromkeys("abc", (0, 1)))
    front = trade_off(ball, "re(S11) < 1", maximize=["a", "b", "c"], points=10)
    points = np.array([[goal.value for goal in design.goals] for design in front])
    assert len(front) == 10 and (points.max(axis=0) > 0.999).all()
    np.testing.assert_allclose(np.linalg.norm(points, axis=1), 1, atol=1e-4)


def test_goals_that_agree_give_one_design_and_limits_that_cannot_be_met_none():
    assert [d.parameters for d in trade_off(SUM, minimize=["a", "re(S11)"])] == [{"a": 0, "b": 0}]
    assert trade_off(SUM, "re(S11) > 2", minimize="a", maximize="b") == []
    with pytest.raises(InputError, match="two or three goals"):
        trade_off(SUM, minimize="a")
