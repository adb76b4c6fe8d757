"""Write a manifest that `sweepless fit` reads."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

from sweepless.formats._text import write_text
from sweepless.formats._touchstone_writer import exact
from sweepless.modeling._box import Box, Point


def write_manifest(path: Path, box: Box, points: Mapping[str, Point]) -> None:
    """One row for each file name in `points`. Units go into the headings: "L (mm)"."""
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(
        ["file", *(f"{p.name} ({p.unit})" if p.unit else p.name for p in box.parameters)]
    )
    table.writerows([name, *map(exact, point)] for name, point in points.items())
    write_text(path, [text.getvalue()])
