from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweep_kit import seeded

from sweepless import InputError
from sweepless.formats._names import safe_names
from sweepless.space._units import convert, parse_quantity, value_in


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("1 GHz", "Hz", 1e9),
        ("2.45GHZ", "Hz", 2.45e9),
        ("100 mhz", "Hz", 1e8),
        ("1e9", "Hz", 1e9),
        ("800um", "mm", 0.8),
        ("800 µm", "mm", 0.8),
        ("800 μm", "mm", 0.8),
        ("2p5um", "nm", 2500),
        ("2pF", "fF", 2000),
        ("0,9 MM", "um", 900),
        ("−3 mil", "um", -76.2),
        ("1\u202f250 um", "mm", 1.25),
        ("0.002meter", "mm", 2),
        ("1.5 kΩ", "Ohms", 1500),
        ("2 mOhm", "ohm", 0.002),
        ("2 MOhm", "ohm", 2e6),
        ("180°", "rad", np.pi),
        ("5 ms", "s", 0.005),
        ("5 mS", "S", 0.005),
        ("3 turns", "turns", 3),
    ],
)
def test_quantities_convert_exactly(text, unit, value):
    assert value_in(text, unit) == value


@pytest.mark.parametrize(
    ("text", "unit", "cause"),
    [
        ("1,500", "Hz", "could mean 1.500 or 1500"),
        ("100 mHz", "Hz", "Write MHz"),
        ("5 MS", "s", "cannot be converted"),
        ("1 GHz", "mm", "cannot be converted"),
        ("1 mm", "", "plain number"),
        ("1e999", "", "too large"),
        ("1e308 m", "um", "not a finite"),
        *((text, "", "not a number") for text in ["", "nan", "inf", "1e", "1_0", "1.2.3", "10²"]),
    ],
)
def test_doubtful_quantities_are_refused(text, unit, cause):
    with pytest.raises(InputError, match=cause):
        value_in(text, unit)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", "mm", "pF", "deg"]))
def test_a_printed_quantity_reads_back(value, unit):
    assert parse_quantity(f"{value!r}{unit}") == (value, unit)


@seeded
@given(st.decimals(-1000, 1000, places=4))
def test_conversion_moves_the_decimal_point_without_rounding_errors(value):
    assert convert(float(value), "um", "mm") == float(value / Decimal(1000))


@seeded
@given(st.text("0123456789.,+-eEp _µmGHz²") | st.text())
def test_any_text_gives_a_finite_number_or_a_message(text):
    with suppress(InputError):
        assert np.isfinite(parse_quantity(text).value)


@seeded
@given(st.sets(st.text(max_size=6) | st.sampled_from(["$L", "L", "L_2", "in", "in_"]), max_size=6))
def test_safe_names_are_distinct_arguments_of_a_call(written):
    names = safe_names(written, keep_keywords=False).values()
    call = f"dict({', '.join(f'{name}=1' for name in names)})"
    assert eval(call).keys() == set(names)
    assert len(set(names)) == len(written)
