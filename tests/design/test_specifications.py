import re
from itertools import product

import numpy as np
import pytest
from made_models import made_model, notch, notch_model, random_points

from sweepless import InputError, optimize
from sweepless.design._aim import Aim
from sweepless.design._specification import Subject, parse_accuracy, parse_specification

AT = {"size": 1.0, "r": 1.0}
S11, S21 = notch([4e9], **AT)[0, :, 0]
OMEGA = 2 * np.pi * 4e9
Z = 1 + 2e-9j * (OMEGA - (2 * np.pi * 5e9) ** 2 / OMEGA)


def check(text, model=None, at=AT, **options):
    return optimize(model or notch_model(), text, at=at, **options).checks[0]


@pytest.mark.parametrize(
    ("text", "value", "limit"),
    [
        ("db(S21) < -30dB", 20 * np.log10(abs(S21)), -30),
        ("DB( s(2, 1) ) <= −3 db", 20 * np.log10(abs(S21)), -3),
        ("mag(S1_1) < 0.5", abs(S11), 0.5),
        ("phase(S2,1) < 1rad", np.angle(S21, deg=True), 180 / np.pi),
        ("vswr(S11) < 2", (1 + abs(S11)) / (1 - abs(S11)), 2),
        ("re(Z21) < 1kohm", 1, 1e3),
        ("im(Z11) < 0", Z.imag, 0),
        ("delay(S21) < 100ps", notch_model().group_delay(4e9, **AT)[0, 1, 0], 1e-10),
        ("L(1;) < 1.2 nH", Z.imag / OMEGA, 1.2e-9),
        ("R(2;) < 5 Ω", 1, 5),
        ("Q(1;) < 10", Z.imag, 10),
    ],
)
def test_quantities_and_limits_have_their_closed_form_values(text, value, limit):
    found = check(f"{text} @ 4 GHz")
    assert (found.value, found.margin) == pytest.approx((value, limit - value), rel=1e-6, abs=0)
    assert found.met == (value < limit)


def test_mixed_mode_and_grounded_ports_reach_the_model():
    model = made_model("scaled", z0=(50.0,) * 4)
    (at,), pairs = random_points(model, 1), [(1, 3), (2, 4)]
    for text, value in [
        ("re(Scd21)", model.mixed_mode(1e9, pairs, **at)[0, 3, 0].real),
        ("im(Y43)", model.y(1e9, **at)[0, 3, 2].imag),
        ("Q(1,2;4)", model.inductor(1e9, (1, 2), [4], **at).q[0]),
        ("R(3)", (1 / model.y(1e9, **at)[0, 2, 2]).real),
    ]:
        assert check(f"{text} > 0 @ 1GHz", model, at, pairs=pairs).value == pytest.approx(value)


def test_without_frequencies_the_whole_band_is_meant():
    found = check("db(S21) > -1")
    assert (found.frequency, found.value) == pytest.approx((5e9, 20 * np.log10(1 / 26)), rel=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("db(S21) = -30", "< or >"),
        ("-40 < db(S21) < -30", "< or >"),
        ("S21 < -30", "as in db"),
        ("print(1) < 2", "not a known quantity"),
        ("db(S21) < 1 + 1", "not a number"),
        ("db(S31) < -30", "no port 3"),
        ("db(S211) < -30", "not an entry"),
        ("db(Sdd11) < -30", "--pair"),
        ("L(S11) < 1nH", "takes ports"),
        ("L(1) < 1pF", "cannot be converted"),
        ("db(S21) < -30 @ 5", "known only from"),
        ("db(S21) < -30 @ 4:5GHz", "unit on both"),
        ("db(S21) < -30 @ 4GHz - 5GHz", "as in 4GHz:5GHz"),
        ("db(S21) < -30 @ 5000e-3", "known only from"),
        ("db(S21) < -30 @ 5GHz:4GHz", "lower frequency first"),
        ("db(S21) < -30 @ 5GHz:11GHz", "known only from"),
    ],
)
def test_a_bad_specification_is_quoted_with_its_fault(text, cause):
    with pytest.raises(InputError, match=cause) as raised:
        check(text)
    assert text in str(raised.value)


@pytest.mark.parametrize("known", [(1e9, 10e9), (0, 3.3333333333e9), None])
@pytest.mark.parametrize("joint", ["-", " - ", "–", "..", " to ", ":"])
def test_every_band_that_a_refusal_offers_is_accepted(known, joint):
    subject, offered = Subject(known), {}
    for ends in product(
        ["2", "2GHz", "2.8 GHz", "2800MHz", "2e9", "900", "40GHz", "3mm"], repeat=2
    ):
        try:
            parse_specification(f"db(S21) < -3 @ {joint.join(ends)}", subject)
        except InputError as error:
            for hint in re.findall(r"as in (.+)\.$", str(error)):
                offered[ends] = parse_specification(f"db(S21) < -3 @ {hint}", subject).band
    assert offered["2", "2.8 GHz"] == offered["2800MHz", "2GHz"] == (2e9, 2.8e9)


@pytest.mark.parametrize(
    ("kind", "wrong", "pattern", "form"),
    [
        ("specification", "db(S21) = 3", r'as in "(.+)"', "{}"),
        ("specification", "gain(S21) > 3", r"\w+\([\w,]+\)(?=[, .])", "{} > 1"),
        ("specification", "db(S211) > 3", r"(?<= )[SYZ][\w(][\w,)]*[\d)]", "db({}) > 1"),
        ("specification", "L(S11) > 3", r"L\([\d,;]+\)", "{} > 1"),
        ("specification", "vswr(Y11) < 2", r"as in (.+)\.", "{} < 2"),
        ("objective", "Q(1) > 3", r'as in "(.+)"', "{}"),
        ("accuracy", "Q(1) < 2%", r'as in "(.+)"', "{}"),
        ("accuracy", "db(S21) within 2%", r"as in (.+)\.", "db(S21) {}"),
    ],
)
def test_every_example_in_a_refusal_is_accepted(kind, wrong, pattern, form):
    subject = Subject((1e9, 10e9), np.full(12, 50.0))
    pairs = [(port, port + 1) for port in range(1, 12, 2)]
    parse = {
        "specification": lambda text: Aim((text,), pairs=pairs).parsed(subject),
        "objective": lambda text: Aim((), maximize=text).parsed(subject),
        "accuracy": lambda text: parse_accuracy(text, subject),
    }[kind]
    with pytest.raises(InputError) as raised:
        parse(wrong)
    examples = re.findall(pattern, str(raised.value).split("': ")[1])
    assert examples and all(parse(form.format(example)) for example in examples)


def test_a_quantity_that_does_not_exist_is_never_met():
    with pytest.raises(InputError, match="does not exist"):
        check("L(1) < 1nH @ 0", made_model("fixed"), {})
