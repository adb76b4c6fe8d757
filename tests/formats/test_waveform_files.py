"""openEMS port files and tables of waves."""

import json
import shutil

import numpy as np
import pytest
from waveform_kit import cavity, gap_db, on_axis, recorded, write_port_files

import sweepless
from sweepless._errors import InputError
from sweepless.cli._app import main
from sweepless.formats.waveforms._port_files import read_record, read_trace
from sweepless.formats.waveforms._reader import is_waveforms, read_waveforms

CAVITY = cavity(modes=3)
WAVEFORMS = recorded(CAVITY, 3e9, 10e-9)
F = np.linspace(0, 3e9, 301)
TABLE = "time (ns),a1,b1_1,b2_1,a2,b1_2,b2_2\n0,1,2,3,4,5,6\n0.5,2,3,4,5,6,7\n1,0,1,0,1,0,1.5\n"


@pytest.fixture
def folder(tmp_path):
    write_port_files(tmp_path / "records", WAVEFORMS)
    return tmp_path / "records"


def table(tmp_path, text, z0=None, encoding="utf-8"):
    (path := tmp_path / "waves.csv").write_bytes(text.encode(encoding))
    assert is_waveforms(path)
    return read_waveforms(path, z0)


def flat(waveforms):
    traces = [trace for record in waveforms.records for trace in record.traces]
    return np.concatenate([np.r_[trace.times * 1e9, trace.values] for trace in traces])


def edit(path, change):
    path.write_text(change(path.read_text()))


def test_each_file_keeps_its_own_times_and_the_waves_show_the_driven_port(folder):
    (folder / "exc1").rename(folder / "z")
    np.testing.assert_allclose(flat(read_waveforms(folder)), flat(WAVEFORMS), rtol=1e-9)


@pytest.mark.parametrize("last", ["3e-10\t8.6e-0", "3e-10\t", "3e-", ""])
def test_a_half_written_last_line_is_left_out(tmp_path, last):
    (path := tmp_path / "port_ut_1").write_text(f"% t/s\n0\t1\n1e-10\t2\n2e-10\t3\n{last}")
    assert read_trace(path).values.tolist() == [1, 2, 3]


def test_a_line_port_gives_its_middle_voltage_and_mean_current(tmp_path):
    for name, value in {"ut_3A": 1, "ut_3B": 2, "ut_3C": 4, "it_3A": 5, "it_3B": 6}.items():
        (tmp_path / f"msl_port_{name}").write_text(f"0 {value}\n1e-12 {value}\n")
    assert [trace.values[0] for trace in read_record(tmp_path).traces] == [2, 5.5]


@pytest.mark.parametrize("joint", ["_", ""])
def test_a_stripline_or_coplanar_port_adds_its_two_sides_in_either_interface(tmp_path, joint):
    voltages = {
        f"ut{joint}12{probe}": 2**k for k, probe in enumerate(["A1", "A2", "B1", "B2", "C1", "C2"])
    }
    lumped = {f"ut{joint}2": 7, f"it{joint}2": 9}
    for name, value in (voltages | lumped | {f"it{joint}12A": 5, f"it{joint}12B": 6}).items():
        (tmp_path / f"port_{name}").write_text(f"0 {value}\n1e-12 {value}\n")
    assert [trace.values[0] for trace in read_record(tmp_path).traces] == [7, 12, 9, 5.5]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f: shutil.rmtree(f / "exc2"), "drives port 2"),
        (lambda f: shutil.copytree(f / "exc1", f / "again"), "both drive port 1"),
        (lambda f: (f / "exc1/port_it_2").unlink(), "port_it_2 is missing"),
        (lambda f: [p.unlink() for p in f.glob("exc1/*_2")], "number of ports"),
        (lambda f: (f / "exc1/port_ut_1").write_text("% t/s\n"), "too short: 0"),
        (lambda f: edit(f / "exc1/port_ut_1", lambda t: t + "1e-8\t-nan\n"), "unstable"),
        (lambda f: edit(f / "exc1/port_ut_1", lambda t: t + "2e-8\t0\n"), "equal steps"),
        (lambda f: edit(f / "exc1/port_ut_1", lambda t: "oops\n" + t), "line 1: expected"),
        (lambda f: [p.write_text("0 0\n1 0\n") for p in f.glob("exc1/*")], "are zero"),
    ],
)
def test_a_spoiled_folder_is_refused_with_the_cause(folder, spoil, cause):
    spoil(folder)
    with pytest.raises(InputError, match=cause):
        read_waveforms(folder)


def test_a_table_gives_voltages_and_currents(tmp_path):
    first, second = table(tmp_path, TABLE, z0=[4, 25]).records
    assert first.voltages[0].times == pytest.approx([0, 0.5e-9, 1e-9], abs=1e-20)
    assert [trace.values[0] for trace in first.traces] == pytest.approx([6, 15, -0.5, -0.6])
    assert [trace.values[0] for trace in second.traces] == pytest.approx([10, 50, -2.5, -0.4])


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ","),
        "Bus, run 3\n\n" + TABLE.replace("\n", "\r\n"),
        TABLE.upper().replace("_", ""),
        TABLE.replace("time (ns)", "# t_ns").replace(",", "\t").replace("b2_1", "b(2,1)"),
        TABLE.replace(" (ns)", "").replace("b2_2\n", "b2_2\nns\n"),
        TABLE + "1.5,0,1,0,1,0,8.6e-0",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_spellings_of_a_table_give_the_same_waves(tmp_path, text, encoding):
    assert flat(table(tmp_path, text, encoding=encoding)) == pytest.approx(
        flat(table(tmp_path, TABLE))
    )


def test_one_excitation_of_a_table_may_end_before_another(tmp_path):
    records = table(tmp_path, TABLE + "1.5,1,1,1,,,\n").records
    assert [record.end * 1e9 for record in records] == pytest.approx([1.5, 1])


def test_waves_in_volts_are_scaled_and_one_pulse_may_serve_all_ports(tmp_path):
    text = "t/ps,a (V),b11 (mV),b21 (V),b12 (V),b22 (V)\n0,1,500,2,3,4\n1,1,500,2,3,4\n"
    first, second = table(tmp_path, text, z0=[4, 25]).records
    assert [u.values[0] for u in first.voltages + second.voltages] == pytest.approx([1.5, 2, 3, 5])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("b1_2", "other", "no column b1_2"),
        ("a2", "a1", "same wave"),
        ("a2", "a3", "names no port"),
        (" (ns)", "", "in what unit"),
        ("(ns)", "(mm)", "not a unit of time"),
        ("a1", "a1 (V)", "different units"),
        ("0.5,2,3", "0.5,2,", "line 3: b1_1 is ''"),
        ("0.5,2,3", "0.5,2,nan", "line 3: b1_1 is 'nan'"),
        ("\n0,1", "\n#DIV/0!,1", "line 2: time .ns. is '#DIV/0!'"),
        ("0.5,2", "0,5,2", "line 3: there are 8 cells"),
        ("0.5,2", "0.7,2", "equal steps"),
        (TABLE[TABLE.index("0.5") :], "", "too short"),
    ],
)
def test_a_spoiled_table_is_refused_with_the_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, TABLE.replace(old, new))


def test_a_manifest_is_not_taken_for_waves(tmp_path):
    (path := tmp_path / "manifest.csv").write_text("file,t,a,b\nx.s2p,1,2,3\n")
    assert not is_waveforms(path)
    assert not is_waveforms(tmp_path)


def test_the_command_fits_files_of_unequal_length(folder, tmp_path, capsys):
    edit(folder / "exc2/port_it_1", lambda text: text[: len(text) * 9 // 10])
    out = str(tmp_path / "out")
    assert main(["fit", str(folder), "--fmax", "3 GHz", "--out", out, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["passivity"] == "proved"
    assert gap_db(sweepless.load(out).s(F), on_axis(CAVITY, F)) < -60


def test_the_command_refuses_a_record_that_is_too_short(tmp_path, capsys):
    write_port_files(tmp_path / "records", WAVEFORMS.until(1e-9))
    assert main(["fit", str(tmp_path / "records"), "--out", str(tmp_path / "out")]) == 2
    assert "too short" in capsys.readouterr().err
