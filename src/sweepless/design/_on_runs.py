"""How a solver's run fares against an aim, with no model between them; the verdict of `tune`."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless.design._judge import Compliance, judge
from sweepless.design._specification import Specification
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._result import Result
from sweepless.modeling.vector_fit._sweep import Interpolant, Sweep
from sweepless.samples._response import Response
from sweepless.space._box import Box
from sweepless.space._hertz import hertz

_LEAST_DECIBELS = 0.5
_HIGHEST_Q = 1e5  # of a resonance that is worth a warning


@dataclass(frozen=True)
class Tuned(Result):
    """The best run's `parameters`, and its `checks`, `objective` and yield as plain values.

    `local` is a model of the runs near it. `local_error_db` is its error within the tolerances.
    """

    parameters: dict[str, float] | None = None
    checks: tuple[dict[str, Any], ...] = ()
    objective: dict[str, Any] | None = None
    aim: dict[str, Any] = field(default_factory=dict)
    monte_carlo: dict[str, Any] | None = None
    local_error_db: float | None = None
    local: Model | None = None


@dataclass(frozen=True, eq=False)
class JudgedRun(Sweep):
    box: Box
    aims: tuple[Specification, ...]

    @cached_property
    def checks(self) -> tuple[Compliance, ...]:
        readings = list(map(self.as_response, self.readings))
        return tuple(judge(aim, readings, self.poles, self.sample.f) for aim in self.aims)

    def as_response(self, reading: Interpolant) -> Response:
        outputs = {name: each.at for name, each in self.sample.outputs.items()}
        return Response(reading, self.box.by_name(np.array(self.sample.point)), outputs)

    def notes(self) -> Iterator[str]:
        """What the solver's frequencies could not show."""
        for check in self.checks:
            if check.uncertain and check.frequency:
                yield (
                    f"A resonance near {hertz(check.frequency, 5)} lies between the solver's "
                    f"frequencies, and may break {check.specification}. Sweep more finely there."
                )
        bands = [aim.band for aim in self.aims if aim.band[0] < aim.band[1] and self.sample.s.size]
        widths = [w for band in bands if (w := self.hidden_width(*band)) * _HIGHEST_Q > band[1]]
        if widths:
            yield (
                f"A resonance narrower than {hertz(max(widths), 3)} could hide between the "
                "solver's frequencies. A finer sweep would show one."
            )

    def grid(self, aim: Specification) -> Real:
        f, (low, high) = self.sample.f, aim.band if aim.measure.varies else aim.band[:1] * 2
        return np.unique(np.r_[low, f[(f > low) & (f < high)], high])

    @property
    def margins(self) -> Real:
        """(aims,). A quantity that does not exist is missed by all there is."""
        return np.nan_to_num([check.margin for check in self.checks], posinf=-1e300, neginf=-1e300)

    @property
    def scales(self) -> Real:
        """What margins are shares of: a limit's size or, if that is 0, the quantity's here."""
        sizes = [
            abs(aim.limit or check.value) for aim, check in zip(self.aims, self.checks, strict=True)
        ]
        least = [_LEAST_DECIBELS * (aim.measure.unit == "dB") for aim in self.aims]
        scales = np.maximum(sizes, least)
        return np.where((scales > 0) & np.isfinite(scales), scales, 1)
