"""Axis labels, and the drawing behind the results' `plot` methods."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core.arrays import Flags, Integers, Real

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLTAGE = r"$e\langle V\rangle/\Delta$"
CURRENT = r"$I\,eR_N/\Delta$"
CONDUCTANCE = r"$R_N\,dI/dV$"
TIME = r"$t\Delta/\hbar$"
_JUMP_RATIO = 3.5  # A square-root onset is up to 3.15 times steeper than its second neighbour.
_LEAST_JUMP = 0.02  # of the largest voltage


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
    """The path of a sweep. Triangles say whether the current rose or fell, and arrows are jumps."""
    landings = _landings(np.where(converged, voltage, np.nan), current)
    broken = [np.insert(values, landings, np.nan) for values in (voltage, current)]
    path = {"label": "current sweep", "linewidth": 0.7, "marker": ""} | style
    colour = draw_points(ax, broken[0], broken[1], np.insert(converged, landings, True), **path)
    rising = np.diff(current, prepend=0) > 0
    for shown, marker, face in [(rising, "^", colour), (~rising, "v", "white")]:
        points = voltage[shown & converged], current[shown & converged]
        ax.plot(*points, marker, color=colour, markerfacecolor=face, markeredgewidth=0.7)
    arrow = {"arrowstyle": "-|>", "color": colour, "linewidth": 0.9, "shrinkA": 0}
    for k in landings:  # The current changes first, and then the voltage jumps.
        ax.plot(voltage[[k - 1, k - 1]], current[[k - 1, k]], color=colour, linewidth=0.7)
        ax.annotate("", (voltage[k], current[k]), (voltage[k - 1], current[k]), arrowprops=arrow)
    ax.margins(x=0.03)  # Or the axis would hide the branch at V = 0.


def _landings(voltage: Real, current: Real) -> Integers:
    """The points that close a loop, or end a stretch far steeper than the stretches around it."""
    rise, largest = np.abs(np.diff(voltage)), np.fmax.reduce(np.abs(voltage))
    if not len(rise) or not largest > 0:
        return np.zeros(0, int)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope, ohmic = rise / np.abs(np.diff(current)), largest / np.abs(current).max()
    padded = np.pad(np.where(np.isfinite(slope), slope, ohmic), 2, constant_values=ohmic)
    neighbours = np.sort([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    usual = neighbours[-2]  # The steepest neighbour may be a jump too.
    # How far apart the visits to each current lie. A jump takes the sweep from one to the other.
    distinct, visit = np.unique(current, return_inverse=True)
    high, low = np.full(len(distinct), -np.inf), np.full(len(distinct), np.inf)
    np.fmax.at(high, visit, voltage)
    np.fmin.at(low, visit, voltage)
    before, after, least = (high - low)[visit[:-1]], (high - low)[visit[1:]], _LEAST_JUMP * largest
    closes = (before > 5 * least) & (after < least) & (rise > before / 2)
    return 1 + np.flatnonzero(closes | ((slope > _JUMP_RATIO * usual) & (rise > least)))
