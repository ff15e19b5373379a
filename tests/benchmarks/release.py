"""This checkout against the released one, which is taken from git, each in its own processes."""

import signal
import subprocess
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from tests.benchmarks import out_of_model
from tests.benchmarks.speed import in_new_process

RELEASE = "5876c17"
ROOT = Path(__file__).parents[2]
SETUP = """
import time, warnings, jjlib
from jjlib import lab
warnings.simplefilter("ignore")
jjlib.voltage_biased_iv(jjlib.Junction(0.4), 2.5), jjlib.current_biased_iv(jjlib.Junction(0.4), 2.5)
"""
FITS = ["knee", "overdamped", "diffusive, current"]
FIG_1 = """
from numpy import linspace, random
from jjlib import Junction, Shunt, current_biased_iv, dynamics
fig_1, voltages = Junction.from_coupling(0.36), linspace(0.36, 3, 200)
many = Junction(random.default_rng(0).uniform(0.01, 1, 60).tolist())
curve = current_biased_iv(fig_1, voltages)
dynamics.stability(current_biased_iv(fig_1, 2.5))
"""
JOBS = {
    "stability of Fig. 1(b)": "dynamics.stability(curve)",
    "60 channels, 50 voltages": "current_biased_iv(many, voltages[::4])",
    "slow sweep": "dynamics.swept_iv(Junction(0.7), linspace(3.6, 2.2, 12), Shunt(100))",
    "Fig. 1(b), five times": "for _ in range(5): current_biased_iv(fig_1, voltages)",
}
PATIENCE = 120  # seconds for one fit
TURNS = 1.5, 1.0  # Seconds for the release and for this checkout, so that they end about together.


def first_use(folder):
    code = "import jjlib; jjlib.current_biased_iv(jjlib.Junction(0.4), 1.0)"
    with tempfile.TemporaryDirectory() as empty:
        return in_new_process(code, folder, NUMBA_CACHE_DIR=empty)[0]


def job_time(job, folder):
    code = f"{SETUP}{FIG_1}start = time.perf_counter()\n{job}\nprint(time.perf_counter() - start)"
    return float(in_new_process(code, folder)[1])


def fit_time(path, kelvin, folder):
    """A fit is given up after PATIENCE."""
    code = f"""{SETUP}
import os, threading
watchdog = threading.Timer({PATIENCE}, lambda: (print({PATIENCE}, flush=True), os._exit(0)))
data, start, watchdog.daemon = lab.read_iv({str(path)!r}), time.perf_counter(), True
watchdog.start()
lab.fit(data, kelvin={kelvin}, progress=False)
print(time.perf_counter() - start)
"""
    return float(in_new_process(code, folder)[1])


def compare(name, timed, rounds, old):
    """The two take turns, so that a change in the machine's load hits both alike."""
    before, now = np.transpose([[timed(old), timed(ROOT)] for _ in range(rounds)])
    gains = before / now
    print(
        f"{name}: released {np.median(before):.3g} s, now {np.median(now):.3g} s, "
        f"{np.median(gains):.1f} times faster ({gains.min():.1f} to {gains.max():.1f})",
        flush=True,
    )


@contextmanager
def released():
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["git", "clone", "--quiet", ROOT, folder], check=True)
        subprocess.run(["git", "reset", "--quiet", "--hard", RELEASE], cwd=folder, check=True)
        yield folder


def report():
    with released() as old:
        compare("first use", first_use, 5, old)
        for name, job in JOBS.items():
            compare(name, partial(job_time, job), 3, old)


def report_fits():
    with released() as old, tempfile.TemporaryDirectory() as folder:
        for kind in FITS:
            case, path = out_of_model.random_case(kind, 0), Path(folder, "curve.csv")
            case.data.to_csv(path)
            compare(f"a fit, {kind}", partial(fit_time, path, case.kelvin), 1, old)


def signal_process_tree(process, number):
    for member in [process, *process.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            member.send_signal(number)


def times_in_turns(processes):
    """The seconds for which each ran, while the other was paused.

    A shared machine's speed drifts by a third within minutes, so whole runs in turn tell little.
    """
    for process in processes:
        signal_process_tree(process, signal.SIGSTOP)
    elapsed = [0.0] * len(processes)
    while any(process.poll() is None for process in processes):
        for i, process in enumerate(processes):
            if process.poll() is None:
                signal_process_tree(process, signal.SIGCONT)
                start = time.perf_counter()
                try:
                    process.wait(TURNS[i])
                except psutil.TimeoutExpired:
                    signal_process_tree(process, signal.SIGSTOP)
                elapsed[i] += time.perf_counter() - start
    return elapsed


def report_make(target):
    """In fresh clones, so with the installation, from empty caches, and the compilation."""
    make = ["make", target, "UV_NO_CACHE=1", "PIP_NO_CACHE_DIR=1", "--directory"]
    with released() as old, tempfile.TemporaryDirectory() as new:
        subprocess.run(["git", "clone", "--quiet", ROOT, new], check=True)
        logs = [Path(folder, ".git", "make.log") for folder in (old, new)]
        with logs[0].open("w") as old_log, logs[1].open("w") as new_log:
            release = psutil.Popen([*make, old], stdout=old_log, stderr=old_log)
            checkout = psutil.Popen([*make, new], stdout=new_log, stderr=new_log)
            before, now = times_in_turns([release, checkout])
        if checkout.returncode:
            raise SystemExit(f"{logs[1].read_text()}\nmake {target} failed")
        # On some CPUs nbval rejects one cell of the release. A failure can only shorten its time.
        if release.returncode:
            print("The release failed:", *logs[0].read_text().splitlines()[-4:], sep="\n  ")
    print(
        f"make {target}: released {before:.0f} s, now {now:.0f} s, {before / now:.2f} times faster"
    )
