"""The largest inputs that are accepted. Each is well above real use, and is refused early."""

from dataclasses import dataclass

from sweepless._errors import InputError


@dataclass(frozen=True)
class Limit:
    what: str
    most: int

    def check(self, count: int, source: object) -> None:
        if count > self.most:
            raise InputError(f"{source}: {count:,} {self.what}; the limit is {self.most:,}.")


PORTS = Limit("ports", 512)
FREQUENCIES = Limit("frequencies", 1_000_000)
PARAMETERS = Limit("parameters", 64)
POINTS = Limit("parameter points", 100_000)
BLOCKS = Limit("blocks of data in one file", 10_000)
VARIABLES = Limit("variables", 2_000)
COLUMNS = Limit("columns", 200_000)
FILE_BYTES = Limit("bytes", 2**30)
VALUES = Limit("complex values (points x frequencies x ports²)", 250_000_000)
