"""A target that need hold only on a share of the box."""

import numpy as np
import pytest
from cases import Case, campaign
from honesty import TOLERANCE_DB
from rational_kit import dataset_of

import sweepless
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box, Parameter
from sweepless.space._spread import even_points

F = np.linspace(1e9, 5e9, 21)
BOX = Box((Parameter("a", 0, 1), Parameter("b", 0, 1)))
EVERYWHERE = np.random.default_rng(0).random((500, 2))


def wild_corner(f, a, b):
    """Smooth, but for a bump where both parameters are large."""
    gain = 0.4 + 0.1 * a - 0.1 * a * b + 0.3 * np.exp(25 * (a + b - 2))
    return (gain / (1 + 1j * f / 3e9))[:, None, None]


def share_within(model, error_db):
    truth = np.array([wild_corner(F, *point) for point in EVERYWHERE])
    errors = np.abs(model.s(F, a=EVERYWHERE[:, 0], b=EVERYWHERE[:, 1]) - truth).max(axis=(1, 2, 3))
    return np.mean(errors <= 10 ** (error_db / 20))


def test_a_fit_states_the_error_on_its_share_and_names_the_rest():
    dataset = dataset_of(wild_corner, F, even_points(2, 40), a=(0, 1), b=(0, 1))
    whole, most = (fit_dataset(dataset, Goal(-40, family="kriging", share=k)) for k in (1, 0.9))
    assert most.error_db < whole.error_db - 6
    assert most.met and share_within(most.model, most.error_db + TOLERANCE_DB) >= 0.9
    assert "holds on 90% of the box. The rest lies" in " ".join(most.notes)
    assert most.model.error_db is None


@pytest.mark.slow
def test_a_wild_corner_costs_a_campaign_fewer_runs():
    case = Case("wild", wild_corner, F, BOX)
    most, _ = campaign(case, "adaptive", Plan(BOX, Goal(-45, share=0.8), 60))
    whole, _ = campaign(case, "adaptive", Plan(BOX, Goal(-45), most.runs))
    assert most.met and not whole.met
    assert share_within(most.model, -45) >= 0.8
    assert "holds on 80% of the box" in " ".join(most.notes)


@pytest.mark.parametrize("share", [0.2, 90, "most"])
def test_a_share_outside_its_range_is_refused_by_name(share):
    with pytest.raises(sweepless.InputError, match="share"):
        sweepless.Campaign(F, {"a": (0, 1)}, share=share)
    with pytest.raises(sweepless.InputError, match="share"):
        sweepless.fit(wild_corner(F, 0, 0), f=F, share=share)


def test_the_error_bar_holds_along_the_runs_and_claims_nothing_where_they_are_blind():
    def twisted(f, a, b):
        return ((0.5 + 0.1 * a + 0.05 * b**2 + 0.3 * a * b) / (1 + 1j * f / 3e9))[:, None, None]

    steps = np.linspace(-1, 1, 7)
    points = [*((a, 0) for a in steps), *((0, b) for b in steps if b)]
    model = fit_dataset(dataset_of(twisted, F, points, a=(-1, 1), b=(-1, 1)), Goal(-40)).model
    assert model.error(F, a=0.5, b=0).max() < 0.01
    assert model.error(F, a=0.5, b=0.5).min() > 1
