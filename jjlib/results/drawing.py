"""Axis labels, and the drawing behind the results' `plot` methods."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Flags, Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLTAGE = r"$e\langle V\rangle/\Delta$"
CURRENT = r"$I\,eR_N/\Delta$"
CONDUCTANCE = r"$R_N\,dI/dV$"
TIME = r"$t\Delta/\hbar$"


def axes_or_new(ax: "Axes | None") -> "Axes":
    import matplotlib.pyplot as plt  # Slow to import.

    return plt.subplots()[1] if ax is None else ax


def draw_points(ax: "Axes", x: Real, y: Real, converged: Flags, **style: Any) -> Any:
    """A line through the points that converged, and crosses at the others; returns its colour."""
    marker: dict[str, Any] = {"marker": "o"} if len(x) < 10 else {}
    (line,) = ax.plot(x, np.where(converged, y, np.nan), **marker | style)
    if not converged.all():
        ax.plot(x[~converged], y[~converged], "x", color=line.get_color(), label="not converged")
    return line.get_color()
