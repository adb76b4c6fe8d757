"""Assemblies against scikit-rf's Circuit, closed forms and ngspice."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import skrf
from made_models import made_model, notch_model, random_points
from skrf.circuit import Circuit
from skrf.media import DefinedGammaZ0
from spice_bench import measure_s

import sweepless
from sweepless import InputError, cascade, connect, parts

F = np.linspace(1e9, 10e9, 19)
FREQUENCY = skrf.Frequency.from_f(F, unit="Hz")
MEDIUM = DefinedGammaZ0(FREQUENCY, z0=50, gamma=2j * np.pi * F * 1.5 / 299792458)


def network(rng, ports, name):
    s = 0.4 * rng.normal(size=(len(F), ports, ports, 2)) @ [1, 1j]
    z0 = np.tile(rng.uniform(20, 90, ports), (len(F), 1))
    return skrf.Network(frequency=FREQUENCY, s=s, z0=z0, name=name)


@pytest.mark.parametrize("seed", range(12))
def test_any_topology_agrees_with_scikit_rf(seed):
    """With junctions of up to four ports, opens, grounds and several references."""
    rng = np.random.default_rng(seed)
    networks = [network(rng, rng.integers(1, 5), f"n{k}") for k in range(4)]
    ends = [(each, port) for each in networks for port in range(each.nports)]
    ends = [ends[k] for k in rng.permutation(len(ends))]
    cuts = np.unique(np.r_[0, rng.integers(1, len(ends), len(ends) // 2 + 2), len(ends)])
    nodes = [ends[a:b] for a, b in pairwise(cuts)]
    for k, node in enumerate(nodes[:2]):
        node.insert(0, (Circuit.Port(FREQUENCY, f"port{k}", z0=rng.uniform(30, 70)), 0))
    for node in nodes[2:3]:
        node.append((Circuit.Ground(FREQUENCY, "ground"), 0))
    theirs, ours = Circuit(nodes).network, connect(nodes)
    np.testing.assert_allclose(ours.s(F), theirs.s, atol=1e-9, rtol=0)
    np.testing.assert_allclose(ours.z0, theirs.z0[0].real)


def test_a_cascade_of_a_model_a_file_and_elements_agrees_with_scikit_rf(tmp_path):
    model, fet = notch_model(), network(np.random.default_rng(1), 2, "fet")
    fet.renormalize(50)
    fet.write_touchstone(tmp_path / "fet.s2p", form="ri")
    stub = parts.shunt(parts.line(50, "4 mm", 2.25), open_end=True)
    row = model, tmp_path / "fet.s2p", parts.inductor("L=1nH:3nH"), stub, parts.capacitor(2e-12)
    whole = cascade(*row, parts.line(30, "l=2mm:9mm", 2.25), model.renamed(size="other"))
    assert list(whole.parameters) == ["size", "r", "L", "l", "other"]
    step = DefinedGammaZ0(FREQUENCY, z0_port=50, z0=30, gamma=MEDIUM.gamma).line(5e-3, "m")
    theirs = model.network(F, size=0.8, r=1) ** fet ** MEDIUM.inductor(2e-9)
    theirs = (theirs ** MEDIUM.shunt_delay_open(4e-3, "m")) ** MEDIUM.capacitor(2e-12)
    theirs = (theirs**step) ** model.network(F, size=1.2, r=1)
    batch = whole.s(F, size=0.8, r=1, L=[1, 2, 3], l=[[5], [6]], other=1.2)
    assert batch.shape == (2, 3, len(F), 2, 2)
    np.testing.assert_allclose(batch[0, 1], theirs.s, atol=1e-9, rtol=0)


def test_four_ports_and_loads_cascade_by_halves():
    rng = np.random.default_rng(2)
    one, other, end = (network(rng, ports, "") for ports in (4, 4, 2))
    for each in one, other, end:
        each.z0 = 50
    np.testing.assert_allclose(cascade(one, other).s(F), (one**other).s, atol=1e-9)
    ended = skrf.network.connect(one, 2, end, 0, 2)
    np.testing.assert_allclose(cascade(one, end).s(F), ended.s, atol=1e-9)


def test_a_complex_load_and_a_complex_port():
    z = 20 - 35j + 2j * np.pi * F * 2e-9
    np.testing.assert_allclose(
        cascade(parts.inductor("2 nH"), parts.load(20 - 35j)).z(F)[:, 0, 0], z
    )
    coil = parts.inductor(2e-9)
    ours = connect(
        [[(parts.port(10 + 5j), 0), (coil, 0)], [(parts.port("20 - 35j"), 0), (coil, 1)]]
    )
    np.testing.assert_allclose(ours.s(F)[:, 0, 0], (z - (10 - 5j)) / (z + 10 + 5j), atol=1e-12)
    np.testing.assert_allclose(ours.s(F)[:, 1, 0], 2 * np.sqrt(200) / (z + 10 + 5j), atol=1e-12)


def test_a_port_that_is_not_listed_is_matched():
    three = network(np.random.default_rng(3), 3, "")
    ours = connect([[(parts.port(three.z0[0, k].real), 0), (three, k)] for k in (2, 0)])
    np.testing.assert_allclose(ours.s(F), three.s[:, [2, 0]][:, :, [2, 0]], atol=1e-12)


def test_islands_and_loops_are_right_at_dc():
    one, other = parts.inductor(1e-9), parts.inductor(3e-9)
    loop = connect([[(parts.port(), 0), (one, k), (other, k)] for k in (0, 1)])
    island = cascade(parts.capacitor(1e-12), parts.resistor(9), parts.capacitor(2e-12))
    np.testing.assert_allclose(loop.s([0, 1e9]), parts.inductor(0.75e-9).s([0, 1e9]), atol=1e-12)
    np.testing.assert_allclose(island.s(0)[0], np.eye(2), atol=1e-12)


def test_a_shared_parameter_has_the_common_range_in_the_first_unit():
    both = cascade(parts.line(70, "l=2mm:9mm"), parts.line(70, "l=3000um:12000um"))
    assert (both.parameters, both.units) == ({"l": (3, 9)}, {"l": "mm"})
    np.testing.assert_allclose(both.s(F, l=4), parts.line(70, "8 mm").s(F), atol=1e-12)
    np.testing.assert_allclose(parts.fixed(both, l="0.4 cm").s(F), both.renamed(l="d").s(F, d=4))


def test_the_constraints_of_a_part_hold_under_new_names():
    model = notch_model()
    model = replace(model, _box=replace(model._box, constraints=("size < r",)))
    whole = cascade(model.renamed(r="ohm"), parts.fixed(model, r=1.1).renamed(size="b"))
    whole.s(F, size=1, ohm=1.2, b=1)
    for broken in {"ohm": 0.9, "b": 1}, {"ohm": 1.2, "b": 1.2}:
        with pytest.raises(InputError, match="breaks the constraint"):
            whole.s(F, size=1, **broken)


def test_its_error_bounds_what_the_parts_errors_can_do_and_is_nearly_reached():
    model, rng = replace(notch_model(), error_db=-50), np.random.default_rng(0)
    gain, at = (
        skrf.Network(frequency=FREQUENCY, s=[[[0.3, 0.02], [8, 0.2]]] * len(F)),
        {"size": 1, "r": 1},
    )
    whole, exact = cascade(model, gain), model.network(F, **at)
    misses = []
    for _ in range(200):
        other = exact.copy()
        other.s = other.s + 10**-2.5 * np.exp(2j * np.pi * rng.random((2, 2)))
        misses.append(np.abs((other**gain).s - whole.s(F, **at)).max(axis=(1, 2)))
    shares = np.max(misses, axis=0) / whole.error(F, **at)
    assert shares.min() > 0.9 and shares.max() <= 1
    assert np.isinf(cascade(replace(model, error_db=None), gain).error(F, **at)).all()


def test_a_file_is_interpolated_within_its_band_and_refused_beyond():
    dense, coil = np.linspace(1e9, 10e9, 200), parts.inductor("3 nH")
    measured = cascade(coil.network(F))
    assert np.abs(measured.s(dense) - coil.s(dense)).max() < 1e-6
    assert measured.error(F).max() == 0 < measured.error(dense).max() < 1e-3
    with pytest.raises(InputError, match="none at 11 GHz"):
        measured.s(11e9)


def test_a_match_is_found_as_its_closed_form_has_it():
    match = cascade(parts.shunt(parts.capacitor("C=0.5pF:5pF")), parts.inductor("L=0.5nH:6nH"))
    design = sweepless.optimize(cascade(match, parts.load(10 - 5j)), "db(S11) < -40 @ 2GHz")
    omega = 4 * np.pi  # Q is 2
    assert design.met and design.checks[0].error == 0
    assert design.parameters == pytest.approx({"C": 2e3 / 50 / omega, "L": 25 / omega}, rel=1e-3)


@pytest.mark.parametrize("dialect", ["spice", "ngspice"])
def test_its_netlist_is_one_subcircuit_that_ngspice_matches(dialect, ngspice, tmp_path):
    model, bridge = notch_model(), parts.resistor("Rb=100:400")
    stub = parts.shunt(parts.line("z=30:70", "l=2000um:9000um", "eps=2:4"), open_end=True)
    tree = parts.fixed(other := made_model("tree"), **{other._box.names[0]: other._box.low[0]})
    row = cascade(
        model, parts.capacitor("3 pF"), stub, parts.inductor(0), model.renamed(r="r2"), tree
    )
    whole = connect([[(parts.port(z), 0), (row, k), (bridge, k)] for k, z in enumerate([50, 35])])
    points, netlist = (
        random_points(whole, 2),
        sweepless.spice_netlist(whole, "dut", dialect=dialect),
    )
    assert netlist.count(".subckt") == 1
    f, s = measure_s(tmp_path, netlist, whole.z0, points, "lin 30 1e9 9e9")
    np.testing.assert_allclose(s, [whole.s(f, **point) for point in points], atol=1e-9, rtol=0)


ONE = parts.inductor(1e-9)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: cascade(), "Give the parts"),
        (lambda: cascade(parts.load(50), ONE), "no halves"),
        (lambda: cascade(ONE, parts.load(50), ONE), "Part 2 has 1 ports"),
        (lambda: cascade(ONE, 3), "not int"),
        (lambda: cascade(ONE, "missing.s2p"), "missing.s2p"),
        (lambda: cascade(parts.inductor("L=1nH:2nH"), parts.inductor("L=3nH:4nH")), "no range in"),
        (lambda: cascade(parts.inductor("x=1nH:2nH"), parts.capacitor("x=1pF:2pF")), "share it"),
        (lambda: cascade(ONE.network([1e9, 2e9]), ONE.network([3e9, 4e9])), "no band in common"),
        (lambda: connect([[(parts.port(), 0), (ONE, 2)]]), "count from 0"),
        (lambda: connect([[(parts.port(), 0), (ONE, 0)], [(ONE, 0)]]), "at node 1 already"),
        (lambda: connect([[(ONE, 0), (ONE, 1)]]), "needs a part, and a port"),
        (lambda: connect([(ONE, 0), (ONE, 1)]), "list of nodes"),
        (lambda: parts.inductor("2 pF"), "pF"),
        (lambda: parts.inductor("L=2nH"), "LOW"),
        (lambda: parts.resistor(-1), "0 or more"),
        (lambda: parts.line(0, 1), "above 0"),
        (lambda: parts.port(5j), "resistance above 0"),
        (lambda: parts.load("wet"), "20-35j"),
        (lambda: ONE.network(), "no band"),
        (lambda: notch_model().renamed(size="r"), "Two parameters"),
        (lambda: sweepless.spice_netlist(parts.load(5 + 5j), "a"), "one reactance"),
        (lambda: sweepless.spice_netlist(cascade(ONE.network(F)), "a"), "is data"),
    ],
)
def test_what_cannot_be_joined_is_refused_with_its_cause(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
