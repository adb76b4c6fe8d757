"""The fixed parts around a campaign's own, within which its runs are judged."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.assembly._assembly import Assembly
from sweepless.assembly._connect import alone
from sweepless.assembly._parts import Slot
from sweepless.samples._response import Band, Response
from sweepless.space._box import Box


class Whole(NamedTuple):
    """`within` takes the part's response to the assembly's."""

    band: Band
    z0: Real
    within: Callable[[Response], Response]


@dataclass(frozen=True, eq=False)
class Surroundings:
    """`around` takes the part, and returns the assembly."""

    around: Callable[[Any], Assembly]

    def about(self, box: Box, z0: Real, band: Band | None) -> Whole:
        slot = Slot(z0, band or (0, float("inf")))
        whole = self.around(alone(slot, {}, box))
        if not (isinstance(whole, Assembly) and any(each.part is slot for each in whole._parts)):
            raise InputError("The surroundings must be an assembly that holds the part itself.")
        for name in set(whole.parameters) - set(box.names):
            raise InputError(
                f"The surroundings are fixed, but have the parameter {name}. Give it a value, or "
                "make it a parameter of the campaign."
            )

        def within(respond: Response) -> Response:
            filled = replace(slot, given=respond)
            parts = (p._replace(part=filled) if p.part is slot else p for p in whole._parts)
            now = replace(whole, _parts=tuple(parts))
            return replace(respond, s=lambda f: now._joined(f, respond.parameters))

        return Whole(whole.band, whole.z0, within)
