"""This checkout against the released one, which is taken from git, each in its own processes."""

import io
import subprocess
import tempfile
import zipfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from tests.benchmarks.speed import in_new_process

RELEASE = "1141fae"
ROOT = Path(__file__).parents[2]
SETUP = """
import time, warnings, numpy as np, jjlib
from jjlib import lab, matrix, superposition
from tests.benchmarks import fits
warnings.simplefilter("ignore")
weak, one = jjlib.Junction.from_coupling(0.1), {"workers": 1, "progress": False}
jjlib.current_biased_iv(weak, 2.5, order=4), jjlib.current_biased_iv(weak, 2.5)
jjlib.voltage_biased_iv(weak, 2.5), superposition.train_iv(1.5, 4)
"""
CASES = {  # What is timed, and how often.
    **{
        f"V = {voltage}, τ = {tau}": (
            f"jjlib.current_biased_iv(jjlib.Junction({tau}), {voltage}, **one)",
            5,
        )
        for voltage, tau in [(0.1, 0.4), (0.105, 0.4), (0.1, 0.03), (0.1, 0.7), (0.1, 0.9)]
    },
    "order=4": (
        "jjlib.current_biased_iv(weak, np.linspace(0.4, 1.5, 30), 1e-3, order=4, **one)",
        3,
    ),
    "matrix solver": ("matrix.current_biased_iv(weak, [0.8, 1.5], modes=30, **one)", 3),
    "fourth-order train": ("superposition.train_iv(np.linspace(0.4, 1.5, 10), 4, **one)", 3),
    "current-bias fit": (
        "lab.fit(data, 3, bias='current', gap_mev=fits.GAP_MEV, progress=False)",
        1,
    ),
}


def first_use(folder):
    code = "import jjlib; jjlib.current_biased_iv(jjlib.Junction(0.4), 1.0)"
    with tempfile.TemporaryDirectory() as empty:
        return in_new_process(code, folder, NUMBA_CACHE_DIR=empty)[0]


def warm_time(call, cache, folder):
    data = "data = fits.noisy(fits.synthetic_curve('current'), 0)" if "data" in call else ""
    timing = f"start = time.perf_counter()\n{call}\nprint(time.perf_counter() - start)"
    return float(in_new_process(f"{SETUP}{data}\n{timing}", folder, NUMBA_CACHE_DIR=cache)[1])


def book_time(folder):
    """As in a fresh clone, with nothing compiled."""
    with tempfile.TemporaryDirectory() as out:
        arguments = ["build", ".", "--all", "--quiet", "--path-output", out]
        code = f"from jupyter_book.cli.main import main; main({arguments})"
        return in_new_process(code, folder, NUMBA_CACHE_DIR=out, PYTHONPATH=str(folder))[0]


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
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
        yield folder


def report():
    with released() as old, tempfile.TemporaryDirectory() as cache:
        compare("first use", first_use, 5, old)
        for name, (call, rounds) in CASES.items():
            compare(name, partial(warm_time, call, cache), rounds, old)


def report_book():
    with released() as old:
        compare("the book", book_time, 1, old)
