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


def draw_stability(
    ax: "Axes", x: Real, y: Real, converged: Flags, stable: Flags, **style: Any
) -> Any:
    """Like `draw_points`, but solid only between stable points, and dotted elsewhere."""
    style = {"marker": ""} | style
    dotted = style | {"label": "not stable", "linestyle": ":"}
    colour = draw_points(ax, x, y, converged, **dotted)
    lone = stable & ~np.append(stable[1:], False) & ~np.append(False, stable[:-1])
    solid: dict[str, Any] = style | {"color": colour, "marker": "o", "markevery": lone.tolist()}
    ax.plot(x, np.where(stable, y, np.nan), **solid)
    return colour


def draw_sweep(ax: "Axes", voltage: Real, current: Real, converged: Flags, **style: Any) -> None:
    """The path of a sweep, with triangles that say whether the current rose or fell."""
    path = {"label": "current sweep", "linewidth": 0.7, "marker": ""} | style
    colour = draw_points(ax, voltage, current, converged, **path)
    rising = np.diff(current, prepend=0) > 0
    for shown, marker, face in [(rising, "^", colour), (~rising, "v", "white")]:
        points = voltage[shown & converged], current[shown & converged]
        ax.plot(*points, marker, color=colour, markerfacecolor=face, markeredgewidth=0.7)
