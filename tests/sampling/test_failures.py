"""What is learnt from the points at which the solver failed."""

import numpy as np
import pytest

from sweepless.sampling._failures import Outcomes
from sweepless.space._box import Box, Parameter

BOX = Box(tuple(Parameter(name, 0, 10, "mm") for name in "abcd"))


def told(points, fails, box=BOX):
    outcomes = Outcomes(box)
    for point in map(tuple, points):
        outcomes.tell(point, bool(fails(point)))
    return outcomes


@pytest.mark.parametrize("seed", range(4))
def test_a_slab_in_one_of_four_parameters_is_barred_and_named(seed):
    points, others = np.random.default_rng(seed).uniform(0, 10, (2, 60, 4))
    outcomes = told(points, lambda point: 5 < point[seed] < 6.5)
    assert outcomes.bars(np.where(np.arange(4) == seed, 5.75, others)).all()
    assert not outcomes.bars(others[np.abs(others[:, seed] - 5.75) > 1.5]).any()
    values = points[:, seed]
    span = f"{'abcd'[seed]} from {values[values < 5].max():g} to {values[values > 6.5].min():g} mm"
    assert list(outcomes.notes()) == [
        f"The solver failed and solved no point for {span}: nothing is known there."
    ]


@pytest.mark.parametrize("seed", range(4))
def test_unlucky_points_bar_little_and_nothing_once_their_twins_are_solved(seed):
    points, others = np.random.default_rng(seed).uniform(0, 10, (2, 60, 4))
    outcomes = told(points, lambda point: point[0] in points[:4, 0])
    assert outcomes.bars(others).mean() <= 0.1
    for twin in points[:4] + 0.02:
        outcomes.tell(tuple(twin), failed=False)
    assert not outcomes.bars(np.r_[points, others]).any()
    assert not outcomes.doubts() and not list(outcomes.notes())


def test_the_inside_of_a_slab_whose_edges_alone_failed_is_in_doubt():
    box = Box(BOX.parameters[:1])
    outcomes = told([[0], [2.5], [3.1], [6.9], [7.5], [10]], lambda p: 3 < p[0] < 7, box)
    assert outcomes.probes() and all(3.5 < a < 6.5 for (a,) in outcomes.probes())


def test_no_neighbour_answers_for_a_listed_value_that_fails():
    box = Box((Parameter("part", 1, 20, values=tuple(range(1, 21))),))
    outcomes = told([[k] for k in range(1, 21)], lambda point: point == (7,), box)
    assert (outcomes.doubts(), outcomes.probes()) == ([(7,)], [])
