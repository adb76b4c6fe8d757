"""What every reader returns: checked S-parameters at one point, in real references.

Any description of a network is first written as P independent states of the ports: matrices V and I
(F, P, P) whose columns are the port voltages and the currents into the ports. That form exists
for every network, a through or an open included, where Z or Y may not.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from sweepless._arrays import Complex, Integer, Mask, Real
from sweepless._errors import InputError
from sweepless.formats._limits import FREQUENCIES, PORTS
from sweepless.formats._text import file_error
from sweepless.samples._entries import known_in, refuse_partial
from sweepless.samples._outputs import Outputs
from sweepless.space._units import Quantity

if TYPE_CHECKING:
    import skrf


STANDARD_OHMS = 50.0
_COPY_TOLERANCE = 1e-5
REPEAT_TOLERANCE = 0.01  # in S: how far an analyser may differ on measuring a thing again

Variables = Mapping[str, Quantity | str]
"""Values by the names that a file gives them. Text is a value that is not a number."""

Waves = Literal["power", "pseudo", "traveling"]


@dataclass(frozen=True, eq=False)
class Network:
    """Finite `s` (F, P, P) at rising `f` (F,) in Hz, referred to real positive `z0` (P,).

    `source` names the origin in messages. `variables` are the values that it declares, `remarks`
    and `labels` those that its free text gives after "=" and ":", and `notes` say what was changed
    in reading. If `z0_is_assumed`, the file names no reference, so S is in whichever is asked for.
    Entries that are not known are NaN, and P is 0 if there are only other `outputs`.
    """

    source: str
    f: Real
    s: Complex
    z0: Real
    variables: Variables = field(default_factory=dict)
    remarks: Variables = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    labels: Variables = field(default_factory=dict)
    z0_is_assumed: bool = False
    outputs: Outputs = field(default_factory=dict)
    has_own_outputs: bool = True  # and not the mere other columns of a table

    def renormalised(self, z0: ArrayLike) -> Self:
        """The same network referred to `z0`: one real impedance, or one for each port."""
        if not self.s.size:
            return self
        to = real_references(z0, len(self.z0))
        if self.z0_is_assumed:
            said = f"The data names no reference impedance, and is taken to be in {ohms(to)}."
            return replace(self.noting(said), z0=to, z0_is_assumed=False)
        if np.array_equal(to, self.z0):
            return self
        refuse_partial(known_in(self.s), f"{self.source}: another reference than {ohms(self.z0)}")
        s = renormalise(self.s, self.z0, to)
        _Rows(self.source, self.f, None).refuse(_not_finite(s), f"S is infinite in {ohms(to)}")
        return replace(self, s=s, z0=to)

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=self.notes + notes)


def checked_network(
    source: str,
    f: Real,
    s: Complex,
    z0: Complex | Real,
    waves: Waves = "power",
    lines: Integer | None = None,
    known: Mask | None = None,
) -> Network:
    """Check and sort raw data. `z0` is (P,) or (F, P); `lines` (F,) are line numbers for errors.

    References that are complex or change with frequency are replaced by 50 ohm. Only the entries
    that are `known` (P, P) need be finite.
    """
    if not len(f):
        raise file_error(source, None, "there is no data")
    PORTS.check(s.shape[-1], source)
    FREQUENCIES.check(len(f), source)
    rows, z0 = _Rows(source, f, lines), np.broadcast_to(z0, s.shape[:2]).astype(complex)
    rows.refuse(~(np.isfinite(f) & (f >= 0)), "the frequency is negative or not finite")
    known = np.ones(s.shape[1:], dtype=bool) if known is None else known
    rows.refuse(
        _not_finite(s := np.where(known, s, 0)), "the data is not finite, or has no S-parameters"
    )
    real, notes = _real_references(z0, waves, rows)
    if notes:
        refuse_partial(known, f"{source}: a reference that is complex, or changes with frequency,")
    s = renormalise(s, z0, real, waves)
    rows.refuse(_not_finite(s), f"S is infinite in {ohms(real)}")
    network = _in_order(Network(source, f, s, real, notes=notes), rows)
    return replace(network, s=np.where(known, network.s, np.nan))


def only_outputs(source: str, outputs: Outputs, variables: Variables) -> Network:
    """At the frequencies of its longest curve."""
    f = max(
        (each.f for each in outputs.values() if each.f is not None), key=len, default=np.zeros(1)
    )
    nothing = np.empty((len(f), 0, 0), complex), np.empty(0)
    return Network(source, f, *nothing, variables, outputs=outputs)


def from_skrf(network: "skrf.Network", source: str) -> Network:
    """A scikit-rf network, with its own references and wave definition."""
    return checked_network(source, network.f, network.s, network.z0, network.s_def)


def same_data(one: Network, other: Network) -> bool:
    """Whether one repeats the other, or some of its frequencies, to the digits that files keep."""
    if one is other:
        return True
    part, whole = sorted((one, other), key=lambda network: len(network.f))
    rows = np.searchsorted(whole.f, part.f * (1 - 1e-9)).clip(max=len(whole.f) - 1)
    return bool(
        np.array_equal(part.z0, whole.z0)
        and np.allclose(whole.f[rows], part.f, rtol=1e-9, atol=0)
        and np.allclose(whole.s[rows], part.s, 0, _COPY_TOLERANCE, equal_nan=True)
        and (one.s.size or _same_outputs(one.outputs, other.outputs))
    )


def _same_outputs(one: Outputs, other: Outputs) -> bool:
    return one.keys() == other.keys() and all(
        np.array_equal(one[k].values, other[k].values) for k in one
    )


def real_references(z0: ArrayLike, ports: int) -> Real:
    """A user's reference impedance, or one for each port, as (P,)."""
    given = np.atleast_1d(z0)
    fits = given.dtype.kind in "iuf" and given.shape in ((1,), (ports,))
    if not (fits and np.all(np.isfinite(given) & (given > 0))):
        raise InputError(
            f"z0 must be one positive impedance in ohm, or one for each of the {ports} ports, "
            f"not {given.tolist()}."
        )
    return np.broadcast_to(given, ports).astype(float)


def ohms(z0: Real) -> str:
    return ", ".join(f"{z:g}" for z in (z0[:1] if np.all(z0 == z0[0]) else z0)) + " ohm"


@dataclass(frozen=True)
class _Rows:
    """Where each frequency came from."""

    source: str
    f: Real
    lines: Integer | None

    def refuse(self, bad: Mask, cause: str) -> None:
        for row in np.flatnonzero(bad)[:1]:
            line = None if self.lines is None else int(self.lines[row])
            raise file_error(self.source, line, f"at {self.f[row]:.9g} Hz {cause}")


def _not_finite(s: Complex) -> Mask:
    return np.count_nonzero(~np.isfinite(s), axis=(1, 2)) > 0


def _real_references(z0: Complex | Real, waves: Waves, rows: _Rows) -> tuple[Real, tuple[str, ...]]:
    # Only traveling waves are defined for a mode below cut-off, whose impedance is imaginary.
    below_cutoff = (np.abs(z0.real) < 1e-3 * np.abs(z0.imag)) & (waves == "traveling")
    usable = np.isfinite(z0) & ((z0.real > 0) | below_cutoff)
    rows.refuse(
        np.count_nonzero(~usable, axis=1) > 0, "a reference impedance has no positive real part"
    )
    if np.all(z0 == z0[0].real):
        return z0[0].real.astype(float), ()
    nominal = np.array([float(f"{z:.7g}") for z in z0[0].real])
    if np.allclose(z0, nominal, rtol=1e-6, atol=0):  # HFSS writes 49.9999999767 for 50
        return nominal, ()
    notes = [
        "Reference impedances that are complex or change with frequency were renormalised, "
        f"taking the data as {waves} waves."
    ]
    if below_cutoff.any():
        notes.append("Some port impedances are imaginary: those modes are below cut-off.")
    return np.full(z0.shape[1], STANDARD_OHMS), tuple(notes)


def _in_order(network: Network, rows: _Rows) -> Network:
    """Sort the frequencies, and average the rows that share one if they agree."""
    if np.all(np.diff(network.f) > 0):
        return network
    f, first, group, count = np.unique_all(network.f)
    change = np.abs(network.s - network.s[first][group]).max(axis=(1, 2))
    rows.refuse(
        change > REPEAT_TOLERANCE,
        "the frequency appears again with other data. Keep one sweep in a file, and write "
        "frequencies with enough digits to tell them apart",
    )
    s = np.zeros_like(network.s[first])
    np.add.at(s, group, network.s)
    notes = ["Frequencies were put in rising order."] if np.any(np.diff(network.f) < 0) else []
    if change.any():
        notes.append(f"Repeated frequencies were averaged; S differed by {change.max():.1g}.")
    elif count.max() > 1:
        notes.append("Repeated frequencies were dropped.")
    return replace(network, f=f, s=s / count[:, None, None]).noting(*notes)


class States(NamedTuple):
    voltage: Complex
    current: Complex


def states_of_scattering(s: Complex, z0: Complex | Real, waves: Waves = "power") -> States:
    """S (F, P, P) in references `z0`, (P,) or (F, P). For real `z0` the definitions agree.

    power (Kurokawa):         a, b = (V + Z I, V - Z* I) / (2 √Re Z)
    pseudo (Marks, Williams): a, b = (V ± Z I) √Re Z / (2 |Z|)
    traveling (HFSS):         a, b = (V ± Z I) / (2 √Z)
    """
    z, a = np.asarray(z0, dtype=complex)[..., None], np.eye(s.shape[-1])
    if waves == "power":
        return States((z.conj() * a + z * s) / np.sqrt(z.real), (a - s) / np.sqrt(z.real))
    scale = np.sqrt(z) if waves == "traveling" else np.abs(z) / np.sqrt(z.real)
    return States(scale * (a + s), scale / z * (a - s))


def states_of_immittance(matrix: Complex, kind: str) -> States:
    """Z, Y, H or G (F, P, P), in ohm and siemens. Row k gives port k's voltage or its current."""
    gives_voltage = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}[kind]
    rows, drive = np.array(gives_voltage)[:, None], np.eye(matrix.shape[-1])
    return States(np.where(rows, matrix, drive), np.where(rows, drive, matrix))


def scattering(states: States, z0: Real) -> Complex:
    """S = B A⁻¹ with A, B = (V ± Z I) / √Z for real `z0` (P,). Not finite where A is singular."""
    root = np.sqrt(z0)[:, None]
    with np.errstate(all="ignore"):
        voltage, current = states.voltage / root, states.current * root
        a, b = voltage + current, voltage - current
        singular = ~np.isfinite(np.linalg.slogdet(a).logabsdet)
        a[singular], b[singular] = np.eye(len(z0)), np.nan
        return np.linalg.solve(a.mT, b.mT).mT


def renormalise(s: Complex, z0: Complex | Real, to: Real, waves: Waves = "power") -> Complex:
    """S (F, P, P) in references `z0`, (P,) or (F, P), referred to real `to` (P,) instead."""
    if np.all(z0 == to):
        return s
    return scattering(states_of_scattering(s, z0, waves), to)
