"""What a design has to do, as the user wrote it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

from sweepless._arrays import Real
from sweepless._errors import InputError
from sweepless.design._callable import Function, name_of
from sweepless.design._specification import (
    Specification,
    Subject,
    parse_objective,
    parse_specification,
    with_phases_about_their_limits,
)
from sweepless.design._tolerances import Distribution, Scatter, parse_scatter
from sweepless.samples._entries import refuse_partial
from sweepless.samples._measures import Pairs
from sweepless.samples._response import Band, Response
from sweepless.space._box import Box

Text = str | Function


class Surroundings(Protocol):
    def about(
        self, box: Box, z0: Real, band: Band | None
    ) -> tuple[Band, Real, Callable[[Response], Response]]:
        """The band and z0 of the whole, and what takes the part's response to the whole's."""


class Aims(NamedTuple):
    """The `objective` is None unless it is a quantity."""

    specifications: tuple[Specification, ...]
    objective: Specification | None
    goals: tuple[Specification, ...]

    @property
    def every(self) -> tuple[Specification, ...]:
        return (*self.specifications, *filter(None, [self.objective]), *self.goals)


class Aim(NamedTuple):
    """`tune` begins at the `start`, and judges its runs within any `surroundings`.

    `goals` are quantities to weigh against each other, each with 1 to raise it or -1 to lower it.
    """

    specifications: tuple[Text, ...]
    maximize: Text | None = None
    minimize: Text | None = None
    pairs: Pairs = ()
    start: tuple[float, ...] = ()
    tolerances: Mapping[str, Any] = {}
    distribution: Distribution = "normal"
    trials: int = 2000
    surroundings: Surroundings | None = None
    goals: tuple[tuple[Text, int], ...] = ()

    @property
    def pursues(self) -> Literal["margin", "yield", "objective"] | None:
        """What is made as large as can be, once the specifications are met."""
        if self.maximize == "margin":
            return "margin"
        if self.maximize == "yield" or (self.tolerances and not (self.maximize or self.minimize)):
            return "yield"
        return "objective" if self.maximize or self.minimize else None

    @property
    def is_plain(self) -> bool:
        """Whether its texts say all of it."""
        texts = *self.specifications, self.maximize, self.minimize
        return not (self.surroundings or any(map(callable, texts)))

    def updated(self, **given: Any) -> "Aim":
        """With those options that were given."""
        return self._replace(**{key: v for key, v in given.items() if v not in (None, [], {})})

    def as_values(self) -> dict[str, Any]:
        def text(given: Text | None) -> str | None:
            return name_of(given) if callable(given) else given

        values = self._asdict() | {"specifications": tuple(map(text, self.specifications))}
        values |= {"maximize": text(self.maximize), "minimize": text(self.minimize)}
        return {key: values[key] for key in values if key not in ("surroundings", "goals")}

    def parsed(self, subject: Subject) -> Aims:
        if self.maximize is not None and self.minimize is not None:
            raise InputError("Give maximize or minimize, not both. Make the other a specification.")
        if not (self.specifications or self.goals or self.pursues == "objective"):
            raise InputError('Give a specification, such as "db(S21) < -30 @ 4.9GHz:5.1GHz".')
        subject, objective = subject._replace(pairs=self.pairs), None
        if self.surroundings and subject.z0 is not None:
            band, z0, within = self.surroundings.about(subject.box, subject.z0, subject.band)
            if subject.known is not None:
                refuse_partial(subject.known, "An assembly")
            subject = subject._replace(band=band, z0=z0, within=within, known=None)
        if self.pursues == "objective" and (given := self.maximize or self.minimize):
            objective = parse_objective(given, 1 if self.maximize else -1, subject)
        specifications = [parse_specification(text, subject) for text in self.specifications]
        goals = tuple(parse_objective(text, sign, subject) for text, sign in self.goals)
        return Aims(with_phases_about_their_limits(specifications), objective, goals)

    def scatter(self, box: Box) -> Scatter | None:
        """None without tolerances."""
        scatter = parse_scatter(box, self.tolerances, self.distribution, self.trials)
        if self.pursues == "yield" and not self.tolerances:
            raise InputError('maximize = "yield" needs tolerances, such as 25 um on a width.')
        if self.tolerances and not self.specifications:
            raise InputError("A yield needs a specification to pass or fail.")
        return scatter if self.tolerances else None


def listed(given: Text | Sequence[Text] | None) -> tuple[Text, ...]:
    """One may stand for a list of one."""
    if given is None or isinstance(given, str) or callable(given):
        return (given,) if given else ()
    if not isinstance(given, Iterable):
        raise InputError(f"Give a text, a function or a list of those, not {given!r}.")
    return tuple(given)
