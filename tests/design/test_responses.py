"""`optimize` on a response that is no model, and what must not change its design."""

from math import sqrt
from types import SimpleNamespace

import numpy as np
import pytest
from made_models import notch, notch_model

from sweepless import InputError, optimize

STOP = "db(S21) < -15 @ 4.4GHz:4.6GHz"


class Notch:
    """The closed form of `notch_model`, for one point at a time."""

    def __init__(self, **abilities):
        self.parameters = {"size": (0.7, 1.3), "r": (0.1, 1.9)}
        vars(self).update(abilities)

    def s(self, f_hz, size, r):
        return notch(f_hz, size, r)


class Ladder:
    """Series L, shunt C and series R, for arrays of values. `scales` change their units."""

    z0 = 50.0

    def __init__(self, names="LCR", scales=(1, 1, 1), ports=(0, 1)):
        self.scales, self.ports = dict(zip("LCR", scales, strict=True)), list(ports)
        ranges = {"L": (1, 4), "C": (0.4, 2), "R": (1, 30)}
        self.parameters = {k: tuple(np.multiply(ranges[k], self.scales[k])) for k in names}
        self.calls = 0

    def s(self, f_hz, **values):
        self.calls += 1
        nh, pf, ohm = (np.asarray(values[k] / self.scales[k])[..., None] for k in "LCR")
        z, y, r = 2j * np.pi * f_hz * nh / 50e9, 2j * np.pi * f_hz * pf * 50e-12, ohm / 50
        a, b, c, d = 1 + z * y, z + r + z * y * r, y, 1 + y * r
        s = np.array([[a + b - c - d, 2 + 0 * b], [2 + 0 * b, d + b - c - a]]) / (a + b + c + d)
        return np.moveaxis(s[self.ports][:, self.ports], (0, 1), (-2, -1))


def test_a_closed_form_gives_the_design_of_its_model():
    options = {"at": {"r": 1}, "tolerances": {"size": "2%"}, "trials": 300}
    design, modelled = (optimize(each, STOP, **options) for each in (Notch(), notch_model()))
    assert design.parameters["size"] == pytest.approx(5 / sqrt(4.4 * 4.6), abs=1e-4)
    assert design.checks[0].value == pytest.approx(modelled.checks[0].value)
    assert design.checks[0].sensitivities == pytest.approx(modelled.checks[0].sensitivities)
    assert design.monte_carlo.share == modelled.monte_carlo.share


def test_optional_abilities_are_used():
    response = Notch(band=(1e9, 10e9), z0=50, units={"r": "ohm"}, error_db=-20)
    texts = ["db(S21) > -29", "R(1;) < 2 @ 3GHz"]
    whole, resistance = optimize(response, texts, at={"size": 1, "r": "1000mohm"}).checks
    assert (whole.value, whole.uncertain) == (pytest.approx(20 * np.log10(1 / 26)), True)
    assert resistance.value == pytest.approx(1)


def test_poles_show_a_resonance_that_no_grid_would():
    def s(f_hz):
        return np.where(abs(f_hz - 5.0123e9) < 10, 0.9, 0.1)[:, None, None]

    response = SimpleNamespace(parameters={}, s=s, poles=lambda: [2 * np.pi * (5.0123e9j - 10)])
    assert optimize(response, "mag(S11) < 0.5 @ 1GHz:9GHz").checks[0].value == 0.9


@pytest.mark.parametrize(
    ("response", "text", "cause"),
    [
        (Notch(), "db(S21) > -3", "has no band"),
        (Notch(), "L(1) > 1nH @ 2GHz", "needs z0"),
        (Notch(), "db(Z21) > 1 @ 2GHz", "needs z0"),
        (Notch(), "db(S31) > 1 @ 2GHz", "no port 3"),
        (Notch(z0=[50, 50, 50]), STOP, "z0 must be"),
        (Notch(z0=50 + 5j), STOP, "z0 must be"),
        (Notch(band=(1e9, 2e9)), STOP, "known only from"),
        (Notch(parameters={"size": 1, "r": (0, 1)}), STOP, "each name to"),
        (Notch(parameters=["size", "r"]), STOP, "each name to"),
        (Notch(parameters={"size": (2, 1), "r": (0, 1)}), STOP, "each name to"),
        (Notch(s=lambda f, **_: f), STOP, r"not \(F, P, P\)"),
        ("model.h5", STOP, "sweepless.load"),
    ],
)
def test_what_a_response_lacks_is_named(response, text, cause):
    with pytest.raises(InputError, match=cause):
        optimize(response, text)


@pytest.mark.parametrize("seed", range(3))
def test_a_design_does_not_depend_on_units_nor_on_the_order_of_parameters_or_ports(seed):
    rng = np.random.default_rng(seed)
    edge, scales = rng.uniform(1.5, 2.5), 10.0 ** rng.integers(-12, 7, 3)
    texts = [f"db(S11) < -15 @ 0.1GHz:{edge}GHz", "db(S21) < -4 @ 6GHz", "db(S22) < -12 @ 1GHz"]
    plain = optimize(ladder := Ladder(), texts)
    assert ladder.calls < 2000, "arrays of values are taken at once"

    swapped = [
        texts[0].replace("S11", "S22"),
        texts[1].replace("S21", "S12"),
        texts[2].replace("S22", "S11"),
    ]
    assert optimize(Ladder(ports=(1, 0)), swapped).parameters == plain.parameters
    for ladder, slack in [(Ladder(scales=scales), 1e-3), (Ladder("RLC"), 0.02)]:
        design = optimize(ladder, texts)
        values = {name: value / ladder.scales[name] for name, value in design.parameters.items()}
        assert design.met == plain.met
        assert values == pytest.approx(plain.parameters, rel=slack)
