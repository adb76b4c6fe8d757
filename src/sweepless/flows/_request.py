"""What one invocation of a campaign is asked to do."""

from dataclasses import dataclass
from pathlib import Path

from sweepless._errors import InputError
from sweepless.flows._clock import checked_limit

CAMPAIGN_NAME = "campaign.toml"
NO_FILE = Path()
"""In place of the campaign file, for a campaign that is set up in Python."""


@dataclass(frozen=True)
class Request:
    """`runs` and `hours` limit what it may start, and `fit_seconds` its fits.

    With `tune` it looks for one design, and leaves the folder's model and its verdict alone.
    """

    campaign: Path
    out: Path
    runs: int | None = None
    hours: float | None = None
    keep_samples: bool = False
    retry_failed: bool = False
    fit_seconds: float | None = None
    tune: bool = False

    def __post_init__(self) -> None:
        checked_limit(self.fit_seconds)
        if self.runs is not None and self.runs < 0:
            raise InputError(f"runs must be 0 or more, not {self.runs}.")
        if self.hours is not None and not self.hours > 0:
            raise InputError(f"hours must be more than 0, not {self.hours}.")


def campaign_file(path: Path) -> Path:
    """A project's folder stands for the campaign in it."""
    if not path.is_dir():
        return path
    if not (file := path / CAMPAIGN_NAME).is_file():
        raise InputError(f"There is no {CAMPAIGN_NAME} in {path}. Give the campaign file's path.")
    return file
