"""openEMS scripts as people write them: SmoothMeshLines, waveguide ports, things left in."""

import json
import subprocess
from unittest.mock import patch

import numpy as np
import pytest
import skrf
from solver_kit import PLATE_LINE, F, line_s, solver_in

import sweepless
from sweepless._errors import InputError
from sweepless.cli._app import main
from sweepless.samples._goal import Goal
from sweepless.solvers.openems._job import plan_in
from sweepless.solvers.openems._stretching import Axis, snapped, stretch_for
from sweepless.space._box import Box, Parameter
from sweepless.storage._run_folder import RunFolder

pytestmark = [pytest.mark.usefixtures("openems"), pytest.mark.xdist_group("openems")]

STRETCHED = "mesh.lines([-0.5, 0, length, length + 0.5], [-0.5, 0, 15, 15.5], 1.0))"
SMOOTHED = {STRETCHED: '[-0.5, 0, length, length + 0.5]); grid.SmoothMeshLines("x", 2.0, 4.0)'}
CAMPAIGN = """
frequency = { start = "1 GHz", stop = "5 GHz", points = 21 }
parameters.length = { min = 10, max = 20, unit = "mm" }
solver = { kind = "openems", script = "line.py" }
target = { error_db = -50, max_runs = 20 }
"""
GUIDE = """
from CSXCAD import ContinuousStructure
from openEMS import openEMS

def build(excite, length):
    fdtd = openEMS(NrTS=2500, EndCriteria=0)
    fdtd.SetGaussExcite(10.5e9, 2e9)
    fdtd.SetBoundaryCond(["PEC"] * 4 + ["PML_8"] * 2)
    csx = ContinuousStructure()
    fdtd.SetCSX(csx)
    grid = csx.GetGrid()
    grid.SetDeltaUnit(1e-3)
    grid.SetLines("x", [0, 22.86])
    grid.SetLines("y", [0, 2.54, 5.08, 7.62, 10.16])
    grid.SetLines("z", [-15, -3, 0, length, length + 3, length + 15])
    grid.SmoothMeshLines("x", 1.3)
    grid.SmoothMeshLines("z", 1.0)
    # filling
    ends = (1, -3, 0), (2, length + 3, length)
    return fdtd, [
        fdtd.AddRectWaveGuidePort(
            n, [0, 0, a], [22.86, 10.16, b], "z", 22.86e-3, 10.16e-3, "TE10", int(excite == n)
        )
        for n, a, b in ends
    ]
"""


def edited(edits, script=PLATE_LINE):
    for old, new in edits.items():
        assert old in script
        script = script.replace(old, new)
    return script


def line(folder, edits, script=PLATE_LINE, **settings):
    files = {"line.py": edited(edits, script)}
    return solver_in(folder, files, kind="openems", script="line.py", **settings)


def campaign_in(folder, edits, script=PLATE_LINE, text=CAMPAIGN):
    (folder / "line.py").write_text(edited(edits, script))
    (folder / "campaign.toml").write_text(text)
    return folder / "campaign.toml"


def test_lines_of_the_rule_of_thirds_keep_their_distance_and_the_rest_spread():
    def axis(edge):
        fill = (
            np.linspace(0, edge - 0.1, int(edge) + 1),
            np.linspace(edge + 0.2, 20, 21 - int(edge)),
        )
        return Axis(np.concatenate(fill), np.array([0, 20, edge]))

    stretch = stretch_for([axis(10.0), axis(8.0), axis(12.0)])
    expected = np.r_[np.linspace(0, 8.4, 11), np.linspace(8.7, 20, 11)]
    np.testing.assert_allclose(stretch.lines_for(np.array([0, 20, 8.5])), expected)
    assert stretch.lines_for(np.array([0, 20, 20.0])) is None


def test_no_mesh_is_stretched_over_crossing_edges_or_to_much_coarser_cells():
    lines = np.arange(41.0)
    assert stretch_for([Axis(lines, np.array([0, 40, 20, x])) for x in (18, 16, 22)]) is None
    assert stretch_for([Axis(lines, np.array([0, 40, x])) for x in (8, 4, 20.0)]) is not None
    assert stretch_for([Axis(lines, np.array([0, 40, x])) for x in (1, 39.0)]) is None


def test_an_edge_between_lines_keeps_its_place_in_its_cell_and_draws_a_warning(tmp_path):
    axes = [Axis(np.arange(21.0), np.array([0, 20, x])) for x in (8.5, 6.2, 10.9)]
    stretch = stretch_for(axes)
    places = [Axis(stretch.lines_for(axis.edges), axis.edges).places[2] for axis in axes]
    np.testing.assert_allclose(places, 8.50001, atol=1e-9, rtol=0)
    edits = {
        "    fdtd = ": "    x, length = length / 2, 15\n    fdtd = ",
        "# more": 'csx.AddMetal("m").AddBox([1, -1, 0.5], [x, 1, 0.5])',
    }
    with line(tmp_path, edits) as solver:
        assert "no line that goes with an edge" in solver.check()[0]
        assert solver.remeshing.stretched == "x"


def test_lines_that_differ_by_rounding_become_one_on_the_edge():
    assert snapped(np.array([0, 0.3, 0.1 + 0.2, 1 + 2e-15]), np.ones(1)).tolist() == [0, 0.3, 1]


def test_a_port_beside_its_line_by_rounding_is_solved(tmp_path):
    with line(tmp_path, {"(2, length)": "(2, length + 2e-15)"}) as solver:
        s = solver.solve((12.0,), tmp_path / "run").sample.s
    assert np.abs(s - line_s(F, 12.0, 376.73 / 5)).max() < 0.025


@pytest.mark.slow
def test_a_smoothed_mesh_is_stretched_compared_once_and_kept_for_other_ranges(tmp_path):
    path = campaign_in(tmp_path, SMOOTHED)
    assert main(["try", str(path), "length=12"]) == 0
    result, folder = sweepless.run(path, tmp_path / "out"), RunFolder(tmp_path / "out")
    assert result.met
    assert result.runs == len(folder.samples()) + 2
    (note,) = (note for note in result.notes if "stretched along x" in note)
    inner, outer = folder.own_mesh_runs()
    assert abs(inner.values["length"] - outer.values["length"]) < 1e-3
    assert f"changes S by {20 * np.log10(np.abs(inner.s - outer.s).max()):.1f} dB" in note
    f, length = inner.f, inner.values["length"]
    exact, ours = line_s(f, length, 376.73 / 5), result.model.s(f, length=length)
    assert np.abs(ours - exact).max() < max(np.abs(run.s - exact).max() for run in (inner, outer))
    path.write_text(CAMPAIGN.replace("min = 10", "min = 14"))
    assert main(["try", str(path), "length=17.7"]) == 0
    assert len({sample.extras["stretch/x/lines"].tobytes() for sample in folder.samples()}) == 1


@pytest.mark.slow
def test_a_campaign_that_began_on_the_scripts_own_mesh_stays_there_and_names_it_first(tmp_path):
    path = campaign_in(
        tmp_path, SMOOTHED, text=CAMPAIGN.replace('py" }', 'py", stretch_mesh = false }')
    )
    assert main(["try", str(path)]) == 0
    path.write_text(CAMPAIGN.replace("max_runs = 20", "max_runs = 3"))
    with pytest.raises(InputError, match="solver changed"):
        sweepless.run(path, tmp_path / "out")
    result = sweepless.run(path, tmp_path / "out", keep_samples=True)
    assert result.notes[0].startswith("Remeshing: the mesh changes in steps along x")
    assert "max_runs" not in " ".join(result.notes)
    assert not any(
        "stretch/x/lines" in each.extras for each in RunFolder(tmp_path / "out").samples()
    )


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        ("run", 'target.accuracy = "db(S31) within 1"'),
        ("tune", 'design.specifications = ["db(S31) < -10"]'),
    ],
)
def test_a_port_that_the_script_lacks_is_refused_before_any_run(tmp_path, capsys, command, keys):
    path = campaign_in(tmp_path, {}, text=CAMPAIGN.partition("target")[0] + keys)
    assert main([command, str(path), "--no-prefect"]) == 2
    assert "no port 3" in capsys.readouterr().err
    assert not RunFolder(tmp_path / "out").samples()


def test_edges_that_cross_leave_that_axis_to_the_script(tmp_path):
    block = 'csx.AddMaterial("m", epsilon=2).AddBox([0, -3, 0], [14.2, 3, 1])'
    with line(tmp_path, SMOOTHED | {"# more": block}) as solver:
        solver.check()
        assert (solver.remeshing.stretched, solver.remeshing.rough) == ("", "x")


@pytest.mark.slow
def test_a_line_port_measures_at_the_same_plane_of_a_stretched_mesh(tmp_path):
    ports = """
    grid.SetLines("x", [-15, length + 15])
    grid.SmoothMeshLines("x", 1.3)
    grid.SetLines("y", np.arange(-6.0, 7))
    grid.SetLines("z", [0, 0.5, 1, 2, 4])
    metal = csx.AddMetal("line")
    return fdtd, [
        fdtd.AddMSLPort(n, metal, [x, -2, 1], [5, 2, 0], "x", "z", int(excite == n),
                        FeedShift=12, MeasPlaneShift=15, priority=10)
        for n, x in [(1, -15), (2, length + 15)]
    ]
    ports = ["""
    with line(
        tmp_path, {"\n    ports = [": ports, '["PMC", "PMC",': '["PML_8", "PML_8",'}
    ) as solver:
        solver.check()
        s21 = [solver.solve((x,), tmp_path / str(x)).sample.s[-1, 1, 0] for x in (11.0, 12.0, 13.0)]
    np.testing.assert_allclose(np.diff(np.angle(s21)), -2 * np.pi * 5e6 / 299_792_458, rtol=0.1)


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        ({"    fdtd = ": "    length = 15\n    fdtd = "}, "length changes nothing"),
        ({"int(excite == n)": "int(n == 1)"}, r"build\(excite=2\) must drive port 2"),
        (
            {
                "    fdtd = ": "    x, length = 3.1 + length / 100, 15\n    fdtd = ",
                "# more": 'grid.SetLines("x", np.arange(-1.0, 17)); '
                'csx.AddMetal("m").AddBox([1, -1, 0.5], [x, 1, 0.5])',
            },
            "by less than half a cell",
        ),
    ],
)
def test_what_would_waste_every_run_is_refused_before_the_first(tmp_path, edits, cause):
    with line(tmp_path, edits) as solver, pytest.raises(InputError, match=cause):
        solver.check()


@pytest.mark.parametrize(
    "use",
    [
        'csx.AddMaterial("m", epsilon=x).AddBox([0, -3, 0], [15, 3, 1])',
        'grid.SetLines("z", np.linspace(0, 1, int(x) // 2))',
    ],
)
def test_a_parameter_may_set_only_a_material_or_only_the_mesh(tmp_path, use):
    edits = {"    fdtd = ": "    x, length = length, 15\n    fdtd = ", "# more": use}
    with line(tmp_path, edits) as solver:
        assert not solver.check()
        assert not solver.remeshing.stretched


def test_a_run_that_the_energy_criterion_ends_too_soon_is_made_again_and_longer(tmp_path):
    """The criterion is tested every 4 s, so here the log is only read as if it had been met."""
    edits = {"n, 50,": "n, 400,", "fdtd, ports\n": "fdtd, ports[:1]\n"}
    with line(tmp_path, edits | {"NrTS=1500": "NrTS=900"}, goal=Goal(-80)) as solver:
        short = solver.solve((12.0,), tmp_path / "short")
        with (
            patch("sweepless.solvers.openems._run.ran_all_steps", return_value=False),
            patch(
                "sweepless.solvers.openems._run.plan_in",
                lambda log: plan_in(log)._replace(steps=1e9),
            ),
        ):
            longer = solver.solve((12.0,), tmp_path / "longer")
    assert short.warnings and not longer.warnings
    assert longer.extras["steps_run"] == pytest.approx(4 * short.extras["steps_run"], rel=0.02)


def test_field_dumps_draw_a_warning(tmp_path):
    with line(tmp_path, {"# more": 'csx.AddDump("Et").AddBox([0, 0, 0], [5, 1, 1])'}) as solver:
        assert "records fields (Et)" in solver.check()[0]


def test_a_fault_that_must_repeat_is_tried_once_and_leaves_its_picture(tmp_path, capsys):
    path = campaign_in(tmp_path, {"# more": 'csx.AddMetal("m").AddBox([2, -1, 0.7], [4, 1, 0.7])'})
    assert main(["try", str(path)]) == 1
    assert "dropped a shape" in capsys.readouterr().err
    assert len(list((tmp_path / "out/scratch").iterdir())) == 1
    assert (tmp_path / "out/try.png").read_bytes().startswith(b"\x89PNG")


def test_try_tells_the_cells_and_draws_every_kind_of_shape(tmp_path, capsys):
    shapes = """m = csx.AddMetal("m")
    m.AddCylinder([5, 0, 0], [5, 0, 0.5], 1.2)
    m.AddPolygon([[1, 3, 3, 2], [-2, -2, 2, 2]], "z", 0.5)
    m.AddLinPoly([[0, 0.5, 0.5], [7, 7, 9]], "y", 1, 2)
    m.AddBox([-1, -1, 0], [1, 1, 0.5]).AddTransform("Translate", [8, -2, 0])"""
    assert main(["try", str(campaign_in(tmp_path, {"# more": shapes})), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["parameters"] == {"length": 15}
    assert facts["cells"] % (7 * 3) == 0 < facts["seconds"]
    assert skrf.Network(facts["response"]).s.shape == (21, 2, 2)


@pytest.mark.parametrize("epsilon", [1, 1.5])
def test_a_matched_guide_agrees_with_its_closed_form(tmp_path, epsilon):
    f = np.linspace(9e9, 12e9, 13)
    filling = f'csx.AddMaterial("m", epsilon={epsilon}).AddBox([0, 0, -99], [23, 11, 99])'
    with line(tmp_path, {"# filling": filling}, GUIDE, f=f) as solver:
        s = solver.solve((15.0,), tmp_path / "run").sample.s
    beta = np.sqrt(epsilon * (2 * np.pi * f / 299_792_458) ** 2 - (np.pi / 22.86e-3) ** 2)
    assert np.abs(s[:, [0, 1], [0, 1]]).max() < 10 ** (-30 / 20)
    assert np.abs(s[:, 1, 0] - np.exp(-1j * beta * 15e-3)).max() < 0.03


@pytest.mark.slow
def test_a_guides_model_and_its_exports_name_the_reference(tmp_path):
    text = edited(
        {'"1 GHz"': '"9 GHz"', '"5 GHz"': '"12 GHz"', "max = 20": "max = 11", "-50": "-35"},
        CAMPAIGN,
    )
    result = sweepless.run(campaign_in(tmp_path, {}, GUIDE, text), out := tmp_path / "out")
    assert np.abs(result.model.s(10e9, length=10.4)[0, 0, 0]) < 10 ** (-30 / 20)
    assert sweepless.load(out).waveguide_ports == (1, 2) == sweepless.fit(out).model.waveguide_ports
    main(["eval", str(out), "length=10.4", "--out", str(tmp_path / "a.s2p")])
    main(["export", str(out), "--out", str(tmp_path / "a.sp")])
    main(["samples", str(out), "--out", str(tmp_path / "runs")])
    files = tmp_path / "a.s2p", tmp_path / "a.sp", next(tmp_path.glob("runs/*.s2p"))
    for said in (" ".join(result.notes), *(file.read_text() for file in files)):
        assert "At ports 1, 2, S is referred to the waveguide's own impedance" in said


def test_a_guide_is_refused_below_cutoff_and_keeps_a_z0_that_was_given(tmp_path):
    with line(tmp_path, {}, GUIDE) as solver, pytest.raises(InputError, match=r"below 6\.557"):
        solver.check()
    with line(tmp_path, {}, GUIDE, z0=500) as solver:
        assert "referred to z0" in solver.check()[0]


def test_a_script_that_imports_our_mesh_runs_alone(tmp_path, openems):
    box = Box((Parameter("L", 6.5, 10.5), Parameter("W", 0.4, 1.2)))
    settings = {"kind": "openems", "script": "stub.py", "box": box}
    main(["init", "openems-stub", str(tmp_path / "a")])
    script = (tmp_path / "a/stub.py").read_text()
    with solver_in(tmp_path / "b", {"stub.py": script}, **settings) as bare:
        main(["init", "mesh", str(tmp_path / "b")])
        with solver_in(tmp_path / "b", **settings) as beside_the_copy:
            assert bare.fingerprint == beside_the_copy.fingerprint
    for folder in "ab":
        subprocess.run([openems, "-E", "stub.py"], cwd=tmp_path / folder, check=True)


def test_what_this_openems_would_get_wrong_in_silence_is_refused(tmp_path):
    coil = 'csx.AddLumpedElement("coil", ny="z", L=1e-9).AddBox([5, -1, 0], [5, 1, 1])'
    for edits, script, cause in [
        ({"# more": coil}, PLATE_LINE, "ignores the inductance of 'coil'"),
        ({'"TE10"': '"TE01"'}, GUIDE, "TE01 mode of port 1 a wrong field"),
    ]:
        with line(tmp_path, edits, script) as solver, pytest.raises(InputError, match=cause):
            solver.check()
