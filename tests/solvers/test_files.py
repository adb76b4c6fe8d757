import numpy as np
import pytest
from solver_kit import F, line_s, solver_in

from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.solvers._protocol import SolverError
from sweepless.space._box import Box, Parameter


@pytest.fixture
def solver(tmp_path):
    with solver_in(tmp_path, kind="files", path="exports") as solver:
        yield solver


def export(solver, name, length=12.0, f=F, z0=50.0):
    write_touchstone(solver.folder / name, f, line_s(f, length, 80.0, z0), np.full(2, z0))


def points(solver):
    return sorted(sample.point for sample in solver.delivered().samples)


def test_a_requested_file_answers_exactly_its_point(tmp_path):
    box = Box((Parameter("length", 10, 20, "mm"), Parameter("eps_r", 2, 4)))
    point = box.snap([1 / 3, 0.7])
    with solver_in(tmp_path, box=box, kind="files", path="exports") as solver:
        heading, row = solver.request([point]).read_text().splitlines()
        assert heading == "file,length (mm),eps_r"
        assert row == "length=13.3333333333mm_eps_r=3.4.sNp,13.3333333333,3.4"
        export(solver, row.split(",")[0].replace(".sNp", ".s2p"))
        assert points(solver) == [point]
        assert ".s2p," in solver.request([(10.0, 2.0)]).read_text()
        assert not solver.request([]).exists()


def test_units_references_and_denser_sweeps_are_reconciled(solver, tmp_path):
    export(solver, "filter_length=12500um.S2P", 12.5, np.linspace(0, 6e9, 25), z0=75.0)
    sample = solver.solve((12.5,), tmp_path).sample
    assert np.abs(sample.s - line_s(F, 12.5, 80.0)).max() < 1e-12
    with pytest.raises(SolverError, match=r"save it as .*length=13mm\.S2P"):
        solver.solve((13.0,), tmp_path)


def test_a_value_is_moved_only_by_its_rounding(solver):
    export(solver, "length=12.4999999mm.s2p")
    export(solver, "length=13.2mm.s2p")
    assert points(solver) == [(12.5,), (13.2,)]


def test_each_unusable_file_is_named_and_keeps_no_other_out(solver):
    for name in ("length=11mm", "copy_length=11mm", "length=25mm", "nameless", "length=14mm"):
        export(solver, f"{name}.s2p")
    export(solver, "again_length=14mm.s2p", length=14.0)
    export(solver, "length=15mm.s2p", f=F[:-1])
    (solver.folder / "length=16mm.s2p").write_text("# Hz S RI R 50\n1e9 0 0 1")
    assert points(solver) == [(11.0,)]
    notes = solver.delivered().notes
    assert len(notes) == 5
    for name, cause in [
        ("length=25mm", "outside the ranges"),
        ("nameless", "no value for length"),
        ("again_length=14mm", "differ"),
        ("length=15mm", "5 GHz is the first that is missing"),
        ("length=16mm", "cut short"),
    ]:
        assert any(name in note and cause in note for note in notes), name


def test_a_manifest_gives_the_values(solver):
    export(solver, "a.s2p")
    (solver.folder / "manifest.csv").write_text("file,length\na.s2p,17\n")
    assert points(solver) == [(17.0,)]
