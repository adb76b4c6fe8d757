"""Modelling data that exists already."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.campaign._fit_settings import checked_band, checked_goal
from sweepless.flows._progress import log
from sweepless.flows._report import try_report
from sweepless.formats.sweeps._in_memory import sources_of_arrays, sources_of_networks, with_values
from sweepless.formats.sweeps._sources import Source, read_sources
from sweepless.formats.sweeps._sweep import assemble, describe_sweep
from sweepless.formats.waveforms._reader import is_waveforms, read_waveforms
from sweepless.modeling.core._box import Box
from sweepless.modeling.core._goal import Enforcement, Goal, Metric
from sweepless.modeling.core._hertz import band_text
from sweepless.modeling.core._result import Result
from sweepless.modeling.core._samples import Dataset
from sweepless.storage._run_folder import RunFolder

Frequency = float | str | None
Band = tuple[float | None, float | None]


@dataclass(frozen=True)
class Reading:
    """Data that has been read and checked: its box, what reading changed, and how to fit it."""

    box: Box
    notes: tuple[str, ...]
    fit: Callable[[Goal], tuple[Dataset, Result]]


def fit(
    data: Any,
    out: str | os.PathLike[str] | None = None,
    *,
    f: ArrayLike | Sequence[ArrayLike] | None = None,
    parameters: Mapping[str, Any] | Sequence[str] | None = None,
    pattern: str | None = None,
    z0: ArrayLike | None = None,
    fmin: Frequency = None,
    fmax: Frequency = None,
    error_db: float = -60.0,
    metric: Metric = "max",
    family: str = "auto",
    passive: bool = True,
    poles: int | None = None,
    degree: int | None = None,
    denominator_degree: int | None = None,
    dc_zeros: str | Sequence[str] | None = None,
    enforcement: Enforcement = "least-change",
) -> Result:
    """Model existing data, and write the run folder `out` if it is given.

    `data` is a path or a list of paths, a scikit-rf Network, NetworkSet or list of networks, or S
    of shape (F, P, P) or (K, F, P, P) at the frequencies `f` in Hz. `parameters` maps names to K
    values, or lists those of the data's own variables that are to be the parameters. `z0` is the
    model's reference in ohm: arrays are taken to be in it, and all else is renormalised to it.

    The other arguments are the flags of `sweepless fit`. What was understood goes to the logger
    "sweepless". A missed target is no error: see the result's `met` and `notes`.
    """
    goal = checked_goal(
        error_db,
        metric,
        dc_zeros,
        family=family,
        passive=passive,
        poles=poles,
        degree=degree,
        denominator_degree=denominator_degree,
        enforcement=enforcement,
    )
    reading = read(data, f, parameters, pattern, z0, checked_band(fmin, fmax))
    return fit_reading(reading, goal, None if out is None else Path(out))


def read(
    data: Any,
    f: object,
    parameters: Mapping[str, Any] | Sequence[str] | None,
    pattern: str | None,
    z0: ArrayLike | None,
    band: Band,
) -> Reading:
    """Read and check the data, and log what was understood."""
    paths = _paths(data)
    if paths and f is not None:
        raise InputError("f goes with arrays of S; files have their own frequencies.")
    if pattern is not None and not paths:
        raise InputError("A pattern goes with paths; give parameters={name: values} instead.")
    if any(map(is_waveforms, paths)):
        return _read_waveforms(paths, parameters or pattern, z0, band)
    sources, notes = read_sources(paths, pattern) if paths else (_in_memory(data, f, z0), [])
    if isinstance(parameters, Mapping):
        sources, parameters = with_values(sources, parameters), None
    chosen = [parameters] if isinstance(parameters, str) else parameters
    sweep = assemble(sources, notes, chosen, z0, band)
    log.info("\n".join(describe_sweep(sweep)))
    return Reading(sweep.dataset.box, sweep.notes, partial(_fit_sweep, sweep.dataset))


def fit_reading(reading: Reading, goal: Goal, out: Path | None) -> Result:
    if out is None:
        return _fitted(reading, goal)[1]
    with RunFolder(out).fitting() as folder:
        dataset, result = _fitted(reading, goal)
        folder.save_fit(dataset, goal, result)
        try_report(out)
    return result


def _fitted(reading: Reading, goal: Goal) -> tuple[Dataset, Result]:
    with one_blas_thread():
        dataset, result = reading.fit(goal)
    return dataset, replace(result, notes=result.notes + reading.notes)


def _read_waveforms(paths: list[Path], naming: object, z0: ArrayLike | None, band: Band) -> Reading:
    from sweepless.modeling.waveforms import _waveform_band
    from sweepless.modeling.waveforms._waveform_fit import fit_waveforms

    if len(paths) > 1 or naming:
        raise InputError(
            "Waveforms give a model without parameters. Give one path: the table, or the folder "
            "that holds a folder for each excitation."
        )
    waveforms = read_waveforms(paths[0], z0)
    low, high = _waveform_band.checked_band(waveforms, *band)
    log.info(
        f"Read waveforms of a {len(waveforms.z0)}-port: {waveforms.end * 1e9:.4g} ns, "
        f"to be fitted from {band_text(low, high, 4)}."
    )
    return Reading(Box(), (), partial(fit_waveforms, waveforms, fmin=band[0], fmax=band[1]))


def _fit_sweep(dataset: Dataset, goal: Goal) -> tuple[Dataset, Result]:
    from sweepless.modeling._selection import fit_dataset

    return dataset, fit_dataset(dataset, goal)


def _paths(data: Any) -> list[Path]:
    items = data if isinstance(data, list | tuple) else [data]
    is_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if is_paths else []


def _in_memory(data: Any, f: object, z0: ArrayLike | None) -> list[Source]:
    return sources_of_networks(data) if f is None else sources_of_arrays(f, data, z0)
