import itertools
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest

from jjlib._core import clock

matplotlib.use("agg")

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture
def reference_table():
    """Read other people's data, which this repository does not hold."""

    def read(name):
        if not (REFERENCE / name).exists():
            pytest.skip(f"{name} is third-party data, looked for in ../shared/reference")
        return np.genfromtxt(REFERENCE / name, delimiter=",", names=True)

    return read


@pytest.fixture
def measured():
    """The path of a laboratory file, which this repository does not hold either."""

    def find(name):
        if not (path := REFERENCE.with_name("measured") / name).exists():
            pytest.skip(f"{name} is looked for in ../shared/measured")
        return path

    return find


@pytest.fixture(autouse=True)
def ticking_clock(monkeypatch):
    """Time limits count looks at the clock, 10 000 a second, whatever the machine's speed."""
    ticks = itertools.count()
    fake = SimpleNamespace(monotonic=lambda: 1e-4 * next(ticks))
    monkeypatch.setattr(clock, "time", fake)
    return fake


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")
