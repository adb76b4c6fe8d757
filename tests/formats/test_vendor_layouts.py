"""Each tool's layout, filled with a circuit's closed form, must read back as that circuit.

Other files hold the layouts that are no tool's own: Z, Y, H, triangular matrices and references on
the option line in test_touchstone.py, encodings in test_text.py, and `L=8.5mm_W=0.4mm` and
`line_0_5mm` in test_folders.py.
"""

import itertools
import re
from dataclasses import dataclass, field
from textwrap import dedent

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sweep_kit import s_of_z, sweep_of, write

from sweepless import InputError
from sweepless.cli._app import main
from sweepless.formats.sweeps._data_files import read_data_file
from sweepless.formats.waveforms._reader import read_waveforms

F = np.array([0.6e9, 1.7e9, 3.1e9])
HERTZ = {"hz": 1, "mhz": 1e6, "ghz": 1e9}


def star(ports, nh=1.3, pf=0.9):
    """Z (F, P, P) of unequal R-L arms that meet at a lossy capacitor to ground.

    Gyrators between the arms make every entry of S differ, so that a wrong order shows.
    """
    s, arm = 2j * np.pi * F[:, None, None], np.arange(1, ports + 1)
    arms = np.diag(arm) * (3 + s * nh * 1e-9)
    return arms + 1 / (2e-3 + s * pf * 1e-12) + 4 * np.subtract.outer(arm**2, arm**2)


def s_in(z, z0, waves):
    """S (F, P, P) in complex references (F, P), from the waves' definition."""
    z0, eye = z0[:, :, None], np.eye(z.shape[-1])
    scale, reflected = (z0.real**-0.5, z0.conj()) if waves == "power" else (z0**-0.5, z0)
    return (scale * (z - reflected * eye)) @ np.linalg.inv(scale * (z + z0 * eye))


def number(x, style):
    """The style "e3" is that of programs on Windows, with three digits in the exponent."""
    return re.sub("e([-+])", r"e\g<1>0", f"{x:.11e}") if style == "e3" else format(x, style)


def pairs(values, form="ri", style=".12g", gap=" "):
    values = np.ravel(values)
    if form == "ri":
        columns = values.real, values.imag
    else:
        size = abs(values) if form == "ma" else 20 * np.log10(abs(values))
        columns = size, np.angle(values, deg=True)
    return [number(a, style) + gap + number(b, style) for a, b in zip(*columns, strict=True)]


def wrapped(words, width, joint, gap=" "):
    return joint.join(gap.join(words[k : k + width]) for k in range(0, len(words), width))


@dataclass
class Layout:
    """A Touchstone file: `head`, then `record` for each frequency, then `tail`.

    `z0` is the data's reference, and `read_z0` the one that reading must give, if another.
    `width` pairs go on a line, and each row of the matrix starts one unless the rows `run_on`.
    `text` fills in each @name@ of the head. `notes` has some words of each note to be expected.
    """

    ports: int
    unit_and_form: str
    head: str
    record: str = "{f} {data}\n"
    tail: str = ""
    z0: object = 50
    read_z0: object = None
    waves: str = "traveling"
    variables: dict = field(default_factory=dict)
    notes: tuple = ()
    width: int = 4
    run_on: bool = False
    style: str = ".12g"
    gap: str = " "
    line_end: str = "\n"

    def text(self, z=None, **fields):
        z = star(self.ports) if z is None else z
        z0 = np.broadcast_to(self.z0, z.shape[:2]).astype(complex)
        records = map(self._record, F, s_in(z, z0, self.waves), z0)
        text = self._head(fields) + "".join(records) + self.tail
        return text.replace("\n", self.line_end)

    def _head(self, fields):
        head = dedent(self.head).removeprefix("\n")
        return re.sub(r"@(\w+)@", lambda match: str(fields[match[1]]), head)

    def _record(self, f, s, z0):
        unit, form = self.unit_and_form.split()
        rows = [s.T] if self.ports == 2 else [s] if self.run_on else s
        cells = [pairs(row, form, self.style, self.gap) for row in rows]
        gamma = 0.07 + 2j * np.pi * f / 1.9e8 * np.ones(self.ports)
        comments = {"gamma": gamma, "z0": z0, "gamma_nxn": np.diag(gamma), "z0_nxn": np.diag(z0)}
        return self.record.format(
            f=number(f / HERTZ[unit], self.style),
            data="\n      ".join(wrapped(row, self.width, "\n      ", self.gap) for row in cells),
            **{name: wrapped(pairs(v), self.width, "\n!      ") for name, v in comments.items()},
            long_gamma=" ".join(pairs(gamma)),
            long_z0=" ".join(pairs(z0)),
        )


def lossy_lines(ports):
    """The impedances (F, P) of lines with series loss: √((R + jωL) / jωC)."""
    return np.sqrt(1 - 2e8j / F[:, None]) * (31 + 7 * np.arange(ports))


def below_cut_off(ports):
    """The imaginary impedances (F, P) of TE modes: jη / √((fc/f)² - 1)."""
    return 377j / np.sqrt((1e9 * (8 + np.arange(ports)) / F[:, None]) ** 2 - 1)


def port_names(ports, name):
    return "".join(f"! Port[{k}] = {name.format(k)}\n" for k in range(1, ports + 1))


def ansys(ports, options, variables="", name="feed{}:1", origin="HFSS 2021.1.0"):
    block = f"! Variables:\n{variables}!\n" if variables else ""
    raw = "" if " R " in options else "!Data is not renormalized\n"
    return (
        f"! Touchstone file exported from {origin}\n"
        "!        File:           D:/boards/star junction.aedt\n"
        "!        Design:         Star 2\n"
        f"!\n{block}{raw}{options}\n! Modal data exported\n{port_names(ports, name)}"
    )


RENORMALISED = ("traveling",)
SONNET = """
    ! Sonnet Data File
    ! From Project: star_3
    !< HDATE 03/04/2025 08:15:00
    !< PARAMS
    !< arm = @arm@
    !< gap = .045
    !< pad = 12.5 um
    !< END PARAMS
    # GHZ S RI R 42.50000
    """
SONNET_RECORD = "{f} {data}\n" + "".join(
    f"!< P{k} F={{f}} Eeff=(2.91 -1.3e-4) Z0=(6{k}.2 3.1e-3) R=0.27 C=0.018 \n" for k in (1, 2)
)
CST = """
    ! TOUCHSTONE file generated by CST Studio Suite
    ! Project name: star-v2.1.cst
    ! Parameters = {arm_l1=@arm@; arm_l2=@arm@; pad=@pad@; sub_h=0.762}
    ! Port assignment regex: !\\s*port\\s*([0-9]+)\\s*=\\s*(.*)
    ! Touchstone port 1 = CST MWS port 1 ("in")
    ! Touchstone port 2 = CST MWS port 2 ("out")
    """
ZNB = """
    #  HZ   S   DB   R     75.00\x20
    ! Rohde-Schwarz,ZNB20-2Port,0000000000000001,3.10
    ! freq[Hz]   db:S11   ang:S11   ...
    """
EMX = """
    ! Touchstone simulation data from EMX version 6.3
    ! emx star.gds top stack.proc --edge-width=0.4 --3d=*
    ! --port=a=a:gnd --port=b=b:gnd --sweep 6e8 31e8
    ! 1 a (a:gnd)
    ! 2 b (b:gnd)
    ! wafer=180 (after grinding)
    # Hz S RI R 50
    """
TOUCHSTONE = {
    "hfss_14_variables.s2p": Layout(
        2,
        "ghz ma",
        "! Exported from HFSS 14.0.2\n! Variables:\n!  arm_l = 1.25mm\n!  fill = 0.35\n"
        "!  pad_w = 85um\n!Data is not renormalized\n# GHZ S MA\n" + port_names(2, "feed{}:1"),
        "{f}    {data} \n! Gamma  !      {gamma} \n! Port Impedance  {z0} \n\n",
        z0=lossy_lines(2),
        read_z0=50,
        variables={"arm_l": (1.25, "mm"), "fill": (0.35, ""), "pad_w": (85, "um")},
        notes=RENORMALISED,
        line_end="\r\n",
    ),
    "hfss_2019_wrapped.s6p": Layout(
        6,
        "ghz ma",
        ansys(6, "# GHZ S MA"),
        "{f}    {data} \n! Gamma         !      {gamma} \n! Port Impedance{z0} \n\n",
        z0=lossy_lines(6),
        read_z0=50,
        notes=RENORMALISED,
    ),
    "hfss_2020_one_line_below_cut_off.s6p": Layout(
        6,
        "ghz ma",
        ansys(6, "# GHZ S MA", "!        drive = 2kW\n!        reach = 40mm\n"),
        "{f}    {data} \n! Gamma         {long_gamma} \n! Port Impedance         {long_z0} \n",
        z0=below_cut_off(6),
        read_z0=50,
        variables={"drive": (2, "kW"), "reach": (40, "mm")},
        notes=(*RENORMALISED, "below cut-off"),
    ),
    "hfss_3d_layout_matrix.s2p": Layout(
        2,
        "ghz ma",
        ansys(2, "# GHZ S MA R 45.000000", origin="HFSS 3D Layout Design 2021.1.0"),
        "{f}    {data} \n! Gamma         {gamma_nxn} \n! Port Impedance{z0_nxn} \n\n",
        z0=45,
    ),
    "hfss_terminal_matrix.s4p": Layout(
        4,
        "ghz ma",
        ansys(4, "# GHZ S MA R 50.000000", name="trace_T{}"),
        "{f}    {data} \n! Port Impedance{z0_nxn} \n",
        z0=lossy_lines(4),
        read_z0=50,
        notes=(*RENORMALISED, "not the option line's R"),
    ),
    "hfss_power_waves.s1p": Layout(
        1,
        "ghz ri",
        ansys(1, "# GHz S RI", origin="HFSS, in the power definition"),
        "{f} {data}\n! Port Impedance {z0}\n",
        z0=lossy_lines(1),
        read_z0=50,
        waves="power",
        notes=("power",),
    ),
    "ansys_circuit.s4p": Layout(
        4,
        "ghz ri",
        ansys(
            4,
            "# GHZ S RI",
            "!        $arm_Index = 3\n!        skew = 35deg\n",
            origin="Circuit Design 2021.1.0",
        ),
        "{f}    {data} \n! Port Impedance{z0} \n\n",
        z0=60,
        variables={"$arm_Index": (3, ""), "skew": (35, "deg")},
    ),
    "ansys_2.0.ts": Layout(
        3,
        "ghz ma",
        """
        [Version] 2.0
        !  Design: star
        # GHZ S MA R 2
        ! Port[1] = U1_star.4.VDD_0-1
        [Number of Ports] 3
        [Number of Frequencies] 3
        [Matrix Format] Full
        [Reference]
          2  ! Port[1]
          40  ! Port[2]
          65  ! Port[3]
        [Network Data]

        """,
        "{f} {data} \n\n",
        "[End]\n",
        z0=[2, 40, 65],
        run_on=True,
        style=".15e",
    ),
    "cst_2.0.ts": Layout(
        6,
        "mhz ma",
        dedent(CST).replace("@arm@", "4.25").replace("@pad@", "1e-2")
        + f"[Version] 2.0\n# MHz S MA R 23.4\n[Number of Ports] 6\n[Reference]\n{'23.4 ' * 6}\n"
        "[Number of Frequencies] 3\n[Network Data]\n",
        tail="[End]\n",
        z0=23.4,
        variables={
            "arm_l1": (4.25, ""),
            "arm_l2": (4.25, ""),
            "pad": (0.01, ""),
            "sub_h": (0.762, ""),
        },
        width=6,
        style="e3",
    ),
    "helic_2.0.ts": Layout(
        5,
        "mhz ri",
        """
        [Version] 2.0
        # MHz S RI R 50
        [Number of Ports] 5
        ! Port 1 : arm_a
        ![Extraction options]
        !     top-frequency = 4e9
        !     keep-fill = 0
        [Reference]
        35 70 0.5 4 110
        [Number of Frequencies] 3
        [Network Data]
        """,
        tail="[End]\n",
        z0=[35, 70, 0.5, 4, 110],
        width=5,
    ),
    "sonnet.s3p": Layout(
        3,
        "ghz ri",
        SONNET.replace("@arm@", "860.0"),
        SONNET_RECORD,
        z0=42.5,
        variables={"arm": (860, ""), "gap": (0.045, ""), "pad": (12.5, "um")},
        line_end="\r\n",
    ),
    "ads,h=20um.s2p": Layout(
        2,
        "hz ma",
        "! Created Tue Mar  4 08:15:00 2025\n# hz S ma R 50\n! Data from star.SP\n!  \n",
        "{f:>18} {data}\n",
        style=">18.10g",
    ),
    "awr.s2p": Layout(
        2,
        "mhz db",
        "! Document = 'Star'\n! nPorts: 2, nXvals: 3\n\n# MHz S DB R 50\n!Freq DBS11 AngS11 ...\n",
        "{f} {data} \n",
    ),
    "clarity.S2P": Layout(
        2,
        "hz ri",
        "!Generated from: D:\\boards\\star.BNP\n! Port1::CLK\n! Port2::CLK\n!\n"
        "!FormatFlag = 2\n! GNDNET VSS\n#\tHz\tS\tRI\tR\t40\n",
        "{f}\t{data}\n",
        z0=40,
        gap="\t",
    ),
    "emx.s2p": Layout(2, "hz ri", EMX, style=".11e"),
    "agilent.S2P": Layout(
        2,
        "hz db",
        "!Agilent Technologies,E5071C,MY00000001,B.01.00\n"
        "!Freq\tS11:SOLT2(ON)\tS21:SOLT2(ON)\tS12:SOLT2(ON)\tS22:SOLT2(ON)\n"
        "!PortZ  Port1:60+j5    Port2:40+j0\n# Hz S dB R 75\n",
        "{f}\t{data}\n",
        z0=75,
        style="e3",
        gap="\t",
        line_end="\r\n",
    ),
    "rohde_schwarz_zvr.s2p": Layout(
        2,
        "hz db",
        f"!{'-' * 60}\n! ZVR, 3.40\n   #     HZ     S     DB     R     75\n!{'-' * 60}\n",
        "  {f} {data}   \n",
        z0=75,
        style="<19.11E",
    ),
    "rohde_schwarz_znb.s2p": Layout(2, "hz db", ZNB, " {f}  {data}\n", z0=75, style=".15E"),
    "noise_1.0.s2p": Layout(
        2,
        "mhz ma",
        "! VAR V_ce= 2.500000\n! VAR I_c= 4.020000\n# MHz S MA R 50\n",
        tail="\n!  \n! Noise: MHz, dB, magnitude, angle, Rn/R\n"
        "   600  0.71  0.21  48.5  0.17\n  3100  1.32  0.33  121.0  0.12\n",
        variables={"V_ce": (2.5, ""), "I_c": (4.02, "")},
        notes=("Noise data was ignored",),
    ),
    "noise_2.0.ts": Layout(
        2,
        "ghz ma",
        """
        [Version] 2.0
        #
        [Number of Ports] 2
        [Two-Port Data Order] 21_12
        [Number of Frequencies] 3
        [Number of Noise Frequencies] 2
        [Reference] 60 35.0
        [Network Data]
        """,
        tail="[Noise Data]\n1 .8 .25 52 8\n5 1.9 .31 -140 6 ",
        z0=[60, 35],
        notes=("Noise data was ignored",),
    ),
    "two_complex_option_lines.s2p": Layout(
        2,
        "ghz ri",
        "# GHz S RI R (35-12j) \n# GHz S RI R (80+5j) \n",
        "{f}\t{data}\t\n",
        z0=35 - 12j,
        read_z0=50,
        waves="power",
        notes=("power", "the first counts"),
        gap="\t",
    ),
}


def assert_is(network, z, z0=50):
    assert_allclose(network.f, F, rtol=1e-12)
    assert_array_equal(network.z0, np.broadcast_to(z0, z.shape[-1]))
    assert_allclose(network.s, s_of_z(z, z0), rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", TOUCHSTONE)
def test_touchstone(tmp_path, name):
    layout = TOUCHSTONE[name]
    [network] = read_data_file(write(tmp_path / name, layout.text()))
    assert_is(network, star(layout.ports), layout.read_z0 or layout.z0)
    assert network.variables == layout.variables
    assert len(network.notes) == len(layout.notes)
    assert all(words in " ".join(network.notes) for words in layout.notes)


def test_free_text_values_after_the_option_line(tmp_path):
    head = "# GHZ S RI R 50\n!a star\n!arm length (l)     = 41.5um\n!count of arms (N) = 3\n! \n"
    text = Layout(3, "ghz ri", head, "{f} {data}\n\n").text()
    [network] = read_data_file(write(tmp_path / "a.s3p", text))
    assert_is(network, star(3))
    assert (network.variables, network.remarks) == ({}, {"l": (41.5, "um"), "N": (3, "")})


@pytest.mark.parametrize(
    "head", [dedent(SONNET).replace("@arm@", "860.0"), "! A star\n# GHz S MA R 0.5 35.0 70.0"]
)
def test_a_header_without_data_is_refused(tmp_path, head):
    with pytest.raises(InputError, match="a header but no data"):
        read_data_file(write(tmp_path / "a.s3p", head))


@pytest.mark.parametrize("kind", "SY")
def test_mixed_modes_among_single_ports(tmp_path, kind):
    """Vd = V₊ - V₋, Vc = (V₊ + V₋) / 2, Id = (I₊ - I₋) / 2 and Ic = I₊ + I₋, in 2 R and R / 2."""
    a, b, c, d, e, f = np.eye(6)
    voltages = np.array([c, e - a, b - f, (e + a) / 2, (b + f) / 2, d])
    currents = np.array([c, (e - a) / 2, (b - f) / 2, e + a, b + f, d])
    z = voltages @ star(6) @ np.linalg.inv(currents)
    mixed = s_of_z(z, [20, 80, 130, 20, 32.5, 90]) if kind == "S" else np.linalg.inv(z)
    options = f"# MHz {kind} RI R 50\n"
    text = (
        f"[Version] 2.1\n{options}[Number of Ports] 6\n[Number of Frequencies] 3 \n"
        f"[Reference] 40 65 20 90 40 65\n{options}"
        "[Mixed-Mode Order] S3 D5,1 D2,6 C5,1 C2,6 S4\n[Network Data]\n"
    )
    for hz, matrix in zip(F, mixed, strict=True):
        text += f"{hz / 1e6} " + wrapped(pairs(matrix), 6, "\n ") + "\n"
    [network] = read_data_file(write(tmp_path / "a.ts", text))
    assert_is(network, star(6), [40, 65, 20, 90, 40, 65])


def ads_arrays(z, kinds, z0):
    """The arrays (F,) of a two-port by the names that ADS gives them."""
    matrices = {"S": s_of_z(z, z0), "Y": np.linalg.inv(z), "Z": z}
    entries = itertools.product(kinds, range(2), range(2))
    arrays = {f"{kind}[{i + 1},{j + 1}]": matrices[kind][:, i, j] for kind, i, j in entries}
    if "S" in kinds:
        arrays |= {f"PortZ[{k + 1}]": np.full(len(F), z0[k]) for k in range(2)}
    return arrays


@pytest.mark.parametrize(("kinds", "z0"), [("SYZ", [35, 70]), ("YZ", 50), ("Z", 50)])
def test_generalised_mdif_of_ads(tmp_path, kinds, z0):
    """Names and rows wrap at different places, and rows do so within a pair."""
    values, text = [0.4, 0.65], "! Created Tue Mar  4 08:15:00 2025\n"
    for pf in values:
        arrays = ads_arrays(star(2, pf=pf), kinds, z0)
        names = wrapped(["freq(real)", *(f"{name}(complex)" for name in arrays)], 6, "\n% ")
        text += f"VAR Cstar(real) = {pf}e-12\nBEGIN Sweep2.SP3.SP\n% {names}\n"
        for hz, row in zip(F, np.transpose([*arrays.values()]), strict=True):
            words = [f"{hz:.0f}", *" ".join(pairs(row)).split()]
            text += wrapped([word.rjust(19) for word in words], 10, "\n") + "\n\n"
        text += "END\n\n"
    networks = read_data_file(write(tmp_path / "a.mdf", text))
    for network, pf in zip(networks, values, strict=True):
        assert_is(network, star(2, pf=pf), z0)
        assert network.variables == {"Cstar": (float(f"{pf}e-12"), "")}


def test_mdif_of_awr_has_s12_before_s21(tmp_path):
    values, text = [2, 5], "! Document = 'Star'\n! nPorts: 2, nXvals: 3\n"
    for nh in values:
        text += f" \nVAR Larm = {nh}\nBEGIN ACDATA\n# HZ S DB R 75\n"
        text += "% F N11X N11Y N12X N12Y N21X N21Y N22X N22Y\n"
        for hz, s in zip(F, s_of_z(star(2, nh), 75), strict=True):
            text += " ".join([number(hz, "e3"), *pairs(s, "db")]) + "\n"
        text += "END\n"
    networks = read_data_file(write(tmp_path / "a.mdf", text))
    for network, nh in zip(networks, values, strict=True):
        assert_is(network, star(2, nh), 75)
        assert network.variables == {"Larm": (nh, "")}


def citi_block(begin, lines, end):
    return "".join(f"{line}\n" for line in [begin, *lines, end])


def test_citi_grid_of_ads(tmp_path):
    axes = {"Larm": [1, 2.5], "Cstar": [0.4, 0.6, 0.8, 1.1], "freq": F}
    grid = list(itertools.product(axes["Larm"], axes["Cstar"]))
    arrays = [ads_arrays(star(2, nh, pf), "SYZ", [35, 70]) for nh, pf in grid]
    text = "# Created Tue Mar  4 08:15:00 2025\n\nCITIFILE A.01.00\nNAME Sweep2.Sweep3.SP3.SP\n"
    text += "".join(f"VAR {name} MAG {len(values)}\n" for name, values in axes.items())
    text += "".join(f"DATA {name} MAGANGLE\n" for name in arrays[0])
    for values in axes.values():
        text += citi_block("VAR_LIST_BEGIN", (f"{x:18g}" for x in values), "VAR_LIST_END")
    for name in arrays[0]:
        text += citi_block("BEGIN", pairs([a[name] for a in arrays], "ma", "19.12g", ","), "END")
    networks = read_data_file(write(tmp_path / "a.cti", text))
    for network, (nh, pf) in zip(networks, grid, strict=True):
        assert_is(network, star(2, nh, pf), [35, 70])
        assert network.variables == {"Larm": (nh, ""), "Cstar": (pf, "")}


def test_citi_of_momentum_with_frequency_alone(tmp_path):
    arrays = ads_arrays(star(2), "S", [35, 70])
    text = (
        "CITIFILE A.01.01\n#Momentum: star\n\nNAME Star.SP\n\n#  mode: MW    project: star\n\n"
        "CONSTANT NBR_OF_PORTS 2\n\nCONSTANT NORMALIZATION 1\n\nVAR freq MAG 3\n\n"
    )
    text += "".join(f"DATA {name.upper()} RI\n" for name in arrays) + "\n"
    text += citi_block("VAR_LIST_BEGIN", (f"\t {hz:.0f}" for hz in F), "VAR_LIST_END") + "\n"
    for values in arrays.values():
        text += citi_block("BEGIN", (f"\t {pair} " for pair in pairs(values, gap=" ,\t ")), "END")
    [network] = read_data_file(write(tmp_path / "a.cti", text))
    assert_is(network, star(2), [35, 70])
    assert network.variables == {}


PLAIN = Layout(2, "hz ri", "#   Hz   S  RI   R   50\n!\n")
# The layout, the file's name, the parameters with their units, and the points. In a name or a
# header, `arm` and `pad` are a point's values, and `run` is its number.
FOLDERS = {
    "sonnet": (
        Layout(2, "ghz ri", SONNET, SONNET_RECORD, z0=42.5),
        "Star_3_param{run:02}",
        {"arm": ""},
        [(250.0,), (75.0,), (400.0,)],
    ),
    "cst": (
        Layout(2, "ghz ri", dedent(CST) + "# GHz S RI R 50\n"),
        "{run:03}_star",
        {"arm_l1": "", "pad": ""},
        [(4.127, 0.913), (3.318, 1.207), (5.902, 1.034), (4.766, 0.658), (3.851, 0.742)],
    ),
    "emx": (
        TOUCHSTONE["emx.s2p"],
        "star_a{arm}_p{pad}_n3_fab-x65b1",
        {"a": "", "p": ""},
        [(12, 4), (12, 7), (25, 4), (25, 7)],
    ),
    "dial after a part number": (
        TOUCHSTONE["rohde_schwarz_znb.s2p"],
        "Acme_star-tuner_4410_mk3_1-3GHz_{arm:03}",
        {"x": ""},
        [(0,), (15,), (30,), (45,), (62,)],
    ),
    "bare number": (PLAIN, "{arm}", {"x": ""}, [(0,), (15,), (30,), (105,)]),
    "padded length": (PLAIN, "air_{arm:03}mm", {"air": "mm"}, [(0,), (17,), (58,), (103,)]),
    "signed bias": (PLAIN, "star_vj={arm}V", {"vj": "V"}, [(-1.5,), (-0.25,), (0,), (0.5,)]),
    "spaces": (
        PLAIN,
        "Star_Height ={arm} reach={pad}",
        {"Height": "", "reach": ""},
        [(140, 610), (140, 650), (160, 610), (160, 650)],
    ),
}


@pytest.mark.parametrize("name", FOLDERS)
def test_folders(tmp_path, name):
    """A licence and a table under another name than manifest.csv change nothing."""
    layout, stem, units, points = FOLDERS[name]
    circuits = {point: star(2, nh=run) for run, point in enumerate(points, start=1)}
    for run, (point, z) in enumerate(circuits.items(), start=1):
        fields = dict(zip(("arm", "pad"), point, strict=False), run=run)
        write(tmp_path / f"{stem.format(**fields)}.s2p", layout.text(z, **fields))
    write(tmp_path / "LICENSE.txt", "Free to use.\n")
    write(tmp_path / "train.csv", f"file,other\n{stem.format(**fields)}.s2p,1\n")
    dataset = sweep_of(tmp_path).dataset
    assert {parameter.name: parameter.unit for parameter in dataset.box.parameters} == units
    assert [sample.point for sample in dataset.samples] == sorted(points)
    for sample in dataset.samples:
        assert_is(sample, circuits[sample.point], layout.z0)


def test_a_pattern_reads_a_number_that_stands_apart_from_its_unit(tmp_path):
    lengths = [7, 31, 38, 120]
    for um in lengths:
        write(tmp_path / f"{um}_um.s2p", PLAIN.text(star(2, nh=um / 50)))
    samples = sweep_of(tmp_path, pattern="{arm}_um").dataset.samples
    for sample, um in zip(samples, lengths, strict=True):
        assert sample.point == (um,)
        assert_is(sample, star(2, nh=um / 50))


TEE = np.array([[95.0, 60.0], [60.0, 72.0]])  # Z of 35 and 12 ohm in series, 60 ohm to ground
TIMES = {"ut": 20e-12 * np.arange(200), "it": 20e-12 * np.arange(200) + 2.5e-12}


def tee_trace(driven, kind, port):
    """A pulse behind 50 ohm drives one port, and 50 ohm loads the other."""
    delay = TIMES[kind] - 0.6e-9
    currents = np.linalg.inv(TEE + 50 * np.eye(2))[:, driven]
    size = (TEE @ currents if kind == "ut" else currents)[port]
    return size * np.exp(-((delay / 0.15e-9) ** 2)) * np.cos(2 * np.pi * 2e9 * delay)


@pytest.fixture
def port_folders(tmp_path):
    """openEMS samples currents half a time step after voltages."""
    for driven, kind, port in itertools.product(range(2), TIMES, range(2)):
        quantity = "voltage" if kind == "ut" else "current"
        rows = zip(TIMES[kind], tee_trace(driven, kind, port), strict=True)
        write(
            tmp_path / f"exc{driven + 1}" / f"port_{kind}_{port + 1}",
            f"% time-domain {quantity} integration by openEMS v0.0.36 @Tue Mar  4 08:15:00 2025\n"
            "% start-coordinates: (0.004,0.002,0) m -> [4,2,0]\n"
            "% stop-coordinates: (0.004,0.002,0.0008) m -> [4,2,3]\n"
            f"% t/s\t{quantity}\n" + "".join(f"{t:.12g}\t{x:.12g}\n" for t, x in rows),
        )
    return tmp_path


def test_port_files_of_openems(port_folders):
    waveforms = read_waveforms(port_folders)
    assert waveforms.z0.tolist() == [50, 50]
    for driven, kind, port in itertools.product(range(2), TIMES, range(2)):
        record = waveforms.records[driven]
        trace = (record.voltages if kind == "ut" else record.currents)[port]
        assert_allclose(trace.times, TIMES[kind], rtol=1e-9)
        assert_allclose(trace.values, tee_trace(driven, kind, port), atol=1e-12)


def test_port_files_are_told_from_a_sweep(port_folders, capsys):
    assert main(["fit", str(port_folders), "--dry-run"]) == 0
    assert "Read waveforms of a 2-port" in capsys.readouterr().err
