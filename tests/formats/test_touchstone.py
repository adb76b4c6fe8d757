import pickle
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sweep_kit import F, low_pass, s_of_z, seeded, two_port_text, write

from sweepless import InputError
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.formats.touchstone._reader import parse_touchstone, read_touchstone
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.space._units import Quantity

Z = np.array([[60 + 5j, 10 - 2j], [25 + 1j, 40 - 30j]])  # not reciprocal, so that order shows
ROW = "0.1 0.2 0.3 0.4 0.5 0.6 0.7 0.8"
MATRIX = np.array([[0.1 + 0.2j, 0.5 + 0.6j], [0.3 + 0.4j, 0.7 + 0.8j]])
V1 = "# GHz S RI R 50\n"
V2 = "[Version] 2.0\n" + V1 + "[Number of Ports] 2\n"


def pairs(values):
    return " ".join(f"{value.real:.17g} {value.imag:.17g}" for value in np.ravel(values))


def immittance(kind):
    (a, b), (c, d) = Z
    h = np.array([[a * d - b * c, b], [-c, 1]]) / d
    return {"Z": Z, "Y": np.linalg.inv(Z), "H": h, "G": np.linalg.inv(h)}[kind]


@pytest.mark.parametrize(
    ("kind", "powers"),
    [("Z", -1), ("Y", 1), ("H", [[-1, 0], [0, 1]]), ("G", [[1, 0], [0, -1]])],
)
def test_version_1_normalises_each_entry_by_its_dimension(kind, powers):
    normalised = immittance(kind) * 75.0 ** np.array(powers)
    network = parse_touchstone(f"# Hz {kind} RI R 75\n1 {pairs(normalised.T)}\n", "a.s2p")
    assert_allclose(network.s[0], s_of_z(Z, 75))


@pytest.mark.parametrize("kind", "ZYHG")
def test_version_2_does_not_normalise(kind):
    text = V2.replace(" S ", f" {kind} ") + "[Two-Port Data Order] 12_21\n[Reference] 20\n75\n"
    network = parse_touchstone(f"{text}[Network Data]\n1 {pairs(immittance(kind))}\n", "a.ts")
    assert_allclose(network.s[0], s_of_z(Z, [20, 75]))
    assert_array_equal(network.z0, [20, 75])


@pytest.mark.parametrize(
    ("options", "row", "hertz", "z0"),
    [
        ("#", "0.1 90", 2e9, 50),
        ("#R 75 db MHz", "-20 90", 2e6, 75),
        ("  # khz s ri r50,5", "0 0,1", 2e3, 50.5),
        ("# HZ S RI R 50 ! R 75", "0.0D+00 1.0D-01", 2, 50),
    ],
)
def test_option_lines(options, row, hertz, z0):
    network = parse_touchstone(f"{options}\n2 {row}\n", "a.s1p")
    assert (network.f[0], network.z0[0]) == (hertz, z0)
    assert_allclose(network.s, 0.1j, atol=1e-15)


@pytest.mark.parametrize(
    "line",
    [
        f"1,5 {ROW.replace('.', ',')}",
        f"1,5;{ROW.replace('.', ',').replace(' ', ';')}",
        f"1.5,{ROW.replace(' ', ',')}",
        f"1.5, {ROW.replace(' ', ', ')},",
        "1.5\t" + ROW.replace(" ", "\u00a0") + " ! remark",
        f"1.5 {ROW[:15]}\n{ROW[15:]}",
    ],
)
@pytest.mark.parametrize("name", ["a.s2p", "A.S2P", "a.txt"])
def test_ways_to_write_a_row(line, name):
    network = parse_touchstone(f"{V1}{line}\n", name)
    assert_array_equal(network.f, [1.5e9])
    assert_array_equal(network.s, [MATRIX])


@pytest.mark.parametrize(("layout", "order"), [("Lower", "123456"), ("Upper", "124356")])
def test_triangular_matrices(layout, order):
    header = V2.replace("Ports] 2", "Ports] 3") + f"[Matrix Format] {layout}\n[Network Data]\n"
    network = parse_touchstone(f"{header}1 {' 0 '.join(order)} 0\n[End]\n", "a.ts")
    assert_array_equal(network.s[0], [[1, 2, 4], [2, 3, 5], [4, 5, 6]])


def test_minus_infinite_decibels_are_zero():
    assert parse_touchstone("# GHz S DB\n1 -inf 0\n", "a.s1p").s[0, 0, 0] == 0


def test_a_falling_frequency_is_sorted_and_not_taken_for_noise_data():
    f = np.array([2e9, 3e9, 1e9, 3e9])
    network = parse_touchstone(two_port_text(f, low_pass(f, 3)) + "2e9 1 .5 30 .4\n", "a.s2p")
    assert_array_equal(network.f, F)
    assert_allclose(network.s, low_pass(F, 3))
    assert len(network.notes) == 3


def test_a_frequency_measured_twice_is_averaged():
    network = parse_touchstone(V1 + "1 0.500 0\n1 0.502 0\n2 0 0\n", "a.s1p")
    assert_allclose(network.s.ravel(), [0.501, 0])
    assert "differed by 0.002" in network.notes[0]


@pytest.mark.parametrize("waves", ["traveling", "power", "pseudo"])
def test_complex_references_follow_their_wave_definition(waves):
    """The file's S is made from each definition's own formula, for a network of known Z."""
    rows = []
    for index, z0 in enumerate(np.array([[30 - 10j, 70 + 20j], [35 - 5j, 60 + 25j]])):
        scale = {"traveling": z0**-0.5, "power": z0.real**-0.5, "pseudo": z0.real**0.5 / abs(z0)}
        k, reflected = np.diag(scale[waves]), np.diag(z0.conj() if waves == "power" else z0)
        s = k @ (Z - reflected) @ np.linalg.inv(k @ (Z + np.diag(z0)))
        rows.append(f"{index} {pairs(s.T)}\n! Gamma 1 2\n! 3 4\n! Port Impedance{pairs(z0)}\n")
    header = "" if waves == "traveling" else f"! S-parameter uses the {waves} definition\n"
    network = parse_touchstone(header + "# GHz S RI\n" + "".join(rows), "a.s2p")
    assert_allclose(network.s, [s_of_z(Z, 50)] * 2)
    assert waves in network.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        f"# GHz S RI\n! TERM 25 0 75 0\n1 {ROW}\n",
        f"! FTERM 25 0 0 0 &\n! 75.0 0 0 0\n{V1}1 {ROW}\n",
        f"# GHz S RI R 25 75\n1 {ROW}\n",
        f"# GHz S RI\n1 {ROW} ! Port Impedance 25 0 75 0\n",
        f"# GHz S RI\n1 {ROW}\n! Port Impedance 24.9999999767 1e-9 75 0\n",
    ],
)
def test_real_references_are_kept_wherever_they_stand(text):
    network = parse_touchstone(text, "a.s2p")
    assert (network.z0.tolist(), network.notes) == ([25, 75], ())
    assert_allclose(network.s[0], MATRIX)


def test_a_through_renormalises_though_it_has_no_z_or_y():
    through = parse_touchstone(V1 + "1 0 0 1 0 1 0 0 0\n", "a.s2p").renormalised([25, 100])
    assert_allclose(through.s[0], [[0.6, 0.8], [0.8, -0.6]])


def test_mixed_modes_of_two_separate_loads():
    one, two = 0.2, -0.6
    mixed = np.array([[one + two, two - one], [two - one, one + two]]) / 2
    text = f"{V2}[Mixed-Mode Order] D2,1\nC2,1\n[Network Data]\n1 {pairs(mixed)}\n"
    assert_allclose(parse_touchstone(text, "a.ts").s[0], np.diag([one, two]), atol=1e-15)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s2p", "", "a.s2p: the file is empty"),
        ("a.s2p", f"1 {ROW}\n", "line 1: .*before any option line"),
        ("a.s2p", f"# GHz S RA\n1 {ROW}\n", "line 1: 'ra' has no meaning"),
        ("a.s2p", f"{V1}1 {ROW}\n2 {ROW[:15]}\n", "line 3: .*ends after 5"),
        ("a.s2p", f"{V1}1 {ROW}\n2 {ROW[4:]}\n3 {ROW} 0.9\n", "line 3: .*do not add up"),
        ("a.s2p", f"{V1}1 0 0\n2 0 0\n3 0 0\n", "laid out as a 1-port"),
        ("a.s1p", f"{V1}1 {ROW}\n", "laid out as a 2-port"),
        ("a.s1p", f"{V1}1 0 0\n2 nan 0\n", "line 3: .*not finite"),
        ("a.s1p", f"{V1}1 1.#INF 0\n", "line 2: '1.#INF' is not a number"),
        ("a.s1p", f"{V1}1_0 0 0\n", "line 2: '1_0' is not a number"),
        ("a.s1p", f"{V1}1,000 0.5 0\n", "line 2: .*mixes decimal marks"),
        ("a.s1p", f"{V1}-1 0 0\n", "line 2: .*negative"),
        ("a.s1p", f"{V1}1 0 0\n2 0 0\n1 0.5 0\n", "line 4: .*again with other data"),
        ("a.s1p", f"{V1}1 0 0\n# MHz S RI\n2 0 0\n", "line 3: the options change"),
        ("a.s1p", "# GHz S RI R 0\n1 0 0\n", "no positive real part"),
        ("a.s1p", "# GHz Z RI R 50\n1 -1 0\n", "line 2: .*no S-parameters"),
        ("a.s1p", "# GHz H RI R 50\n1 1 0\n", "for two ports"),
        ("a.s1p", f"{V1}1 0 0\n! Port Impedance 9 0\n2 0 0\n", "line 4: each frequency needs"),
        ("a.s2p", f"{V1}1 {ROW}\n! Port Impedance 50 0 9 0 9 0 50 0\n", "line 3: .*coupled"),
        ("a.s2p", f"{V1}1 {ROW}\n! Port Impedance 50 0\n", "line 3: 2 numbers"),
        ("a.ts", f"{V2}[Number of Frequencies] 2\n1 {ROW}\n", "line 4: .*is 2, but the data has 1"),
        ("a.ts", f"{V2}[Reference] 50\n[Network Data]\n1 {ROW}\n", "line 4: .*1 impedances"),
        ("a.ts", f"{V2}[Sparse Matrix Mapping]\n", "line 4: .*not supported"),
        ("a.ts", f"{V2}[Mixed-Mode Order] D1,2 S1\n[Network Data]\n1 {ROW}\n", "line 4: .*one S"),
        ("a.ts", f"{V2}1 {ROW}\n[End]\n2 {ROW}\n", "line 6: .*after .End"),
        ("a.s1p", f"! TERM 50 20\n{V1}1 0 0\n", "TERM does not give each port a plain"),
        ("a.s1p", "# GHz Z RI\n1 1 0\n! Port Impedance 9 0\n", "only single-ended S"),
        ("a.s99999p", f"{V1}1 0 0\n", "99,999 ports; the limit is 512"),
    ],
)
def test_faults_are_named_with_their_line(name, text, message):
    with pytest.raises(InputError, match=message):
        parse_touchstone(text, name)


@pytest.mark.parametrize(
    ("form", "scale", "lost"), [("{:.6e}", 1, 1), ("{:.6f}", 1, 1), ("{}", 1e-8, 1), ("{}", 1, 12)]
)
def test_a_file_cut_within_its_last_number(form, scale, lost):
    text = V1 + "\n".join(f"{k} 0.1 {form.format(scale * np.sin(k))}" for k in range(1, 15))
    assert len(parse_touchstone(text, "a.s1p").f) == 14
    with pytest.raises(InputError, match=r"line 15: .*cut short"):
        parse_touchstone(text[:-lost], "a.s1p")


class _Touching:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("protocol", [0, 4])
@pytest.mark.parametrize("name", ["a.s2p", "a.ntwk", "a.mdf"])
def test_no_file_is_tried_as_a_pickle(tmp_path, name, protocol):
    (tmp_path / name).write_bytes(pickle.dumps(_Touching(tmp_path / "touched"), protocol))
    with pytest.raises(InputError):
        read_data_file(tmp_path / name)
    assert not (tmp_path / "touched").exists()


@seeded
@given(st.sampled_from([1, 2, 3, 5, 11]), st.integers(1, 4), st.booleans(), st.integers(0, 999))
def test_written_files_read_back_exactly_here_and_in_scikit_rf(tmp_path, ports, count, one, seed):
    random = np.random.default_rng(seed)
    f = np.cumsum(random.uniform(0, 1e9, count))
    s = random.normal(size=(count, ports, ports, 2)) @ [1, 1j] * 10.0 ** random.integers(-20, 2)
    z0 = np.resize(random.uniform(1, 100, 1 if one else ports), ports)
    path, variables = tmp_path / f"a.s{ports}p", {"L": Quantity(random.normal(), "mm")}
    write_touchstone(path, f, s, z0, variables, ["two\nlines"])
    ours, theirs = read_touchstone(path), skrf.Network()
    theirs.read_touchstone(str(path))
    for read in (ours, theirs):
        assert_array_equal(read.f, f)
        assert_array_equal(read.s, s)
        assert np.all(read.z0 == z0)
    assert ours.variables == variables


def test_the_writer_refuses_a_name_with_other_ports(tmp_path):
    with pytest.raises(InputError, match=r"name the file \.s2p"):
        write_touchstone(tmp_path / "a.s4p", F, low_pass(F, 1), np.full(2, 50.0))


@seeded
@given(st.data())
def test_a_lost_or_doubled_number_never_goes_unnoticed(data):
    ports = data.draw(st.sampled_from([1, 3, 4]))
    lines = [[str(k)] * (row == 0) + ["0.5"] * 2 * ports for k in (1, 2) for row in range(ports)]
    line = data.draw(st.sampled_from(lines))
    line.pop() if data.draw(st.booleans()) else line.append("0.5")
    with pytest.raises(InputError, match="line"):
        parse_touchstone(V1 + "".join(" ".join(each) + "\n" for each in lines), f"a.s{ports}p")


SAMPLES = {
    "a.s2p": f"! Variables:\n! w = 2um\n{V1}1 {ROW}\n! Port Impedance 40 1 50 0\n",
    "a.ts": f"{V2}[Reference] 50 50\n[Mixed-Mode Order] D1,2 C1,2\n[Network Data]\n1 {ROW}\n[End]",
    "a.mdf": "VAR w = 1\nBEGIN ACDATA\n# GHz S RI R 50\n% F n11x n11y\n1 0.1 0.2\nEND\n",
    "b.mdf": "BEGIN a\n% freq(real) Z[1,1](complex) PortZ[1](complex)\n1 9 2 50 0\nEND\n",
    "a.cti": "CITIFILE A\nVAR freq MAG 1\nDATA S[1,1] RI\nSEG_LIST_BEGIN\nSEG 1 1 1\nSEG_LIST_END\n"
    "BEGIN\n0.1,0.2\nEND\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
@seeded
@given(st.data())
def test_a_damaged_file_gives_sound_data_or_a_message(tmp_path, name, data):
    text = SAMPLES[name]
    start, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 8))
    words = st.sampled_from(["", " nan ", "1e999", "\n"]) | st.text("019-.,e!#[]% \n", max_size=3)
    damaged = text[:start] + data.draw(words) + text[start + length :]
    with suppress(InputError):
        for network in read_data_file(write(tmp_path / name, damaged)):
            assert network.s.shape == (len(network.f), len(network.z0), len(network.z0))
            assert np.isfinite(network.s).all() and (network.z0 > 0).all()
