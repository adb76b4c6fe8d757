"""Which entries of S are data, and which others follow from those. Unknown entries are NaN."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sweepless._arrays import Complex, Mask
from sweepless._errors import InputError

_ACTIVE = 1.2  # a path with such gain is no reciprocal one


class Entries(NamedTuple):
    """The structure stays the same if the ports of each pair in `symmetry` swap, all at once.

    Ports count from 1. If some are listed as `driven`, only their columns are data.
    """

    driven: tuple[int, ...] = ()
    symmetry: tuple[tuple[int, int], ...] = ()
    reciprocal: bool = True

    def needed(self, ports: int) -> Mask:
        """(P, P): the columns of the driven ports."""
        if max(self.driven, default=0) > ports:
            raise InputError(f"driven names port {max(self.driven)}, but there are {ports} ports.")
        is_driven = np.isin(np.arange(ports) + 1, self.driven or range(1, ports + 1))
        return np.tile(is_driven, (ports, 1))

    def of(self, s: Complex) -> Complex:
        """All that the driven columns of S (F, P, P) tell."""
        return self.filled(np.where(self.needed(s.shape[-1]), s, np.nan))[0] if s.size else s

    def mirror(self, ports: int) -> list[int]:
        """The image of each port, counted from 0."""
        image, named = list(range(ports)), [port for pair in self.symmetry for port in pair]
        if len(set(named)) < len(named) or not all(1 <= port <= ports for port in named):
            raise InputError(f"A symmetry pairs ports from 1 to {ports}, and names each once.")
        for one, other in self.symmetry:
            image[one - 1], image[other - 1] = other - 1, one - 1
        return image

    def filled(self, s: Complex) -> tuple[Complex, list[str]]:
        """S (F, P, P), and a note on each kind of entry that was added."""
        image, notes = self.mirror(s.shape[-1]), []
        is_reciprocal = self.reciprocal and not (np.abs(s) > _ACTIVE).any()
        for cause in ["symmetry", "reciprocity", "symmetry"][: 1 + 2 * is_reciprocal]:
            other = s[:, image][:, :, image] if cause == "symmetry" else s.mT
            if (new := ~known_in(s) & known_in(other)).any():
                s = np.where(new, other, s)
                notes.append(f"By {cause}, the data also gives {names_of(new)}.")
        return s, notes


def known_in(s: Complex) -> Mask:
    """(P, P) of S (F, P, P)."""
    return np.asarray(~np.isnan(s).all(axis=0))


def name_of(row: int, column: int, ports: int) -> str:
    """Both count from 0."""
    return f"S{row + 1}{'_' * (ports > 9)}{column + 1}"


def names_of(entries: Mask) -> str:
    names = [name_of(row, column, len(entries)) for row, column in np.argwhere(entries).tolist()]
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def entry_named(name: Any) -> tuple[int, int]:
    """ "S21" or "S12,3" as (row, column), counted from 0."""
    match = re.fullmatch(r"[Ss](?:([1-9])([1-9])|([1-9]\d{0,5})[,_]([1-9]\d{0,5}))", str(name))
    if not match:
        raise InputError(f'{name!r} is no entry of S. Write "S21", or "S12,3" beyond nine ports')
    row, column = (int(digits) - 1 for digits in match.groups() if digits)
    return row, column


def listed_entries(names: str | Sequence[str]) -> Sequence[str]:
    return re.split(r"[\s,]+(?=[Ss])", names.strip()) if isinstance(names, str) else names


def refuse_partial(known: Mask, purpose: str) -> None:
    """Raise `InputError` unless there is a whole matrix."""
    if not known.size:
        raise InputError(f"{purpose} needs S-parameters, and there are only other outputs.")
    if not known.all():
        raise InputError(
            f"{purpose} needs more of the matrix: nothing is known of {names_of(~known)}. Drive "
            "every port or, if the structure is symmetric, declare that, as in symmetry = [[1, 2]] "
            "or --symmetry 1,2."
        )
