"""This checkout against the released one, which is taken from git, each in its own processes."""

import io
import subprocess
import tempfile
import zipfile
from pathlib import Path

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
jjlib.voltage_biased_iv(weak, 2.5)
"""
CASES = {  # What is timed, and how often.
    "V = 0.1": ("jjlib.current_biased_iv(jjlib.Junction(0.4), 0.1, **one)", 3),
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


def best_time(call, repeats, folder, cache):
    data = "data = fits.noisy(fits.synthetic_curve('current'), 0)" if "data" in call else ""
    timing = f"import timeit; print(min(timeit.repeat(lambda: {call}, number=1, repeat={repeats})))"
    return float(in_new_process(f"{SETUP}{data}\n{timing}", folder, NUMBA_CACHE_DIR=cache)[1])


def report():
    archive = subprocess.check_output(["git", "archive", "--format=zip", RELEASE], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as cache:
        zipfile.ZipFile(io.BytesIO(archive)).extractall(old)

        def show(name, before, now):
            print(
                f"{name}: released {before:.3g} s, now {now:.3g} s, {before / now:.1f} times faster"
            )

        first = "import jjlib; jjlib.current_biased_iv(jjlib.Junction(0.4), 1.0)"
        show(
            "first use", *(in_new_process(first, f, NUMBA_CACHE_DIR=cache)[0] for f in (old, ROOT))
        )
        for name, case in CASES.items():
            show(name, *(best_time(*case, folder, cache) for folder in (old, ROOT)))
