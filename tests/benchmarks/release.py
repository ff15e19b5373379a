"""This checkout against the released one, which is taken from git, each in its own processes."""

import subprocess
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks import out_of_model
from tests.benchmarks.speed import in_new_process, seconds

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


def make_time(target, folder):
    """In a fresh clone of the last commit, so with the installation and the compilation."""
    with tempfile.TemporaryDirectory() as clone:
        subprocess.run(["git", "clone", "--quiet", folder, clone], check=True)
        command = ["make", "--directory", clone, target]
        return seconds(subprocess.run, command, check=True, capture_output=True, repeats=1)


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


def report_make(target):
    with released() as old:
        compare(f"make {target}", partial(make_time, target), 1, old)
