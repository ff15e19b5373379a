"""Tasks on an executor: their time limit, their cancellation, and how many are submitted."""

import itertools
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from types import SimpleNamespace

import pytest

import jjlib
from jjlib import sweeps
from jjlib._core import clock, parallel

POOLS = {
    "threads": ThreadPoolExecutor,
    "processes": partial(ProcessPoolExecutor, mp_context=multiprocessing.get_context("spawn")),
}


def wait_for(condition):
    """A minute is only a guard against a hang."""
    for _ in range(6000):
        if condition():
            return
        time.sleep(0.01)
    raise TimeoutError


def run_until_stopped(folder):
    (folder / "started").touch()
    try:
        wait_for(clock.check)
    except clock.TimeUp:
        (folder / "stopped").touch()


@pytest.mark.parametrize("pool", POOLS)
def test_ctrl_c_stops_a_running_task_and_leaves_no_file(pool, tmp_path, monkeypatch):
    def jobs():
        yield tmp_path
        wait_for((tmp_path / "started").exists)
        raise KeyboardInterrupt

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with POOLS[pool](1) as executor, pytest.raises(KeyboardInterrupt):
        list(parallel.completed(executor, run_until_stopped, jobs()))
    assert (tmp_path / "stopped").exists()
    assert not list(tmp_path.glob("jjlib-stop-*"))


def test_a_running_task_meets_the_limit_and_its_result_is_kept(monkeypatch, ticking_clock):
    monkeypatch.setattr(parallel, "time", SimpleNamespace(time=ticking_clock.monotonic))

    def task(_):
        return "cut short" if any(clock.attempt(True, bool) for _ in range(10_000)) else "done"

    with ThreadPoolExecutor(1) as executor, clock.limit(0.1) as timer, clock.limit(None):
        assert list(parallel.completed(executor, task, [0])) == ["cut short"]
    assert timer.expired


def test_endless_jobs_are_drawn_as_needed_and_only_until_the_limit():
    jobs = itertools.count()
    with ThreadPoolExecutor(1) as executor:
        next(parallel.completed(executor, abs, jobs))
        assert next(jobs) == parallel._MAX_SUBMITTED
        with clock.limit(0.01) as timer:
            assert len(list(parallel.completed(executor, abs, jobs))) <= 100
    assert timer.expired


def test_more_jobs_than_are_submitted_at_once_all_finish():
    with ThreadPoolExecutor(2) as executor:
        assert sorted(parallel.completed(executor, abs, range(1200))) == list(range(1200))


def test_ctrl_c_between_two_curves_stops_a_sweep(tmp_path, monkeypatch):
    solve = sweeps.solve

    def endless_for_one(junction, *arguments, **options):
        if junction.transparency == 0.6:
            run_until_stopped(tmp_path)
        return solve(junction, *arguments, **options)

    def interrupt(_):
        wait_for((tmp_path / "started").exists)
        raise KeyboardInterrupt

    monkeypatch.setattr(sweeps, "solve", endless_for_one)
    monkeypatch.setattr(sweeps, "_row", interrupt)
    with pytest.raises(KeyboardInterrupt), ThreadPoolExecutor(2) as executor:
        jjlib.sweep(2.5, transparency=[0.3, 0.6], bias="voltage", executor=executor)
    assert (tmp_path / "stopped").exists()
