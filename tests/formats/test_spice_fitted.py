"""Fitted models in ngspice, against the structures that they were fitted to."""

import itertools

import numpy as np
import pytest
from spice_bench import simulate

import sweepless


def fitted(case, counts, **options):
    function, f, box = case
    axes = (np.linspace(*span, count) for span, count in zip(box.values(), counts, strict=True))
    points = np.array(list(itertools.product(*axes)))
    s = np.array([function(f, *point) for point in points])
    return sweepless.fit(s, f=f, parameters=dict(zip(box, points.T, strict=True)), **options).model


def test_no_direct_current_passes_between_a_transformers_windings(
    ngspice, reference_cases, tmp_path
):
    model = fitted(reference_cases["transformer"], [7], family="rational")
    circuit = ["X1 a t2 t3 0 b t6 t7 0 guard 0 dut width=4.3", "I1 0 a 1"]
    netlist = sweepless.spice_netlist(model, "dut")
    _, ((primary, *others),) = simulate(
        tmp_path, netlist, circuit, "op", ["v(a)", "v(b)", "v(guard)"]
    )
    assert primary == pytest.approx(3 * 2.4 / 4.3, rel=0.01)
    assert np.abs(others).max() < 1e-13


@pytest.mark.slow
def test_coupled_lines_ring_as_the_true_lines_do(ngspice, reference_cases, tmp_path):
    """Against the periodic steady state, summed from the structure's own S at the harmonics."""
    function, f, box = reference_cases["coupled_lines"]
    case = (lambda f, length: function(f, 0.07, length), f, {"length": box["length"]})
    model = fitted(case, [6], family="rational", error_db=-55)
    harmonics, amplitudes = np.arange(1, 10, 2) * 1e9, 1 / np.arange(1, 10, 2)
    circuit = [f"X1 {' '.join(f'n{k}' for k in range(8))} 0 dut length=8.3"]
    circuit += [
        f"I{k} 0 s sin(0 {a / 10} {f})"
        for k, (a, f) in enumerate(zip(amplitudes, harmonics, strict=True))
    ]
    circuit += ["Rs s 0 10", "Ls s n0 1n"]
    circuit += [f"R{k} n{k} 0 {150 if k < 4 else 1e4}\nC{k} n{k} 0 0.3p" for k in range(1, 8)]
    netlist = sweepless.spice_netlist(model, "dut")
    t, v = simulate(
        tmp_path, netlist, circuit, "tran 0.2p 10n 9n 0.2p", [f"v(n{k})" for k in range(8)]
    )

    def steady_state(scattering):
        s, eye = 2j * np.pi * harmonics[:, None], np.eye(8)
        loads = np.hstack([1 / (10 + s * 1e-9), 1 / np.repeat([150, 1e4], [3, 4]) + s * 0.3e-12])
        nodal = np.linalg.solve(eye + scattering, eye - scattering) / 50 + loads[..., None] * eye
        phasors = np.linalg.inv(nodal)[..., 0] * loads[:, :1] * amplitudes[:, None]
        return (np.exp(t[:, None] * s.T) @ phasors).imag

    truth = steady_state(function(harmonics, 0.07, 8.3))
    modelled = steady_state(model.s(harmonics, length=8.3))
    assert np.abs(v - modelled).max() < 1e-4 * np.abs(truth).max()
    assert np.abs(v - truth).max() < 5e-3 * np.abs(truth).max()
