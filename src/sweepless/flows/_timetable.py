"""--cron and --every as a Prefect schedule."""

import re
from datetime import timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from sweepless._errors import InputError
from sweepless.tasks._quiet import quiet_prefect

if TYPE_CHECKING:
    from prefect.schedules import Schedule

_SECONDS = {"s|secs?|seconds?|": 1, "m|mins?|minutes?": 60, "h|hours?": 3600, "d|days?": 86400}
_LONGEST = timedelta(days=90)  # Prefect schedules no further ahead than 100 days


def timetable(cron: str | None, every: str | None, timezone: str) -> "Schedule":
    if (cron is None) == (every is None):
        raise InputError('Give one of --cron "0 22 * * *" and --every 6h.')
    try:
        ZoneInfo(timezone)
    except (LookupError, ValueError, OSError):
        raise InputError(f"--timezone {timezone} is no zone such as Europe/Berlin.") from None
    interval = None if every is None else _interval(every)
    quiet_prefect()
    from prefect.schedules import Cron, Interval

    if interval:
        return Interval(interval, timezone=timezone)
    try:
        return Cron(cron or "", timezone=timezone)
    except ValueError:
        raise InputError(
            f"--cron {cron!r} is not a cron line. Give minute, hour, day, month and weekday "
            'in quotes, as in "0 22 * * 1-5".'
        ) from None


def _interval(text: str) -> timedelta:
    for units, seconds in _SECONDS.items():
        match = re.fullmatch(rf"(\d+(?:\.\d+)?)\s*(?:{units})", text.strip().lower())
        if match and 1 <= float(match[1]) * seconds <= _LONGEST.total_seconds():
            return timedelta(seconds=float(match[1]) * seconds)
    raise InputError(f"--every {text!r} is not a time from 1s to 90d, such as 30min, 6h or 1d.")
