"""Timings. Each ratio compares two things measured in this run."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import jjlib
from tests.benchmarks import baseline

VOLTAGES = np.linspace(0.36, 3, 200)


def seconds(function, *arguments, repeats=5, **options):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def in_new_process(code, folder=None, **environment):
    start = time.perf_counter()
    command = [sys.executable, "-c", code]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | environment, text=True)
    return time.perf_counter() - start, printed.strip()


def report():
    options = {"progress": False}
    for coupling in (0.05, 0.36):
        junction = jjlib.Junction.from_coupling(coupling)
        w = jjlib.current_biased_iv(junction, 1.0).w_harmonics(1.0)
        rounds = []
        for _ in range(20):  # Taking turns, so that a change in the machine's load hits all alike.
            with threadpool_limits(1):
                sample = seconds(baseline.dc_current, coupling, 0.01, 1.0, w, 60, repeats=1)
            curve = partial(seconds, jjlib.current_biased_iv, junction, VOLTAGES, repeats=1)
            rounds.append([sample / 60, curve(workers=1, **options), curve(**options)])
        per_energy, one, default = np.median(rounds, axis=0)
        paper = per_energy * sum(baseline.energy_count(0.01, v) for v in VOLTAGES)
        print(
            f"T/ζ = {coupling}: baseline {paper:.0f} s, one core {one:.2f} s "
            f"(1/{paper / one:.0f}), default {default:.2f} s ({one / default:.2f} times faster)"
        )
    many = seconds(
        jjlib.current_biased_iv, junction, np.linspace(0.36, 3, 2000), repeats=1, **options
    )
    print(f"ten times the voltages: {many / default:.1f} times the time")
    for transparency in (0.05, 0.7, 1):
        arguments = jjlib.Junction(transparency, 1e-3), np.linspace(0.05, 3, 1000)
        taken = seconds(jjlib.voltage_biased_iv, *arguments)
        print(f"voltage bias, τ = {transparency}: {taken:.2f} s")

    first = "import jjlib; jjlib.current_biased_iv(jjlib.Junction(0.4), 1.0)"
    with tempfile.TemporaryDirectory() as cache:
        cold, warm = (in_new_process(first, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
    print(f"import and a first point: {cold:.0f} s cold, {warm:.1f} s warm")


def report_scaling():
    """One point, with the trace down to it, on one core; the memory is the whole process's."""
    cases = [(v, 0.01) for v in (1, 0.5, 0.2, 0.1, 0.05)] + [(0.5, g) for g in (0.1, 1e-3, 1e-4)]
    for voltage, gamma in [*cases, (0.1, 1e-4)]:
        code = f"""
import threading, time, psutil, jjlib
jjlib.current_biased_iv(jjlib.Junction(0.4), 2.5)
peak, process = [0], psutil.Process()
def watch():
    while True:
        peak[0] = max(peak[0], process.memory_info().rss)
        time.sleep(0.01)
threading.Thread(target=watch, daemon=True).start()
start = time.perf_counter()
curve = jjlib.current_biased_iv(jjlib.Junction(0.4, {gamma}), {voltage}, workers=1, progress=False)
taken = time.perf_counter() - start
print(f"{{taken:.2f}} s, {{peak[0] / 2**20:.0f}} MB, converged: {{curve.converged[0]}}")
"""
        print(f"V = {voltage}, Γ = {gamma}: {in_new_process(code)[1]}")
