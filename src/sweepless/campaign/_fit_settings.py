"""The options of `fit`, held to the same rules as the campaign keys of the same names."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from pydantic import ValidationError

from sweepless._errors import InputError
from sweepless.campaign._campaign import ModelTable, TargetTable
from sweepless.formats._units import value_in
from sweepless.modeling.core._goal import Goal
from sweepless.modeling.core._hertz import hertz


def checked_goal(
    error_db: float, metric: str, dc_zeros: str | Sequence[str] | None, **model: Any
) -> Goal:
    """`dc_zeros` names entries, as in "S12,S21" or ["S12", "S21"], or is "none"."""
    if isinstance(dc_zeros, str):
        dc_zeros = (
            [] if dc_zeros.lower() == "none" else re.split(r"[\s,]+(?=[Ss])", dc_zeros.strip())
        )
    model = {key: v.item() if isinstance(v, np.generic) else v for key, v in model.items()}
    try:
        target = TargetTable.model_validate({"error_db": error_db, "metric": metric})
        settings = ModelTable.model_validate({**model, "dc_zeros": dc_zeros})
    except ValidationError as error:
        fault = error.errors()[0]
        cause = fault["msg"].removeprefix("Value error, ").removeprefix("Input ").rstrip(".")
        raise InputError(f"{fault['loc'][0]}: {cause}.") from None
    return Goal(target.error_db, target.metric, **settings.model_dump())


def checked_band(
    fmin: float | str | None, fmax: float | str | None
) -> tuple[float | None, float | None]:
    """In Hz; None where no limit is given."""
    low, high = _limit("fmin", fmin), _limit("fmax", fmax)
    if high is not None and high <= (low or 0):
        raise InputError(f"fmax ({hertz(high)}) must lie above {hertz(low or 0)}.")
    return low, high


def _limit(name: str, given: float | str | None) -> float | None:
    if given is None:
        return None
    try:
        value = value_in(given, "Hz")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: {error}") from None
    if not 0 <= value < math.inf:
        raise InputError(f"{name} must be a frequency from 0 Hz up, not {given}.")
    return value
