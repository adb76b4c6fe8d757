"""The adapter against real openEMS, on a mesh of 420 cells."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import skrf
from skrf.media import RectangularWaveguide
from solver_kit import PLATE_LINE, F, eventually, line_s, solver_in

from sweepless._errors import InputError
from sweepless.samples._goal import Goal
from sweepless.solvers._protocol import Cancelled, SolverError
from sweepless.solvers._response import Wanted
from sweepless.solvers.openems._references import References
from sweepless.space._box import Box

pytestmark = [pytest.mark.usefixtures("openems"), pytest.mark.xdist_group("openems")]

MORE = "# more"
SHEET = 'csx.AddConductingSheet("s", conductivity=6e7, thickness=1e-5)'
ENDLESS = {"NrTS=1500": "NrTS=10**9"}
STRIP_OFF_THE_MESH = {MORE: 'csx.AddMetal("strip").AddBox([2, -1, 0.7], [4, 1, 0.7])'}


def line(folder, edits=None, **settings):
    script = PLATE_LINE
    for old, new in (edits or {}).items():
        assert old in script
        script = script.replace(old, new)
    return solver_in(folder, {"line.py": script}, kind="openems", script="line.py", **settings)


def solved(folder, edits=None, **settings):
    with line(folder, edits, **settings) as solver:
        return solver.solve((12.0,), folder / "run")


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("plain"))


def test_a_line_agrees_with_its_closed_form(plain):
    s = plain.sample.s
    # The lumped ports are narrower than the plates, which adds a little inductance.
    assert np.abs(s - line_s(F, 12.0, 376.73 / 5)).max() < 0.025
    # b/a, or currents taken at the voltages' times, would miss these by far.
    assert np.abs(np.linalg.svd(s, compute_uv=False) - 1).max() < 3e-4
    assert np.abs(s[:, 0, 1] - s[:, 1, 0]).max() < 1e-4
    assert plain.warnings == ()


def test_one_driven_port_takes_one_simulation_and_gives_its_column(tmp_path, plain):
    sample = solved(tmp_path, driven=[1]).sample
    assert [folder.name for folder in (tmp_path / "run").glob("exc*")] == ["exc1"]
    assert sample.entries.tolist() == [[True, True], [True, False]]
    # The other port is no perfect load, which only a second simulation can take out.
    assert np.abs(sample.s - plain.sample.s)[:, sample.entries].max() < 0.03


def test_with_a_symmetry_one_simulation_gives_the_whole_matrix_exactly(tmp_path, plain):
    even = {"[-0.5, 0, 15, 15.5]": "[-0.5, 0, 12, 12.5]"}
    s = solved(tmp_path, even, driven=[1], symmetry=[[1, 2]]).sample.s
    assert np.abs(s - solved(tmp_path, even).sample.s).max() < 1e-3


def test_two_mesh_lines_that_nearly_meet_are_named_before_solving(tmp_path):
    cause, edits = r"two x lines are 1e-05 apart.*time step", {MORE: 'grid.AddLine("x", 1e-5)'}
    with line(tmp_path, edits) as solver, pytest.raises(InputError, match=cause):
        solver.check()


def test_the_result_does_not_depend_on_the_ports_resistance(tmp_path, plain):
    s = solved(tmp_path, {"n, 50,": "n, 100,"}).sample.s
    assert np.abs(s - plain.sample.s).max() < 0.02


def test_a_copy_repeats_bit_for_bit_without_the_script_and_despite_old_files(tmp_path, plain):
    (tmp_path / "run/exc1").mkdir(parents=True)
    (tmp_path / "run/exc1/ABORT").touch()
    (tmp_path / "run/exc1/port_ut_3").write_text("0 0\n")
    with line(tmp_path) as solver:
        (tmp_path / "line.py").unlink()
        again = pickle.loads(pickle.dumps(solver)).solve((12.0,), tmp_path / "run")
    assert np.array_equal(again.sample.s, plain.sample.s)


def test_excite_may_count_from_zero_and_the_list_sets_the_order(tmp_path, plain):
    edits = {"excite == n": "excite == 2 - n", "fdtd, ports\n": "fdtd, ports[::-1]\n"}
    s = solved(tmp_path, edits, z0=[50, 50]).sample.s
    assert np.abs(s - plain.sample.s[:, ::-1, ::-1]).max() < 1e-12


def test_a_port_that_is_not_returned_is_a_load(tmp_path, plain):
    s = solved(tmp_path, {"fdtd, ports\n": "fdtd, ports[:1]\n"}).sample.s
    assert s.shape == (len(F), 1, 1)
    assert np.abs(s[:, 0, 0] - plain.sample.s[:, 0, 0]).max() < 0.03


def test_metal_within_metal_is_no_fault(tmp_path):
    boxes = "[strip.AddBox([x, -1, 0.5], [10 - x, 1, 0.5]) for x in (2, 3, 3)]"
    solved(tmp_path, {MORE: f'strip = csx.AddMetal("strip"); {boxes}'})
    assert "Unused primitive" in (tmp_path / "run/exc1/openems.log").read_text()


def test_microstrip_ports_work(tmp_path):
    ports = """
    grid.SetLines("x", np.arange(-15.0, 31))
    grid.SetLines("y", np.arange(-6.0, 7))
    grid.SetLines("z", [0, 0.5, 1, 2, 4])
    metal = csx.AddMetal("line")
    ports = [
        fdtd.AddMSLPort(n, metal, [x, -2, 1], [7, 2, 0], "x", "z", int(excite == n),
                        FeedShift=11, MeasPlaneShift=shift, priority=10)
        for n, x, shift in [(1, -15, 15), (2, 30, 18)]
    ]
    return fdtd, ports
    ports = ["""
    edits = {"\n    ports = [": ports, '["PMC", "PMC",': '["PML_8", "PML_8",'}
    s = solved(tmp_path, edits).sample.s
    assert np.abs(s[:, 1, 0] - line_s(F, 12.0, 50.0)[:, 1, 0]).max() < 0.03


@pytest.mark.parametrize(
    ("edits", "cause"),
    [
        (STRIP_OFF_THE_MESH, "dropped a shape of 'strip'"),
        (STRIP_OFF_THE_MESH | ENDLESS, "dropped a shape of 'strip'"),
        ({"(2, length)": "(2, length - 0.3)"}, r"Port 2, at x = 11\.7, is not on a mesh line"),
        ({"(2, length)": "(2, 40)"}, "Port 2, at x = 40.0, is outside the domain"),
        ({MORE: "fdtd.SetTimeStep(3e-12)"}, "unstable. Use a smaller time step"),
        ({'"PMC", "PMC", "PEC"': '"PML_8", "PML_8", "PEC"'}, "too few mesh lines for the PML"),
        ({MORE: 'grid.ClearLines("y")'}, "no mesh: 0 lines along y"),
        ({"fdtd.SetGaussExcite(3e9, 5e9)": ""}, "no signal"),
        ({MORE: 'open("exc1/ABORT", "w")'}, "stopped by a file named ABORT"),
        ({"NrTS=1500": "NrTS=200"}, "Raise NrTS"),
        ({"n, 50,": "n, 5000,", "NrTS=1500": "NrTS=500"}, "Raise NrTS"),
        ({"3e9, 5e9": "12e9, 4e9"}, "pulse has next to no energy"),
        ({"int(excite == n)": "1"}, "but it drives: 1, 2"),
        ({MORE: "import os; os._exit(0)"}, "ended its process"),
        ({MORE: "csx.AddLumpedElement('r', ny=2).AddBox([5, 0, 0], [6, 1, 1])"}, "left out a part"),
        ({MORE: f"{SHEET}.AddBox([2, 0, 0], [3, 1, 0.5])"}, "fallback to PEC"),
    ],
)
def test_a_silent_failure_names_its_cause_and_its_log(tmp_path, edits, cause):
    with pytest.raises(SolverError, match=cause) as caught:
        solved(tmp_path, edits, timeout=300)
    assert str(caught.value).endswith(str(tmp_path / "run/exc1/openems.log"))
    assert "Building at length = 12" in caught.value.log


def test_a_record_too_short_for_the_target_is_kept_with_a_warning(tmp_path):
    solution = solved(tmp_path, {"n, 50,": "n, 400,", "NrTS=1500": "NrTS=900"}, goal=Goal(-80))
    assert "too short for the target" in solution.warnings[0]


def test_an_endless_run_can_be_cancelled(tmp_path):
    with ThreadPoolExecutor() as pool, line(tmp_path, ENDLESS) as solver:
        attempt = pool.submit(solver.solve, (12.0,), tmp_path / "run")
        eventually((tmp_path / "run/exc1/port_ut_1").exists)
        solver.close()
        assert isinstance(attempt.exception(), Cancelled)


@pytest.mark.parametrize(
    ("edits", "settings", "cause"),
    [
        ({"excite, length)": "excite, width)"}, {}, r"cannot be called as build\(excite, length\)"),
        ({"return fdtd, ports": "return fdtd"}, {}, r"must return \(fdtd, ports\)"),
        ({"(2, length)": "(2, 15)"}, {}, "outside the domain.*at length = 10"),
        ({MORE: "1 / 0"}, {}, r"line.py, line \d+: ZeroDivisionError"),
        ({MORE: "fdtd.Run('sim')"}, {}, r"line.py, line \d+: Take out the call of Run"),
        ({"grid.SetDeltaUnit(1e-3)": ""}, {}, "half a wavelength at 5 GHz.*SetDeltaUnit"),
        ({MORE: "import not_installed"}, {}, "not_installed.*The script runs under .*python"),
        ({}, {"z0": [50, 50, 50]}, "3 values, but there are 2 ports"),
        ({}, {"python": "false"}, "false cannot import the openEMS bindings"),
    ],
)
def test_a_faulty_script_is_refused_before_any_run(tmp_path, edits, settings, cause):
    with line(tmp_path, edits, **settings) as solver, pytest.raises(InputError, match=cause):
        solver.check()


def test_a_tm_port_has_the_impedance_of_its_mode():
    f = skrf.Frequency(17, 20, 4, "GHz")
    guides = [
        RectangularWaveguide(
            f, a=0.02286, b=0.01016, mode_type=k, m=1, n=1, rho=None, model="marcuvitz"
        )
        for k in ("te", "tm")
    ]
    ports = [[guide.f_cutoff, 376.7303, is_tm] for is_tm, guide in enumerate(guides)]
    found = References.of(Wanted(Box(), f.f, (50.0,)), ports, modal=True).wanted
    np.testing.assert_allclose(found.T, [guide.z0_characteristic for guide in guides], rtol=1e-6)
