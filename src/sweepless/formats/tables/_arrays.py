"""MATLAB and HDF5 files have no fixed layout. The user learns what they hold, and how to fit it."""

import re
from pathlib import Path
from typing import Any

from sweepless._errors import InputError
from sweepless.formats._text import some

SUFFIXES = ".mat", ".h5", ".hdf5"


def refusal(path: Path) -> InputError:
    try:
        shapes, opening = _contents(path)
    except Exception as error:  # both libraries raise many kinds
        return InputError(f"{path} cannot be read as a MATLAB or HDF5 file ({error}).")
    by_rank = sorted(shapes, key=lambda name: sum(size > 1 for size in shapes[name])) or ["S"]
    f = next((name for name in by_rank if re.match(r"(?i)(.*/)?f", name)), by_rank[0])
    listed = [f"{name} {shape}" for name, shape in shapes.items()]
    return InputError(
        f"{path} holds the arrays {some(listed, 12) or '(none)'}, and does not say which is which. "
        f"Fit them from Python, with S arranged as (designs, frequencies, ports, ports):\n"
        f"  data = {opening}({str(path)!r})\n"
        f"  sweepless.fit(data[{by_rank[-1]!r}][()], f=data[{f!r}][()].ravel(), "
        'parameters={"length": [...]})'
    )


def _contents(path: Path) -> tuple[dict[str, tuple[int, ...]], str]:
    import h5py
    from scipy.io import whosmat

    if not h5py.is_hdf5(path):
        return {name: shape for name, shape, _ in whosmat(path)}, "scipy.io.loadmat"
    shapes = {}

    def note(name: str, item: Any) -> None:
        if hasattr(item, "shape") and not name.startswith("#"):
            shapes[name] = item.shape or ()

    with h5py.File(path, "r") as file:
        file.visititems(note)
    return shapes, "h5py.File"
