"""The way from the first run to the tuned design, for assets/tuning.js to draw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweepless.design._on_runs import JudgedRun, Tuned
from sweepless.design._specification import Aim, Specification, Subject
from sweepless.report._packing import packed
from sweepless.samples._samples import Sample
from sweepless.space._box import Box
from sweepless.space._hertz import frequency_unit

_MOST_RUNS, _MOST_FREQUENCIES = 60, 300


def tuning_data(design: Tuned, box: Box, samples: Sequence[Sample]) -> dict[str, Any] | None:
    """One chart for each quantity, and each specification's value at every run."""
    best = tuple((design.parameters or {}).get(name, np.nan) for name in box.names)
    if best not in (points := [sample.point for sample in samples]):
        return None
    first, place = samples[0], points.index(best)
    band = min(sample.f[0] for sample in samples), max(sample.f[-1] for sample in samples)
    specifications, objective = Aim(**design.aim).parsed(Subject(band, first.z0))
    aims = (*specifications, *filter(None, [objective]))
    runs = [JudgedRun(sample, aims) for sample in samples]
    by_quantity: dict[str, list[Specification]] = {}
    for aim in aims:
        by_quantity.setdefault("".join(aim.quantity.split()), []).append(aim)
    shown = sorted({0, place, *range(len(runs))[-_MOST_RUNS:]})
    f = first.f[np.unique(np.linspace(0, len(first.f) - 1, _MOST_FREQUENCIES).astype(int))]
    size, unit = frequency_unit(f[-1])
    charts = [
        {
            "quantity": quantity,
            "unit": own[0].measure.unit,
            "curves": [packed(own[0].measure.of(runs[k].response, f)) for k in shown],
            "limits": [
                [*np.divide(a.band, size), a.limit, a.sign] for a in own if a is not objective
            ],
        }
        for quantity, own in by_quantity.items()
    ]
    ways = [
        {"text": aim.text, "values": packed([run.checks[k].value for run in runs])}
        | {"unit": aim.measure.unit, "limit": None if aim is objective else aim.limit}
        for k, aim in enumerate(aims)
    ]
    return {
        "f": packed(f / size, 64),
        "unit": unit,
        "runs": shown,
        "best": place,
        "charts": charts,
        "ways": ways,
    }
