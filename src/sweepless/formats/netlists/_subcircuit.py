"""A model as one subcircuit whose parameters are the model's."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

from sweepless._errors import InputError
from sweepless.formats._exports import check_passive, provenance
from sweepless.formats.netlists._circuit import Circuit, circuit_of
from sweepless.formats.netlists._dialects import Dialect, Interface, dialect_named
from sweepless.formats.netlists._formulas import Spelling
from sweepless.formats.netlists._names import check_subcircuit_name, one_line
from sweepless.modeling.model._model import Model, checked_model
from sweepless.modeling.model._parametric import Parametric
from sweepless.samples._entries import refuse_partial

if TYPE_CHECKING:
    from sweepless.modeling.assess._stand_in import StandIn

_NEAR_DC = 0.02  # of the top of the band


def spice_netlist(
    model: Parametric,
    name: str,
    *,
    at: Mapping[str, float] | None = None,
    allow_non_passive: bool = False,
    dialect: str = "spice",
) -> str:
    """Write a model or an assembly as the text of a SPICE subcircuit.

    A kriging model has no formulas. With every parameter fixed it is written as its realisation
    there, and otherwise as a fit of it by another family. The netlist's head states what that lost.

    Parameters
    ----------
    model : Model or Assembly
        What to export. An assembly's parts must be models, lumped elements and lines.
    name : str
        The subcircuit's name: a letter, then letters, digits or underscores.
    at : mapping of str to float, optional
        Parameters to fix at these values, in their units. The others become the subcircuit's: plain
        numbers in the same units, by default in the middle of their range.
    allow_non_passive : bool, default False
        Export a model whose passivity is "no", though a transient may then grow without bound.
    dialect : str, default "spice"
        Or "ngspice", "ltspice", "xyce", "hspice", "gnucap", "spectre" or "verilog-a".

    Returns
    -------
    str
        A subcircuit with the pins `p1 ... pN ref`. Port k lies between `pk` and `ref`.

    Raises
    ------
    InputError
        If the model is not passive and that is not allowed, or if another argument is wrong.

    Examples
    --------
    >>> import sweepless
    >>> model = sweepless.load("out/model.h5")
    >>> text = sweepless.spice_netlist(model, "lowpass", at={"C": 0.8})
    >>> [line for line in text.splitlines() if line.startswith(".subckt")]
    ['.subckt lowpass p1 p2 ref params: L=1.5']
    >>> with open("lowpass.sp", "w") as file:
    ...     print(text, file=file)
    """
    return subcircuit(model, name, at, allow_non_passive, dialect).text


class Subcircuit(NamedTuple):
    """A model without formulas is written as its `stand_in`."""

    text: str
    stand_in: "StandIn | None"


class Order(NamedTuple):
    """The parameters in `names` are free, under those names; the others are as in `point`."""

    names: dict[str, str]
    point: dict[str, float]
    dialect: Dialect
    spelling: Spelling
    allow_non_passive: bool


class Body(NamedTuple):
    """`remarks` head the netlist."""

    circuit: Circuit
    remarks: list[str]
    stand_in: "StandIn | None" = None


@runtime_checkable
class Composite(Protocol):
    def _body(self, order: Order) -> Body: ...


def subcircuit(
    model: Parametric,
    name: str,
    at: Mapping[str, float] | None,
    allow_non_passive: bool,
    dialect: str,
) -> Subcircuit:
    write = model._body if isinstance(model, Composite) else partial(body_of, checked_model(model))
    chosen = dialect_named(dialect)
    check_subcircuit_name(name, chosen.reserved)
    point = model._completed(at)
    names = chosen.names([key for key in point if key not in (at or {})], name)
    body = write(Order(names, point, chosen, chosen.spelling(name), allow_non_passive))
    has_lines = any(each.name[0] == "T" for each in body.circuit.elements)
    if has_lines and not chosen.takes_lines:
        raise InputError(f"{dialect} gives wrong results for a model with lines. Take another.")
    pins = [*(f"p{port + 1}" for port in range(model.ports)), "ref"]
    face = Interface(name, pins, {names[k]: (point[k], *model.parameters[k]) for k in names})
    said = [*body.remarks, *_header(model, names, point)]
    said += [chosen.on_lines] if has_lines and chosen.on_lines else []
    header = (f"{chosen.comment} {one_line(text)}" for text in said)
    lines = [*header, *chosen.write(chosen, face, body.circuit)]
    return Subcircuit("\n".join(lines) + "\n", body.stand_in)


def body_of(model: Model, order: Order) -> Body:
    refuse_partial(model.known, "A netlist")
    check_passive(model, order.allow_non_passive)
    names, point, other, remarks = order.names, order.point, None, provenance(model)
    if not model._has_formulas:
        from sweepless.modeling.assess._stand_in import stand_in

        other = stand_in(model, {key: point[key] for key in point if key not in names})
        model, remarks = other.model, [*remarks, f"This netlist is {other.note}."]
    own = {key: point[key] for key in model.parameters}
    return Body(circuit_of(model, names, own, order.spelling).noiseless(), remarks, other)


def _header(model: Parametric, names: dict[str, str], point: dict[str, float]) -> Iterator[str]:
    yield "Pins: port k lies between pk and ref"
    yield f"Reference impedances: {' '.join(f'{z:.12g}' for z in model.z0)} ohm"
    if model.band[0] > _NEAR_DC * model.band[1]:
        yield "DC is a guess, like all below the band: a step may settle at a wrong level or sign."
    for p in model._box.parameters:
        span = f"{p.low:.12g} to {p.high:.12g} {p.unit}".strip()
        if p.name not in names:
            yield f"Fixed: {p.name} = {point[p.name]:.12g}, of {span}"
        elif names[p.name] == p.name:
            yield f"Parameter {p.name}: {span}"
        else:
            yield f"Parameter {names[p.name]} (the model's {p.name}): {span}"
    for count, text in enumerate(model._box.constraints if names else (), start=1):
        yield f"Constraint {count}: {text}"
    if names:
        yield "Give parameters as plain numbers in these units."
        yield "Outside their ranges the simulator stops, or else sees every port open."
    yield "A model is noiseless here: a noise analysis leaves out the noise of its losses."
