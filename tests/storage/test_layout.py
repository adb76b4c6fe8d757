"""What is stored may change only with the release, and only grow within a format version.

`layouts/RELEASE.txt` lists every group, dataset, attribute and JSON key that a release writes.
For a new release, `python tests/storage/test_layout.py`, with tests/ on PYTHONPATH, adds its file.
"""

import json
import re
import tempfile
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest
from campaign_kit import LOOSE, F, python_solver, response, run, write_campaign
from made_models import KINDS, kriging_model, made_model

import sweepless
from sweepless.cli._app import main
from sweepless.modeling.families._registry import FAMILIES
from sweepless.storage._hdf5 import VERSION

ROOT = Path(__file__).parents[2]
RELEASE = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
RECORDS = Path(__file__).with_name("layouts")
FILES = {"solver": 'kind = "files"\npath = "exports"'}


def in_hdf5(path):
    with h5py.File(path) as file:
        file.visit((names := ["/"]).append)
        for name in names:
            item = file[name]
            yield f"{name} {item.dtype.kind}{item.ndim}" if hasattr(item, "dtype") else name
            for key, value in item.attrs.items():
                yield f"{name} @{key} {np.asarray(value).dtype.kind}{np.ndim(value)}"


def in_json(value, place=""):
    """What stands under `fits` is read only by the release that wrote it."""
    if isinstance(value, dict) and place != ".fits":
        for key, item in value.items():
            yield f"{place}.{key}"
            yield from in_json(item, f"{place}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from in_json(item, f"{place}[]")


def in_folder(folder):
    for path in [*folder.rglob("*.h5"), *folder.rglob("*.json")]:
        kind = re.sub(r"\d{6}", "N", path.relative_to(folder).as_posix())
        if kind != "model.h5":  # its layout depends on the family that won
            found = in_hdf5(path) if path.suffix == ".h5" else in_json(json.loads(path.read_text()))
            yield from (f"{kind}: {line}" for line in found)


def written(folder):
    """By a model of each family, and by campaigns that pause, fail, change, tune and wait."""
    lines = {f"format version {VERSION}"}
    for model in [*map(made_model, KINDS), *map(kriging_model, (True, False))]:
        lines |= {f"model.h5: {line}" for line in in_hdf5(model.save(folder / "m.h5"))}
    tables = {
        "hook": "assert calls != 1",
        "solver": python_solver("retries = 0"),
        "target": f'{LOOSE}\naccuracy = "db(S21) within 1"',
        "design": 'specifications = "db(S21) > -3 @ 1GHz"\nmaximize = "db(S21) @ 2GHz"',
        "sampling": "",
    }
    run(folder, options={"runs": 6}, **tables)
    path = write_campaign(folder, box={"L": (1, 3), "C": (0.5, 1)}, **tables)
    main(["tune", str(path), "--no-prefect", "--runs", "0"])
    main(["tune", str(write_campaign(folder / "files", **tables | FILES))])
    campaign = sweepless.Campaign(F, {"L": (1, 2)}, out=folder / "told", keep_all=True, share=0.9)
    campaign.tell(point := campaign.ask()[0], response(F, **point))
    campaign.result()
    with pytest.raises(sweepless.SweeplessError):  # which leaves its progress behind
        sweepless.Campaign(F, {"L": (1, 2)}, out=folder / "broken").run(lambda f, L: None)
    return lines.union(*(in_folder(folder / n) for n in ("out", "files/out", "told", "broken")))


def test_the_stored_layout_changes_only_with_the_version(tmp_path):
    now = written(tmp_path)
    assert all(f"model.h5: leaves/{family}" in now for family in FAMILIES)
    records = {path.stem: set(path.read_text().splitlines()) for path in RECORDS.glob("*.txt")}
    assert now == records.get(RELEASE), "Raise the version in pyproject.toml, and add its record."
    for release, then in records.items():
        if f"format version {VERSION}" in then:
            assert then <= now, f"Release {release} could not read this. Raise _hdf5.VERSION."


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        text = "".join(f"{line}\n" for line in sorted(written(Path(scratch))))
    with (RECORDS / f"{RELEASE}.txt").open("x") as record:
        record.write(text)
