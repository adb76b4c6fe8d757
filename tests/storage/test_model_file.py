import io
import pickle

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_models import KINDS, made_model, random_points

import sweepless
from sweepless.space._box import Box, Parameter
from sweepless.storage import _hdf5
from sweepless.storage._model_file import save_model

F = np.linspace(0, 12e9, 13)


@pytest.fixture
def path(tmp_path):
    save_model(made_model("tree"), tmp_path / "model.h5")
    return tmp_path / "model.h5"


def assert_same(loaded, model):
    assert loaded._box == model._box
    for name in ("band", "passivity", "error_db", "metric", "family"):
        assert getattr(loaded, name) == getattr(model, name)
    np.testing.assert_array_equal(loaded.z0, model.z0)
    for point in random_points(model, 8):
        np.testing.assert_array_equal(loaded.s(F, **point), model.s(F, **point))


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_comes_back_bit_for_bit(tmp_path, kind):
    save_model(made_model(kind), tmp_path / "model.h5")
    assert_same(sweepless.load(tmp_path), made_model(kind))


parameters = st.builds(
    lambda name, low, width, unit, step: Parameter(name, low, low + width, unit, step),
    st.text("abLW_µ", min_size=1, max_size=4),
    st.floats(-1e3, 1e3),
    st.floats(1e-3, 1e3),
    st.sampled_from(["", "mm", "µm", "°"]),
    st.none() | st.floats(1e-9, 1e-3),
)


@settings(derandomize=True, deadline=None, max_examples=25, database=None)
@given(
    st.lists(parameters, min_size=1, max_size=4, unique_by=lambda p: p.name),
    st.lists(st.floats(0.01, 1e4), min_size=1, max_size=4),
)
def test_any_box_and_ports_come_back(tmp_path_factory, listed, z0):
    model, path = made_model("scaled", Box(tuple(listed)), z0), tmp_path_factory.mktemp("m") / "m"
    save_model(model, path)
    assert_same(sweepless.load(path), model)


def test_leaves_still_share_their_roots(tmp_path):
    save_model(made_model("piecewise"), tmp_path / "model.h5")
    leaves = sweepless.load(tmp_path)._leaves()
    assert len({id(term) for leaf, _ in leaves for term in leaf.terms}) == 9


def test_plain_hdf5_reads_the_file(path):
    with h5py.File(path) as file:
        assert (file.attrs["format"], file.attrs["version"]) == ("sweepless model", 2)
        assert list(file["parameters/name"].asstr()) == ["length", "offset"]


def test_any_changed_byte_or_lost_end_is_noticed(path):
    whole = path.read_bytes()
    for at in np.random.default_rng(0).integers(len(whole), size=40):
        for content in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(content)
            with pytest.raises(sweepless.InputError, match=r"model\.h5 .*damaged"):
                sweepless.load(path)


def test_other_files_are_refused(path):
    foreign = io.BytesIO()
    h5py.File(foreign, "w").close()
    for content in (foreign.getvalue(), pickle.dumps({}), b"# Hz S RI R 50\n"):
        path.write_bytes(content)
        with pytest.raises(sweepless.InputError, match="not a sweepless model file"):
            sweepless.load(path)
    with _hdf5.writing(path, "sample"):
        pass
    with pytest.raises(sweepless.InputError, match="sample file, not a model"):
        sweepless.load(path)
    with pytest.raises(sweepless.InputError, match=r"absent\.h5: No such file"):
        sweepless.load(path.with_name("absent.h5"))


def test_a_newer_file_asks_for_an_upgrade(path):
    with _hdf5.writing(path, "model") as file:
        file.attrs["version"] = 3
    with pytest.raises(sweepless.InputError, match=r"version 3.*Upgrade"):
        sweepless.load(path)
    with _hdf5.writing(path, "model") as file:
        file.create_group("leaves/neural")
    with pytest.raises(sweepless.InputError, match=r"'neural'.*Upgrade"):
        sweepless.load(path)
