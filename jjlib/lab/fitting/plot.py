"""The figure of a fit: the curve, its slope and the residual."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.arrays import Real
from ...plotting import panels
from ..averages import Bins
from ..measurement import Measurement
from ..units import prefixed_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SLOPE_BINS = 150
_LINE_BREAK = 0.05  # The model's line breaks at a hole of this fraction of the range.


class _Axis(NamedTuple):
    """A quantity of a `Measurement`, in a unit whose prefix suits the data."""

    name: str
    scale: float
    unit: str

    @classmethod
    def of(cls, measured: Measurement, name: str, unit: str) -> "_Axis":
        scale, prefix = prefixed_unit(np.abs(getattr(measured, name)).max())
        return cls(name, scale, prefix.replace("u", "µ") + unit)

    def values(self, data: Measurement) -> Real:
        return getattr(data, self.name) / self.scale

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def draw(
    measured: Measurement,
    used: Measurement,
    model: Real | None,
    title: str,
    against_current: bool,
    two_branches: bool,
) -> "Figure":
    """`model` is the fitted quantity at the `used` points, in SI units, or None if nothing fits."""
    x_axis, y_axis = _Axis.of(measured, "voltage", "V"), _Axis.of(measured, "current", "A")
    if against_current:
        x_axis, y_axis = y_axis, x_axis
    heights = [2] if model is None else [2, 1.5, 1]
    figure, axes = panels(len(heights), 1, sharex=True, height_ratios=heights)
    figure.set_figheight(1.2 + sum(heights))
    top = axes[0]
    top.plot(x_axis.values(measured), y_axis.values(measured), ".", color="0.7", label="_measured")
    top.set(ylabel=y_axis.label, title=title, xmargin=0.02)
    axes[-1].set(xlabel=x_axis.label)
    if model is None:
        return figure

    _, middle, bottom = axes
    x, y, fitted = x_axis.values(used), y_axis.values(used), model / y_axis.scale
    top.plot(x, y, ".", color="C0", label="data")
    breaks = 1 + np.flatnonzero(np.diff(x) > _LINE_BREAK * np.ptp(x))
    line = np.insert(x, breaks, np.nan), np.insert(fitted, breaks, np.nan)
    top.plot(*line, "C1," if two_branches else "C1-", label="fit")
    top.legend(top.lines, ["all measured points", "points that were fitted", "fit"])
    _draw_slopes(middle, x, y, fitted)
    middle.set(ylabel=f"slope ({y_axis.unit}/{x_axis.unit})")
    bottom.axhline(0, color="0.75", linewidth=0.6)
    bottom.plot(x, y - fitted, ".", color="C0", label="residual")
    bottom.set(ylabel=f"data − fit ({y_axis.unit})")
    return figure


def _draw_slopes(ax: "Axes", x: Real, y: Real, fitted: Real) -> None:
    bins = Bins((_SLOPE_BINS * x / np.ptp(x)).round())
    centres = bins.mean(x)
    widths = np.diff(centres)
    widths[widths > _LINE_BREAK * np.ptp(x)] = np.nan
    for values, style in [(y, "C0."), (fitted, "C1-")]:
        slope = np.diff(bins.mean(values)) / widths
        ax.plot(centres[1:] - widths / 2, slope, style, label="_slope")
