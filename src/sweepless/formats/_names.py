"""Parameter names that work as Python arguments and on the command line."""

import keyword
import re
import unicodedata
from collections.abc import Iterable


def safe_name(written: str) -> str:
    """Turn `$angle` into `angle`, `stub length` into `stub_length`, and `2nd` into `p2nd`."""
    name = unicodedata.normalize("NFKC", written)
    if name.isidentifier():
        return name
    name = "".join(sign if f"_{sign}".isidentifier() else " " for sign in name)
    name = re.sub(r"\s+", "_", name.strip())
    return name if name.isidentifier() else f"p{name}"


def safe_names(written: Iterable[str], keep_keywords: bool) -> dict[str, str]:
    """Distinct safe names. One that is safe as written stays, and others give way to it."""
    names: dict[str, str] = {}
    for original in sorted(written, key=lambda name: safe_name(name) != name):
        name = stem = safe_name(original)
        if keyword.iskeyword(name) and not keep_keywords:
            name += "_"
        number = 1
        while name in names.values():
            name = f"{stem}_{(number := number + 1)}"
        names[original] = name
    return names


def name_problem(name: str) -> str | None:
    """Why a user may not call a parameter so, as the rest of a sentence about the name."""
    if safe_name(name) != name:
        return "must be letters, digits and underscores, and not start with a digit"
    return "is a Python keyword" if keyword.iskeyword(name) else None
