"""One whole campaign of each family, against the closed form. Those of `piecewise` are bisect's."""

import numpy as np
import pytest
from line_structures import _pad, _trace, _two_port
from sampler_kit import resonator
from structures import _s

import sweepless


def trace(f, length):
    return _two_port(_pad(_s(f), 0.2) @ _trace(_s(f), length, 45, 3.8) @ _pad(_s(f), 0.1))


def narrow(f, nh):
    return resonator(f, 20 * nh, pf=0.05, ohm=2.0)


LUMPED = resonator, np.linspace(1e9, 4e9, 41), "nh", (4, 6)
PARTS = {
    "rational": LUMPED,
    "kriging": LUMPED,
    "circuit": (narrow, np.linspace(2e9, 2.5e9, 81), "nh", (4.8, 5.2)),
    "line": (trace, np.linspace(0, 8e9, 161), "length", (60, 120)),
}


@pytest.mark.parametrize("family", PARTS)
def test_a_campaign_meets_its_target_truly(family):
    solver, f, name, ends = PARTS[family]
    campaign = sweepless.Campaign(f, {name: ends}, error_db=-35, family=family)
    result = campaign.run(solver, progress=False)
    assert (result.met, result.model.family) == (True, family)
    assert result.passivity == ("checked" if family == "kriging" else "proved")
    values = np.linspace(*ends, 41)
    errors = result.model.s(f, **{name: values}) - [solver(f, value) for value in values]
    assert np.abs(errors).max() < 10 ** (-35 / 20)
