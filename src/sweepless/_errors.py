"""Errors whose message is meant for the user: it names the cause and, if there is one, a remedy."""

from collections.abc import Iterator
from contextlib import contextmanager


class SweeplessError(Exception):
    """The work failed. The command line ends with status 1."""


class InputError(SweeplessError, ValueError):
    """A file, key or value is wrong. The command line ends with status 2."""


class FarFromBandWarning(UserWarning):
    """A model is asked for frequencies that were probably meant in another unit."""


@contextmanager
def prefixed(lead: str) -> Iterator[None]:
    """Put `lead` before the message of a fault in the input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{lead}{error}") from None
