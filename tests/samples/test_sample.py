"""A sample with unknown entries, other outputs or coarse runs."""

from dataclasses import replace

import numpy as np
import pytest

from sweepless import InputError
from sweepless.modeling.assess._fitting import fit_dataset
from sweepless.samples._goal import Goal
from sweepless.samples._outputs import Output
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._box import Box, Parameter

F = np.arange(1, 33) * 1e8
PLAIN = Sample((1.5,), F, (np.arange(128).reshape(32, 2, 2) + 1j) / 512, np.full(2, 50.0))
DRIVEN_AT_1 = np.array([[True, False], [True, False]])
PARTIAL = replace(PLAIN, s=np.where(DRIVEN_AT_1, PLAIN.s, np.nan), known=DRIVEN_AT_1)
COARSE = replace(PLAIN, coarse=(PARTIAL,))
OUTPUTS = {"area": Output(np.array(2.5)), "gain": Output(F / 1e9, F)}


def test_a_plain_sample_has_the_digest_that_run_folders_hold():
    assert PLAIN.digest.startswith("f9647d759bdce227")
    assert replace(PLAIN, known=np.ones((2, 2), dtype=bool)).digest == PLAIN.digest


def test_each_further_field_counts_in_the_digest_but_the_order_of_outputs_does_not():
    changes = [{"known": DRIVEN_AT_1}, {"known": DRIVEN_AT_1.T}, {"outputs": OUTPUTS}]
    changes += [
        {"outputs": {name: Output(np.array(value))}} for name in "ab" for value in (1.0, 2.0)
    ]
    samples = [PLAIN, COARSE, *(replace(PLAIN, **change) for change in changes)]
    assert len({sample.digest for sample in samples}) == len(samples)
    turned = replace(PLAIN, outputs=dict(reversed(OUTPUTS.items())))
    assert turned.digest == replace(PLAIN, outputs=OUTPUTS).digest


@pytest.mark.parametrize("rows", [slice(2, 4), np.array([2, 3]), (F > 2.5e8) & (F < 4.5e8)])
def test_cropping_cuts_the_curves_and_keeps_the_rest(rows):
    part = replace(PARTIAL, outputs=OUTPUTS, coarse=(PLAIN,)).cropped(rows)
    assert (part.f.tolist(), part.outputs["gain"].values.tolist()) == ([3e8, 4e8], [0.3, 0.4])
    assert (part.outputs["area"].values, part.coarse, part.is_whole) == (2.5, (PLAIN,), False)
    np.testing.assert_array_equal(part.s, PARTIAL.s[2:4])


def test_a_family_that_is_always_passive_needs_the_whole_matrix():
    sweep = Dataset(Box((Parameter("a", 1, 1.5),)), (replace(PARTIAL, point=(1.0,)), PARTIAL))
    with pytest.raises(InputError, match="S12"):
        fit_dataset(sweep, Goal(family="circuit"))


def test_other_outputs_leave_the_fit_of_s_as_it_is():
    plain = Sample((), F, (0.5 / (1 + 1j * F / 1e9))[:, None, None], np.array([50.0]))
    one, other = (
        fit_dataset(Dataset(Box(), (sample,)), Goal()).model.s(F)
        for sample in (plain, replace(plain, outputs=OUTPUTS))
    )
    np.testing.assert_array_equal(one, other)
