from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweep_kit import files_by_point, seeded, sweep_of, write, write_files

from sweepless import InputError
from sweepless.formats.sweeps._manifest import write_manifest
from sweepless.space._box import Box, Parameter

CLEAN = "file,L,W\nruns/a.s2p,6.5,0.4\nruns/b.s2p,8.125,0.4\nruns/é.s2p,6.5,1.2\n"
POINTS = [{"L": 6.5, "W": 0.4}, {"L": 8.125, "W": 0.4}, {"L": 6.5, "W": 1.2}]
GERMAN = "file;L;W\nruns\\a.s2p;6,5;0,4\nruns\\b.s2p;8,125;0,4\nruns\\é.s2p;6,5;1,2\n"


@pytest.fixture
def read(tmp_path):
    write_files(tmp_path, ["runs/a", "runs/b", "runs/é"])
    return lambda text, name="m.csv", encoding="utf-8": sweep_of(
        write(tmp_path / name, text, encoding)
    )


def with_column(heading, cells):
    lines = zip([heading, *cells], CLEAN.splitlines(), strict=True)
    return "".join(f"{cell},{line}\n" for cell, line in lines)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        "sep=;\n" + GERMAN,
        "Stub sweep, March, by hand;;\nfrom model.s2p\n;;\n" + GERMAN + ";;\n\nTotal;21,125;2\n",
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , ").replace("\n", ",,\n\n"),
        CLEAN.replace("file", "File Name").replace("runs/a", "./RUNS/A"),
        CLEAN.replace("file", "Export"),
        "# " + CLEAN + "# runs/gone.s2p,1,1\nfile,L,W\n",
        CLEAN.replace("runs/", "C:\\Users\\me\\project\\runs\\"),
        CLEAN.replace("é", "e\u0301"),
        CLEAN.replace("0.4", '"0,4"')
        .replace("6.5", '"6,5"')
        .replace("1.2", '"1,2"')
        .replace("8.125", '"8,125"'),
        CLEAN + "runs/a.s2p,6.5,0.4\n,9,9\n",
        CLEAN.replace("runs/a", "runs/../runs/a"),
        with_column("", "012"),
        with_column("run", "729"),
        with_column("note", ['"coarse; first, try"', "", "fine"]),
        with_column("height", ["1.6"] * 3),
    ],
)
def test_spreadsheet_forms_give_the_clean_points(read, text):
    assert files_by_point(read(text)) == POINTS


@pytest.mark.parametrize(("name", "encoding"), [("M.CSV", "cp1252"), ("m.txt", "utf-16")])
def test_as_windows_saves_it(read, name, encoding):
    text = CLEAN.replace(",", "\t").replace("\n", "\r\n")
    assert files_by_point(read(text, name, encoding)) == POINTS


@pytest.mark.parametrize("header", ["L (mm),W [mm]", "L/mm,W in mm", "L mm,W[MM]", "L,W\n,mm,[mm]"])
def test_units_in_the_header(read, header):
    sweep = read(CLEAN.replace("L,W", header).replace("1.2", "1200 µm"))
    assert files_by_point(sweep) == POINTS
    assert [parameter.unit for parameter in sweep.dataset.box.parameters] == ["mm", "mm"]


def test_names_stay_as_typed_where_they_can(read):
    assert read(CLEAN.replace("L,W", "L_mm,lambda")).dataset.box.names == ("L_mm", "lambda")
    assert read(CLEAN.replace("L,W", "$angle,width A")).dataset.box.names == ("angle", "width_A")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("file,L,W\n", "no column names Touchstone files"),
        (CLEAN.removeprefix("file,L,W\n"), "line 1: a header"),
        (CLEAN.replace("a.s2p", "gone.s2p"), "line 2: there is no file 'runs/gone.s2p'"),
        (CLEAN.replace("b.s2p", "b"), "line 3: there is no file 'runs/b'"),
        (CLEAN.replace("8.125", "8,125"), "line 3: this row's 4 cells"),
        (CLEAN.replace("8.125", '"8,125"'), "line 3: .*could mean 8.125 or 8125"),
        (GERMAN.replace("8,125", "8.125"), "line 3: .*could mean 8125"),
        (CLEAN.replace("8.125", ""), "line 3: in column L, the value is missing"),
        (CLEAN.replace("8.125", "#DIV/0!"), "line 3: in column L, '#DIV/0!' is not a number"),
        (GERMAN.replace("8,125", "08. Mai"), "has no unit"),
        (CLEAN.replace("L,W", "L,L"), "line 1: two columns are called L"),
        (CLEAN.replace("L,W", "L (mm),W").replace("8.125", "8 GHz"), "line 3: .*converted to mm"),
        (CLEAN.replace("b.s2p", "a.s2p"), "line 3: a.s2p is also on line 2"),
        (CLEAN.replace("8.125", "6.5"), "a.s2p and .*b.s2p hold different data at the same point"),
    ],
)
def test_doubtful_manifests_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_folder_uses_only_a_table_called_manifest(read, tmp_path):
    write(tmp_path / "train.csv", CLEAN)
    with pytest.raises(InputError, match="no parameter tells them apart"):
        sweep_of(tmp_path)
    box = Box((Parameter("L", 6.5, 8.125, "mm"), Parameter("W", 0.4, 1.2)))
    points = {f"runs/{n}.s2p": (p["L"], p["W"]) for n, p in zip("abé", POINTS, strict=True)}
    write_manifest(tmp_path / "manifest.csv", box, points)
    sweep = sweep_of(tmp_path)
    assert (files_by_point(sweep), sweep.dataset.box) == (POINTS, box)


@seeded
@given(st.integers(0, len(CLEAN)), st.integers(0, 9), st.text('01.,;"#\\/ \n\t(e', max_size=3))
def test_a_damaged_manifest_gives_points_or_a_message(read, start, length, insert):
    with suppress(InputError):
        dataset = read(CLEAN[:start] + insert + CLEAN[start + length :]).dataset
        assert len({sample.point for sample in dataset.samples}) == len(dataset.samples)
        assert (dataset.box.low < dataset.box.high).all()
