"""Small cases for samplers, and a loop that plays the campaign's part."""

from dataclasses import replace

import numpy as np
from cases import Case, load_cases

from sweepless.samples._goal import Goal
from sweepless.sampling._protocol import Plan
from sweepless.space._box import Box, Parameter

CASES = load_cases()
F = np.linspace(0, 5e9, 41)


def closed_form(function, **ranges):
    return Case("", function, F, Box(tuple(Parameter(k, *ends) for k, ends in ranges.items())))


def series_branch(f, ohm, nanohenry):
    z = (ohm + 2j * np.pi * f * nanohenry * 1e-9) / 100
    return np.moveaxis(np.array([[z, z**0], [z**0, z]]) / (1 + z), -1, 0)


def resonator(f, nh, pf=1.0, ohm=20.0):
    """A series RLC between two ports."""
    s = 2j * np.pi * np.maximum(f, 1)
    z = (ohm + s * nh * 1e-9 + 1e12 / (s * pf)) / 100
    return np.moveaxis(np.array([[z, z**0], [z**0, z]]) / (1 + z), -1, 0)


def in_slab(point):
    return 11.4 < point[0] < 12.6


def gain_of(gain, **ranges):
    """A one-port whose size alone depends on the parameters, as `gain` says."""

    def function(f, **values):
        return (gain(**values) / (1 + 1j * f / 2e9))[:, None, None]

    return closed_form(function, **ranges)


BRANCH = closed_form(series_branch, ohm=(5, 30), nanohenry=(1, 3))


def with_resolutions(case, *steps):
    pairs = zip(case.box.parameters, steps, strict=True)
    return replace(case, box=Box(tuple(replace(p, resolution=step) for p, step in pairs)))


def plan_for(case, error_db, metric="max", **more):
    return Plan(case.box, Goal(error_db, metric), **more)


def drive(sampler, case, workers=1, fails=lambda point: False, seed=None, limit=1000):
    """Keep `workers` runs going, and return the points in the order that they ended.

    With a `seed`, runs end in a random order. Stops after `limit` runs, with the rest lost.
    """
    rng, pending, ended = np.random.default_rng(seed), [], []
    while len(ended) < limit:
        free = workers - len(pending)
        asked = sampler.ask(free, tuple(pending))
        assert len(asked) <= free
        pending += asked
        assert len({*pending, *ended}) == len(pending) + len(ended), "a point was asked twice"
        if not pending:
            break
        point = pending.pop(0 if seed is None else rng.integers(len(pending)))
        if fails(point):
            sampler.tell_failed(point)
        else:
            sampler.tell(case.solve(point))
        ended.append(point)
    return ended
