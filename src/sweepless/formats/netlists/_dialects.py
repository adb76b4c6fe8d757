"""How each simulator wants a circuit written. docs/using-the-model.md says which were run."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from sweepless._errors import InputError
from sweepless.formats.netlists._circuit import LEAK, SLACK, Circuit
from sweepless.formats.netlists._elements import Element
from sweepless.formats.netlists._formulas import Spelling, is_number, number
from sweepless.formats.netlists._names import HELPER_PREFIX, parameter_names

_WIDTH = 200


class Interface(NamedTuple):
    """What a subcircuit shows: its pins, and each parameter's default, least and greatest value."""

    name: str
    pins: list[str]
    parameters: dict[str, tuple[float, float, float]]

    @property
    def defaults(self) -> list[str]:
        return [f"{name}={number(values[0])}" for name, values in self.parameters.items()]


@dataclass(frozen=True)
class Dialect:
    """`reserved` matches words that cannot be names. Formulas stand in `quotes`."""

    write: Callable[["Dialect", Interface, Circuit], Iterator[str]]
    reserved: str = ""
    comment: str = "*"
    quotes: str = "{}"
    log: str = "ln"
    choice: str = "({} ? {} : {})"
    longest: float = math.inf
    parameters: str = "params:"  # before the defaults; or ".param" on a line of its own
    is_ngspice: bool = False
    skips_leaves: bool = False
    takes_lines: bool = True
    on_lines: str = ""  # a remark for the head of a netlist that has some
    has_global_scope: bool = False  # then a deck's own parameter overrides ours of that name

    def spelling(self, name: str) -> Spelling:
        prefix = HELPER_PREFIX + f"{name}_" * self.has_global_scope
        return Spelling(prefix, self.log, self.choice, self.longest)

    def names(self, parameters: list[str], name: str) -> dict[str, str]:
        names = parameter_names(parameters, self.reserved)
        return {key: f"{name}_" * self.has_global_scope + own for key, own in names.items()}

    def quoted(self, value: str) -> str:
        return value if is_number(value) else self.quotes[0] + value + self.quotes[1]


def _spice(dialect: Dialect, face: Interface, circuit: Circuit) -> Iterator[str]:
    head, defaults = [".subckt", face.name, *face.pins], face.defaults
    if dialect.parameters == ".param":
        lines = [" ".join(head), *(f".param {default}" for default in defaults)]
    else:
        lines = [" ".join([*head, *(dialect.parameters.split() if defaults else ()), *defaults])]
    lines += [f".param {k}={dialect.quoted(text)}" for k, text in circuit.definitions.items()]
    for fault, occurs in circuit.faults.items():
        # No solution has v = 1 + occurs · v, so the matrix is singular at the node of this name.
        lines.append(f"V_{fault} {HELPER_PREFIX}{fault} 0 1.0")
        lines.append(
            f"E_{fault} n_{fault} {HELPER_PREFIX}{fault} n_{fault} 0 {dialect.quoted(occurs)}"
        )
        if dialect.is_ngspice:  # which would try other ways to start, but stops at this
            lines.append(f"R_{fault} n_{fault} 0 {{sqrt(1.0 - 2.0*{occurs})}}")
    for condition, elements in circuit.parts:
        own = [_spice_line(dialect, element) for element in elements]
        lines += (
            [f".if ({condition})", *own, ".endif"] if condition and dialect.skips_leaves else own
        )
    if not dialect.is_ngspice:
        lines += [_spice_line(dialect, element) for element in _paths_to_ground(face, circuit)]
    lines.append(f".ends {face.name}")
    return (line if dialect.longest < math.inf else _wrapped(line, "\n+ ") for line in lines)


def _spice_line(dialect: Dialect, element: Element) -> str:
    # Without REL, a breakpoint for every echo would stall a transient.
    keys = f"Z0=1 {'REL=10 ' * dialect.is_ngspice}TD=" if element.name[0] == "T" else ""
    return f"{element.name} {element.nodes} {keys}{dialect.quoted(element.value)}"


def _paths_to_ground(face: Interface, circuit: Circuit) -> Iterator[Element]:
    """Leaks, for the check that every node has a path at DC."""
    ends = [(element.name[0], element.nodes.split()) for element in circuit.elements]
    grounded = (nodes[0] for kind, nodes in ends if kind in "RE" and nodes[1] == "0")
    held = {"0", *face.pins, *grounded}
    for node in dict.fromkeys(node for _, nodes in ends for node in nodes if node not in held):
        yield Element(f"Rdc_{node}", f"{node} 0", LEAK)


_SPECTRE_MASTERS = {"R": "resistor r", "C": "capacitor c", "L": "inductor l", "E": "vcvs gain"}
_SPECTRE_MASTERS |= {"G": "vccs gm", "T": "tline z0=1 td"}


def _spectre(dialect: Dialect, face: Interface, circuit: Circuit) -> Iterator[str]:
    yield from ("simulator lang=spectre", f"subckt {face.name} ({' '.join(face.pins)})")
    helpers = (f"{name}=({text})" for name, text in circuit.definitions.items())
    if face.parameters:
        yield " \\\n  ".join(["parameters", *face.defaults, *helpers])
    for fault, occurs in circuit.faults.items():
        yield f'check_{fault} paramtest errorif=({occurs} > 0) message="{fault.replace("_", " ")}"'
    for name, nodes, value in (*circuit.elements, *_paths_to_ground(face, circuit)):
        line = f"{name} ({nodes}) {_SPECTRE_MASTERS[name[0]]}={dialect.quoted(value)}"
        yield _wrapped(line, " \\\n  ")
    yield f"ends {face.name}"


def _verilog_a(dialect: Dialect, face: Interface, circuit: Circuit) -> Iterator[str]:
    nodes = dict.fromkeys(node for element in circuit.elements for node in element.nodes.split())
    nodes |= dict.fromkeys(
        e.name + end for e in circuit.elements if e.name[0] == "T" for end in "fb"
    )
    names = {node: node if node in face.pins else HELPER_PREFIX + node for node in nodes}
    yield from ('`include "disciplines.vams"', f"module {face.name}({', '.join(face.pins)});")
    yield f"  inout {', '.join(face.pins)};"
    yield from (f"  electrical {name};" for node, name in names.items() if node != "0")
    for name, (default, low, high) in face.parameters.items():
        span = f"[{number(low - SLACK * (high - low))}:{number(high + SLACK * (high - low))}]"
        yield f'  (* type="instance" *) parameter real {name} = {number(default)} from {span};'
    yield from (f"  real {name};" for name in circuit.definitions)
    yield "  analog begin"
    lines = [f"{name} = {text};" for name, text in circuit.definitions.items()]
    lines += [
        f'if ({occurs} > 0) $fatal(1, "{fault.replace("_", " ")}");'
        for fault, occurs in circuit.faults.items()
    ]
    lines += [line for element in circuit.elements for line in _contributions(element, names)]
    yield from ("    " + _wrapped(line, "\n      ") for line in lines)
    yield from ("  end", "endmodule")


def _contributions(element: Element, names: dict[str, str]) -> Iterator[str]:
    nodes, value = element.nodes.split(), f"({element.value})"
    sign, own = _branch(nodes[:2], names)
    flip, far = _branch(nodes[2:], names)
    match element.name[0]:
        case "R":
            yield f"I({own}) <+ V({own}) / {value};"
        case "C":
            yield f"I({own}) <+ ddt({value} * V({own}));"
        case "L":
            yield f"V({own}) <+ ddt({value} * I({own}));"
        case "E":
            yield f"V({own}) <+ {value} * V({far});"
        case "G":
            yield f"I({own}) <+ {'-' * (sign != flip)}{value} * V({far});"
        case "T":  # each end is 1 ohm behind the delayed wave v + i of the other
            forward, backward = (names[element.name + end] for end in "fb")
            for node, sent, received in ((own, forward, backward), (far, backward, forward)):
                yield f"I({node}) <+ V({node}) - V({received});"
                wave = f"2.0 * V({node}) - V({received})"
                yield f"I({sent}) <+ V({sent}) - absdelay({wave}, {value});"


def _branch(nodes: list[str], names: dict[str, str]) -> tuple[bool, str]:
    """Whether it is turned round, and its nodes but for the ground, which is implied."""
    return nodes[:1] == ["0"], ", ".join(names[node] for node in nodes if node != "0")


def _wrapped(line: str, joint: str) -> str:
    if len(line) <= _WIDTH:
        return line
    return joint.join(re.findall(rf"(\S.{{0,{_WIDTH}}}|\S+)(?: |$)", line))


_IF = "if({}, {}, {})"
_VERILOG_WORDS = (
    r"p\d+|ref|[vifq]|phi|pos|vel|acc|imp|mmf|theta|omega|alpha|tau|abs(delay|tol)|access|analog|and"
    r"|analysis|always|assign|atan2|begin|branch|buf|case|cell|config|cross|ddt|ddx|default|design"
    r"|discipline|discrete|domain|edge|electrical|else|end\w*|event|exclude|flow|for|force|from"
    r"|function|generate|genvar|ground|hypot|idt|if|inf|initial|inout|input|instance|integer|large"
    r"|library|logic|magnetic|medium|module|nature|nor|not|or|output|parameter|potential|real|reg"
    r"|release|repeat|scalared|signed|slew|small|string|table|task|thermal|timer|tran|transition"
    r"|tri|units|use|wait|while|wire|xor|voltage|current|charge|flux|temperature|power|position"
    r"|velocity|acceleration|impulse|angle|kinematic|rotational|realtime|[cnp]mos|r[cnp]mos|r?tranif[01]"
    r"|(buf|not)if[01]|tri(and|or|reg|[01])|(supply|strong|pull|weak|highz)[01]|pull(up|down)|wand"
    r"|wor|nand|xnor|(pos|neg)edge|forever|fork|join|specify|primitive|vectored|unsigned|disable"
)
DIALECTS = {
    "spice": Dialect(_spice, is_ngspice=True),
    "ngspice": Dialect(_spice, is_ngspice=True, skips_leaves=True),
    "ltspice": Dialect(
        _spice,
        "[ekqu]|if|true|false|gmin|boltz|echarge|kelvin|planck|buf|inv|mc|flat|rand|round|table|poly",
        choice=_IF,
    ),
    "xyce": Dialect(
        _spice,
        "[mr]|if|freq|vt|gmin|ctok|dt|db|ph|re|img|ddt|sdt|table|poly",
        choice=_IF,
        on_lines="Xyce's lines work only in a transient analysis.",
    ),
    "hspice": Dialect(
        _spice, "poly", quotes="''", log="log", longest=150, parameters="", has_global_scope=True
    ),
    "gnucap": Dialect(
        _spice,
        "m|freq|dtemp|tnom",
        log="log",
        choice="({0}*{1} + (1.0 - {0})*{2})",
        longest=150,
        parameters=".param",
        takes_lines=False,
    ),
    "spectre": Dialect(
        _spectre,
        "m|[mp]_(pi|e|q|c|k|h|eps0|u0)|freq|tnom|scalem?|trise|alter(group)?|correlate|else|ends?"
        "|export|for|function|global|ic|if|inline|library|local|march|model|nodeset|parameters"
        "|paramset|plot|print|real|return|save|sens|statistics|subckt|to|truncate|vary",
        comment="//",
        quotes="()",
        log="log",
    ),
    "verilog-a": Dialect(_verilog_a, _VERILOG_WORDS, comment="//"),
}


def dialect_named(name: object) -> Dialect:
    if not (isinstance(name, str) and name.lower() in DIALECTS):
        raise InputError(f"There is no dialect {name!r}. Choose from: {', '.join(DIALECTS)}.")
    return DIALECTS[name.lower()]
