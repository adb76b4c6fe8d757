"""The way from the first run to the tuned design, for assets/tuning.js to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweepless.design._aim import Aim
from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.design._specification import Specification, Subject
from sweepless.report._packing import packed
from sweepless.samples._samples import Sample
from sweepless.space._box import Box
from sweepless.space._hertz import frequency_unit

_MOST_RUNS, _MOST_FREQUENCIES = 60, 300


def tuning_data(
    aim: Aim, design: Tuned, box: Box, samples: Sequence[Sample]
) -> dict[str, Any] | None:
    """One chart for each quantity, and each specification's value at every run."""
    best = tuple((design.parameters or {}).get(name, np.nan) for name in box.names)
    if best not in (points := [sample.point for sample in samples]):
        return None
    first, place = samples[0], points.index(best)
    band = min(sample.f[0] for sample in samples), max(sample.f[-1] for sample in samples)
    aims = aim.parsed(Subject.of_run(first, box, band)).every
    runs = [JudgedRun(sample, box, aims) for sample in samples]
    shown = sorted({0, place, *range(len(runs))[-_MOST_RUNS:]})
    low, high = aim.surroundings.about(box, first.z0, band)[0] if aim.surroundings else band
    f = first.f[np.unique(np.linspace(0, len(first.f) - 1, _MOST_FREQUENCIES).astype(int))]
    f, (size, unit) = np.unique(f.clip(low, high)), frequency_unit(high)
    responses = [runs[k].as_response(runs[k].response) for k in shown]
    charts = [
        {
            "quantity": quantity,
            "unit": own[0].measure.unit,
            "curves": [packed(own[0].measure.of(respond, f)) for respond in responses],
            "limits": [limit_of(each) for each in own if not each.is_objective],
        }
        for quantity, own in by_quantity(aims).items()
    ]
    ways = [
        {"text": each.text, "values": packed([run.checks[k].value for run in runs])}
        | {
            "unit": each.measure.unit,
            "limit": None if each.is_objective or each.rise else each.limit,
        }
        for k, each in enumerate(aims)
    ]
    frequency = {"size": size, "unit": unit}
    drawn = {"runs": shown, "best": place, "charts": charts, "ways": ways}
    limits = [limit_of(each) for each in aims if not (each.is_objective or each.is_assembled)]
    return {"f": packed(f / size, 64), "frequency": frequency, "limits": limits, **drawn}


def by_quantity(aims: Sequence[Specification]) -> dict[str, list[Specification]]:
    """Those that are curves over frequency."""
    found: dict[str, list[Specification]] = {}
    for aim in (aim for aim in aims if aim.measure.varies):
        found.setdefault("".join(aim.quantity.split()), []).append(aim)
    return found


def limit_of(aim: Specification) -> dict[str, Any]:
    quantity, levels = "".join(aim.quantity.split()), [aim.limit, aim.limit + aim.rise]
    return {"quantity": quantity, "band": aim.band, "levels": levels, "sign": aim.sign}
