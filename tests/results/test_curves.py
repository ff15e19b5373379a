import json
from dataclasses import fields

import numpy as np
import pytest

import jjlib
from jjlib import IVCurve, Junction, Shunt


@pytest.fixture(scope="module")
def curve():
    junction = Junction([0.02, 0.01], multiplicity=[1, 2.5])
    voltages = [2.0, 0.8, 0, -0.8, 2.3, 1.5, 3.5, 2 / 3]
    return jjlib.current_biased_iv(junction, voltages, shunt=Shunt(0.01, 0.001))


@pytest.mark.parametrize("voltage", [0.8, -0.8])
def test_phase_voltage_and_harmonics_describe_one_solution(curve, voltage):
    times = np.linspace(0, np.pi / 0.8, 2001)
    phase = curve.phase(voltage, times)
    assert phase[[0, -1]] == pytest.approx([0, 2 * np.pi * np.sign(voltage)], abs=1e-9)
    slope = np.gradient(phase, times, edge_order=2) / 2
    np.testing.assert_allclose(curve.instantaneous_voltage(voltage, times), slope, atol=1e-3)
    w = sum(w * np.exp(-1j * m * voltage * times) for m, w in curve.w_harmonics(voltage).items())
    np.testing.assert_allclose(w, np.exp(-0.5j * phase), atol=1e-4)


def test_a_voltage_off_the_curve_names_the_nearest(curve):
    with pytest.raises(ValueError, match="got 0.9; the nearest is 0.8"):
        curve.phase(0.9, 0)


def test_envelopes_jump_from_the_critical_current_and_from_the_riedel_peak(curve):
    upper, lower = (dict(zip(curve.voltage, side, strict=True)) for side in curve.envelopes())
    current = dict(zip(curve.voltage, curve.current, strict=True))
    assert upper[0] == curve.critical_current
    assert upper[0.8] == max(curve.critical_current, current[2 / 3]) == -upper[-0.8]
    assert upper[2.3] == current[2.0] > current[2.3] == lower[2.0]
    assert upper[3.5] == lower[3.5] == current[3.5]


def test_a_saved_curve_comes_back_whole(curve, tmp_path):
    curve.save(tmp_path / "curve")
    loaded = IVCurve.load(tmp_path / "curve")
    for field in fields(IVCurve):
        if field.name != "branch":
            np.testing.assert_equal(getattr(loaded, field.name), getattr(curve, field.name))
    np.testing.assert_equal(vars(loaded.branch), vars(curve.branch))
    assert repr(loaded) == repr(curve)


def test_a_failed_save_keeps_the_old_file(curve, tmp_path, monkeypatch):
    def fail(file, **_):
        file.write(b"half")
        raise OSError("disk full")

    (path := tmp_path / "curve.npz").write_text("old")
    monkeypatch.setattr(np, "savez_compressed", fail)
    with pytest.raises(OSError, match="disk full"):
        curve.save(path)
    assert [(p, p.read_text()) for p in tmp_path.iterdir()] == [(path, "old")]


def test_foreign_pickled_and_newer_files_are_refused(tmp_path):
    path = tmp_path / "curve.npz"
    np.savez(path, header=json.dumps({"format": "jjlib.IVCurve", "format_version": 99}))
    with pytest.raises(ValueError, match="version 99.*upgrade"):
        IVCurve.load(path)
    np.savez(path, header=np.array({"a": 1}, dtype=object))
    with pytest.raises(ValueError, match="not a curve"):
        IVCurve.load(path)
    path.write_text("voltage,current")
    with pytest.raises(ValueError, match="not a curve"):
        IVCurve.load(path)


def test_csv_has_units_parameters_and_values(curve, tmp_path):
    curve.to_csv(path := tmp_path / "curve.csv")
    assert path.read_text().startswith("voltage [Delta/e],current [Delta/(e R_N)],")
    assert f"version: {jjlib.__version__}" in path.read_text()
    np.testing.assert_allclose(np.loadtxt(path, delimiter=",", skiprows=1)[:, 1], curve.current)


def test_plot_draws_the_sorted_curve(curve):
    ax = curve.plot("conductance", color="red")
    x, y = ax.lines[0].get_data()
    assert list(x) == sorted(curve.voltage)
    assert y[-1] == curve.conductance[6]
    assert "dI/dV" in ax.get_ylabel()


def test_a_damaged_file_is_refused_or_comes_back_whole(curve, tmp_path):
    curve.save(path := tmp_path / "curve.npz")
    whole, refused = path.read_bytes(), 0
    for place in [*range(0, len(whole) - 700, 37), *range(len(whole) - 700, len(whole), 2)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = IVCurve.load(path)
        except ValueError as error:
            refused += "damaged" in str(error)
        else:
            np.testing.assert_equal(vars(loaded.branch), vars(curve.branch))
            np.testing.assert_equal(loaded.current, curve.current)
    assert refused > 100


def test_pandas_reads_the_csv_as_the_manual_says(curve, tmp_path):
    import pandas

    curve.to_csv(path := tmp_path / "curve.csv")
    np.testing.assert_allclose(pandas.read_csv(path, comment="#").iloc[:, 1], curve.current)
