import itertools
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sweep_kit import (
    F,
    files_by_point,
    low_pass,
    seeded,
    sweep_of,
    two_port_text,
    write,
    write_files,
)

from sweepless import InputError
from sweepless.formats.sweeps._sources import point_name, samples_in
from sweepless.formats.sweeps._sweep import describe_sweep
from sweepless.space._box import Box, Parameter

GRID = list(itertools.product([6.5, 8, 9.5], [0.4, 0.8]))
HEADERS = {
    "hfss": lambda v: "! Variables:\n" + "".join(f"!   {n} = {x}\n" for n, x in v.items()) + "!\n",
    "cst": lambda v: "! Parameters = {" + "; ".join(f"{n}={x}" for n, x in v.items()) + "}\n",
    "sonnet": lambda v: "!< PARAMS\n" + "".join(f"!< {n} = {x}\n" for n, x in v.items()),
    "free text": lambda v: "".join(f"!the size ({n}) = {x}\n" for n, x in v.items()),
}


def columns(sweep):
    points = files_by_point(sweep)
    return {name: [point[name] for point in points] for name in sweep.dataset.box.names}


def with_headers(folder, rows, tool="hfss"):
    names = [f"run{index}" for index in range(len(rows))]
    return write_files(folder, names, [HEADERS[tool](row) for row in rows])


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("s_L=8.5mm_W=4 s_L=9mm_W=4 s_L=9mm_W=5", {"L": [8.5, 9, 9], "W": [4, 4, 5]}),
        ("w=800um w=0.9mm w=1mm", {"w": [0.8, 0.9, 1]}),
        ("cpw,t=35um,n=2 cpw,t=17,5um,n=2", {"t": [35, 17.5]}),
        ("a=1_sub_h=-2 a=2_sub_h=-2 a=1_sub_h=1e-3", {"a": [1, 2, 1], "sub_h": [-2, -2, 1e-3]}),
        ("sub_h=1_h=5 sub_h=2_h=5", {"sub_h": [1, 2]}),
        ("L=8_5mm L=9_25mm", {"L": [8.5, 9.25]}),
        ("L=1/out L=2/out", {"L": [1, 2]}),
        (
            "d20_w7_sp3_sg13g2 d20_w8_sp3_sg13g2 d20_w8_sp4_sg13g2",
            {"w": [7, 8, 8], "sp": [3, 3, 4]},
        ),
        ("w7sp3 w8sp3 w8sp4", {"w": [7, 8, 8], "sp": [3, 3, 4]}),
        ("L8mmW3mm L9mmW3mm L9mmW4mm", {"L": [8, 9, 9], "W": [3, 3, 4]}),
        ("gap_2p5um gap_3um gap_500nm", {"gap": [2.5, 3, 0.5]}),
        ("001_w7 002_w5 003_w9", {"w": [7, 5, 9]}),
        ("w7_20240101_120000 w5_20240102_093011", {"w": [7, 5]}),
        ("run1_0mm run2_5mm run3_10mm", {"x": [0, 5, 10]}),
        ("line_0_0mm line_0_5mm line_4_0mm", {"line": [0, 0.5, 4]}),
        ("t-40 t25 t85", {"t": [-40, 25, 85]}),
        ("bias_-1V bias_2V", {"bias": [-1, 2]}),
        ("L8mm-3mm L8mm-4mm", {"x": [3, 4]}),
    ],
)
def test_values_in_file_names(tmp_path, names, expected):
    assert columns(sweep_of(write_files(tmp_path, names.split()))) == expected


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("run1 run2 run3", "no parameter tells them apart"),
        ("filter1 filter2 filter4", "no parameter tells them apart"),
        ("a_001 a_002 a_007", "no parameter tells them apart"),
        ("f_2_8mm f_2_10mm f_2_12mm", "could be one number or two"),
        ("a1_0mm a2_5mm a3_10mm", "could be one number or two"),
        ("R4k7 R2k2 R1k5", "could be one number or two"),
        ("L=8_5 L=9_7", "not clear where the value"),
        ("L=8.5mmW=1 L=9.5mmW=2", "not clear where the value"),
        ("L=1,500 L=2,500", "could mean"),
        ("w7_sp3 w8", "do not follow one scheme"),
        ("w7um h8um", "do not follow one scheme"),
        ("L=1 L=2 thru", "thru.s2p: L has no value"),
        ("L=800um L=0.9", "L = 0.9 has no unit"),
        ("L=1mm L=2mm L=2deg", "cannot be converted to mm"),
        ("L=0.8mm L=800um L=1mm", "different data at the same point, L = 0.8"),
        ("L=1_W=5 L=2_W=3", "2 points cannot separate the effects of 2 parameters"),
    ],
)
def test_doubtful_names_are_refused(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        sweep_of(write_files(tmp_path, names.split()))


@pytest.mark.parametrize(
    ("pattern", "names", "expected"),
    [
        ("f_2_{L}", "f_2_8mm f_2_10mm thru", {"L": [8, 10]}),
        ("*{L}.s2p", "a12.5 b100", {"L": [12.5, 100]}),
        ("*_{L}mm", "a_0_5mm a_4_25mm", {"L": [0.5, 4.25]}),
        ("{L}_{W}*", "1_20_x 2_20_y 2_30_z", {"L": [1, 2, 2], "W": [20, 20, 30]}),
        ("{L}x{W}", "1x20 2x20 2x30", {"L": [1, 2, 2], "W": [20, 20, 30]}),
        ("case{n}/out", "case1/out case2/out", {"n": [1, 2]}),
    ],
)
def test_patterns(tmp_path, pattern, names, expected):
    assert columns(sweep_of(write_files(tmp_path, names.split()), pattern=pattern)) == expected


@pytest.mark.parametrize("pattern", ["a", "{L}_{L}", "a{}", "{L", "other_{L}"])
def test_bad_patterns(tmp_path, pattern):
    with pytest.raises(InputError, match="The pattern"):
        sweep_of(write_files(tmp_path, ["a1", "a2"]), pattern=pattern)


@pytest.mark.parametrize("tool", HEADERS)
def test_headers_without_their_constants_and_dependent_values(tmp_path, tool):
    rows = [
        {"area": f"{a * b:.6g}", "eps": 4.4, "f0": f"{75 / a:.6g}", "sum": a + b, "len": a, "w": b}
        for a, b in GRID
    ]
    sweep = sweep_of(with_headers(tmp_path, [row | {"w2": row["w"]} for row in rows], tool))
    assert files_by_point(sweep) == [{"len": a, "w": b} for a, b in GRID]
    assert sweep.parameters.constants == {"eps": "4.4"}
    assert sweep.parameters.dropped == {
        "area": "follows from w, len",
        "f0": "follows from len",
        "sum": "follows from w, len",
        "w2": "copies w",
    }


def test_any_function_of_one_swept_variable_is_dropped(tmp_path):
    rows = [{"y": f"{np.cos(angle / 9):.6g}", "angle": angle} for angle in range(8)]
    assert sweep_of(with_headers(tmp_path, rows)).dataset.box.names == ("angle",)


def test_the_user_may_choose_among_the_variables(tmp_path):
    folder = with_headers(tmp_path, [{"d": 2 * r, "$r": r, "h": 1} for r in (1, 2, 3)])
    assert columns(sweep_of(folder, chosen=["r"])) == {"r": [1, 2, 3]}
    for name, message in (("h", "h is 1 throughout"), ("x", r"no variable 'x'. It has: d, \$r, h")):
        with pytest.raises(InputError, match=message):
            sweep_of(folder, chosen=[name])


def test_the_table_shows_what_was_understood(tmp_path):
    rows = [("20deg", "800um"), ("30deg", "0.8mm"), ("30deg", "0.9mm")]
    folder = with_headers(tmp_path, [{"$angle": a, "lambda": b, "h": "1mm"} for a, b in rows])
    assert list(describe_sweep(sweep_of(folder))) == [
        "Read a 2-port in 50 ohm at 3 points: 3 frequencies, 1 GHz to 3 GHz.",
        "Parameters, from the files' contents:",
        "  name     min  max  unit  values",
        "  angle    20   30   deg   2       written as $angle",
        "  lambda_  0.8  0.9  mm    2       written as lambda",
        "Constant: h=1 mm.",
    ]


def test_names_override_a_nominal_header_but_may_not_contradict_a_swept_one(tmp_path):
    def read(name, values):
        headers = [HEADERS["hfss"]({"L": value}) for value in values]
        return columns(sweep_of(write_files(tmp_path / name, ["L=1mm", "L=2.3mm"], headers)))

    assert read("nominal", ["5mm", "5mm"]) == {"L": [1, 2.3]}
    assert read("rounded", ["1000um", "2333um"]) == {"L": [1000, 2333]}
    with pytest.raises(InputError, match=r"2\.3 mm in the name, but 3 mm in the header"):
        read("wrong", ["1mm", "3mm"])


def test_copies_and_litter_change_nothing(tmp_path):
    write_files(tmp_path, ["ind_w7_sp3", "ind_w9_sp3", "old/ind_w8_sp3"])
    shutil.copy(tmp_path / "ind_w7_sp3.s2p", tmp_path / "ind_w7_sp3 (1).S2P")
    for name in ("._ind_w7_sp3.s2p", "notes.txt", "train.csv"):
        write(tmp_path / name, "\0")
    sweep = sweep_of(tmp_path)
    assert columns(sweep) == {"w": [7, 9]}
    assert all(word in " ".join(sweep.notes) for word in ("train.csv", "old", "repeating"))


def test_files_in_different_references_are_brought_to_one(tmp_path):
    for value, z0 in ((1, 75), (2, 50)):
        write(tmp_path / f"L={value}.s2p", two_port_text(F, low_pass(F, value, z0=z0), z0=z0))
    assert columns(sweep_of(tmp_path)) == {"L": [1, 2]}
    assert_allclose(
        sweep_of(tmp_path, z0=[10, 20]).dataset.samples[0].s, low_pass(F, 1, z0=[10, 20])
    )


def test_exports_that_went_wrong_are_pointed_out(tmp_path):
    write_files(tmp_path, ["L=1", "L=2"])
    shutil.copy(tmp_path / "L=1.s2p", tmp_path / "L=3.s2p")
    write(tmp_path / "L=4.s2p", two_port_text(F[:2], low_pass(F[:2], 4)))
    short, same = sweep_of(tmp_path).notes
    assert "band" in short and "L=4.s2p" in short
    assert "same data at different points" in same


def test_other_ports_and_too_many_parameters_are_refused(tmp_path):
    write(write_files(tmp_path / "a", ["L=1"]) / "L=2.s1p", "# Hz S RI\n1 0 0\n")
    with pytest.raises(InputError, match="it has 1 ports, but"):
        sweep_of(tmp_path / "a")
    values = np.random.default_rng(0).uniform(1, 2, (70, 65))
    rows = [{f"p{index}": value for index, value in enumerate(row)} for row in values]
    with pytest.raises(InputError, match="65 parameters; the limit is 64"):
        sweep_of(with_headers(tmp_path / "b", rows))


BOX = Box((Parameter("sub_w", 0, 1, "mm"), Parameter("w", 0, 1), Parameter("C", 0, 1, "pF")))


@seeded
@given(st.tuples(*[st.floats(-1e30, 1e30).filter(lambda x: x == 0 or abs(x) > 1e-30)] * 3))
def test_a_requested_name_reads_back_exactly(tmp_path, point):
    name = point_name(BOX, point)
    assert samples_in(BOX, write_files(tmp_path, [name]) / f"{name}.s2p")[0].point == point


def test_a_campaign_gets_values_in_its_own_units_with_constants_kept(tmp_path):
    header = HEADERS["hfss"]({"$C": "500fF", "w": 9})
    write_files(tmp_path, ["x_sub_w=800um_w=2_cc_w=3", "sub_w1p5_w4"], [header] * 2)
    assert [sample.point for sample in samples_in(BOX, tmp_path)] == [(1.5, 9, 0.5), (0.8, 2, 0.5)]
    with pytest.raises(InputError, match="no value for sub_w"):
        samples_in(BOX, write_files(tmp_path, ["w=1"]) / "w=1.s2p")
