"""--cron and --every as a Prefect schedule."""

from datetime import timedelta
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

from sweepless._errors import InputError
from sweepless.campaign._tables import seconds_in
from sweepless.tasks._quiet import quiet_prefect

if TYPE_CHECKING:
    from prefect.schedules import Schedule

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
    if not 1 <= (seconds := seconds_in(text)) <= _LONGEST.total_seconds():
        raise InputError(f"--every must be from 1 s to {_LONGEST.days} days, not {text}.")
    return timedelta(seconds=seconds)
