import os
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from solver_kit import F, alive, eventually, line_s, solver_in

from sweepless._errors import InputError
from sweepless.solvers._protocol import Cancelled, SolverError

ONE_PORT = "np.full((len(f), 1, 1), {})"
HANG = "open('id', 'w').write(f'{os.getpid()}\\n'); time.sleep(600)"


def function(folder, body, top="", files=None, **settings):
    script = f"import os, time\nimport numpy as np\n{top}\ndef solve(f, length):\n    {body}\n"
    files = {"s.py": script, **(files or {})}
    return solver_in(folder, files, kind="python", function="s.py:solve", **settings)


def constant(folder, value, *arguments, **settings):
    return function(folder, f"return {ONE_PORT.format(value)}", *arguments, **settings)


def value_of(solver, folder, length=12.0):
    return solver.solve((length,), folder).sample.s[0, 0, 0]


def hanging_id(folder):
    eventually(lambda: (folder / "id").exists() and (folder / "id").read_text())
    return int((folder / "id").read_text())


def test_an_array_comes_back_exactly(tmp_path):
    with function(tmp_path, "return (1j * length / f)[:, None, None]", z0=75) as solver:
        sample = solver.solve((12.5,), tmp_path / "run").sample
    assert np.array_equal(sample.s[:, 0, 0], 12.5j / F)
    assert (sample.point, sample.z0.tolist(), sample.f.tolist()) == ((12.5,), [75], F.tolist())


def test_a_network_is_renormalised_and_its_frequencies_are_checked(tmp_path):
    body = """
    f = f * (1 if length < 15 else 1.001)
    delay = np.exp(-2j * np.pi * f * length * 1e-3 / 299792458)[:, None, None]
    return skrf.Network(f=f, f_unit="Hz", s=delay * [[0, 1], [1, 0]], z0=75)"""
    with function(tmp_path, body, "import skrf") as solver:
        s = solver.solve((12.0,), tmp_path / "a").sample.s
        assert np.abs(s - line_s(F, 12.0, 75.0)).max() < 1e-12
        with pytest.raises(SolverError, match="1 GHz is the first that is missing"):
            solver.solve((16.0,), tmp_path / "b")


def test_one_process_serves_all_copies_until_it_is_closed(tmp_path):
    with constant(tmp_path, "os.getpid()") as solver:
        solver.check()
        copies = [pickle.loads(pickle.dumps(solver)) for _ in range(3)]
        [pid] = {int(value_of(copy, tmp_path / "run").real) for copy in copies}
        assert pid != os.getpid()
    assert not alive(pid)
    with pytest.raises(Cancelled):
        value_of(copies[0], tmp_path / "run")


def test_parallel_runs_keep_their_own_points_and_logs(tmp_path):
    body = f"print('at', length); time.sleep(0.05); return {ONE_PORT.format('length')}"
    lengths = [10.0 + k for k in range(9)]
    with function(tmp_path, body) as solver, ThreadPoolExecutor(3) as pool:
        assert list(pool.map(lambda x: value_of(solver, tmp_path / str(x), x), lengths)) == lengths
    assert [(tmp_path / f"{x}/solver.log").read_text() for x in lengths] == [
        f"at {x}\n" for x in lengths
    ]


def test_local_modules_and_inputs_travel_with_the_solver(tmp_path):
    files = {
        "lib/__init__.py": "from .inner import A",
        "lib/inner.py": "import plain\nA = plain.B",
        "plain.py": "B = 1",
        "late.py": "C = 20",
        "data/d.txt": "300",
    }
    value = "lib.A + late.C + np.loadtxt('data/d.txt')"
    body = f"import late; return {ONE_PORT.format(value)}"
    with function(tmp_path / "home", body, "import lib", files, inputs="data/*.txt") as solver:
        shutil.rmtree(tmp_path / "home")
        assert value_of(pickle.loads(pickle.dumps(solver)), tmp_path / "run") == 321


def test_a_script_outside_the_campaigns_folder_brings_its_neighbours(tmp_path):
    script = f"import numpy as np, near\ndef g(f, **_): return {ONE_PORT.format('near.A')}"
    files = {"../tools/s.py": script, "../tools/near.py": "A = 7"}
    (tmp_path / "home").mkdir()
    settings = {"kind": "python", "function": "..\\tools\\s.py:g"}
    with solver_in(tmp_path / "home", files, **settings) as solver:
        assert value_of(solver, tmp_path / "run") == 7


def test_the_fingerprint_follows_what_can_change_a_result(tmp_path):
    def fingerprint(place="a", helper="A = '#1'", data="1", **settings):
        files = {"helper.py": helper, "d.txt": data, "unused.py": place}
        arguments = (tmp_path / place, 0, "import helper", files)
        with constant(*arguments, inputs=["d.txt"], **settings) as solver:
            return solver.fingerprint

    same = {
        fingerprint(),
        fingerprint("elsewhere", timeout="5 min", retries=3, threads=2, f=F[:3], z0=50),
        fingerprint(helper="# why\r\n\r\nA = '#1'  # remark\r\n"),
    }
    others = [fingerprint(helper="A = '#2'"), fingerprint(data="2"), fingerprint(z0=75)]
    assert len(same) == 1
    assert len(same | set(others)) == 4


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (f"return {ONE_PORT.format('np.nan')}", "NaN or infinity at 9 of 9 frequencies"),
        ("return np.zeros((2, 2, len(f)))", r"shape \(2, 2, 9\)"),
        ("return np.full((9, 1, 1), -12.0)", "look like decibels"),
        ("return np.ones((9, 1, 1), bool)", "booleans"),
        ("return np.zeros(len(f))", r"shape \(9,\)"),
        ("return", "returned NoneType"),
        ("return {}", "returned dict"),
        ("raise RuntimeError('no licence')", r"s.py, line 5: RuntimeError: no licence"),
        ("open('absent.csv')", "list data files under `inputs`"),
        ("exit(0)", "SystemExit"),
        ("os._exit(0)", "ended with status 0"),
        ("os.kill(os.getpid(), 11)", "Segmentation fault"),
    ],
)
def test_a_bad_run_is_a_solver_error_and_the_next_run_works(tmp_path, fault, cause):
    body = f"if length == 13: print('meshing'); {fault}\n    return {ONE_PORT.format(1)}"
    with function(tmp_path, body) as solver:
        with pytest.raises(SolverError, match=cause) as caught:
            value_of(solver, tmp_path / "bad", 13.0)
        assert value_of(solver, tmp_path / "good") == 1
    again = pickle.loads(pickle.dumps(caught.value))
    assert "meshing" in again.log
    assert str(again) == f"{again.cause} Log: {tmp_path / 'bad/solver.log'}"


def test_a_hanging_function_is_stopped_at_the_timeout(tmp_path):
    with function(tmp_path, HANG, timeout=0.5) as solver:
        with pytest.raises(SolverError, match=r"stopped after 0\.5 s"):
            value_of(solver, tmp_path / "run")
        noted = tmp_path / "run/id"  # on a slow machine the time is up before the call
        assert not (noted.exists() and alive(int(noted.read_text())))


def test_closing_cancels_a_run_in_another_thread(tmp_path):
    with ThreadPoolExecutor() as pool, function(tmp_path, HANG) as solver:
        attempt = pool.submit(value_of, solver, tmp_path / "run")
        pid = hanging_id(tmp_path / "run")
        solver.close()
        assert not alive(pid)
        assert isinstance(attempt.exception(), Cancelled)


def test_workers_share_the_cores(tmp_path, monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(12))
    for settings, threads in [({"workers": 4}, 3), ({"workers": 99}, 1), ({"threads": 5}, 5)]:
        with constant(tmp_path, "int(os.environ['OMP_NUM_THREADS'])", **settings) as solver:
            assert value_of(solver, tmp_path / "run") == threads


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (None, "solver.function: there is no file"),
        ("def solve(f, length:", "line 1: not valid Python"),
        ("def other(f): ...", "no function 'solve'.*Its functions: other"),
        ("def solve(f, width): ...", r"cannot be called as solve\(frequencies_hz, length\)"),
        ("def solve(length): ...", "cannot be called as"),
        ("import absent_module", "line 1: ModuleNotFoundError"),
        ("import os; os._exit(4)", "On being imported, s.py:solve ended with status 4"),
    ],
)
def test_a_faulty_script_is_refused_before_any_run(tmp_path, script, cause):
    files = script and {"s.py": script}
    with (
        pytest.raises(InputError, match=cause),
        solver_in(tmp_path, files, kind="python", function="s.py:solve") as solver,
    ):
        solver.check()


def test_a_module_that_only_the_workers_have_is_no_fault(tmp_path):
    with constant(tmp_path, 0, "import absent_module") as solver:
        assert not solver.check(remote=True)
