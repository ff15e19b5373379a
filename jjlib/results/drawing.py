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
_OPEN_LOOP = 5  # A loop is open where its two sides are so many least jumps apart.
_FEW_POINTS = 10  # A line through fewer gets markers.


def axes_or_new(ax: "Axes | None") -> "Axes":
    import matplotlib.pyplot as plt  # Slow to import.

    return plt.subplots()[1] if ax is None else ax


def draw_points(ax: "Axes", x: Real, y: Real, converged: Flags, **style: Any) -> Any:
    """A line through the points that converged, and crosses at the others; returns its colour."""
    marker: dict[str, Any] = {"marker": "o"} if len(x) < _FEW_POINTS else {}
    (line,) = ax.plot(x, np.where(converged, y, np.nan), **(marker | style))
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
    stable_neighbour = np.append(stable[1:], False) | np.append(False, stable[:-1])
    lone = stable & ~stable_neighbour  # No solid line reaches these, so they get a marker.
    solid: dict[str, Any] = style | {"color": colour, "marker": "o", "markevery": lone.tolist()}
    ax.plot(x, np.where(stable, y, np.nan), **solid)
    return colour


def draw_sweep(ax: "Axes", voltage: Real, current: Real, converged: Flags, **style: Any) -> None:
    """The path of a sweep. Triangles say whether the current rose or fell, and arrows are jumps."""
    landings = _landings(np.where(converged, voltage, np.nan), current)
    path = {"label": "current sweep", "linewidth": 0.7, "marker": ""} | style
    colour = draw_points(
        ax,
        np.insert(voltage, landings, np.nan),  # NaN breaks the line at each jump.
        np.insert(current, landings, np.nan),
        np.insert(converged, landings, True),
        **path,
    )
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
    largest = np.fmax.reduce(np.abs(voltage))
    if len(voltage) < 2 or not largest > 0:
        return np.zeros(0, int)
    jumps = _closes_loop(voltage, current, largest) | _is_steep(voltage, current, largest)
    return 1 + np.flatnonzero(jumps)


def _is_steep(voltage: Real, current: Real, largest: float) -> Flags:
    """For each stretch between two points, compared with the two on either side of it."""
    rise = np.abs(np.diff(voltage))
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = rise / np.abs(np.diff(current))
        ohmic = largest / np.abs(current).max()
    padded = np.pad(np.where(np.isfinite(slope), slope, ohmic), 2, constant_values=ohmic)
    neighbours = np.sort([padded[:-4], padded[1:-3], padded[3:-1], padded[4:]], axis=0)
    usual = neighbours[-2]  # The steepest neighbour may be a jump too.
    return (slope > _JUMP_RATIO * usual) & (rise > _LEAST_JUMP * largest)


def _closes_loop(voltage: Real, current: Real, largest: float) -> Flags:
    """For each stretch, whether it takes the sweep from one side of an open loop to the other."""
    distinct, visit = np.unique(current, return_inverse=True)
    highest = np.full(len(distinct), -np.inf)
    lowest = np.full(len(distinct), np.inf)
    np.fmax.at(highest, visit, voltage)
    np.fmin.at(lowest, visit, voltage)
    opening = (highest - lowest)[visit]  # How far apart the visits to each point's current lie.
    before, after = opening[:-1], opening[1:]
    least = _LEAST_JUMP * largest
    return (before > _OPEN_LOOP * least) & (after < least) & (np.abs(np.diff(voltage)) > before / 2)
