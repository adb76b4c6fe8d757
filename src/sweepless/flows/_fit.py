"""Modelling data that exists already."""

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from operator import index
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arguments import checked_path
from sweepless._arrays import Complex
from sweepless._errors import InputError
from sweepless._threads import one_blas_thread
from sweepless.campaign._settings import checked_band, checked_goal
from sweepless.design._specification import Subject, parse_accuracy
from sweepless.flows._clock import Clock
from sweepless.flows._coarse import CoarseRuns, leans_on_coarse
from sweepless.flows._progress import log
from sweepless.flows._report import try_report
from sweepless.flows._signals import first_interrupt
from sweepless.flows._solved import is_run_folder, modal_ports, sources_of_run
from sweepless.formats.sweeps._in_memory import (
    sources_of_arrays,
    sources_of_networks,
    with_given_outputs,
    with_values,
)
from sweepless.formats.sweeps._selection import Selection
from sweepless.formats.sweeps._sources import Source, read_sources
from sweepless.formats.sweeps._sweep import assemble, describe_sweep
from sweepless.formats.waveforms._reader import is_waveforms, read_waveforms
from sweepless.modeling.assess._hidden import hidden_errors
from sweepless.modeling.families._registry import FLOOR
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import waveguide_note
from sweepless.modeling.model._result import Result
from sweepless.samples._entries import Entries, listed_entries
from sweepless.samples._goal import Enforcement, Goal, Metric, decibels
from sweepless.samples._samples import Dataset
from sweepless.solvers._coarse import (
    CoarseSolver,
    coarse_of_function,
    coarse_of_model,
    coarse_of_script,
)
from sweepless.solvers._response import Wanted
from sweepless.space._box import Box
from sweepless.space._hertz import band_text
from sweepless.storage._model_file import MODEL_NAME, load
from sweepless.storage._run_folder import RunFolder

Frequency = float | str | None
Band = tuple[float | None, float | None]


@dataclass(frozen=True)
class Reading:
    """Data that has been read and checked: its box, what reading changed, and how to fit it."""

    box: Box
    notes: tuple[str, ...]
    fit: Callable[[Goal], tuple[Dataset, Result]]
    subject: Subject | None = None  # waveforms have none
    spreads: tuple[Complex, ...] = ()
    sweep: Dataset | None = None
    modal: tuple[int, ...] = ()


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
    dc: str | None = None,
    enforcement: Enforcement = "least-change",
    fit_seconds: float | None = None,
    accuracy: str | Sequence[str] = (),
    pairs: Sequence[Sequence[int]] = (),
    keep_all: bool = False,
    share: float = 1.0,
    outputs: str | Sequence[str] | Mapping[str, Any] = (),
    entries: str | Sequence[str] = (),
    symmetry: Sequence[Sequence[int]] = (),
    reciprocal: bool = True,
    coarse: Any = None,
) -> Result:
    """Model existing data: one network, a sweep, or waveforms.

    The options are the flags of `sweepless fit`. What was understood goes to the logger
    "sweepless". A missed target is no error: see the result's `met` and `notes`.

    Parameters
    ----------
    data : path, list of paths, networks or array_like
        Files, a folder, a run folder or a manifest; a scikit-rf Network, NetworkSet or list of
        networks; or S of shape (F, P, P), or (K, F, P, P) for K parameter points.
    out : str or path, optional
        The run folder to write. By default, nothing is written.
    f : array_like, optional
        With arrays of S only: their frequencies in Hz, of shape (F,), or a list of K grids.
    parameters : mapping or sequence of str, optional
        Maps names to K values, each a number or text such as "800 um". Or lists those of the
        data's own variables that are to be the parameters; by default, the independent ones.
    pattern : str, optional
        How file names give the values, as in "stub_{L}_{W}". A `*` stands for any text.
    z0 : float or array_like of shape (P,), optional
        The model's real reference in ohm: arrays are taken to be in it, and all else is
        renormalised to it. By default, the data's own if it is real and constant, or else 50.
    fmin, fmax : float or str, optional
        Crop the band. In Hz, or with a unit, as in "2.4 GHz".
    error_db : float, default -60
        The target for the error in S, as 20 log10 |ΔS|.
    metric : {"max", "mae", "rms"}, default "max"
        How |ΔS| is taken over entries and frequencies. The worst point counts.
    family : str, default "auto"
        "auto", or one of the families in the manual, such as "rational", "circuit", "line",
        "kriging", "common-pole" or "piecewise".
    passive : bool, default True
        Enforce passivity. Data with an amplifier's gain keeps it either way.
    poles : int, optional
        The number of poles. By default it is chosen from the data.
    degree, denominator_degree : int, optional
        The degrees of the numerator and the denominator in the parameters. By default they are
        chosen from the data.
    dc_zeros : str or sequence of str, optional
        The entries that vanish at 0 Hz, as in "S12,S21", or "none". By default they are detected.
    dc : str, optional
        The ports that metal joins at 0 Hz, as in "1-2,3-0" with 0 for ground, or "open". By default
        a delay is continued to DC, and anything else is a guess there.
    enforcement : {"least-change", "hamiltonian"}, default "least-change"
        How a model without parameters, or a corner of a piecewise model, is made passive.
    fit_seconds : float, optional
        Return the best passive model that is found in about so many seconds. Ctrl-C does the same
        at any time, and raises `KeyboardInterrupt` only when pressed again.
    accuracy : str or sequence of str, optional
        What must hold besides `error_db`, like "Q(1) within 2% @ 0.1GHz:3GHz". The quantities are
        those of `optimize`.
    pairs : sequence of (int, int), optional
        The (plus, minus) ports, counted from 1, of mixed-mode entries in `accuracy`.
    keep_all : bool, default False
        Fit every run. By default, a run that is plainly broken is named and left out.
    share : float, default 1
        The share of the box, from 0.5 to 1, on which the error must hold. A note names the rest.
    outputs : str, sequence of str or mapping, optional
        The names of a table's columns that are outputs. Or, by name, K numbers or K curves; `data`
        may then be None.
    entries : str or sequence of str, optional
        The entries of S that are data, as in "S11,S21". By default, all that seem to be.
    symmetry : sequence of (int, int), optional
        Pairs of ports, counted from 1, that swap in the structure's mirror image.
    reciprocal : bool, default True
        Take an entry Sij that is lacking from Sji.
    coarse : callable, Model, str or path, optional
        A quick, rough stand-in with the same parameters: a function (f, **parameters), one in a
        file as in "circuit.py:two_stubs", a model, or data to fit one to.

    Returns
    -------
    Result
        The model and the verdict on it.

    Raises
    ------
    InputError
        If the data cannot be read, or an argument is wrong.
    SweeplessError
        If the work fails, as when no stable, passive model is found.

    Examples
    --------
    A folder of files with names like lowpass_L=1.5nH.s2p:

    >>> import sweepless
    >>> result = sweepless.fit("exports", error_db=-50)
    >>> result.met, result.model.parameters
    (True, {'L': (1.0, 2.0)})

    Arrays, here of 20 ohm in series with 2 pF:

    >>> import numpy as np
    >>> f = np.linspace(1e9, 5e9, 41)
    >>> z = 20 + 1 / (2j * np.pi * f * 2e-12)
    >>> s = ((z - 50) / (z + 50)).reshape(-1, 1, 1)
    >>> sweepless.fit(s, f=f, z0=50).met
    True
    """
    orders = {"poles": poles, "degree": degree, "denominator_degree": denominator_degree}
    choices = {"family": family, "enforcement": enforcement, "keep_all": keep_all, "dc": dc}
    goal = checked_goal(error_db, metric, dc_zeros, share, passive=passive, **orders, **choices)
    clock = Clock(fit_seconds)
    wanted = selection(entries, outputs, symmetry, reciprocal)
    given = outputs if isinstance(outputs, Mapping) else {}
    reading = read(data, f, parameters, pattern, z0, checked_band(fmin, fmax), wanted, given)
    goal, reading = with_accuracy(goal, reading, accuracy, pairs), with_coarse(reading, coarse)
    return fit_reading(reading, goal, None if out is None else checked_path(out, "out"), clock)


def selection(
    entries: str | Sequence[str], outputs: str | Iterable[str], symmetry: Any, reciprocal: bool
) -> Selection:
    try:
        pairs = tuple((index(one), index(other)) for one, other in symmetry)
    except (TypeError, ValueError):
        raise InputError(
            f"symmetry must be pairs of ports, as in [(1, 2)], not {symmetry}."
        ) from None
    names = re.split(r"\s*,\s*(?![^()]*\))", outputs) if isinstance(outputs, str) else [*outputs]
    return Selection(
        entries and listed_entries(entries), [*filter(None, names)], Entries((), pairs, reciprocal)
    )


def read(
    data: Any,
    f: object,
    parameters: Mapping[str, Any] | Sequence[str] | None,
    pattern: str | None,
    z0: ArrayLike | None,
    band: Band,
    wanted: Selection,
    outputs: Mapping[str, Any],
) -> Reading:
    """Read and check the data, with any `outputs` for each of its points, and log the result."""
    paths = _paths(data)
    if paths and f is not None:
        raise InputError("f goes with arrays of S; files have their own frequencies.")
    if pattern is not None and not paths:
        raise InputError("A pattern goes with paths; give parameters={name: values} instead.")
    if any(map(is_waveforms, paths)):
        return _read_waveforms(paths, parameters or pattern, z0, band)
    files = [path for path in paths if not is_run_folder(path)]
    sources, notes = read_sources(files, pattern) if files else ([], [])
    sources += [each for path in filter(is_run_folder, paths) for each in sources_of_run(path)]
    sources = sources if paths or (data is None and outputs) else _in_memory(data, f, z0)
    sources = with_given_outputs(sources, outputs, f) if outputs else sources
    if isinstance(parameters, Mapping):
        sources, parameters = with_values(sources, parameters), None
    chosen = [parameters] if isinstance(parameters, str) else parameters
    sweep = assemble(sources, notes, chosen, z0, band, wanted)
    log.info("\n".join(describe_sweep(sweep)))
    subject = Subject.of_run(sweep.dataset.samples[0], sweep.dataset.box, sweep.dataset.band)
    ports = modal_ports(
        s for path in filter(is_run_folder, paths) for s in RunFolder(path).samples()
    )
    said = (*sweep.notes, *([f"{waveguide_note(ports)}."] if ports else []))
    fitter = partial(_fit_sweep, sweep.dataset, ports)
    return Reading(sweep.dataset.box, said, fitter, subject, sweep.spreads, sweep.dataset, ports)


def with_coarse(reading: Reading, given: Any) -> Reading:
    if given is None:
        return reading
    if not (sweep := reading.sweep) or not (len(sweep.box) and len(sweep.z0)):
        raise InputError("A coarse model needs a sweep of S-parameters to stand beside.")
    f = max((sample.f for sample in sweep.samples), key=lambda f: (np.ptp(f), len(f)))
    coarse = coarse_of(given, Wanted(sweep.box, f, tuple(sweep.z0.tolist())))

    def aided(goal: Goal) -> tuple[Dataset, Result]:
        with closing(runs := CoarseRuns(coarse, sweep.box, None)):
            runs.check()
            places = range(len(sweep.samples)) if leans_on_coarse(goal) else ()
            samples = [runs.beside(sweep.samples[k], k) for k in places] or sweep.samples
        result = _fit_sweep(replace(sweep, samples=tuple(samples)), reading.modal, goal)[1]
        return sweep, runs.added_to(result)

    return replace(reading, fit=aided)


def coarse_of(given: Any, wanted: Wanted) -> CoarseSolver:
    if callable(given):
        return coarse_of_function(given, wanted)
    if isinstance(given, str) and re.fullmatch(r".+\.py:[A-Za-z_]\w*", given):
        return coarse_of_script(given, wanted)
    model = given if isinstance(given, Model) else model_at(checked_path(given, "coarse"))
    return coarse_of_model(model, wanted)


def model_at(path: Path) -> Model:
    """The one that is saved there, or else one of the data there."""
    if path.suffix == ".py":
        raise InputError(f"Name the function too, as in {path}:circuit.")
    if path.suffix == ".h5" or (path / MODEL_NAME).is_file():
        return load(path)
    model = fit(path, family=FLOOR, passive=False).model
    assert model
    return model


def with_accuracy(
    goal: Goal, reading: Reading, texts: str | Sequence[str], pairs: Sequence[Sequence[int]]
) -> Goal:
    if not (texts := [texts] if isinstance(texts, str) else texts):
        return goal
    if reading.subject is None:
        raise InputError("An accuracy needs S-parameters to compare with, and not waveforms.")
    subject = reading.subject._replace(pairs=pairs)
    return goal.asking([parse_accuracy(text, subject) for text in texts])


def fit_reading(reading: Reading, goal: Goal, out: Path | None, clock: Clock) -> Result:
    if out is None:
        return _fitted(reading, goal, clock)[1]
    with RunFolder(out).fitting() as folder:
        dataset, result = _fitted(reading, goal, clock)
        folder.save_fit(dataset, goal, result)
        try_report(out)
    return result


def _fitted(reading: Reading, goal: Goal, clock: Clock) -> tuple[Dataset, Result]:
    def wind_up() -> None:
        clock.stop()
        log.warning("Finishing the best model so far. Press Ctrl-C again to end without it.")

    with one_blas_thread(), clock.running(), first_interrupt(wind_up):
        dataset, result = reading.fit(goal)
    result = _above_noise(result, reading.spreads, goal)
    if result.model:
        result = replace(
            result, notes=(*result.notes, *hidden_errors(result.model, dataset.samples, goal))
        )
    if clock.hurried and not result.met:
        cause = "Ctrl-C" if clock.stopped else f"the limit of {clock.limit:g} s"
        said = f"The fit was cut short by {cause}. With more time it may find a better model."
        result = replace(result, stop="time", notes=(said, *result.notes), next_points=())
    return dataset, replace(result, notes=result.notes + reading.notes)


def _above_noise(result: Result, spreads: Sequence[Complex], goal: Goal) -> Result:
    """A model is no closer to the next measurement than two of them are to each other."""
    if not (spreads and result.model and result.error_db is not None):
        return result
    from sweepless.modeling.assess._noise import of_repeats

    noise = decibels(of_repeats(spreads, goal).level)
    if noise > result.error_db:
        model = replace(result.model, error_db=noise)
        result = replace(result, model=model, error_db=noise, likely_error_db=None)
    return replace(result, met=False, stop="noise") if noise > goal.error_db else result


def _read_waveforms(paths: list[Path], naming: object, z0: ArrayLike | None, band: Band) -> Reading:
    from sweepless.modeling.waveforms import _extrapolation
    from sweepless.modeling.waveforms._waveform_fit import fit_waveforms

    if len(paths) > 1 or naming:
        raise InputError(
            "Waveforms give a model without parameters. Give one path: the table, or the folder "
            "that holds a folder for each excitation."
        )
    waveforms = read_waveforms(paths[0], z0)
    low, high = _extrapolation.checked_band(waveforms, *band)
    log.info(
        f"Read waveforms of a {len(waveforms.z0)}-port: {waveforms.end * 1e9:.4g} ns, "
        f"to be fitted from {band_text(low, high, 4)}."
    )
    return Reading(Box(), (), partial(fit_waveforms, waveforms, fmin=band[0], fmax=band[1]))


def _fit_sweep(dataset: Dataset, modal: tuple[int, ...], goal: Goal) -> tuple[Dataset, Result]:
    from sweepless.modeling.assess._fitting import fit_dataset

    result = fit_dataset(dataset, goal)
    return dataset, replace(
        result, model=result.model and replace(result.model, waveguide_ports=modal)
    )


def _paths(data: Any) -> list[Path]:
    items = data if isinstance(data, list | tuple) else [data]
    is_paths = all(isinstance(item, str | os.PathLike) for item in items)
    return [Path(item) for item in items] if is_paths else []


def _in_memory(data: Any, f: object, z0: ArrayLike | None) -> list[Source]:
    return sources_of_networks(data) if f is None else sources_of_arrays(f, data, z0)
