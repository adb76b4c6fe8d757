"""Exports with some entries of S, with magnitudes alone, or with other results."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from sweep_kit import F, low_pass, s_of_z, sweep_of, two_port_text, write

import sweepless
from sweepless import InputError
from sweepless.formats.sweeps._selection import Selection
from sweepless.samples._entries import Entries
from sweepless.space._box import Box, Parameter

WHOLE, NO_S22 = [[True, True], [True, True]], [[True, True], [True, False]]


def tee(f, nh=4):
    s = 2j * np.pi * f[:, None, None]
    return s_of_z(1 / (s * 1e-12) * np.ones((2, 2)) + (2 + s * nh * 1e-9) * np.diag([1, 0]), 50)


def series(f, nh=4):
    s = 2j * np.pi * f[:, None, None]
    return s_of_z(10 + s * nh * 1e-9 + 1 / (s * 1e-12), 50)


@pytest.mark.parametrize(
    ("name", "truth", "values", "known", "said"),
    [
        ("nanovna_one_path.s2p", tee, [], NO_S22, "Port 2 was not driven"),
        ("undriven_0dB.s2p", tee, [], NO_S22, "Port 2 was not driven"),
        ("cst_stale_header", series, [2, 4, 6, 8, 10, 15], [[True]], "15.txt"),
        ("file_per_frequency", series, [3, 4, 5], [[True]], ""),
        ("hfss_two_reports", series, [3, 4, 5], [[True]], ""),
        ("cst_file_per_entry", tee, [], WHOLE, ""),
        ("hfss_s11_s21.csv", tee, [3, 4, 5], NO_S22, "--entries S11"),
        ("reciprocal_no_s12.csv", tee, [], WHOLE, "By reciprocity"),
        ("only_s22.csv", series, [], [[True]], "counts them from 1: 2"),
        *((name, tee, [], WHOLE, "") for name in ("pna.csv", "ads_complex.csv", "gdsfactory.csv")),
        ("sdd.csv", tee, [], WHOLE, "differential"),
        *(
            (name, series, [], [[True]], "")
            for name in ("rohde_trace.csv", "ads_units.csv", "hfss_smith.csv")
        ),
        *(
            (name, series, [], [[True]], "")
            for name in ("cst_db_zero.txt", "vna_db_above_zero.csv")
        ),
    ],
)
def test_each_small_export_has_the_values_of_its_circuit(
    public_data, name, truth, values, known, said
):
    sweep = sweep_of(public_data / "exports/partial" / name)
    samples = sorted(sweep.dataset.samples, key=lambda sample: sample.point)
    assert [sample.point for sample in samples] == ([(v,) for v in values] or [()])
    assert said in " ".join(sweep.notes)
    for sample in samples:
        assert sample.entries.tolist() == known
        assert sample.f[-1] == pytest.approx(4e9, rel=0.03)
        f, s = sample.f[1:], sample.s[1:]  # two files spoil their first row on purpose
        assert np.abs(s - truth(f, *sample.point))[:, sample.entries].max() < 1e-4


def test_an_undriven_port_is_not_fitted_as_an_isolator_unless_the_user_says_so(tmp_path):
    f = np.linspace(1e8, 4e9, 21)
    path = write(tmp_path / "a.s2p", two_port_text(f, tee(f) * [1, 0]))
    model = sweepless.fit(path, reciprocal=False).model
    assert model.known.tolist() == [[True, False], [True, False]]
    assert np.isnan(model.s(f)[:, :, 1]).all()
    assert np.abs(model.s(f) - tee(f))[:, :, 0].max() < 1e-3
    with pytest.raises(InputError, match="nothing is known of S12, S22"):
        sweepless.spice_netlist(model, "a")
    assert sweepless.fit(path, entries="S11,S12,S21,S22").model.known.all()


def test_a_symmetry_fills_in_the_rest_and_nothing_else_does(tmp_path):
    s = low_pass(F, 3)
    path = write(tmp_path / "a.s2p", two_port_text(F, s * [1, 0]))
    (sample,) = sweep_of(
        path, wanted=Selection(filling=Entries(symmetry=((1, 2),)))
    ).dataset.samples
    np.testing.assert_allclose(sample.s[:, :, 1], s[:, ::-1, 0])
    (amplifier,) = sweep_of(write(path, two_port_text(F, s * [[1, 0], [9, 0]]))).dataset.samples
    assert not amplifier.entries[:, 1].any()


def rows_of(heading, cells):
    return "\n".join([heading, *(",".join(map(str, row)) for row in cells)]) + "\n"


def test_a_long_table_of_decibels_gives_outputs_that_keep_their_notch(tmp_path):
    def level(f, nh):
        s = 2j * np.pi * f[:, None, None]
        return 20 * np.log10(abs(s_of_z(48 + s * nh * 1e-9 + 1 / (s * 2e-13), 50)))[:, 0, 0]

    f = np.linspace(1e9, 4e9, 61)
    cells = [
        (nh, hz / 1e9, db) for nh in range(16, 25) for hz, db in zip(f, level(f, nh), strict=True)
    ]
    path = write(tmp_path / "a.csv", rows_of("L [nH],Freq [GHz],dB(S11)", cells))
    model = sweepless.fit(path).model
    assert (model.outputs, model.ports) == (("S11_db",), 0)
    assert level(f, 19.4).min() < -25
    assert np.abs(model.output("S11_db", f, L=19.4) - level(f, 19.4)).max() < 0.5
    design = sweepless.optimize(model, minimize="db(S11) @ 2.5GHz")
    assert design.parameters["L"] == pytest.approx(1e9 / (2 * np.pi * 2.5e9) ** 2 / 2e-13, rel=2e-3)
    with pytest.raises(InputError, match="needs S-parameters"):
        sweepless.spice_netlist(model, "a")


def test_one_network_without_phase_is_refused(tmp_path):
    path = write(tmp_path / "a.csv", rows_of("Freq [GHz],dB(S11)", [(1, -3), (2, -9), (3, -4)]))
    with pytest.raises(InputError, match="no phase"):
        sweepless.fit(path)


def test_a_row_for_each_design_is_split_by_a_guess_that_the_user_can_change(tmp_path):
    cells = [(a, b, a * b, a + b / 2) for a in (1, 2, 3, 4) for b in (5, 6, 8)]
    path = write(tmp_path / "a.csv", rows_of("length (mm),width,bandwidth,cost", cells))
    sweep = sweep_of(path)
    assert sweep.dataset.box == Box((Parameter("length", 1, 4, "mm"), Parameter("width", 5, 8)))
    assert "a guess, which --outputs overrides" in " ".join(sweep.notes)
    model = sweepless.fit(path, outputs="cost", parameters=["length", "width"]).model
    assert model.outputs == ("cost",)
    assert model.output("cost", length=2.5, width=7) == pytest.approx(6, abs=0.02)
    with pytest.raises(InputError, match=r"no column 'price'. It has: .*cost"):
        sweepless.fit(path, outputs="price")


def test_results_may_come_first_below_a_title_and_beside_remarks(tmp_path):
    cells = [(a * b, "ok", a, b) for a in (1, 2, 3) for b in (5, 6)]
    path = write(tmp_path / "a.csv", "Antennas\n" + rows_of("gain,remark,length,width", cells))
    dataset = sweep_of(path).dataset
    assert (dataset.box.names, [*dataset.samples[0].outputs]) == (("length", "width"), ["gain"])


def test_a_row_of_complex_cells_without_a_frequency_is_not_passed_over(tmp_path):
    cells = [("n/a", "0.1 - 0.2i"), (2, "0.2 - 0.2i"), (3, "0.3 - 0.2i")]
    with pytest.raises(InputError, match="line 2: the frequency is 'n/a'"):
        sweep_of(write(tmp_path / "a.csv", rows_of('Freq [GHz],"S(1,1) []"', cells)))


def test_impedances_of_a_winding_with_derived_columns_and_values_in_the_names(tmp_path):
    def z(f, turns, gap):
        return 0.0133 * turns + 2j * np.pi * f * 1e-7 * turns**2 / gap

    f, points = np.array([1e3, 1e4, 1e5]), [(4, 0.5), (4, 1.5), (7, 0.5), (7, 1.0)]
    head = '"Freq [kHz]","Matrix1.Z(Winding,Winding) [mOhm]","Matrix1.L(Winding,Winding) [uH]"'
    for turns, gap in points:
        cells = [
            (hz / 1e3, f"{1e3 * v.real} + {1e3 * v.imag}i", 0.1 * turns**2 / gap)
            for hz, v in zip(f, z(f, turns, gap), strict=True)
        ]
        write(tmp_path / f"coil_N={turns}_gap={gap}mm.csv", rows_of(head, cells))
    dataset = sweep_of(tmp_path).dataset
    assert (dataset.box.names, sorted(s.point for s in dataset.samples)) == (("N", "gap"), points)
    for sample in dataset.samples:
        np.testing.assert_allclose(sample.s, s_of_z(z(f, *sample.point)[:, None, None], 50))


def test_floquet_ports_with_decibels_and_phase_in_two_files_and_a_derived_variable(tmp_path):
    for name, unit, part in (
        ("db", "Magnitude in dB", lambda s: 20 * np.log10(abs(s))),
        ("phase", "Phase in Degrees", lambda s: np.angle(s, deg=True)),
    ):
        blocks = [
            f'#Parameters = {{w={nh}; half={nh / 2}; h=1.6}}\n#"Frequency / GHz"\t'
            f'"SZmax(1),Zmax(1) ({run}) [{unit}]"\n#-----\n'
            + "".join(
                f"{f / 1e9}\t{v}\n" for f, v in zip(F, part(series(F, nh).ravel()), strict=True)
            )
            for run, nh in enumerate((3, 4, 5), 1)
        ]
        write(tmp_path / f"cell_{name}.txt", "".join(blocks))
    dataset = sweep_of(tmp_path).dataset
    assert dataset.box == Box((Parameter("w", 3, 5),))
    for sample in dataset.samples:
        np.testing.assert_allclose(sample.s, series(F, *sample.point))


@pytest.mark.parametrize("name", ["a.mat", "a.h5"])
def test_a_file_of_arrays_is_answered_with_its_contents_and_a_call(tmp_path, name):
    arrays = {"freq": F, "response": np.zeros((5, 3, 2, 2))}
    if name.endswith("mat"):
        savemat(tmp_path / name, arrays)
    else:
        with h5py.File(tmp_path / name, "w") as file:
            file.update(arrays)
    call = r"(?s)response \(5, 3, 2, 2\).*fit\(data\['response'\]\[\(\)\], f=data\['freq'\]"
    with pytest.raises(InputError, match=call):
        sweepless.fit(tmp_path / name)
