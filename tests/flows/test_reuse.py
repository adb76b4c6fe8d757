"""Solver runs outlive a change of band or of parameters, and can be taken out."""

import numpy as np
import pytest
import skrf
from campaign_kit import F, calls, response, run

import sweepless
from sweepless.cli._app import main

L, C = "L = { min = 1, max = 2 }", "C = { min = 0.5, max = 1 }"


def again(folder, **tables):
    """The result, and the points that it solved. None of them may have been solved before."""
    before = calls(folder)
    result = run(folder, **{"sampling": "", **tables})
    new = calls(folder)[len(before) :]
    assert result.met
    assert not set(new) & set(before)
    return result, new


def error_db(model, f, at, **true):
    return 20 * np.log10(np.abs(model.s(f, **at) - response(f, **at, **true)).max())


def test_a_narrower_band_reuses_every_point_and_new_frequencies_are_checked(tmp_path):
    first, _ = again(tmp_path)
    narrow, new = again(tmp_path, frequency="start = 2e9\nstop = 4e9\npoints = 11")
    assert (narrow.runs, narrow.model.band, new) == (first.runs, (2e9, 4e9), [])
    finer, new = again(tmp_path, frequency="start = 2e9\nstop = 4e9\npoints = 30")
    assert finer.runs == first.runs + len(new) > first.runs
    assert error_db(finer.model, F[5:16], {"L": 1.3, "C": 0.6}) < -35
    with pytest.raises(sweepless.InputError, match="must lie inside theirs"):
        again(tmp_path)
    with pytest.raises(sweepless.InputError, match="hold 5 of their frequencies"):
        again(tmp_path, frequency="start = 3e9\nstop = 3.1e9\npoints = 9")


def test_a_new_parameter_takes_the_points_at_the_value_that_they_had(tmp_path):
    first, _ = again(tmp_path, parameters=L)
    with pytest.raises(sweepless.InputError, match="Say which value of C they had"):
        again(tmp_path, parameters=f"{L}\n{C}")
    both = {"parameters": f"{L}\n{C[:-1]}, was = 0.7 }}", "hook": "pass  # the script changed too"}
    result, new = again(tmp_path, **both)
    assert result.runs == first.runs + len(new)
    assert not {(L, 0.7) for (L,) in calls(tmp_path)[: first.runs]} & set(new)
    assert error_db(result.model, F, {"L": 1.3, "C": 0.9}) < -35
    assert again(tmp_path, **both | {"parameters": f"{L}\n{C}"})[1] == []


def test_fixing_a_parameter_keeps_the_points_that_match_and_freeing_it_all(tmp_path):
    _, solved = again(tmp_path)
    with pytest.raises(sweepless.InputError, match=r"write C = \{ value"):
        again(tmp_path, parameters=L)
    result, new = again(tmp_path, parameters=f"{L}\nC = {{ value = 1 }}")
    assert result.runs == len(new) + sum(C == 1 for _, C in solved) > len(new)
    assert error_db(result.model, F, {"L": 1.3}, C=1) < -35
    assert again(tmp_path)[0].runs == len(calls(tmp_path))


def test_the_points_come_out_as_files_and_go_into_fit_and_existing(tmp_path):
    first, solved = again(tmp_path / "a")
    again(tmp_path / "a", frequency="start = 2e9\nstop = 4e9\npoints = 11")
    assert main(["samples", str(tmp_path / "a/out"), "--out", str(tmp_path / "files")]) == 0
    files = sorted((tmp_path / "files").glob("*.s2p"))
    for file, point in zip(files, solved, strict=True):
        np.testing.assert_allclose(skrf.Network(file).s, response(F, *point), atol=1e-10)
    for data in (tmp_path / "files", tmp_path / "a/out"):
        result = sweepless.fit(data, error_db=-35)
        assert (result.runs, result.model.parameters) == (first.runs, first.model.parameters)
    result, new = again(tmp_path / "b", sampling='existing = "../a/out"')
    assert result.runs == first.runs + len(new)
