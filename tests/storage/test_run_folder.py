import numpy as np
import pytest
from made_models import BOX, made_model

from sweepless import InputError, Result
from sweepless.samples._goal import Goal
from sweepless.samples._samples import Dataset, Sample
from sweepless.storage._records import Failure, Setup, StoredSample
from sweepless.storage._run_folder import RunFolder

F, Z0 = np.array([0, 1e9]), np.array([50.0])
S = np.array([0.5, 0.1 + 0.2j]).reshape(2, 1, 1)
RESULT = Result(
    made_model("rational"), False, 2, -60.0, np.float64(-52.5), True, "budget",
    ("A note.",), ((1, -20.0), (2, -52.5)), ({"length": 7.0, "offset": 0.0},),
)  # fmt: skip


def sample_at(length, **more):
    return StoredSample({"length": length, "offset": 0.0}, F, S, Z0, **more)


def fit_into(path, *lengths):
    dataset = Dataset(BOX, tuple(Sample((length, 0.0), F, S, Z0) for length in lengths))
    with RunFolder(path).fitting() as folder:
        folder.save_fit(dataset, Goal(dc_zeros=((0, 0),)), RESULT)


def test_a_sample_keeps_all_that_came_with_it(tmp_path):
    extras = {"truncation_error": np.float64(1e-4), "port 1/voltage": np.arange(3.0)}
    facts = {"origin": "solver", "fingerprint": "abc", "seconds": 1.5, "warnings": ("Short.",)}
    with RunFolder(tmp_path).locked() as folder:
        folder.add(sample_at(7.1, extras=extras, **facts))
    (back,) = RunFolder(tmp_path).samples()
    assert {name: getattr(back, name) for name in facts} == facts
    assert list(back.values.items()) == [("length", 7.1), ("offset", 0.0)]
    np.testing.assert_equal([back.f, back.s, back.z0, back.extras], [F, S, Z0, extras])


def test_the_order_of_arrival_outlasts_the_process(tmp_path):
    for arrival in (sample_at(9.0), Failure({"length": 8.0}, "No mesh."), sample_at(7.0)):
        with RunFolder(tmp_path).locked() as folder:
            folder.add(arrival)
    assert [a.values["length"] for a in RunFolder(tmp_path).arrivals().values()] == [9, 8, 7]


def test_a_fit_replaces_an_earlier_fit_but_no_file_of_the_user(tmp_path):
    fit_into(tmp_path, 7.0, 8.0, 9.0)
    (tmp_path / "samples" / "mine.h5").write_text("mine")
    fit_into(tmp_path, 10.0)
    folder = RunFolder(tmp_path)
    assert folder.dataset().points.tolist() == [[10.0, 0.0]]
    assert folder.setup() == Setup("fit", BOX, Goal(dc_zeros=((0, 0),)))
    assert {**vars(folder.result()), "model": None} == {**vars(RESULT), "model": None}
    assert (tmp_path / "samples" / "mine.h5").read_text() == "mine"


@pytest.mark.parametrize("setup_is_lost", [False, True])
def test_a_fit_leaves_a_campaign_alone(tmp_path, setup_is_lost):
    with RunFolder(tmp_path).locked() as folder:
        if not setup_is_lost:
            folder.save_setup(Setup("campaign", BOX, Goal()))
        folder.add(sample_at(7.0))
    with pytest.raises(InputError, match="holds a campaign"):
        fit_into(tmp_path, 8.0)
    assert [sample.values["length"] for sample in folder.samples()] == [7.0]


def test_one_writer_at_a_time(tmp_path):
    with RunFolder(tmp_path).locked():
        assert RunFolder(tmp_path).is_locked()
        with pytest.raises(InputError, match="Another sweepless"), RunFolder(tmp_path).locked():
            pass
    assert not RunFolder(tmp_path).is_locked()


def test_another_programs_run_json_is_not_overwritten(tmp_path):
    (tmp_path / "run.json").write_text('{"epochs": 3}')
    with pytest.raises(InputError, match="not written by sweepless"):
        fit_into(tmp_path, 7.0)
    assert (tmp_path / "run.json").read_text() == '{"epochs": 3}'
