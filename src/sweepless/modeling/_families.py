"""The model families. A new one is a folder beside this file, and a line in `FAMILIES`."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sweepless.modeling._fitter import Fit


class Family(NamedTuple):
    """Where its leaf and its fit are: loading a model must not wait for a fitter's imports."""

    leaf_path: str
    fit_path: str

    @property
    def leaf(self) -> Any:
        return resolve_name(self.leaf_path)

    @property
    def fit(self) -> "type[Fit]":
        return resolve_name(self.fit_path)


def _at(leaf: str, fit: str) -> Family:
    return Family(f"{__package__}.{leaf}", f"{__package__}.{fit}")


# `auto` starts from the first, and takes a later one only if that predicts clearly better.
FAMILIES = {
    "rational": _at("core._rational:RationalLeaf", "rational._fit:RationalFit"),
    "common-pole": _at("gridded._leaves:CommonPoleLeaf", "gridded._common_pole:CommonPoleFit"),
    "piecewise": _at("gridded._leaves:PiecewiseLeaf", "gridded._piecewise:PiecewiseFit"),
}


def scattered_families() -> list[str]:
    """Those that take any points."""
    return [name for name, family in FAMILIES.items() if family.fit.scattered]
