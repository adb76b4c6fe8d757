"""Points that the user has solved before, brought to the campaign's band and impedances."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from sweepless._errors import InputError
from sweepless.campaign._campaign import Campaign
from sweepless.flows._progress import log
from sweepless.formats._network import real_references, renormalise
from sweepless.formats.sweeps._in_box import samples_in
from sweepless.modeling.core._arrays import Real
from sweepless.modeling.core._box import label
from sweepless.modeling.core._hertz import band_text
from sweepless.modeling.core._samples import Sample
from sweepless.storage._records import Setup
from sweepless.storage._verdict import counted

_BAND_SLACK = 0.01  # of the band's width


def existing_samples(campaign: Campaign, setup: Setup, folder: Path) -> Iterator[Sample]:
    """Those inside the box. `folder` holds the campaign file."""
    box, f = campaign.box, campaign.frequency.grid()
    for name in campaign.sampling.existing:
        path = folder / Path(name.replace("\\", "/")).expanduser()
        samples = samples_in(box, path)
        inside = [sample for sample in samples if setup.contains(box.named(sample.point))]
        if outside := len(samples) - len(inside):
            log.info(f"{path}: left out {counted(outside, 'point')} outside the ranges.")
        for sample in inside:
            rows = _rows_in_band(sample.f, f, f"{path} at {label(box.named(sample.point))}")
            z0 = real_references(campaign.solver.z0, len(sample.z0))
            s = renormalise(sample.s[rows], sample.z0, z0)
            yield Sample(sample.point, sample.f[rows], s, z0)


def _rows_in_band(own: Real, wanted: Real, source: str) -> slice:
    slack = _BAND_SLACK * (wanted[-1] - wanted[0])
    if own[0] > wanted[0] + slack or own[-1] < wanted[-1] - slack:
        raise InputError(
            f"{source} covers {band_text(own[0], own[-1])}, but the campaign needs "
            f"{band_text(wanted[0], wanted[-1])}. Narrow [frequency], or take it out of "
            "[sampling] existing."
        )
    first, last = (int(np.abs(own - edge).argmin()) for edge in wanted[[0, -1]])
    return slice(first, last + 1)
