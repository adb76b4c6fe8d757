"""Files as tools wrote them, against values worked out here from each format's rules."""

import csv
import re

import numpy as np
import pytest
import skrf
from numpy.testing import assert_allclose, assert_array_equal
from sweep_kit import s_of_z, sweep_of

from sweepless import InputError
from sweepless.formats.sweeps._data_files import read_data_file

# name: ports, hertz, form, references. Each holds S in full matrices, in real references.
PLAIN = {
    "3port.s3p": (3, 1e9, "ri", 50),
    "Clarity_example.S2P": (2, 1, "ri", 50),
    "RS_ZVR_1.20_beta_f.s2p": (2, 1, "db", 50),
    "Spiral_Inductor_Microstrip_Spiral.s2p": (2, 1e9, "ma", 50),
    "Test_1_6.S2P": (2, 1, "db", 50),
    "ansys.ts": (3, 1e9, "ma", [1, 50, 50]),
    "cpw,t=35um.s2p": (2, 1, "ma", 50),
    "cst_example_6ports_V2.ts": (6, 1e6, "ma", 15.063),
    "designer_variable_coupler_ideal_20deg.s4p": (4, 1e9, "ri", 50),
    "ex_5.ts": (4, 1e9, "ma", [50, 75, 0.01, 0.01]),
    "helic_example_6ports_V2.ts": (6, 1e6, "ri", [50, 75, 0.01, 1, 2, 3]),
    "ind_d20_w7_sp3_nw1_r10_ihp-sg13g2.s2p": (2, 1, "ri", 50),
    "reim.s3p": (3, 1e9, "ri", 50),
    "test_encoding_ISO-8859-1.s2p": (2, 1e9, "ri", 50),
    "test_encoding_UTF-8-SIG.s2p": (2, 1e9, "ri", 50),
    "test_encoding_unknown.s2p": (2, 1e9, "ri", 50),
    "tlinp.s2p": (2, 1e6, "db", 50),
}
# name: ports. HFSS files in GHz and MA, with their port impedances in comments.
HFSS = {
    "ansys_terminal_data.s4p": 4,
    "circuit_vi_Coaxial_T.s3p": 3,
    "hfss2019R2_test_multiport.s6p": 6,
    "hfss2020R2_test_multiport.s6p": 6,
    "hfss_18.2.s3p": 3,
    "hfss_twoport.s2p": 2,
}


@pytest.fixture
def folder(public_data):
    return public_data / "formats"


def read(path):
    [network] = read_data_file(path)
    return network


def polar(size, degrees):
    return size * np.exp(1j * np.radians(degrees))


def written(path, ports, form, frequencies=None):
    """The frequencies and matrices as they stand in the file."""
    text = path.read_text("latin-1").split("[Network Data]")[-1].removeprefix("ï»¿")
    numbers = np.array(re.sub(r"[!#\[].*", "", text).split(), dtype=float)
    width = 1 + 2 * ports**2
    table = numbers[: frequencies and frequencies * width].reshape(-1, width)
    a, b = table[:, 1::2], table[:, 2::2]
    values = a + 1j * b if form == "ri" else polar(a if form == "ma" else 10 ** (a / 20), b)
    matrices = values.reshape(-1, ports, ports)
    return table[:, 0], matrices.mT if ports == 2 else matrices


@pytest.mark.parametrize("name", PLAIN)
def test_plain_s_parameters(folder, name):
    ports, hertz, form, z0 = PLAIN[name]
    f, s = written(folder / name, ports, form)
    network = read(folder / name)
    assert_allclose(network.f, f * hertz)
    assert_allclose(network.s, s, atol=1e-15)
    assert np.all(network.z0 == z0)


@pytest.mark.parametrize("name", HFSS)
def test_hfss_port_impedances(folder, name):
    """HFSS defines Z = √Z0 (1 - S)⁻¹ (1 + S) √Z0."""
    ports = HFSS[name]
    f, s = written(folder / name, ports, "ma")
    blocks = re.findall(r"Port Impedance(.*(?:\n!.*)*)", (folder / name).read_text("latin-1"))
    z0 = np.array([block.replace("!", "").split() for block in blocks], dtype=float).view(complex)
    root = np.sqrt(z0 if z0.shape[1] == ports else z0[:, :: ports + 1])
    z = root[:, :, None] * np.linalg.solve(np.eye(ports) - s, np.eye(ports) + s) * root[:, None]
    network = read(folder / name)
    assert_allclose(network.f, f * 1e9)
    assert_allclose(network.s, s_of_z(z, 50), atol=1e-10)


@pytest.mark.parametrize("name", ["hfss_twoport.s2p", "circuit_vi_Coaxial_T.s3p"])
def test_scikit_rf_renormalises_hfss_files_alike(folder, name):
    file = skrf.io.Touchstone(folder / name)
    theirs = skrf.Network(f=file.f, s=file.s, z0=file.z0, s_def=file.s_def)
    theirs.renormalize(50)
    assert_allclose(read(folder / name).s, theirs.s, atol=1e-9)


def test_power_waves(folder):
    """Γ = (Z - Z0*) / (Z + Z0)."""
    _, s = written(folder / "hfss_oneport_powerwave.s1p", 1, "ri")
    z0 = np.array([30 - 10j, 20 + 10j])[:, None, None]
    z = (z0.conj() + s * z0) / (1 - s)
    assert_allclose(read(folder / "hfss_oneport_powerwave.s1p").s, (z - 50) / (z + 50))


def test_the_first_of_two_option_lines_counts(folder):
    _, s = written(folder / "double_option_line.s2p", 2, "ri")
    z = np.linalg.solve(np.eye(2) - s, (10 - 10j) * np.eye(2) + (10 + 10j) * s)
    assert_allclose(read(folder / "double_option_line.s2p").s, s_of_z(z, 50))


@pytest.mark.parametrize(
    ("name", "count", "hertz", "z0"),
    [("BFU520_05V0_010mA_NF_SP.s2p", 37, 1e6, 50), ("ex_17.ts", 2, 1e9, [50, 25])],
)
def test_noise_blocks_are_left_out(folder, name, count, hertz, z0):
    f, s = written(folder / name, 2, "ma", count)
    network = read(folder / name)
    assert_allclose(network.f, f * hertz)
    assert_allclose(network.s, s)
    assert np.all(network.z0 == z0) and abs(network.s[0, 1, 0]) > 3
    assert network.notes == ("Noise data was ignored.",)


def test_a_lower_matrix_equals_the_full_one(folder):
    lower, full = read(folder / "ex_6.ts"), read(folder / "ex_5.ts")
    assert_array_equal(lower.s, full.s)
    assert_array_equal(lower.z0, full.z0)


@pytest.mark.parametrize(("name", "z0"), [("ex_9.s1p", 75), ("ex_10.ts", 20)])
def test_one_impedance_written_in_both_versions(folder, name, z0):
    z = polar(np.array([74.25, 60, 53.025, 30, 0.75]), [-4, -22, -45, -62, -89])
    assert_allclose(read(folder / name).s.ravel(), (z - z0) / (z + z0))


def test_h_parameters(folder):
    _, [[[a, b], [c, d]]] = written(folder / "ex_11.s2p", 2, "ma")
    s = [[(a - 1) * (d + 1) - b * c, 2 * b], [-2 * c, (1 + a) * (1 - d) + b * c]]
    network = read(folder / "ex_11.s2p")
    assert_allclose(network.s[0], np.array(s) / ((a + 1) * (d + 1) - b * c))
    assert network.f[0] == 2e3


def modes(differential, common):
    """The rows D2,3 D6,5 C2,3 C6,5 S4 S1."""
    p = dict(enumerate(np.eye(6), start=1))
    pairs = [(p[2], p[3]), (p[6], p[5])]
    rows = [differential * (a - b) for a, b in pairs] + [common * (a + b) for a, b in pairs]
    return np.array([*rows, p[4], p[1]])


def test_mixed_mode_s(folder):
    """Mode waves are (a₊ ∓ a₋) / √2."""
    _, [mixed] = written(folder / "ex_16.ts", 6, "ri")
    m = modes(0.5**0.5, 0.5**0.5)
    assert_allclose(m @ read(folder / "ex_16.ts").s[0] @ m.T, mixed)


def test_mixed_mode_y(folder):
    """Vd = V₊ - V₋, Vc = (V₊ + V₋) / 2, Id = (I₊ - I₋) / 2 and Ic = I₊ + I₋."""
    _, [mixed] = written(folder / "Example17.ts", 6, "ri")
    z = np.linalg.inv(np.linalg.inv(modes(0.5, 1)) @ mixed @ modes(1, 0.5))
    expected = s_of_z(z, [50, 75, 75, 50, 0.01, 0.01])
    assert_allclose(read(folder / "Example17.ts").s[0], expected, atol=1e-12)


@pytest.mark.parametrize("name", ["Example5.s4p", "sonnetvars.s3p"])
def test_headers_without_data_are_refused(folder, name):
    with pytest.raises(InputError, match="a header but no data"):
        read(folder / name)


def test_those_headers_with_data_added(folder, tmp_path):
    for name, ports in (("Example5.s4p", 4), ("sonnetvars.s3p", 3)):
        (tmp_path / name).write_text((folder / name).read_text() + "\n1" + " 0 0" * ports**2)
    assert_array_equal(read(tmp_path / "Example5.s4p").z0, [0.01, 0.01, 50, 50])
    expected = {"p1": (0.03, ""), "p2": (0.03, ""), "p3": (100, ""), "p4": (2.5, "um")}
    assert read(tmp_path / "sonnetvars.s3p").variables == expected


@pytest.mark.parametrize(
    ("name", "count", "variable", "value"),
    [
        ("hfss_twoport.s2p", 14, "cc_h", (6.7, "um")),
        ("circuit_vi_Coaxial_T.s3p", 3, "Pin", (500, "kW")),
        ("designer_variable_coupler_ideal_20deg.s4p", 3, "$phase_tuner_Index", (1, "")),
        ("cst_example_6ports_V2.ts", 13, "FW_Zcenter", (610.6, "")),
        ("reim.s3p", 2, "len", (3425, "")),
        ("3port.s3p", 5, "w", (3.714, "um")),
    ],
)
def test_variables_in_headers(folder, name, count, variable, value):
    network = read(folder / name)
    variables = network.variables or network.remarks
    assert (len(variables), variables[variable]) == (count, value)


def test_generalised_mdif_is_a_series_capacitor(folder):
    networks = read_data_file(folder / "test_2p_gmdif.mdf")
    assert [n.variables["Cm"].value for n in networks] == [7e-16, 8e-16, 9e-16, 1e-15]
    for network in networks:
        through = 100 / (100 + 1 / (2j * np.pi * network.f * network.variables["Cm"].value))
        assert_allclose(network.s[:, 1, 0], through, rtol=1e-6)
        assert_allclose(network.s[:, 0, 0], 1 - through, rtol=1e-6)


@pytest.mark.parametrize("name", ["test_2p_gmdif_z.mdf", "test_2p_gmdif_yz.mdf"])
def test_mdif_without_s(folder, name):
    z = np.array([[11 - 13.2629119j, -13.2629119j], [-13.2629119j, -39.7887358j]])
    first, *others = read_data_file(folder / name)
    assert (first.f[0], first.variables, len(others)) == (6e8, {"Cm": (1e-11, "")}, 4)
    assert_allclose(first.s[0], s_of_z(z, 50), atol=1e-7)


def test_awr_mdif_follows_its_column_names(folder):
    networks = read_data_file(folder / "test_2p_gmdif_2.mdf")
    assert [n.variables["L1"].value for n in networks] == list(range(10, 39, 4))
    assert_allclose(networks[0].s[0, 0, 1], polar(10 ** (-40.635912 / 20), 154.35237))
    assert_allclose(networks[0].s[0, 1, 0], polar(10 ** (-42.635912 / 20), 150.35237))


def test_citi_grid_order_shows_in_the_circuit(folder):
    """The file's circuit has R1 in series with port 1, so Re Z11 must be R1 at every point."""
    networks = read_data_file(folder / "test_2p_citi_2params.cti")
    assert len(networks) == 24
    assert_allclose(networks[0].s[1, 0, 0], polar(0.680384564, -153.943375))
    for network in networks:
        z = 50 * np.linalg.solve(np.eye(2) - network.s, np.eye(2) + network.s)
        assert_allclose(z[:, 0, 0].real, network.variables["R1"].value, rtol=1e-5)
        assert_allclose(
            2 * np.pi * network.f * z[:, 1, 1].imag * network.variables["Cm"].value, -1, rtol=1e-3
        )


def test_citi_with_frequency_alone(folder):
    network = read(folder / "test_2p_only_freq_VAR.cti")
    assert (len(network.f), network.f[1], network.variables) == (249, 12589.25412, {})
    assert network.s[0, 1, 1] == 0.000136593593 - 3.33175426e-07j
    assert network.s[0, 0, 1] == 0.9998634064021974 - 3.769313933083704e-07j


@pytest.mark.parametrize(
    "name", ["openems_stub", "phase_shifter", "bus_resonator", "ku_filter", "uncorrected_lines"]
)
def test_a_folder_gives_the_points_of_its_manifests(public_data, name):
    folder, expected = public_data / "sweeps" / name, {}
    for manifest in folder.glob("*.csv"):
        for file, *values in list(csv.reader(manifest.read_text().splitlines()))[1:]:
            expected[tuple(map(float, values))] = read(folder / file).s
    samples = sweep_of(folder).dataset.samples
    assert [sample.point for sample in samples] == sorted(expected)
    for sample in samples:
        assert_array_equal(sample.s, expected[sample.point])
