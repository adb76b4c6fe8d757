"""Tables as tools export them, values in part numbers, and repeated measurements."""

import sys

import numpy as np
import pytest
import skrf
from campaign_kit import F as BAND
from campaign_kit import response, run
from solver_kit import solver_in
from sweep_kit import (
    F,
    files_by_point,
    low_pass,
    s_of_z,
    sweep_of,
    two_port_text,
    write,
    write_files,
)

import sweepless
from sweepless._errors import InputError
from sweepless.formats.tables._mdif import write_mdif
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter

ENTRIES = [(1, 1), (1, 2), (2, 1), (2, 2)]
PARTS = {
    "re": np.real,
    "im": np.imag,
    "mag": np.abs,
    "db": lambda s: 20 * np.log10(np.abs(s)),
    "deg": lambda s: np.angle(s, deg=True),
    "rad": np.angle,
}
S = low_pass(F, 20) * [[1, 0.5], [1, 1]]  # not reciprocal, so that a transposition shows


def table(headings, matrix=S, frequency="Freq [GHz]", size=1e9, separator=",", f=F):
    """`headings` gives each part's, with {i} and {j}."""
    columns = {frequency: f / size}
    for i, j in ENTRIES:
        for part, text in headings.items():
            columns[text.format(i=i, j=j)] = PARTS[part](matrix[:, i - 1, j - 1])
    rows = [columns, *(map(repr, row) for row in np.transpose([*columns.values()]).tolist())]
    return "".join(separator.join(row) + "\n" for row in rows)


PLAIN = table({"re": "s{i}{j}_real", "im": "s{i}{j}_imag"}, frequency="frequency_hz", size=1)


def read(tmp_path, text, name="a.csv", **options):
    return sweep_of(write(tmp_path / name, text), **options)


def circuit(f, nanohenry):
    """That of the public files: 2 ohm and L in series, then 0.5 pF to ground."""
    s = 2j * np.pi * f[:, None, None]
    return s_of_z(
        np.ones((2, 2)) / (s * 0.5e-12) + (2 + s * nanohenry * 1e-9) * np.diag([1, 0]), 50
    )


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        PLAIN.replace(",", ";").replace(".", ","),
        "Filter, first try\n\n" + PLAIN + ",,,,\n",
        table({"re": "re(S({i},{j}))", "im": "im(S({i},{j}))"}, frequency="freq", size=1),
        table(
            {"mag": '"mag(St(P{i}_T1,P{j}_T1)) []"', "rad": '"cang_rad(St(P{i}_T1,P{j}_T1)) [rad]"'}
        ),
        table({"db": "DB[S{i}{j}]", "deg": "ANG[S{i}{j}]"}, frequency="Frequency (MHz)", size=1e6),
        table({"db": "S{i},{j}/abs,dB", "deg": "S{i},{j}/arg,degrees"}, separator="    "),
        table(
            {"db": '"S{i}(1),{j}(1) (7) [Magnitude]"', "deg": '"S{i}(1),{j}(1) (7) [Phase]"'},
            separator="\t",
        ),
        table({"re": "Re(S{i}{j})", "im": "Im(S{i}{j})"}, frequency="#f/GHz", separator=" "),
        table({"re": "RE[Z{i}{j}]", "im": "IM[Z{i}{j}]"}, skrf.network.s2z(S)),
        table(
            {"re": '"re(Y({i},{j})) [mSie]"', "im": '"im(Y({i},{j})) [mSie]"'},
            1e3 * skrf.network.s2y(S),
        ),
    ],
)
def test_each_way_to_head_a_table_gives_the_same_network(tmp_path, text):
    (sample,) = read(tmp_path, text).dataset.samples
    np.testing.assert_allclose(sample.f, F)
    np.testing.assert_allclose(sample.s, S, atol=1e-9)


def test_a_table_is_in_the_reference_that_it_names_or_else_in_the_one_asked_for(tmp_path):
    sweep = read(tmp_path, PLAIN, z0=75)
    np.testing.assert_allclose(sweep.dataset.samples[0].s, S)
    assert "taken to be in 75 ohm" in sweep.notes[0]
    assert read(tmp_path, "R 75.000\n" + PLAIN).dataset.z0.tolist() == [75, 75]
    cst = '#"Frequency / GHz"\t"S1,1 [Re]"\t"S1,1 [Im]"\t"Ref.Imp. [Re]"\t"Ref.Imp. [Im]"\n#----\n'
    rows = "".join(f"{f}\t0\t0\t{z}\t0\n" for f, z in [(1, 150), (2, 75)])
    np.testing.assert_allclose(read(tmp_path, cst + rows).dataset.samples[0].s.ravel(), [0.5, 0.2])


def test_columns_of_results_are_no_parameters_and_rows_may_come_in_any_order(tmp_path):
    rows = [
        f"{f / 1e9},{s.real},{s.imag},{abs(s):.6f},{nh}"
        for k, f in enumerate(F)
        for nh in (1, 2, 4)
        for s in [low_pass(F, nh)[k, 0, 0]]
    ]
    dataset = read(tmp_path, "\n".join(["f (GHz),S11 re,S11 im,VSWR,L (nH)", *rows])).dataset
    with pytest.raises(InputError, match=r"line 3: L \(nH\) is 'n/a'"):
        read(
            tmp_path,
            "\n".join(["f (GHz),S11 re,S11 im,VSWR,L (nH)", *rows]).replace(",2\n", ",n/a\n", 1),
        )
    assert dataset.box == Box((Parameter("L", 1, 4, "nH"),))
    np.testing.assert_allclose(dataset.samples[1].s[:, 0, 0], low_pass(F, 2)[:, 0, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("s12_real", "GroupDelay(S12)"), "has no real part"),
        (PLAIN[: PLAIN.rindex(",")], "was the file cut short"),
        (PLAIN + "4e9" + ",0" * 9, "line 5: this row does not line up"),
        (PLAIN + "nan" + ",0" * 8, "line 5: the frequency is 'nan', not a number"),
        (PLAIN + "4e9" + ",#N/A" * 8, "line 5: s11_real is '#N/A'"),
        (PLAIN.partition("\n")[0], "no rows of numbers"),
        (table({"re": "re S{i}{j}", "im": "im S{i}{j}"}, frequency="f"), "in what unit"),
        (table({"mag": "mag S{i}{j}", "rad": "phase S{i}{j}"}), "degrees or in radians"),
        ("a,b\n1,2\n", "no row has the headings of S-parameters"),
    ],
)
def test_a_table_that_lacks_something_is_refused_by_that_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("names", "values"),
    [
        (["0603XY_1N0", "0603XY_2N2", "0603XY_10N"], [1, 2.2, 10]),
        (["0402HP-2N2XJLW", "0402HP-3N3XJLW", "0402HP-12NXJLW"], [2.2, 3.3, 12]),
        (["r_4R7", "r_4k7", "r_10k", "r_1M5"], [4.7, 4700, 10e3, 1.5e6]),
        (["9_um", "20_um", "1_mm"], [9, 20, 1000]),
        (["L=9_um", "L=20_um"], [9, 20]),
        (["coil_Minus40degC", "coil_Plus25degC", "coil_85degC"], [-40, 25, 85]),
        (["TMinus40", "TMinus10"], [-40, -10]),
    ],
)
def test_codes_and_words_in_names_are_read(tmp_path, names, values):
    points = files_by_point(sweep_of(write_files(tmp_path, names)))
    assert [list(point.values()) for point in points] == [[value] for value in values]


@pytest.mark.parametrize(
    "names",
    [["a_1nH", "b_2nH"], ["1_w3", "2_w5", "6_w7"], ["LQ15AN1N0C", "LQ15AN2N2C"], ["W1N3", "W2N4"]],
)
def test_a_guess_that_would_drop_a_part_of_the_names_is_an_error(tmp_path, names):
    with pytest.raises(InputError, match="--pattern"):
        sweep_of(write_files(tmp_path, names))


def test_a_pattern_reads_a_code_within_a_part_number(tmp_path):
    sweep = sweep_of(write_files(tmp_path, ["LQ15AN1N0C", "LQ15AN2N2C"]), pattern="LQ15AN{L}C")
    assert sweep.dataset.box == Box((Parameter("L", 1, 2.2, "nH"),))


def test_comments_with_colons_give_way_to_any_other_origin(tmp_path):
    headers = [f"! L: {k} nH\n" for k in (1, 2)]
    assert sweep_of(write_files(tmp_path / "a", "ab", headers)).dataset.box.names == ("L",)
    assert sweep_of(write_files(tmp_path / "b", ["w=1", "w=3"], headers)).dataset.box.names == (
        "w",
    )


def test_repeats_are_averaged_and_no_error_is_claimed_below_their_spread(tmp_path):
    for name, offset in {
        "1_a": 0,
        "1.5_a": 2e-3,
        "1.5_b": -2e-3,
        "1.25_a": 0,
        "1.75_a": 0,
        "2_a": 0,
    }.items():
        s = response(BAND, float(name[:-2])) + offset
        write(tmp_path / f"L={name}.s2p", two_port_text(BAND, s))
    result = sweepless.fit(tmp_path, error_db=-55)
    assert (result.runs, result.met, result.stop) == (5, False, "noise")
    assert result.error_db == pytest.approx(20 * np.log10(2e-3 * 2**0.5))
    assert "noise reaches -51 dB" in " ".join(result.notes)
    assert np.abs(result.model.s(BAND, L=1.5) - response(BAND, 1.5)).max() < 1e-3


@pytest.mark.parametrize("kind", ["command", "files"])
def test_solvers_take_tables_in_their_own_reference(tmp_path, kind):
    write(tmp_path / "exports/length=12.csv", PLAIN)
    copy = [
        sys.executable,
        "-c",
        "import shutil; shutil.copy('exports/length={length}.csv', 's.csv')",
    ]
    keys = {"command": copy, "ports": 2, "output": "s.csv", "inputs": "exports"}
    settings = keys if kind == "command" else {"path": "exports"}
    with solver_in(tmp_path, kind=kind, f=F, z0=75, **settings) as solver:
        np.testing.assert_allclose(solver.solve((12.0,), tmp_path / "run").sample.s, S)


def test_a_campaign_starts_from_a_table(tmp_path):
    headings = {
        "re": "re(S({i},{j})) [] - L='1.3' C='0.6'",
        "im": "im(S({i},{j})) [] - L='1.3' C='0.6'",
    }
    write(tmp_path / "old.csv", table(headings, response(BAND, 1.3, 0.6), f=BAND))
    assert "1 point that you had before" in " ".join(
        run(tmp_path, sampling='existing = "old.csv"').notes
    )


@pytest.mark.parametrize("ports", range(1, 13))
@pytest.mark.parametrize("step", [0, 1])
def test_scikit_rf_reads_our_mdif(tmp_path, ports, step):
    s = np.random.default_rng(0).random((3, ports, ports, 2)) @ [1, 1j]
    samples = tuple(Sample((x,), F, x * s, 50.0 + step * np.arange(ports)) for x in (1.0, 2.0))
    write_mdif(tmp_path / "a.mdf", Dataset(Box((Parameter("x", 1, 2),)), samples))
    np.testing.assert_allclose(skrf.io.Mdif(str(tmp_path / "a.mdf")).networks[1].s, 2 * s)
    np.testing.assert_allclose(sweep_of(tmp_path / "a.mdf").dataset.samples[1].s, 2 * s)


@pytest.mark.parametrize(
    "name",
    [
        "sonnet.csv",
        "hfss_rows.csv",
        "hfss_columns.csv",
        "cst.txt",
        "palace",
        "awr.mdf",
        "part_numbers",
        "colon_comments",
        "repeats",
    ],
)
def test_the_public_exports_hold_their_circuit(public_data, name):
    dataset = sweep_of(public_data / "exports" / name).dataset
    assert dataset.box.names == ("L",)
    assert [sample.point for sample in dataset.samples] == [(1,), (2.2,), (3.3,), (4.7,), (6.8,)]
    for sample in dataset.samples:
        np.testing.assert_allclose(sample.f[[0, -1]], [1e8, 5e9])
        noise = 2e-4 if name == "repeats" else 1e-7
        np.testing.assert_allclose(sample.s, circuit(sample.f, *sample.point), atol=noise)


def test_the_real_exports_agree_with_their_conversions(public_data):
    real, sweeps = public_data / "exports/real", public_data / "sweeps"
    cold = sweep_of(real / "spar_vb.mdm").dataset
    assert (cold.box.names, len(cold.samples)) == (("vbe",), 25)
    theirs = skrf.Network(sweeps / "ihp_hbt_cold/cold_vbe=0.6V.s2p")
    np.testing.assert_allclose(cold.samples[-1].s, theirs.s, atol=1e-6)
    (coupler,) = sweep_of(real / "dc_gap=200nm_Lc=10um.sparam").dataset.samples
    theirs = skrf.Network(sweeps / "siepic_coupler/dc_gap=200nm_Lc=10um.s4p")
    np.testing.assert_allclose(coupler.s, theirs.s, atol=1e-6)
    first = sweep_of(real / "test_3p_gmdif.mdf").dataset.samples[0]
    np.testing.assert_allclose(first.s, skrf.io.Mdif(str(real / "test_3p_gmdif.mdf")).networks[0].s)
    (palace,) = sweep_of(real / "port-S.csv").dataset.samples
    assert palace.entries[:, 0].all()
    assert not palace.entries[1, 1]
    points = [s.point for s in sweep_of(public_data / "exports/signs_in_words").dataset.samples]
    assert points == [(-40,), (25,), (85,)]
    assert sweep_of(sweeps / "ihp_lines").dataset.box == Box((Parameter("x", 9, 155, "um"),))


def test_a_cst_export_that_a_spreadsheet_quoted_again(tmp_path):
    head = '"#""Frequency / GHz"""\tS1,1 [Real Part]\tS1,1 [Imaginary Part]\n#------\n'
    (path := tmp_path / "cst.txt").write_text(f"{head}1\t0.1\t0.2\n2\t0.3\t0.4\n")
    (sample,) = sweep_of(path).dataset.samples
    assert (sample.f.tolist(), sample.s.ravel().tolist()) == ([1e9, 2e9], [0.1 + 0.2j, 0.3 + 0.4j])
