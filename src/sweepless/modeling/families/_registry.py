"""The model families. A new one is a folder beside this file, and a line in `FAMILIES`."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from sweepless.modeling.families._fitter import Fit


class Family(NamedTuple):
    """Where its leaf and its fit are: loading a model must not wait for a fitter's imports."""

    leaf_path: str
    fit_path: str
    unless: str | None = None  # `auto` leaves it out where this other family is worth trying

    @property
    def fit(self) -> "type[Fit]":
        return resolve_name(self.fit_path)


def _at(leaf: str, fit: str, unless: str | None = None) -> Family:
    return Family(f"{__package__}.{leaf}", f"{__package__}.{fit}", unless)


DEFAULT = "rational"  # it takes any data and has a proof, so a campaign starts with it
FLOOR = "kriging"  # it gives a model of any data within seconds, but no proof
_WITHOUT_FIT = {  # leaves without parameters or S, and those that only earlier releases make
    "fixed": "sweepless.modeling.model._terms:FixedLeaf",
    "outputs": "sweepless.modeling.model._output:NoPorts",
    "output": f"{__package__}.kriging._outputs:OutputLeaf",
    "spline": f"{__package__}.spline._leaf:SplineLeaf",
}

# In the order in which `fit` tries them.
FAMILIES = {
    "line": _at("line._leaf:LineLeaf", "line._fit:LineFit"),
    # The poles that stand for a line's delay are sharp too, but they are no resonators.
    "circuit": _at("circuit._leaf:CircuitLeaf", "circuit._fit:CircuitFit", unless="line"),
    "rational": _at("rational._leaf:RationalLeaf", "rational._fit:RationalFit"),
    "common-pole": _at("common_pole._leaf:CommonPoleLeaf", "common_pole._fit:CommonPoleFit"),
    "piecewise": _at("piecewise._leaf:PiecewiseLeaf", "piecewise._fit:PiecewiseFit"),
    "kriging": _at("kriging._leaf:KrigingLeaf", "kriging._fit:KrigingFit"),
}
SUCCESSORS = {"spline": FLOOR}  # asked for by the first name, the second family is fitted


def leaf_class(family: str) -> Any:
    """The dataclass that a model file means by this name; None if a later release wrote it."""
    paths = _WITHOUT_FIT | {name: each.leaf_path for name, each in FAMILIES.items()}
    return resolve_name(paths[family]) if family in paths else None


def scattered_families() -> list[str]:
    """Those that take any points."""
    return [name for name, family in FAMILIES.items() if family.fit.scattered]
