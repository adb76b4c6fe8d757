"""Arithmetic, functions over a band and amplifier figures, against closed forms and scikit-rf."""

from types import SimpleNamespace

import numpy as np
import pytest
import skrf

from sweepless import InputError, cascade, optimize, parts

R, L, C = 2.0, 20e-9, 0.2e-12
F0 = 1 / (2 * np.pi * np.sqrt(L * C))
TRAP = parts.shunt(cascade(parts.resistor(R), parts.inductor(L), parts.capacitor(C)))
PASS = cascade(parts.resistor(R), parts.inductor(L), parts.capacitor(C))


def value(subject, text, sign="minimize"):
    return optimize(subject, **{sign: text}).objective.value


def constant(s):
    return SimpleNamespace(
        parameters={}, band=(1e9, 2e9), z0=50, s=lambda f: np.tile(s, (len(f), 1, 1))
    )


@pytest.mark.parametrize(
    ("subject", "text", "expected"),
    [
        (TRAP, "notch(db(S21)) @ 1GHz:4GHz", F0),
        (PASS, "peak(db(S21)) @ 1GHz:4GHz", F0),
        (TRAP, "min(mag(S21)) @ 1GHz:4GHz", R / (R + 25)),
        (PASS, "max(db(S21)) @ 1GHz:4GHz", 20 * np.log10(100 / 102)),
        (PASS, "bandwidth(mag(S21) > 100/102/sqrt(2)) @ 1GHz:4GHz", 102 / (2 * np.pi * L)),
        (parts.inductor(L), "mean(im(1/Y11)) @ 1GHz:3GHz", 2 * np.pi * 2e9 * L),
        (parts.inductor(L), "ripple(im(1/Y11)) @ 1GHz:3GHz", 2 * np.pi * 2e9 * L),
        (parts.line(50, 0.299792458), "ripple(phase(S21)) @ 1GHz:3.5GHz", 900),
        (parts.resistor(100), "db(S21) - db(S11) + 2^3 @ 1GHz", 8),
        (parts.resistor(100), "mag(S11)^2 + mag(S21)**2 @ 1GHz", 0.5),
        (parts.inductor(L), "(L(1) + 500pH) / 2 @ 1GHz", 10.25e-9),
        (parts.resistor(100), "max(mag(S11), 0.7, 0.1) @ 1GHz", 0.7),
    ],
)
def test_a_quantity_has_its_closed_form(subject, text, expected):
    assert value(subject, text) == pytest.approx(expected, rel=1e-6)


def test_a_phase_balance_is_wrapped_about_its_limits():
    def split(first, second):
        s = np.zeros((3, 3), complex)
        s[1:, 0] = np.exp(1j * np.radians([first, second])) / 2
        return constant(s)

    assert value(split(-135, 135), "phase(S21) - phase(S31)") == pytest.approx(90)
    balance = ["phase(S21) - phase(S31) > 175", "phase(S21) - phase(S31) < 185"]
    assert all(optimize(split(92 + turn, -90 + turn), balance).met for turn in (0, 100, 200))
    assert not optimize(split(97, -90), balance).met


@pytest.mark.parametrize("reverse", [0.02, 0.2], ids=["stable", "may oscillate"])
def test_the_amplifier_figures_are_those_of_scikit_rf(reverse):
    s = np.array([[0.5j, reverse], [4 - 1j, 0.3]])
    theirs, ours = skrf.Network(f=[1], s=[s]), constant(s)
    assert value(ours, "K") == pytest.approx(theirs.stability[0])
    assert value(ours, "gmax") == pytest.approx(10 * np.log10(theirs.max_gain[0]))
    assert (value(ours, "mu") > 1) == (value(ours, "mu_prime") > 1) == (reverse < 0.1)


def test_parameters_are_quantities():
    both = cascade(parts.inductor("a=1nH:9nH"), parts.inductor("b=1nH:9nH"))
    design = optimize(both, ["L(1) > 8nH @ 1GHz", "a < 2500pH"], minimize="a * a + b * b")
    assert design.parameters == pytest.approx({"a": 2.5, "b": 5.5}, rel=1e-4)
    assert design.checks[1].frequency is None


def test_a_limit_may_slope_or_be_a_quantity():
    coil = parts.inductor("L=1nH:9nH")
    for text in "im(1/Y11) > 10:60 @ 1GHz:2GHz", "im(1/Y11) > 50 * f / 1GHz - 40 @ 1GHz:2GHz":
        design = optimize(coil, text, minimize="L")
        assert design.parameters["L"] == pytest.approx(60 / (4 * np.pi), rel=1e-4)
        assert design.checks[0].frequency == 2e9


def test_a_function_is_a_specification_or_an_objective():
    def transmits(f, s):
        return np.abs(s[:, 1, 0]) - 0.5

    flat = SimpleNamespace(parameters={"ohm": (10, 300)}, band=(1e9, 2e9))
    flat.s = parts.resistor("ohm=10:300").s
    design = optimize(flat, transmits, maximize=lambda f, s, ohm: ohm)
    assert design.parameters["ohm"] == pytest.approx(100, rel=1e-4)
    assert design.checks[0].specification == "transmits"
    with pytest.raises(InputError, match="must return real numbers"):
        optimize(flat, lambda f, s: s)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os').getcwd() > 0 @ 1GHz", "not a known quantity"),
        ("db(S21 > 0 @ 1GHz", "not closed"),
        ("db(S21) - > 0 @ 1GHz", "missing at the end"),
        ("S21 * 2 > 0 @ 1GHz", "complex"),
        ("L(1) + R(1) > 0 @ 1GHz", "cannot be converted"),
        ("width < 3", "not a known quantity"),
        ("3 < 4", "quantity first"),
        ("bandwidth(db(S21)) > 1 @ 1GHz:2GHz", "takes a level"),
        ("db(S21) > 1:2 @ 1GHz", "sloping limit"),
        ("mag(S21) ^ mag(S11) > 0 @ 1GHz", "plain number"),
        ("(" * 200 + "1" + ")" * 200 + " > 0", "too deeply"),
    ],
)
def test_a_text_that_is_no_specification_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        optimize(PASS, text)
