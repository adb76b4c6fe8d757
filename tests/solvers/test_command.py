import pickle
import shutil
import sys

import numpy as np
import pytest
from solver_kit import F, alive, line_s, solver_in

from sweepless._errors import InputError
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.solvers._command import filled
from sweepless.solvers._protocol import SolverError
from sweepless.space._box import Box, Parameter

NETLIST = """\
an 80 ohm air line; ngspice has braces of its own
.param delay = {length} / 299792458e3
V1 a 0 dc 0 ac 1 portnum 1 z0 50
V2 b 0 dc 0 ac 0 portnum 2 z0 50
T1 a 0 b 0 Z0=80 TD={{delay}}
.control
sp lin {f_points} {f_start} {f_stop}
let Rbase = 50
wrs2p line.s2p
quit 0
.endc
.end
"""


def command(folder, arguments, files=None, **settings):
    return solver_in(folder, files, kind="command", command=arguments, **{"ports": 2} | settings)


def script(folder, text, **settings):
    """A shell script that gets the output's path as $1, and finds a good answer in `good`."""
    write_touchstone(folder / "good.s2p", F, line_s(F, 12.0, 80.0, 75.0), np.full(2, 75.0))
    (folder / "good.s2p").rename(folder / "good")
    arguments = ["./solve.sh", "{output}", "{length}"]
    return command(
        folder, arguments, {"solve.sh": f"#!/bin/sh\n{text}\n"}, inputs="good", **settings
    )


def test_ngspice_as_the_solver(tmp_path, ngspice):
    settings = {"templates": "line.cir", "output": "line.s2p"}
    with command(
        tmp_path, [ngspice, "-b", "line.cir"], {"line.cir": NETLIST}, **settings
    ) as solver:
        solver.check()
        s = solver.solve((12.5,), tmp_path / "run").sample.s
    assert np.abs(s - line_s(F, 12.5, 80.0)).max() < 1e-5


def test_the_answer_is_renormalised_and_may_hold_more_frequencies(tmp_path):
    with script(tmp_path / "home", 'cp good "$1"', f=F[::2]) as solver:
        shutil.rmtree(tmp_path / "home")
        s = pickle.loads(pickle.dumps(solver)).solve((12.0,), tmp_path / "a run").sample.s
    assert np.abs(s - line_s(F[::2], 12.0, 80.0)).max() < 1e-12


def test_arguments_reach_the_program_as_written(tmp_path):
    arguments = ["$HOME; *", "--l={length}mm", "{length:.2f}", "{f_points}", "{frequencies}"]
    printing = ["sh", "-c", 'printf "%s\\n" "$@"; exit 1', "sh", *arguments]
    with (
        command(tmp_path, printing, output="x.s2p") as solver,
        pytest.raises(SolverError) as caught,
    ):
        solver.solve((12.0,), tmp_path / "run")
    *plain, listed = caught.value.log.splitlines()
    assert plain == ["$HOME; *", "--l=12mm", "12.00", "9"]
    assert np.array_equal(np.loadtxt(listed), F)


def test_only_names_in_braces_are_fields():
    text = '{"a": {"b": {x}}, "c": {}} ${x} {{x}} { x } {x:.1e}'
    assert filled(text, {"x": 2.0}) == '{"a": {"b": 2}, "c": {}} ${x} {x} { x } 2.0e+00'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("echo no licence; exit 3", "solve.sh ended with status 3: no licence"),
        ("true", "status 0, but.*no such file"),
        (': > "$1"', "status 0, but"),
        ('head -n -3 good > "$1"', "cut short"),
        ('head -c -50 good > "$1"', "cut short"),
        ('head -c -16 good > "$1"', "cut short"),
        ("sed '$s/[^ ]*$/nan/' good > \"$1\"", "(?i)not finite|nan"),
        ("sed 's/# Hz/# kHz/I' good > \"$1\"", "the sweep differs"),
    ],
)
def test_bad_output_is_a_solver_error_even_if_an_old_file_lies_there(tmp_path, text, cause):
    with script(tmp_path, text) as solver:
        (tmp_path / "run").mkdir()
        shutil.copy(tmp_path / "good", tmp_path / "run/output.s2p")
        with pytest.raises(SolverError, match=cause):
            solver.solve((12.0,), tmp_path / "run")


def test_the_wrong_number_of_ports_is_a_solver_error(tmp_path):
    with (
        script(tmp_path, 'cp good "$1"', ports=4, output="a.s2p") as solver,
        pytest.raises(SolverError, match="has 2 ports, not 4"),
    ):
        solver.solve((12.0,), tmp_path / "run")


def test_a_timeout_stops_the_programs_children_too(tmp_path):
    with script(tmp_path, "sleep 600 & echo $!; wait", timeout=2) as solver:
        with pytest.raises(SolverError, match="stopped after 2 s") as caught:
            solver.solve((12.0,), tmp_path / "run")
        assert not alive(int(caught.value.log))


@pytest.mark.parametrize("absolute", [False, True])
def test_a_script_among_the_arguments_is_fingerprinted_with_its_imports(tmp_path, absolute):
    arguments = [sys.executable, str(tmp_path / "s.py") if absolute else "s.py", "{length}{output}"]
    fingerprints = set()
    for helper in ("A = 1", "A = 2", "A = 1"):
        with command(tmp_path, arguments, {"s.py": "import h", "h.py": helper}) as solver:
            fingerprints.add(solver.fingerprint)
    assert len(fingerprints) == 2


@pytest.mark.parametrize(
    ("arguments", "settings", "cause"),
    [
        (["no-such-solver", "{length}", "{output}"], {}, "no program 'no-such-solver'"),
        (["./absent.sh", "{length}", "{output}"], {}, "there is no file"),
        (["true", "{lenght}", "{output}"], {}, "no field {lenght}.*fields are: length, output"),
        (["true", "{output}"], {}, "{length} is in no argument"),
        (["true", "{length}"], {}, "pass {output}"),
        (["true", "{length:d}", "{output}"], {}, "not a format"),
        (["true", "{length:.1e}", "{output}"], {"box": Box((Parameter("length", 1, 2),))}, "round"),
        (["true", "{threads}", "{output}"], {"box": Box((Parameter("threads", 1, 2),))}, "Rename"),
        (["true", "{length}", "{output}"], {"templates": "in.txt"}, "in.txt, line 2: .*{width}"),
        (
            ["true", "{length}", "{output}"],
            {"templates": "absent"},
            "solver.templates: there is no",
        ),
        (["true", "{length}", "{output}"], {"inputs": "*.aedt"}, "solver.inputs: nothing matches"),
        (["true", "{length}"], {"output": "../x.s2p"}, "inside the run's own folder"),
        (["true", "{length}", "{output}"], {"z0": [50, 50, 50]}, "3 values, but there are 2 ports"),
    ],
)
def test_a_faulty_command_is_refused_before_any_run(tmp_path, arguments, settings, cause):
    with (
        pytest.raises(InputError, match=cause),
        command(tmp_path, arguments, {"in.txt": "a\nw = {width}"}, **settings) as solver,
    ):
        solver.check()


def test_what_the_reader_notes_is_passed_on(tmp_path):
    with script(
        tmp_path, '{ echo "!Data is not renormalized"; sed "s/ R .*//" good; } > "$1"'
    ) as solver:
        assert "renormalized" in " ".join(solver.solve((12.0,), tmp_path / "run").warnings)
