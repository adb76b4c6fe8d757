"""A model written out as sampled sweeps, or as matrices at one point."""

import io
import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.formats._limits import POINTS, VALUES
from sweepless.formats._output_files import ENDING, beside, write_outputs
from sweepless.formats.sweeps._manifest import MANIFEST_NAME, write_manifest
from sweepless.formats.touchstone._undriven import UNKNOWN
from sweepless.formats.touchstone._writer import write_touchstone
from sweepless.modeling.model._model import Model
from sweepless.modeling.model._parametric import Parametric, waveguide_note
from sweepless.samples._entries import name_of
from sweepless.samples._samples import Dataset, Sample
from sweepless.space._units import Quantity

_PASSIVITY = {
    "proved": "proved at all frequencies and all parameter values in range",
    "checked": "checked at sampled parameter values, not proved between them",
    "no": "NOT PASSIVE: a transient may grow without bound",
}


def check_passive(model: Model, allowed: bool) -> None:
    if model.passivity == "no" and not allowed:
        raise InputError(
            "The model is not passive, so a transient with it may grow without bound. To export it "
            "all the same, give --allow-non-passive (in Python, allow_non_passive=True)."
        )


def provenance(model: Parametric) -> list[str]:
    """What whoever receives an export must know about the model behind it."""
    if not isinstance(model, Model):
        return [f"Written by sweepless from a {model.ports}-port assembly"]
    error = "not measured" if model.error_db is None else f"{model.error_db:.1f} dB"
    return [
        f"Written by sweepless from a {model.ports}-port {model.family} model",
        f"Band: {model.band[0]:.12g} to {model.band[1]:.12g} Hz; outside it, an extrapolation",
        f"Error ({model.metric} of |dS|): {error}",
        f"Passivity: {_PASSIVITY[model.passivity]}",
        *filter(None, [waveguide_note(model.waveguide_ports)]),
    ]


def sampled(model: Parametric, f: Real, values: Mapping[str, Sequence[float]]) -> Dataset:
    """The model at every combination of the values, the last parameter changing fastest."""
    count = math.prod(map(len, values.values()))
    POINTS.check(count, "The sweep")
    VALUES.check(count * len(f) * model.ports**2, "The sweep")
    model._box.checked({name: each[0] for name, each in values.items()})
    points = itertools.product(*(values[name] for name in model.parameters))
    samples = (Sample(p, f, model.s(f, **model._box.named(p)), model.z0) for p in points)
    return Dataset(model._box, tuple(samples))


def write_touchstone_folder(folder: Path, dataset: Dataset, comments: Sequence[str]) -> None:
    """A numbered file for each point, and manifest.csv."""
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError(f"{folder} is in use. Give a new or empty folder for the sweep's files.")
    digits, points = len(str(len(dataset.samples))), {}
    for count, sample in enumerate(dataset.samples, start=1):
        name = f"point{count:0{digits}}{ending_for(len(sample.z0))}"
        write_sample(folder / name, dataset, sample, comments)
        points[name] = sample.point
    write_manifest(folder / MANIFEST_NAME, dataset.box, points)


def ending_for(ports: int) -> str:
    return f".s{ports}p" if ports else ENDING


def write_sample(path: Path, dataset: Dataset, sample: Sample, comments: Sequence[str]) -> None:
    """Other outputs go into a JSON file beside it. Unknown entries are 0, and a comment says so."""
    if sample.outputs:
        write_outputs(beside(path), sample.outputs)
    if not sample.s.size:
        return
    if not sample.is_whole:
        names = (name_of(i, j, len(sample.z0)) for i, j in np.argwhere(~sample.entries).tolist())
        comments = [*comments, f"{UNKNOWN} {' '.join(names)}"]
    pairs = zip(dataset.box.parameters, sample.point, strict=True)
    variables = {parameter.name: Quantity(value, parameter.unit) for parameter, value in pairs}
    write_touchstone(path, sample.f, sample.s, sample.z0, variables=variables, comments=comments)


def state_space_file(model: Model, values: Mapping[str, float], suffix: str) -> bytes:
    """The arrays A, B, C, D and z0, for NumPy or MATLAB."""
    a, b, c, d = model.state_space(**values)
    arrays: dict[str, Any] = {"A": a, "B": b, "C": c, "D": d, "z0": model.z0}
    content = io.BytesIO()
    if suffix.lower() == ".npz":
        np.savez_compressed(content, **arrays)
    elif suffix.lower() == ".mat":
        from scipy.io import savemat

        savemat(content, arrays, do_compression=True)
    else:
        raise InputError("State-space matrices go to a file that ends in .npz or .mat.")
    return content.getvalue()
