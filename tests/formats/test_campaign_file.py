import numpy as np
import pytest

from sweepless import InputError
from sweepless.campaign._settings import read_campaign
from sweepless.samples._goal import Goal
from sweepless.space._box import Box, Parameter

CLEAN = """\
# Länge in µm
[frequency]
start = "1 GHz"
stop = "10 GHz"
points = 10

[parameters]
length = { min = 6.5, max = 10.5, unit = "mm", resolution = 0.01 }

[solver]
kind = "python"
function = "structures.py:taper"

[target]
error_db = -50
"""


def read(tmp_path, text=CLEAN, encoding="utf-8"):
    (tmp_path / "my.toml").write_bytes(text.encode(encoding))
    return read_campaign(tmp_path / "my.toml")


def test_values_and_defaults(tmp_path):
    campaign = read(tmp_path)
    assert campaign.frequency.grid().tolist() == [n * 1e9 for n in range(1, 11)]
    assert campaign.box == Box((Parameter("length", 6.5, 10.5, "mm", 0.01),))
    assert campaign.goal == Goal(error_db=-50)
    assert (campaign.strategy, campaign.execution.workers) == ("adaptive", 1)


def test_units_orders_and_other_grids(tmp_path):
    text = CLEAN.replace("min = 6.5", 'min = "6500 µm"').replace("-50", '"-50 dB"')
    text = text.replace("points = 10", 'points = 11\nspacing = "log"')
    campaign = read(tmp_path, text + '[model]\npoles = 8\ndc_zeros = ["S21", "S12,3"]')
    assert campaign.box.parameters[0].low == 6.5
    assert campaign.goal == Goal(error_db=-50, poles=8, dc_zeros=((1, 0), (11, 2)))
    np.testing.assert_allclose(campaign.frequency.grid()[::5], [1e9, 10**9.5, 1e10])
    listed = (
        '[frequency]\nvalues = [0, 1, 2, 1e6, "2 GHz"]\n' + CLEAN[CLEAN.index("[parameters]") :]
    )
    assert read(tmp_path, listed).frequency.grid().tolist() == [0, 1, 2, 1e6, 2e9]


def test_piecewise_alone_implies_bisect(tmp_path):
    assert read(tmp_path, CLEAN + '[model]\nfamily = "piecewise"').strategy == "bisect"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_notepad_saves_them(tmp_path, encoding):
    pasted = CLEAN.replace("\n", "\r\n").replace("points = ", "points\xa0=\xa0")
    assert read(tmp_path, pasted, encoding) == read(tmp_path)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("error_db", "eror_db", "[target] eror_db is not known. Did you mean error_db?"),
        ("[target]", "[targets]", "[targets] is not known. Did you mean target?"),
        ("-50", "-50\nworkers = 2", "[target] workers is not known. It belongs in [execution]"),
        ("function", "functoin", "[solver] functoin is not known. Did you mean function?"),
        ("min =", "minimum =", "length.minimum is not known. Did you mean min?"),
        ("max = 10.5, ", "", "[parameters] length: max is missing"),
        ('"python"', '"hfss"', "[solver] kind 'hfss' is not known. Choose one of \"python\""),
        ('kind = "python"', "", "[solver] kind is missing"),
        (":taper", "", "[solver] function: name a file and a function"),
        ("-50", "50", "[target] error_db: must be below 0"),
        ("-50", "nan", "[target] error_db must be"),
        ("-50", "true", "[target] error_db must be a number, not true"),
        ("-50", '-50\nmetric = "l2"', "metric must be 'max', 'mae' or 'rms', not \"l2\""),
        ("-50", "-50\nmax_runs = 0", "[target] max_runs must be at least 1, not 0"),
        ('"1 GHz"', '"1 mm"', "[frequency] start: 1 mm cannot be converted to Hz"),
        ('"1 GHz"', "-1", "[frequency] start must be at least 0"),
        ('"10 GHz"', "10", "stop (10 Hz) must be above start (1 GHz). A bare number means Hz"),
        ('"1 GHz"', '0\nspacing = "log"', "needs a start above 0"),
        ("points = 10", "", "[frequency]: points is missing"),
        ("points = 10", "points = 10.5", "points must be a whole number"),
        ("points = 10", "points = 10_000_000_000", "points must be at most 1,000,000"),
        ("points = 10", "values = [1, 2]", "either values, or start"),
        ("max = 10.5", "max = 6.5", "length: max (6.5) must be above min (6.5)"),
        ("0.01", "5", "length: resolution (5) exceeds the range"),
        ("min = 6.5", 'min = "6 pF"', "length: 6 pF cannot be converted to mm"),
        ('10.5, unit = "mm"', '"9 mm"', 'max has a unit; add unit = "mm"'),
        ("length = {", "w = [1, 2]\nlength = {", "[parameters] w: give a range"),
        ("length", "lambda", "'lambda' is a Python keyword"),
        ("length", "stub-length", "'stub-length' must be letters"),
        ("length = {", "LENGTH = {min = 1, max = 2}\nlength = {", "one name to SPICE"),
        ("length = {", "# {", "[parameters]: list 1 to 64 parameters"),
        ("-50", "-50\n[model]\npoles = 40", "[model] poles must be at most"),
        ("points = 10", "points = 2", "[frequency] points must be at least 5"),
        ("-50", '-50\n[model]\nfamily = "common-pole"', "needs a full grid"),
        ("-50", '-50\n[model]\ndc_zeros = ["Y11"]', "[model] dc_zeros: 'Y11' is no entry of S"),
        ("-50", '-50\n[model]\nfamily = "piecewise"\ndegree = 2', "degree has no effect"),
        (
            "-50",
            '-50\n[model]\nfamily = "rational"\n[sampling]\nstrategy = "bisect"',
            'builds the family "piecewise", but [model] family is "rational"',
        ),
        ("-50", '-50\n[execution]\nqueue = "a"', 'queue has no effect with runner = "local"'),
        ("-50", '-50\n[execution]\nrunner = "slurm"\ntls.cert = "a"', "from: ca, certificate"),
        ('"1 GHz"', "1 GHz", "line 3: `start = 1 GHz` is not valid TOML"),
        ('"python"', "python", "Put text in quotes"),
        ('"python"', "“python”", "Use straight quotes"),
        ("-50", "−50", "plain hyphen"),
        ("-50", "-50,5", "point as the decimal mark"),
        ("structures.py", "C:\\Users\\s.py", "forward slashes"),
        ("-50", "-50\n[target]", "given twice"),
        (CLEAN, "", "[frequency] is missing"),
    ],
)
def test_a_fault_is_named_with_its_file_and_key(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        read(tmp_path, CLEAN.replace(old, new))
    assert str(caught.value).startswith(str(tmp_path / "my.toml"))
    assert said in str(caught.value)
