import gc
import itertools
from types import SimpleNamespace

import matplotlib
import pytest

from jjlib._core import clock, parallel

matplotlib.use("agg")
# Two tests run at a time, and more threads than cores only wait for each other.
# test_parallel.py runs each threaded function on several threads in any case.
parallel._DEFAULT_WORKERS = max(parallel.worker_count(None) // 2, 1)


def pytest_collection_finish():
    gc.freeze()  # Or the garbage collector would go through every imported module, time and again.


@pytest.fixture(autouse=True)
def ticking_clock(monkeypatch):
    """Time limits count looks at the clock, 10 000 a second, whatever the machine's speed."""
    ticks = itertools.count()
    fake = SimpleNamespace(monotonic=lambda: 1e-4 * next(ticks))
    monkeypatch.setattr(clock, "time", fake)
    return fake


@pytest.fixture(autouse=True)
def ordinary_kernels(monkeypatch):
    """`jjlib run` is tested with the kernel that a user has, and not that of warm_kernels.py."""
    monkeypatch.delenv("JUPYTER_PATH", raising=False)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
