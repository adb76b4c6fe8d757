"""The model file. docs/formats.md describes the format."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, get_args, get_origin, get_type_hints

import h5py
import numpy as np

from sweepless._arguments import checked_path
from sweepless._errors import InputError
from sweepless.formats._limits import PARAMETERS, PORTS
from sweepless.modeling.families._registry import leaf_class
from sweepless.modeling.model._error_bar import ErrorBar
from sweepless.modeling.model._leaf import Leaf, require
from sweepless.modeling.model._model import Model, Passivity
from sweepless.modeling.model._output import OutputModel
from sweepless.modeling.model._terms import Term
from sweepless.modeling.model._tree import Split, Tree
from sweepless.samples._goal import Metric
from sweepless.space._box import Box, Parameter
from sweepless.storage import _hdf5

MODEL_NAME = "model.h5"

_DEEPEST_TREE = 400
_EMPTY = 4096  # the most rows of an array without columns
_PARTS = "number of parts"  # no field can have this name
_LEAF = -1  # in place of a split's axis


def saved(model: Model, path: object) -> Path:
    """For `Model.save`."""
    file = checked_path(path, "path")
    save_model(model, file := file / MODEL_NAME if file.is_dir() else file)
    return file


def save_model(model: Model, path: Path) -> None:
    with _hdf5.writing(path, "model") as file:
        file.attrs.update(band=model.band, passivity=model.passivity, metric=model.metric)
        if model.error_db is not None:
            file.attrs["error_db"] = model.error_db
        file["z0"] = np.asarray(model.z0, dtype=float)
        file.attrs["waveguide_ports"] = np.array(model.waveguide_ports, dtype=np.int64)
        _write_box(file.create_group("parameters"), model._box)
        _write_response(file, model._tree, model._bar)
        if model._known is not None:
            file["known"] = model._known.astype(np.uint8)
        for number, (name, own) in enumerate(model._outputs.items()):
            _write_response(group := file.create_group(f"outputs/{number:04d}"), own.leaf, own.bar)
            group.attrs.update(name=name, scale=own.scale, is_complex=int(own.is_complex))
            group.attrs.update(shape=np.array(own.shape, np.int64), band=np.array(own.band or ()))


def load(path: str | os.PathLike[str]) -> Model:
    """Read a saved model.

    Parameters
    ----------
    path : str or path
        A model file, or the run folder that holds it as model.h5.

    Returns
    -------
    Model

    Raises
    ------
    InputError
        If there is no model at `path`, or it is damaged or needs a later release.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> model.ports, model.band
    (2, (1000000000.0, 5000000000.0))
    """
    path = checked_path(path, "path")
    source = path / MODEL_NAME if path.is_dir() else path
    if path.is_dir() and not source.exists():
        raise InputError(
            f"There is no {MODEL_NAME} in the folder {path}. Give a model file, or the run folder "
            "of a `run` or `fit` that has ended."
        )
    with _hdf5.reading(source, "model") as file:
        if unknown := [family for family in file["leaves"] if not leaf_class(family)]:
            raise InputError(f"{source} holds the family {unknown[0]!r}. Upgrade sweepless.")
        low, high = file.attrs["band"].tolist()
        box, z0 = _read_box(file["parameters"]), file["z0"][()]
        PORTS.check(len(z0), source)
        PARAMETERS.check(len(box), source)
        passivity, metric = file.attrs["passivity"], file.attrs["metric"]
        words = passivity in get_args(Passivity) and metric in get_args(Metric)
        if not (words and z0.ndim == 1 and (z0 > 0).all() and (box.low < box.high).all()):
            raise ValueError("its ranges, references or verdict make no sense")
        known = (
            file["known"][()].astype(bool).reshape(len(z0), len(z0)) if "known" in file else None
        )
        outputs = (_read_output(group, len(box)) for group in file.get("outputs", {}).values())
        return Model(
            box,
            _read_tree(file, (len(z0), len(z0)), len(box), (low + high) / 2),
            z0=z0,
            band=(low, high),
            passivity=passivity,
            error_db=float(file.attrs["error_db"]) if "error_db" in file.attrs else None,
            metric=metric,
            waveguide_ports=tuple(map(int, file.attrs.get("waveguide_ports", ()))),
            _bar=_read_bar(file, len(box)),
            _known=known,
            _outputs=dict(outputs),
        )


def _write_response(group: h5py.Group, tree: Tree, bar: ErrorBar | None) -> None:
    _write_tree(group, tree)
    if bar:
        _write_objects(group, "error_bar", ErrorBar, [bar], {})


def _read_bar(group: h5py.Group, dimensions: int) -> ErrorBar | None:
    if "error_bar" not in group:
        return None
    (bar := next(_read_objects(group["error_bar"], ErrorBar, ()))).check_stored(dimensions)
    return bar


def _read_output(group: h5py.Group, dimensions: int) -> tuple[str, OutputModel]:
    shape, band = (tuple(group.attrs[key].tolist()) for key in ("shape", "band"))
    leaf: Any = _read_tree(group, (math.prod(shape), 1), dimensions, band[0] if band else 1)
    kind = float(group.attrs["scale"]), shape, bool(group.attrs["is_complex"]), band or None
    return str(group.attrs["name"]), OutputModel(leaf, _read_bar(group, dimensions), *kind)


def _write_box(group: h5py.Group, box: Box) -> None:
    group["name"] = _strings(box.names)
    group["unit"] = _strings([parameter.unit for parameter in box.parameters])
    group["min"], group["max"] = box.low, box.high
    group["resolution"] = [float(parameter.resolution or 0) for parameter in box.parameters]
    for flag in ("integer", "log"):
        group[flag] = np.array([getattr(p, flag) for p in box.parameters], dtype=np.uint8)
    _write_arrays(group, "values", [parameter.values or None for parameter in box.parameters])
    group["constraints"] = _strings(box.constraints)
    group["fixed_name"] = _strings([*box.fixed_values])
    group["fixed_unit"] = _strings([unit for _, _, unit in box.fixed])
    group["fixed_value"] = np.array([*box.fixed_values.values()], dtype=float)


def _read_box(group: h5py.Group) -> Box:
    names, units = (group[key].asstr()[()].tolist() for key in ("name", "unit"))
    low, high, steps = (group[key][()].tolist() for key in ("min", "max", "resolution"))
    if any(each.ndim != 1 for each in group.values() if isinstance(each, h5py.Dataset)):
        raise ValueError("its parameters are not plain lists")
    plain = names, low, high, units, [step or None for step in steps]
    if "constraints" not in group:
        return Box(tuple(map(Parameter, *plain)))
    listed = [() if v is None else tuple(v.tolist()) for v in _read_arrays(group["values"])]
    flags = (map(bool, group[key][()]) for key in ("integer", "log"))
    keys = "constraints", "fixed_name", "fixed_unit"
    texts, fixed, fixed_units = (group[key].asstr()[()].tolist() for key in keys)
    values = zip(fixed, group["fixed_value"][()].tolist(), fixed_units, strict=True)
    return Box(tuple(map(Parameter, *plain, listed, *flags)), tuple(texts), tuple(values))


def _write_tree(file: h5py.File, tree: Tree) -> None:
    nodes = list(_preorder(tree))
    leaves = [node for node in nodes if not isinstance(node, Split)]
    file["tree/axis"] = [node.axis if isinstance(node, Split) else _LEAF for node in nodes]
    file["tree/at"] = [float(node.at) if isinstance(node, Split) else 0.0 for node in nodes]
    file["tree/family"] = _strings([leaf.family for leaf in leaves])
    # Neighbouring leaves share terms; each is written once.
    terms = list(dict.fromkeys(term for leaf in leaves for term in getattr(leaf, "terms", ())))
    _write_objects(file, "terms", Term, terms, {})
    numbers = {term: number for number, term in enumerate(terms)}
    for family in dict.fromkeys(leaf.family for leaf in leaves):
        members = [leaf for leaf in leaves if leaf.family == family]
        _write_objects(file, f"leaves/{family}", leaf_class(family), members, numbers)


def _write_objects(
    file: h5py.File, name: str, kind: Any, objects: Sequence[Any], numbers: dict[Term, int]
) -> None:
    """Field by field. One that holds dataclasses has their number beside their fields."""
    for field, (hint, part) in _fields(kind).items():
        values = [getattr(each, field) for each in objects]
        if part is Term:
            _write_arrays(file, f"{name}/{field}", [[numbers[t] for t in own] for own in values])
        elif part:
            lists = [own if get_origin(hint) is tuple else [own] * bool(own) for own in values]
            file[f"{name}/{field}/{_PARTS}"] = np.array([*map(len, lists)], dtype=np.int64)
            _write_objects(file, f"{name}/{field}", part, [*chain(*lists)], numbers)
        else:
            _write_arrays(file, f"{name}/{field}", values)


def _read_objects(group: h5py.Group, kind: Any, terms: Sequence[Term]) -> Iterator[Any]:
    """A field that the file lacks keeps its default."""

    def column(field: str) -> Iterator[Any]:
        hint, part = _fields(kind)[field]
        if part is Term:
            yield from (
                tuple(terms[number] for number in own) for own in _read_arrays(group[field])
            )
        elif part:
            parts = _read_objects(group[field], part, terms)
            for count in group[field][_PARTS][()].tolist():
                own = tuple(islice(parts, count))
                yield own if get_origin(hint) is tuple else next(iter(own), None)
        else:
            arrays = _read_arrays(group[field])
            yield from map(hint, arrays) if hint in (bool, int, float) else arrays

    names = [name for name in group if name != _PARTS]
    rows = zip(*map(column, names), strict=True)
    return (kind(**dict(zip(names, row, strict=True))) for row in rows)


@cache
def _fields(kind: Any) -> dict[str, tuple[Any, Any]]:
    """Each field's type, and the dataclass that it holds, if any."""
    hints = {field.name: get_type_hints(kind)[field.name] for field in fields(kind)}
    return {
        name: (hint, next(filter(is_dataclass, (hint, *get_args(hint))), None))
        for name, hint in hints.items()
    }


def _read_tree(file: h5py.Group, entries: tuple[int, int], dimensions: int, f: float) -> Tree:
    """Each leaf is tried at the frequency `f`."""
    terms = [*_read_objects(file["terms"], Term, ())]
    for term in terms:
        term.check_stored()
    rows = {k: _read_objects(group, leaf_class(k), terms) for k, group in file["leaves"].items()}
    nodes = zip(file["tree/axis"][()].tolist(), file["tree/at"][()].tolist(), strict=True)
    middle = np.array([2j * np.pi * f])
    families = iter(file["tree/family"].asstr()[()])

    def leaf(family: str) -> Leaf:
        read: Leaf = next(rows[family])
        read.check_stored(entries[0], dimensions)
        with np.errstate(all="ignore"):  # so that a fault shows here, and not in the user's hands
            shape = read.response(middle, np.zeros((1, dimensions))).shape
        require(shape == (1, 1, *entries), "has arrays that do not fit together")
        return read

    def subtree(depth: int) -> Tree:
        axis, at = next(nodes)
        if axis == _LEAF:
            return leaf(next(families))
        if depth > _DEEPEST_TREE or not (axis in range(dimensions) and 0 < at < 1):
            raise ValueError("its tree is nested too deeply, or splits outside the box")
        return Split(axis, at, subtree(depth + 1), subtree(depth + 1))

    return subtree(0)


def _preorder(tree: Tree) -> Iterator[Tree]:
    yield tree
    if isinstance(tree, Split):
        yield from _preorder(tree.below)
        yield from _preorder(tree.above)


def _write_arrays(file: h5py.Group, name: str, items: Sequence[Any]) -> None:
    """Arrays of one rank, end to end: a dataset for each would make large trees slow to load."""
    arrays = [np.asarray(item) for item in items if item is not None]
    file[f"{name}/present"] = np.array([item is not None for item in items], dtype=np.uint8)
    file[f"{name}/shapes"] = np.array([array.shape for array in arrays], dtype=np.int64)
    file[f"{name}/values"] = np.concatenate([array.ravel() for array in arrays] or [np.empty(0)])


def _read_arrays(group: h5py.Group) -> Iterator[Any]:
    values, shapes, start = group["values"][()], iter(group["shapes"][()].tolist()), 0
    if not np.isfinite(values).all():
        raise ValueError(f"{group.name} is not finite")
    for present in group["present"][()]:
        if present:
            shape = next(shapes)
            if math.prod(max(1, abs(count)) for count in shape) > len(values) + _EMPTY:
                raise ValueError(f"{group.name} claims more data than the file holds")
            yield values[start : (start := start + math.prod(shape))].reshape(shape)
        else:
            yield None


def _strings(items: Sequence[str]) -> Any:
    return np.array(items, dtype=h5py.string_dtype())
