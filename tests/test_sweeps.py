import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import jjlib
from jjlib import sweeps
from jjlib.floquet.solver import branch

VOLTAGES = [2.5, 1.2]
TRANSPARENCIES = [0.2, 0.4, 0.6, 0.8]


def test_results_are_labelled_by_their_parameters():
    result = jjlib.sweep(VOLTAGES, transparency=[0.2, 0.6], temperature=[0, 0.1, 0.3])
    assert result.current.dims == ("transparency", "temperature", "voltage")
    expected = jjlib.current_biased_iv(jjlib.Junction(0.6, temperature=0.1), VOLTAGES)
    np.testing.assert_allclose(
        result.current.sel(transparency=0.6, temperature=0.1), expected.current
    )
    assert result.converged.all()


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_dask_cluster_serves_as_the_executor():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(host="127.0.0.1", **options) as cluster,
        cluster.get_client() as client,
    ):
        remote = jjlib.sweep(VOLTAGES, transparency=TRANSPARENCIES, executor=client.get_executor())
    np.testing.assert_allclose(
        remote.current, jjlib.sweep(VOLTAGES, transparency=TRANSPARENCIES).current
    )


def test_a_killed_sweep_resumes_without_redoing_or_losing_a_curve(tmp_path, monkeypatch):
    script = f"""
import os, jjlib
solve = jjlib.sweeps.solve
jjlib.sweeps.solve = lambda j, *a, **k: os._exit(9) if j.transparency == 0.6 else solve(j, *a, **k)
jjlib.sweep({VOLTAGES}, transparency={TRANSPARENCIES}, folder={str(tmp_path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script]).returncode == 9
    expected = jjlib.sweep(VOLTAGES, transparency=TRANSPARENCIES)
    solve, solved = sweeps.solve, []
    monkeypatch.setattr(
        sweeps, "solve", lambda j, *a, **k: solved.append(j.transparency) or solve(j, *a, **k)
    )
    resumed = jjlib.sweep(VOLTAGES, transparency=TRANSPARENCIES, folder=tmp_path)
    assert solved == [0.6, 0.8]
    np.testing.assert_allclose(resumed.current, expected.current)
    jjlib.sweep(VOLTAGES, transparency=0.2, folder=tmp_path, rtol=1e-5)
    assert (solved[2:], len(list(tmp_path.iterdir()))) == ([0.2], 5)


def test_one_failed_task_does_not_lose_the_others(tmp_path, monkeypatch):
    solve = sweeps.solve
    monkeypatch.setattr(
        sweeps, "solve", lambda j, *a, **k: 1 / 0 if j.transparency == 0.2 else solve(j, *a, **k)
    )
    with ThreadPoolExecutor(2) as pool, pytest.raises(ZeroDivisionError):
        jjlib.sweep(VOLTAGES, transparency=TRANSPARENCIES, folder=tmp_path, executor=pool)
    assert len(list(tmp_path.iterdir())) == 3


def test_resuming_adds_to_the_solved_points_and_never_loses_one(tmp_path, monkeypatch):
    voltages, options = [2.5, 0.001, 1.2, 0.7], {"transparency": 0.4, "folder": tmp_path}
    solve, floor = branch._solve, [1.0]

    def only_above(problem, voltage, *rest):
        return solve(problem, voltage, *rest) if voltage > floor[0] else branch.LOST

    monkeypatch.setattr(branch, "_solve", only_above)
    with pytest.warns(jjlib.ConvergenceWarning, match="1 of 4 points.*1 of 4 voltages"):
        first = jjlib.sweep(voltages, **options)
    with pytest.warns(jjlib.ConvergenceWarning, match="time_limit of 1e-09 s"):
        np.testing.assert_array_equal(
            jjlib.sweep(voltages, time_limit=1e-9, **options).current, first.current
        )
    floor[0] = 0
    with pytest.warns(jjlib.ConvergenceWarning, match="^1 of 4 voltages are out of reach"):
        assert jjlib.sweep(voltages, **options).converged.values.tolist() == [
            True,
            False,
            True,
            True,
        ]
    (path,) = tmp_path.iterdir()
    saved, fresh = (
        jjlib.IVCurve.load(path),
        jjlib.current_biased_iv(jjlib.Junction(0.4), [2.5, 0.7]),
    )
    for voltage in fresh.voltage:
        np.testing.assert_allclose(
            saved.phase(voltage, [1, 2]), fresh.phase(voltage, [1, 2]), atol=1e-3
        )
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match="damaged. Move or delete"):
        jjlib.sweep(voltages, **options)


def test_the_home_folder_and_the_sweeps_own_coordinates_are_understood(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    result = jjlib.sweep(VOLTAGES, transparency=0.2, bias="voltage", folder="~/x")
    assert len(list((tmp_path / "x").iterdir())) == 1
    assert jjlib.Junction(result.transparency, result.gamma, result.temperature) == jjlib.Junction(
        0.2
    )
