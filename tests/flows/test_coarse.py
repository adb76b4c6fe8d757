"""A coarse model beside the solver: it saves runs, or is found out."""

import csv
import json
import runpy

import numpy as np
import pytest
import skrf
from campaign_kit import Command
from everyday_structures import Circuit
from sweep_kit import sweep_of, two_port_text

import sweepless
from sweepless import InputError
from sweepless.cli._app import main
from sweepless.flows._coarse import CoarseRuns
from sweepless.modeling.families._space_mapping import MappingFit, SpaceMapping
from sweepless.samples._samples import Sample

F, RANGES = np.linspace(2e9, 4e9, 41), {"L": (8, 14), "C": (0.2, 0.4)}
SPECIFICATIONS = ["db(S21) < -16 @ 2.58GHz:2.62GHz", "db(S21) > -2.5 @ 3.4GHz"]
CIRCUITS = """
import numpy as np

def rough(f, L, C, stray=0.0, feed=0.0):
    "A trap across a line, behind a coil at port 2."
    s = 2j * np.pi * np.asarray(f)
    y, z = 50 / (1.5 + s * (L + stray) * 1e-9 + 1 / (s * C * 1e-12)), s * 1.5e-9 / 50
    whole, delay = 2 + y + z + y * z, np.exp(-s * feed * 1e-12)
    rows = [[(z - y - y * z) * delay**2, 2 * delay], [2 * delay, z - y + y * z]]
    return np.moveaxis(np.array(rows) / whole, -1, 0)

def real(f, L, C):
    return rough(f, L, C, stray=1.4, feed=12)

def holed(f, L, C, stray=0.0):
    assert L != 11, "the middle of the box"
    return rough(f, L, C, stray)

def counted(f, **values):
    with open({log!r}, "a") as log:
        print(values, file=log)
    return rough(f, **values)
"""


@pytest.fixture
def circuits(tmp_path):
    (tmp_path / "circuits.py").write_text(CIRCUITS.format(log=str(tmp_path / "calls")))
    return runpy.run_path(str(tmp_path / "circuits.py"))


def campaign_in(folder, coarse):
    (folder / "campaign.toml").write_text(f"""
        frequency = {{ values = {F.tolist()} }}
        parameters = {{ L = {{ min = 8, max = 14 }}, C = {{ min = 0.2, max = 0.4 }} }}
        solver = {{ kind = "python", function = "circuits.py:real" }}
        design = {{ specifications = {json.dumps(SPECIFICATIONS)} }}
        [coarse]
        {coarse}
    """)
    return folder / "campaign.toml"


def tuned(circuits, coarse):
    campaign = sweepless.Campaign(F, RANGES, coarse=coarse)
    return campaign.tune(circuits["real"], SPECIFICATIONS, progress=False)


def sample(s):
    return Sample((), F, s, np.full(s.shape[1], 50.0))


def test_the_ports_of_a_mapping_are_the_circuit_that_they_name(circuits):
    line, top = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(F, unit="Hz")), 2 * np.pi * F[-1]
    inner = skrf.Network(frequency=line.frequency, s=circuits["rough"](F, 10, 0.3))
    angles = np.exp(-0.5j * F / F[-1])[:, None, None] * (1 - np.eye(2))
    feed = line.inductor(0.3 * 50 / top) ** line.shunt_capacitor(-0.6 / 50 / top)
    whole = feed ** skrf.Network(frequency=line.frequency, s=angles) ** inner
    mapping = SpaceMapping(np.array([0, 0, 1, 0, 1, 0, -2, 0, 0, 0.0]), F[-1])
    np.testing.assert_allclose(mapping.behind_ports(inner.s, F), whole.s, atol=1e-12)


def test_a_resonance_that_is_off_by_many_widths_is_found(circuits):
    real, coarse = circuits["rough"](F, 60, 0.05), circuits["rough"](F / 1.11, 60, 0.05)
    fit = MappingFit([(sample(real), sample(coarse))])
    assert fit.mapping.frequencies(np.array([2.9e9])) == pytest.approx(1.11 * 2.9e9, rel=2e-3)
    assert not fit.fault


def test_tune_takes_fewer_runs_and_solves_no_coarse_point_twice(tmp_path, circuits, capsys):
    path = campaign_in(tmp_path, 'kind = "python"\nfunction = "circuits.py:counted"')
    assert not sweepless.tune(path, tmp_path / "out", runs=1).met
    assert main(["tune", str(path), "--no-prefect", "--json"]) == 0
    said, calls = json.loads(capsys.readouterr().out), (tmp_path / "calls").read_text().splitlines()
    assert said["runs"] == 2 == len(list((tmp_path / "out/samples").iterdir()))
    assert said["coarse_runs"] == len(calls) == len(set(calls))
    s = circuits["real"](np.linspace(2.58e9, 2.62e9), **said["parameters"])
    assert 20 * np.log10(abs(s[:, 1, 0]).max()) < -16


def test_a_useless_model_is_named_and_costs_at_most_two_runs(circuits):
    def rough(f, **values):
        return circuits["rough"](f, **values)

    alone = tuned(circuits, None)
    for coarse, cause in [
        (lambda f, **values: rough(f / 25.4, **values), "Check its units"),
        (lambda f, **values: rough(f, **values)[:, :1, :1], "does not suit the aim"),
        (lambda f, **values: 1 / 0, "it failed"),
    ]:
        design = tuned(circuits, coarse)
        assert design.met
        assert alone.runs <= design.runs <= alone.runs + 2
        assert cause in " ".join(design.notes)


def test_ports_in_another_order_are_named(circuits):
    s = np.zeros((len(F), 3, 3), complex)
    s[:, :2, :2], s[:, 2, 2] = circuits["rough"](F, 10, 0.3), 0.1
    order = [0, 2, 1]
    fault = MappingFit([(sample(s), sample(s[:, order][:, :, order]))]).fault
    assert "Ports 1, 3, 2 would fit" in fault


def test_unknowns_are_fitted_to_the_real_run(tmp_path, circuits):
    unknowns = "unknowns = { stray = { min = 0, max = 6 } }"
    path = campaign_in(tmp_path, f'kind = "python"\nfunction = "circuits.py:rough"\n{unknowns}')
    notes = " ".join(sweepless.tune(path, tmp_path / "out").notes)
    assert float(notes.partition("stray = ")[2][:4].rstrip(". ")) == pytest.approx(1.4, abs=0.05)


def test_a_folder_of_files_or_a_command_may_be_the_coarse_model(tmp_path, circuits):
    (tmp_path / "rough").mkdir()
    for nh, pf in np.mgrid[8:14:3j, 0.2:0.4:3j].reshape(2, -1).T:
        text = two_port_text(F, circuits["rough"](F, nh, pf))
        (tmp_path / f"rough/trap_L={nh:g}_C={pf:g}.s2p").write_text(text)
    path = campaign_in(tmp_path, 'kind = "files"\npath = "rough"')
    assert sweepless.run(path, tmp_path / "files", runs=1).coarse_runs > 1
    words = ["sh", "-c", 'cp "$0" "$1"', f"{tmp_path}/rough/trap_L=11_C=0.3.s2p", "{output}"]
    command = json.dumps([*words, "{L}", "{C}"])
    path = campaign_in(tmp_path, f'kind = "command"\nports = 2\ncommand = {command}')
    assert sweepless.run(path, tmp_path / "command", runs=1).coarse_runs >= 1


def test_a_fit_of_few_runs_gains_and_needs_no_coarse_solver_afterwards(tmp_path, circuits):
    points = {"L": [8, 14, 9, 13, 11], "C": [0.2, 0.4, 0.37, 0.23, 0.3]}
    s = [circuits["real"](F, *point) for point in zip(*points.values(), strict=True)]
    tests = np.random.default_rng(0).uniform([8, 0.2], [14, 0.4], (30, 2))
    truth, errors = [circuits["real"](F, *point) for point in tests], []
    for coarse in None, f"{tmp_path}/circuits.py:rough":
        given = {"family": "kriging", "coarse": coarse, "error_db": -30}
        result = sweepless.fit(np.array(s), tmp_path / "out", f=F, parameters=points, **given)
        model = sweepless.load(tmp_path / "out")
        errors.append(20 * np.log10(abs(model.s(F, L=tests[:, 0], C=tests[:, 1]) - truth).max()))
    assert errors[1] < min(errors[0] - 6, result.error_db)
    assert (result.runs, "lowered the usual error" in " ".join(result.notes)) == (5, True)
    assert tuned(circuits, tmp_path / "out").runs == 1


@pytest.mark.slow
def test_ten_runs_of_two_stubs_and_a_textbook_circuit(public_data):
    def rough(f, L1, L2, W, D):
        circuit = Circuit(f, 6)
        for line in (0, 2, 1.1, 4), (2, 3, 1.1, D), (3, 1, 1.1, 4), (2, 4, W, L1), (3, 5, W, L2):
            circuit.line(*line)
        return circuit.scattering(2)

    folder = public_data / "sweeps/openems_two_stubs"
    rows = [*csv.DictReader((folder / "train.csv").read_text().splitlines())][:10]
    values = {name: [float(row[name]) for row in rows] for name in ("L1", "L2", "W", "D")}
    networks = [skrf.Network(folder / row["file"]) for row in rows]
    model = sweepless.fit(networks, parameters=values, coarse=rough, error_db=-30).model
    tests = sweep_of(folder / "validate.csv").dataset
    errors = [
        20 * np.log10(abs(model.s(run.f, **point) - run.s).max())
        for run in tests.samples
        for point in [tests.box.named(run.point)]
        if all(low <= point[name] <= high for name, (low, high) in model.parameters.items())
    ]
    assert (len(errors) > 20, max(errors) < -15, np.median(errors) < -20) == (True, True, True)


def test_a_campaign_with_a_coarse_model_meets_its_target_truly(circuits):
    campaign = sweepless.Campaign(
        F, RANGES, error_db=-25, family="kriging", coarse=circuits["rough"]
    )
    result = campaign.run(circuits["real"], progress=False)
    tests = np.random.default_rng(0).uniform([8, 0.2], [14, 0.4], (100, 2))
    truth = [circuits["real"](F, *point) for point in tests]
    assert (result.met, result.coarse_runs > result.runs) == (True, True)
    assert abs(result.model.s(F, L=tests[:, 0], C=tests[:, 1]) - truth).max() < 10 ** (-25 / 20)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('kind = "spice"', r"\[coarse\] kind 'spice' is not known"),
        ('kind = "python"', r"\[coarse\] function is missing"),
        ('kind = "python"\nfunction = "circuits.py:none"', r"\[coarse\].*none"),
        ('kind = "files"\npath = "nothing.h5"', r"\[coarse\].*nothing.h5"),
        ('kind = "python"\nfunction = "circuits.py:rough"\nz0 = 75', "z0 must be that of"),
        (
            'kind = "python"\nfunction = "circuits.py:rough"\nunknowns.L = { min = 1, max = 2 }',
            "a name of its own",
        ),
    ],
)
def test_a_wrong_table_costs_no_run(tmp_path, circuits, table, cause):
    with pytest.raises(InputError, match=cause):
        sweepless.tune(campaign_in(tmp_path, table), tmp_path / "out")
    assert not list(tmp_path.glob("out/samples/*"))


def test_a_dear_model_is_asked_far_less_than_a_cheap_one(circuits, monkeypatch):
    cheap = tuned(circuits, circuits["rough"])
    monkeypatch.setattr(CoarseRuns, "price", property(lambda runs: 0.1 * bool(runs._solved)))
    dear = tuned(circuits, circuits["rough"])
    assert (cheap.met, dear.met, cheap.runs <= 2, dear.runs <= 3) == (True,) * 4
    assert dear.coarse_runs < cheap.coarse_runs / 2


def test_a_model_that_fails_in_places_still_leads(circuits):
    def holed(f, L, C):
        assert C < 0.33
        return circuits["rough"](f, L, C)

    design = tuned(circuits, holed)
    assert design.met and design.runs < tuned(circuits, None).runs
    assert "failed" in " ".join(design.notes)


@pytest.mark.parametrize("unknowns", ["", "unknowns.stray = { min = 0, max = 6 }"])
def test_a_failure_at_the_first_real_run_costs_nothing_else(tmp_path, circuits, unknowns):
    path = campaign_in(tmp_path, f'kind = "python"\nfunction = "circuits.py:holed"\n{unknowns}')
    result = sweepless.run(path, tmp_path / "out", runs=2)
    notes = " ".join(result.notes)
    assert (result.coarse_runs > 4, "failed" in notes, "set aside" in notes) == (True, True, False)
    assert not unknowns or "stray = 1.4" in notes or "stray = 1.39" in notes


@pytest.mark.slow
def test_tune_leans_on_it_under_prefect_too(tmp_path, circuits):
    campaign_in(tmp_path, 'kind = "python"\nfunction = "circuits.py:rough"')
    with Command(tmp_path, "tune", "campaign.toml", "--json") as command:
        assert command.wait() == 0, command.stderr
    said = json.loads(command.stdout)
    assert (said["runs"], said["coarse_runs"] > 0) == (2, True)
