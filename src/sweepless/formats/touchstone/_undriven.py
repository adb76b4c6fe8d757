"""Entries that a Touchstone file must list, though they were never measured."""

import re
from dataclasses import replace

import numpy as np

from sweepless.formats._network import Network
from sweepless.samples._entries import entry_named

UNKNOWN = "Not known, and written as 0:"

_LISTED = re.compile(rf"{UNKNOWN}((?: S[1-9]\d*(?:_[1-9]\d*|[1-9]))+)")


def with_unknown_entries(network: Network, comments: list[str]) -> Network:
    """Those that a comment of ours lists, as NaN."""
    s = network.s.copy()
    for listed in filter(None, map(_LISTED.fullmatch, comments)):
        for row, column in map(entry_named, listed[1].split()):
            s[:, row : row + 1, column : column + 1] = np.nan
    return replace(network, s=s)


def without_undriven(network: Network) -> Network:
    """An analyser with one path fills the other ports' columns with 0, or with 0 dB.

    No measurement of a port that receives a wave gives those to every digit.
    """
    s = network.s
    is_filler = ((s == 0) | (s == 1)).all(axis=(0, 1)) & (s == s[:1]).all(axis=(0, 1))
    varies = (s != s[:1]).any(axis=0) & ~np.isnan(s[0])
    if not (undriven := is_filler & varies[:, ~is_filler].any(axis=1)).any():
        return network
    ports = ", ".join(map(str, np.flatnonzero(undriven) + 1))
    said = (
        f"Port {ports} was not driven: its column of S is only filled with 0 or with 0 dB. If "
        "that is data, as of an ideal isolator, list all entries with --entries."
    )
    return replace(network, s=np.where(undriven, np.nan, s)).noting(said)
