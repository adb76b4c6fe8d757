import numpy as np
import pytest
from point_kit import in_series, lossy_line, sample_of

from sweepless import InputError
from sweepless.samples._dc import dc_zeros

GRIDS = {
    "with 0 Hz": np.linspace(0, 1e9, 101),
    "linear": np.linspace(1e7, 1e9, 100),
    "logarithmic": np.geomspace(1e5, 1e9, 400),
}
THROUGH = np.array([[False, True], [True, False]])


def capacitor(f, leak=0.0):
    return sample_of(f, in_series(leak + 2j * np.pi * f * 1e-12))


@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
def test_a_capacitor_blocks_dc(f):
    assert np.array_equal(dc_zeros([capacitor(f)]), THROUGH)


@pytest.mark.parametrize("f", GRIDS.values(), ids=GRIDS)
@pytest.mark.parametrize("ohm", [1e4, 1e9])
def test_a_leak_is_not_a_zero(f, ohm):
    assert not dc_zeros([capacitor(f, 1 / ohm)]).any()


def test_one_leaky_point_of_a_sweep_is_enough():
    f = GRIDS["linear"]
    assert not dc_zeros([capacitor(f), capacitor(f, 1e-6)]).any()


def test_a_milliohm_in_series_is_not_a_zero():
    f = GRIDS["linear"]
    assert not dc_zeros([sample_of(f, in_series(1 / (1e-3 + 2j * np.pi * f * 1e-9)))]).any()


def test_data_far_from_dc_says_nothing():
    f = np.linspace(1e9, 30e9, 300)
    assert not dc_zeros([capacitor(np.linspace(5e8, 1e9, 51))]).any()
    assert not dc_zeros([sample_of(f, lossy_line(f, 0.2e-9, mismatch=0))]).any()


def test_the_user_overrides_detection():
    samples = [capacitor(GRIDS["linear"])]
    assert not dc_zeros(samples, ()).any()
    assert dc_zeros(samples, [(0, 0)]).tolist() == [[True, False], [False, False]]
    with pytest.raises(InputError, match="ports 1 and 3, but the data has 2 ports"):
        dc_zeros(samples, [(0, 2)])
