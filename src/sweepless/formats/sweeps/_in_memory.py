"""Take a sweep from Python: arrays, scikit-rf networks, or files with values beside them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sweepless._errors import InputError
from sweepless.formats._comments import declared_variables, variable
from sweepless.formats._limits import POINTS, VALUES
from sweepless.formats._network import (
    STANDARD_OHMS,
    Network,
    checked_network,
    from_skrf,
    only_outputs,
    real_references,
)
from sweepless.formats.sweeps._sources import Source
from sweepless.samples._outputs import checked_outputs
from sweepless.space._units import Quantity, parse_quantity

_SHAPES = "S must have the shape (F, P, P), or (K, F, P, P) for K parameter points"


def sources_of_networks(data: Any) -> list[Source]:
    """A scikit-rf Network, a NetworkSet or a list. Each network's `params` are its variables."""
    networks = [data] if hasattr(data, "s_def") else _listed(getattr(data, "ntwk_set", data))
    if not networks or not all(hasattr(network, "s_def") for network in networks):
        raise InputError(
            "Give paths, scikit-rf networks, or an array of S together with its frequencies as f."
        )
    POINTS.check(len(networks), "the networks")
    return [_source(network, index) for index, network in enumerate(networks)]


def sources_of_arrays(f: Any, s: Any, z0: ArrayLike | None) -> list[Source]:
    """S (F, P, P), or K of them; `f` (F,) in Hz, or K grids of any lengths."""
    responses = [s] if _depth(s) == 3 else _listed(s)
    grids = [f] * len(responses) if _depth(f) == 1 else _listed(f)
    if _depth(s) not in (3, 4):
        raise InputError(f"{_SHAPES}; a one-port is (F, 1, 1).")
    if len(grids) != len(responses):
        raise InputError(f"f must be one list of frequencies, or {len(responses)} of them.")
    POINTS.check(len(responses), "the arrays")
    pairs = enumerate(zip(grids, responses, strict=True))
    networks = [_network(f"point {index}", grid, response, z0) for index, (grid, response) in pairs]
    VALUES.check(sum(network.s.size for network in networks), "the arrays")
    return [Source(network) for network in networks]


def with_values(sources: Sequence[Source], values: Mapping[str, Any]) -> list[Source]:
    """Give each source its entry of each list in `values`: a number, or text such as "8 mm"."""
    columns = {str(name): _listed(column) or [column] for name, column in values.items()}
    for name, column in columns.items():
        if len(column) != len(sources):
            raise InputError(f"{name} has {len(column)} values for {len(sources)} networks.")
    return [
        replace(source, given={name: _quantity(name, each[row]) for name, each in columns.items()})
        for row, source in enumerate(sources)
    ]


def with_given_outputs(
    sources: Sequence[Source], outputs: Mapping[str, Any], f: Any
) -> list[Source]:
    """Give each source its entry of each list. Without sources, curves are at `f` in Hz."""
    columns = {name: _listed(column) for name, column in outputs.items()}
    count, found = len(sources) or len(next(iter(columns.values()))), []
    for name in (name for name, column in columns.items() if len(column) != count or not count):
        raise InputError(f"{name} has {len(columns[name])} values for {count} points.")
    for row in range(count):
        own = {name: column[row] for name, column in columns.items()}
        if sources:
            network = sources[row].network
            given = checked_outputs(own, network.f)
            found.append(replace(sources[row], network=replace(network, outputs=given)))
        else:
            given = checked_outputs(own, np.array(0 if f is None else f, dtype=float, ndmin=1))
            found.append(Source(only_outputs(f"point {row}", given, {})))
    return found


def _source(network: Any, index: int) -> Source:
    """scikit-rf keeps a file's stem in `name`, its header in `comments`, variables in `params`."""
    comments = [line.strip("! \t") for line in (network.comments or "").splitlines()]
    variables = declared_variables(comments)
    read = from_skrf(network, f"network {index}" + f" ({network.name})" * bool(network.name))
    given = {str(name): variable(str(value)) for name, value in (network.params or {}).items()}
    file = Path(f"{network.name}.snp") if network.name else None
    return Source(replace(read, variables=variables), file, given or None)


def _network(source: str, grid: Any, response: Any, z0: ArrayLike | None) -> Network:
    try:
        f = np.array(grid).astype(float, casting="same_kind")
        s = np.array(response, dtype=complex)
    except (TypeError, ValueError):
        raise InputError(f"{source}: f and S must be regular arrays of numbers, f real.") from None
    if f.ndim != 1 or s.ndim != 3 or s.shape != (len(f), s.shape[1], s.shape[1]):
        raise InputError(f"{_SHAPES}. At {source} it has {s.shape}, and f has {f.shape}.")
    references = real_references(STANDARD_OHMS if z0 is None else z0, s.shape[1])
    return checked_network(source, f, s, references)


def _quantity(name: str, value: Any) -> Quantity:
    if isinstance(value, str):
        return parse_quantity(value)
    if not (isinstance(value, Real) and np.isfinite(float(value))):
        raise InputError(f"{name} = {value!r} is not a finite real number.")
    return Quantity(float(value))


def _listed(items: Any) -> list[Any]:
    return list(items) if np.iterable(items) and not isinstance(items, str) else []


def _depth(nested: Any) -> int:
    is_nested = np.iterable(nested) and not isinstance(nested, str)
    first = next(iter(nested), None) if is_nested else None
    return 0 if first is None else 1 + _depth(first)
