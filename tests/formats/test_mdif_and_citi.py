import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skrf.networkSet import NetworkSet
from sweep_kit import F, low_pass, seeded, sweep_of, write

from sweepless import InputError
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.formats.tables._mdif import write_mdif
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter

BLOCK = "BEGIN ACDATA\n# GHz S RI R 50\n% F n11x n11y\n1 0.1 0.2\nEND\n"
CITI = """CITIFILE A.01.00
NAME DATA
CONSTANT gap 3
VAR FREQ MAG 3
VAR w MAG 2
DATA S RI
SEG_LIST_BEGIN
SEG 1e9 3e9 3
SEG_LIST_END
VAR_LIST_BEGIN
7
9
VAR_LIST_END
BEGIN
1,0
2,0
3,0
4,0
5,0
6,5
END
"""


def random_sweep(ports, z0, seed):
    random = np.random.default_rng(seed)
    values = np.sort(random.normal(size=3)).tolist()
    responses = random.normal(size=(3, len(F), ports, ports, 2)) @ [1, 1j]
    samples = (Sample((v,), F, s, z0) for v, s in zip(values, responses, strict=True))
    return Dataset(Box((Parameter("L", values[0], values[-1], "mm"),)), tuple(samples))


@seeded
@given(st.sampled_from([1, 2, 3, 11]), st.booleans(), st.integers(0, 999))
def test_a_written_sweep_reads_back_exactly(tmp_path, ports, uniform, seed):
    dataset = random_sweep(ports, 40.5 + np.arange(ports) * (not uniform), seed)
    write_mdif(tmp_path / "a.mdf", dataset, ["A title"])
    read = sweep_of(tmp_path / "a.mdf").dataset
    assert read.box == dataset.box
    assert_array_equal(read.z0, dataset.z0)
    assert_array_equal(read.points, dataset.points)
    assert_array_equal([each.s for each in read.samples], [each.s for each in dataset.samples])


@pytest.mark.parametrize("z0", [[50, 50], [75, 75, 75], [25, 75]])
def test_scikit_rf_reads_the_written_sweep(tmp_path, z0):
    dataset = random_sweep(len(z0), np.array(z0, dtype=float), 1)
    write_mdif(tmp_path / "a.mdf", dataset)
    networks = skrf.io.Mdif(str(tmp_path / "a.mdf")).networks
    for network, sample in zip(networks, dataset.samples, strict=True):
        assert network.params == {"L": sample.point[0]}
        assert_allclose(network.s, sample.s)


def test_a_sweep_that_scikit_rf_wrote(tmp_path):
    networks = [
        skrf.Network(f=F, s=low_pass(F, value) * [1, 0.5], params={"L": value}, name=f"n{value}")
        for value in (1.0, 2.0)
    ]
    NetworkSet(networks).write_mdif(str(tmp_path / "a.mdf"))
    dataset = sweep_of(tmp_path / "a.mdf").dataset
    assert dataset.points.tolist() == [[1], [2]]
    assert_allclose(dataset.samples[1].s, networks[1].s)


def test_mdif_variables_hold_until_set_again_and_noise_is_skipped(tmp_path):
    block = BLOCK.replace("# GHz S RI R 50", "#AC( MHz S RI R 75 FC 1 0 )")
    noise = "BEGIN NDATA\n# GHz S MA R 50\n% F nfmin n11x n11y rn\n1 2 0.5 30 0.4\nEND\n"
    text = f'REM x\nVAR a = "2 mm"\nVAR b(1)=1\n{block}{noise}VAR b(1)=2\n{block}'
    first, second = read_data_file(write(tmp_path / "a.dat", text))
    assert second.variables == {"a": (2, "mm"), "b": (2, "")}
    assert (first.f[0], first.z0[0], first.s[0, 0, 0]) == (1e6, 75, 0.1 + 0.2j)


def test_complex_port_impedances_of_ads_go_with_power_waves(tmp_path):
    text = "BEGIN SP\n% freq(real) S[1,1](complex) PortZ[1](complex)\n1 0 0 30 10\nEND\n"
    [network] = read_data_file(write(tmp_path / "a.mdf", text))
    assert_allclose(network.s, (30 - 10j - 50) / (30 - 10j + 50))


def test_the_last_citi_variable_changes_fastest_even_if_it_is_not_frequency(tmp_path):
    networks = read_data_file(write(tmp_path / "a.txt", CITI + CITI.replace("gap 3", "gap 4")))
    assert len(networks) == 4
    assert networks[3].variables == {"gap": (4, ""), "w": (9, "")}
    assert_array_equal(networks[3].f, F)
    assert_array_equal(networks[3].s.ravel(), [2, 4, 6 + 5j])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.mdf", BLOCK.replace("END\n", ""), "line 1: this block has no END"),
        ("a.mdf", BLOCK.replace(" 0.2", "\n2 0.1 0.2"), "line 5: the row that starts on line 4"),
        ("a.mdf", BLOCK.replace("# GHz S RI R 50\n", ""), "no option line"),
        ("a.mdf", BLOCK.replace("% F n11x n11y\n", ""), "no % line"),
        ("a.mdf", BLOCK.replace(" S ", " Z "), "line 2: .*normalised"),
        ("a.mdf", BLOCK.replace("R 50", "R 50 FC 2 0"), "line 2: 'fc'"),
        ("a.cti", CITI.replace("5,0\n", ""), "line 14: .*5 values, but the VAR lines make 6"),
        ("a.cti", CITI.replace("5,0", "5,1,0,2"), "line 19: expected 2 numbers"),
        ("a.cti", CITI.replace("7\n", ""), r"declare \[3, 2\] values"),
        ("a.cti", CITI.removesuffix("END\n"), "line 14: END is missing"),
        ("a.cti", CITI.replace("S RI", "S MAG"), "given as MAG"),
        ("a.cti", CITI.replace("FREQ", "angle"), "no VAR is called freq"),
        ("a.cti", CITI.replace("3e9 3", "3e9 1e12"), "frequencies; the limit is"),
    ],
)
def test_faults_are_named(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read_data_file(write(tmp_path / name, text))
