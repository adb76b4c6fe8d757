"""The sampling strategies. A new one is a folder beside this file, and a line in `STRATEGIES`."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import NamedTuple

from sweepless.modeling.families._registry import scattered_families
from sweepless.sampling._protocol import Plan, Sampler


class Strategy(NamedTuple):
    """Where its sampler is, which loads on use, and the families that it can build."""

    path: str
    families: Callable[[], list[str]]


# The default is the first that can build the family.
STRATEGIES = {
    "adaptive": Strategy("adaptive._sampler:AdaptiveSampler", scattered_families),
    "bisect": Strategy("bisect._sampler:BisectSampler", lambda: ["piecewise"]),
}


def make_sampler(strategy: str, plan: Plan) -> Sampler:
    from sweepless.sampling._outputs import WithOutputs

    return WithOutputs(plan, resolve_name(f"{__package__}.{STRATEGIES[strategy].path}")(plan))
