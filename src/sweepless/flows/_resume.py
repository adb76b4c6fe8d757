"""Taking up a run folder: what it holds is reused, or refused with the reason, never mixed in.

Points that the user has solved elsewhere are brought to the campaign's band and impedances.
"""

import os
from collections.abc import Container, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.campaign._settings import Settings
from sweepless.flows._ledger import Ledger
from sweepless.flows._progress import log
from sweepless.flows._request import NO_FILE, Request
from sweepless.flows._solved import is_run_folder, sources_of_run
from sweepless.formats._network import Network, real_references
from sweepless.formats._text import some
from sweepless.formats.sweeps import _repeats
from sweepless.formats.sweeps._sources import samples_in
from sweepless.modeling.vector_fit._point import FEWEST_FREQUENCIES
from sweepless.samples._entries import Entries
from sweepless.samples._samples import Sample
from sweepless.space._box import Box, Point, label
from sweepless.space._hertz import band_text, hertz
from sweepless.storage._hdf5 import DamagedFileError
from sweepless.storage._records import Failure, Setup, StoredSample, rows_in_band
from sweepless.storage._run_folder import RunFolder
from sweepless.storage._verdict import counted
from sweepless.tasks._attempt import clear_unfinished

_ELSEWHERE = "Undo the change, or choose another folder with --out."

_BAND_SLACK = 0.01  # of the band's width


def resume(folder: RunFolder, request: Request, settings: Settings, fingerprint: str) -> Ledger:
    """Make the campaign the locked folder's own. Nothing is written if it is refused."""
    if (entries := settings.solver.entries) != Entries():
        fingerprint += f" {entries}"
    setup, keep_samples = _setup(request, settings, fingerprint), request.keep_samples
    earlier, stored = _earlier_setup(folder), folder.arrivals()
    samples = [arrival for arrival in stored.values() if isinstance(arrival, StoredSample)]
    known = earlier or _guessed(samples, setup)
    added = {k: v for k, v in settings.earlier_values.items() if k not in known.box.units}
    if samples:
        _refuse_other_parameters(folder.path, known.box, setup.box, added, keep_samples)
        _refuse_other_band(folder.path, samples, setup.frequencies)
        _refuse_other_solver(folder.path, known, setup, keep_samples or bool(added))
    if request.retry_failed or not earlier or _conditions(earlier) != _conditions(setup):
        for path, arrival in stored.items():
            if isinstance(arrival, Failure) and not arrival.retry:
                stored[path] = failure = replace(arrival, retry=True)
                folder.save_failure(path, failure)
    for path, fault in folder.damaged.items():
        kept = folder.set_aside(path)
        log.warning(f"{fault} It is set aside as {kept.name}; its point may be solved again.")
    folder.damaged.clear()
    clear_unfinished(folder.scratch)
    setup = replace(setup, earlier_boxes=_earlier_boxes(earlier, setup, stored, added))
    if setup != earlier:
        folder.save_setup(setup)
    stored = {path: setup.brought_up(int(path.stem), each) for path, each in stored.items()}
    ledger = Ledger(folder, setup, stored, "tune" if request.tune else "solver")
    if outside := len(samples) - len(ledger.samples):
        log.info(f"Outside the ranges now, kept but not used: {counted(outside, 'stored point')}.")
    return ledger


def _setup(request: Request, settings: Settings, fingerprint: str) -> Setup:
    file = None if request.campaign == NO_FILE else _relative(request.campaign, request.out)
    aim = settings.box, settings.goal, settings.target.max_runs
    f = tuple(settings.frequency.grid().tolist())
    return Setup("campaign", *aim, file, fingerprint, settings.solver.timeout, f)


def _relative(file: Path, folder: Path) -> str:
    """Between two drives there is no relative path."""
    path = file.parent.resolve() / file.name
    try:
        return os.path.relpath(path, folder.resolve()).replace(os.sep, "/")
    except ValueError:
        return str(path)


def _earlier_boxes(
    earlier: Setup | None,
    setup: Setup,
    stored: dict[Path, StoredSample | Failure],
    added: Mapping[str, float],
) -> tuple[tuple[int, Box], ...]:
    """The record of boxes, with the one that `setup` replaces."""
    box, record = (earlier.box, earlier.earlier_boxes) if earlier else (setup.box, None)
    if not stored:
        return ()
    if record is None and not _span_exactly(box, list(stored.values())):
        box = Box()  # with no record, only the points can show that they were meant for that box
    last = max(int(path.stem) for path in stored)
    old_grid, grid = np.array((earlier or setup).frequencies), np.array(setup.frequencies)
    nearest = old_grid[np.searchsorted(old_grid * (1 + 1e-12), grid).clip(max=len(old_grid) - 1)]
    same_grid = np.allclose(nearest, grid, 1e-12, 0)  # else no check has seen the new frequencies
    record = (*(record or ()), *([] if box == setup.box and same_grid else [(last, box)]))
    values = tuple((name, value, setup.box.units[name]) for name, value in added.items())
    return tuple(
        (number, replace(old if same_grid else Box(), fixed=old.fixed + values))
        for number, old in record
    )


def _span_exactly(box: Box, arrivals: list[StoredSample | Failure]) -> bool:
    own = [each.values for each in arrivals if getattr(each, "origin", "") != "imported"]
    unit = box.to_unit([[values.get(name, np.nan) for name in box.names] for values in own or [{}]])
    return np.allclose([unit.min(axis=0), 1 - unit.max(axis=0)], 0, rtol=0, atol=1e-6)


def _earlier_setup(folder: RunFolder) -> Setup | None:
    try:
        earlier = folder.setup() if folder.setup_path.exists() else None
    except DamagedFileError as error:
        if not folder.sample_paths():
            raise
        log.warning(f"{error} It is written again.")
        return None
    if earlier and earlier.kind == "fit":
        raise InputError(
            f"{folder.path} holds the result of `sweepless fit`. Choose another folder with --out, "
            "and list this one under [sampling] existing to start from them."
        )
    return earlier


def _guessed(samples: list[StoredSample], setup: Setup) -> Setup:
    """What the samples themselves tell, when run.json is lost."""
    solved = [sample for sample in samples if sample.origin != "imported"]
    if any(sample.values.keys() != set(setup.box.names) for sample in samples):
        return replace(setup, box=Box())
    for sample in solved:
        told = replace(setup, fingerprint=sample.fingerprint, frequencies=tuple(sample.f))
        if told != setup:
            return told
    return setup


def _refuse_other_parameters(
    path: Path, earlier: Box, box: Box, added: Container[str], keep_samples: bool
) -> None:
    """A fixed value may come or go with the solver's consent, which `keep_samples` gives."""
    old, new = earlier.units, box.units
    remedies = [f"Give {k} its unit back." for k in old.keys() & new.keys() if old[k] != new[k]]
    remedies += [
        f"To keep the points at one value of {k}, write {k} = {{ value = ... }}."
        for k in old.keys() - new.keys()
        if k in earlier.names or not keep_samples
    ]
    remedies += [
        f"Say which value of {k} they had, by adding was = ... to it."
        for k in new.keys() - old.keys()
        if k not in added and (k in box.names or not keep_samples)
    ]
    if remedies:
        raise InputError(
            f"The parameters changed: the points in {path} were solved for {_listed(earlier)}, "
            f"and the campaign has {_listed(box)}. {' '.join(sorted(remedies))} Or choose "
            "another folder with --out."
        )


def _refuse_other_band(path: Path, samples: list[StoredSample], new: tuple[float, ...]) -> None:
    for f in (sample.f for sample in samples if sample.origin != "imported"):
        if (
            not _covers(f, np.array(new))
            or len(f[rows_in_band(f, new[0], new[-1])]) < FEWEST_FREQUENCIES
        ):
            raise InputError(
                f"The frequency grid changed: points in {path} were solved at {_grid(tuple(f))}, "
                f"and the campaign asks for {_grid(new)}. A new band must lie inside theirs, and "
                f"hold {FEWEST_FREQUENCIES} of their frequencies. {_ELSEWHERE}"
            )


def _refuse_other_solver(path: Path, earlier: Setup, setup: Setup, keep_samples: bool) -> None:
    if earlier.fingerprint != setup.fingerprint and not keep_samples:
        raise InputError(
            f"The solver changed (its script, input files or [solver] keys) since the points in "
            f"{path} were solved. {_ELSEWHERE} If the change leaves their results as they are, "
            "run once with --keep-samples."
        )


def _conditions(setup: Setup) -> object:
    """A point that failed deserves another try when any of these changes."""
    return (
        setup.fingerprint,
        setup.timeout,
        setup.frequencies,
        setup.box.units,
        set(setup.box.fixed),
    )


def _listed(box: Box) -> str:
    named = (f"{name} in {unit}" if unit else name for name, unit in box.units.items())
    return ", ".join(named) or "others"


def _grid(f: tuple[float, ...]) -> str:
    return f"{len(f)} frequencies ({hertz(f[0])}, {hertz(f[1])} ... {hertz(f[-1])})"


def existing_samples(campaign: Settings, setup: Setup, folder: Path) -> Iterator[Sample]:
    """Those inside the box. `folder` holds the campaign file."""
    box, f = campaign.box, campaign.frequency.grid()
    for name in campaign.sampling.existing:
        path = folder / Path(name.replace("\\", "/")).expanduser()
        sources = sources_of_run(path) if is_run_folder(path) else None
        samples = _averaged(samples_in(box, path, campaign.solver.z0, sources), box)
        inside = [sample for sample in samples if setup.contains(box.named(sample.point))]
        if outside := len(samples) - len(inside):
            log.info(f"{path}: left out {counted(outside, 'point')} outside the ranges.")
        for sample in inside:
            rows = _rows_in_band(sample.f, f, f"{path} at {label(box.named(sample.point))}")
            z0 = real_references(campaign.solver.z0, len(sample.z0))
            s = Network(str(path), sample.f[rows], sample.data[rows], sample.z0).renormalised(z0).s
            yield replace(sample.cropped(rows), s=campaign.solver.entries.of(s), z0=z0, known=None)


def _averaged(samples: list[Sample], box: Box) -> list[Sample]:
    """Of those at one point that are no repeats of each other, the last counts."""
    groups: dict[Point, list[Sample]] = {}
    tolerance = _repeats.tolerance(samples)
    for sample in samples:
        alike = (
            s for s in groups.get(sample.point, []) if _repeats.distance(s, sample) <= tolerance
        )
        groups[sample.point] = [*alike, sample]
    if repeated := {
        box.label(p): _repeats.spread(g)
        for p, g in groups.items()
        if len(g) > 1 and np.any(_repeats.spread(g))
    }:
        log.info(_repeats.note(some(list(repeated)), list(repeated.values())))
    return [replace(group[0], s=_repeats.mean(group)) for group in groups.values()]


def _rows_in_band(own: Real, wanted: Real, source: str) -> slice:
    if not _covers(own, wanted):
        raise InputError(
            f"{source} covers {band_text(own[0], own[-1])}, but the campaign needs "
            f"{band_text(wanted[0], wanted[-1])}. Narrow [frequency], or take it out of "
            "[sampling] existing."
        )
    return rows_in_band(own, wanted[0], wanted[-1])


def _covers(own: Real, wanted: Real) -> bool:
    slack = _BAND_SLACK * (wanted[-1] - wanted[0])
    return bool(own[0] <= wanted[0] + slack and own[-1] >= wanted[-1] - slack)
