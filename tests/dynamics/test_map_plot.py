"""The colours and the axes of a Shapiro map."""

import numpy as np
import pytest
import xarray
from matplotlib.colors import LogNorm, Normalize

from jjlib import dynamics


def steps(voltage=(0, 0, 0, 1, 3), scale=1.0, units=""):
    axes = ("amplitude", "current")
    voltage = np.array([voltage, voltage], float)
    return xarray.Dataset(
        {"voltage": (axes, voltage), "converged": (axes, np.isfinite(voltage))},
        {"amplitude": [0, scale], "current": ("current", scale * np.arange(5), {"units": units})},
    )


@pytest.mark.parametrize("voltage", [(0, 0, 0, 1, 3), (0, 0, 0, 0, 0), (4, 3, 2, 1, 0)])
@pytest.mark.parametrize("norm", [lambda: "log", lambda: "symlog", LogNorm, Normalize])
def test_with_any_norm_every_slope_has_a_colour(norm, voltage):
    ax = dynamics.plot_shapiro_map(steps(voltage), norm=norm())
    ax.figure.canvas.draw()
    assert (ax.collections[0].get_facecolor()[:, 3] == 1).all()


@pytest.mark.parametrize(
    "style", [{"norm": "log", "vmin": 0.1, "vmax": 5}, {"norm": LogNorm(0.1, 5)}]
)
def test_given_limits_hold_and_a_missing_voltage_stays_blank(style):
    mesh = dynamics.plot_shapiro_map(steps((0, 0, 0, 1, np.nan)), **style).collections[0]
    assert mesh.get_clim() == (0.1, 5)
    assert mesh.get_array().mask[0].tolist() == [False, False, False, True, True]


@pytest.mark.parametrize(("scale", "unit"), [(1e-9, "nA"), (1e-6, "µA"), (1e-3, "mA")])
def test_amperes_take_a_prefix_that_suits_them(scale, unit):
    ax = dynamics.plot_shapiro_map(steps(scale=scale, units="A"))
    assert ax.get_xlabel() == f"current ({unit})"
    assert ax.get_xlim() == pytest.approx((-0.5, 4.5))
