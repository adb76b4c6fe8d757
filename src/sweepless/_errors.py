"""Errors whose message is meant for the user: it names the cause and, if there is one, a remedy."""


class SweeplessError(Exception):
    """The work failed. The command line ends with status 1."""


class InputError(SweeplessError, ValueError):
    """A file, key or value is wrong. The command line ends with status 2."""


class FarFromBandWarning(UserWarning):
    """A model is asked for frequencies that were probably meant in another unit."""
