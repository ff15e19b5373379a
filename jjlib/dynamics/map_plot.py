"""A Shapiro map as experimenters draw it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from .._core.prefixes import axis_unit
from ..results import drawing

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_AMPLITUDE = r"$I_\mathrm{ac}\,eR_N/\Delta$"
_TOP_PERCENTILE = 97  # The colours end at this percentile, as dV/dI diverges at a step's edge.
_LOG_RANGE = 1e3  # A logarithmic scale spans this factor. The data, 0 on a step, set no lower end.


def plot_shapiro_map(steps: "xarray.Dataset", ax: "Axes | None" = None, **style: Any) -> "Axes":
    """Draw dV/dI over the current and the amplitude, so that the steps are dark.

    Parameters
    ----------
    steps
        From `shapiro_map` or its twins in `lab`, with currents that only rise or only fall.
        Where `converged` is false the map is veiled, and where it has no voltage, grey.
    ax
        The Matplotlib axes to draw on; by default new ones.
    **style
        Options for their ``pcolormesh``, such as ``cmap``, ``vmax`` or ``norm="log"``.
        On a logarithmic scale, a slope of zero or less has the darkest colour.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    import xarray  # Slow to import.
    from matplotlib.colors import LogNorm

    checks.instance("steps", steps, xarray.Dataset)
    steps = steps.sortby("amplitude").transpose("amplitude", "current")
    current, amplitude = steps.current.values, steps.amplitude.values
    changes = np.diff(current)
    if len(current) < 2 or not ((changes > 0).all() or (changes < 0).all()):
        raise ValueError(
            "the map's currents must be two or more that only rise or only fall, "
            f"got {checks.listed(current)}"
        )
    slope = np.gradient(steps.voltage.values, current, axis=1)
    if steps.current.attrs.get("units") == "A":
        ampere, unit = axis_unit(np.abs(current).max(), "A")
        current, amplitude = current / ampere, amplitude / ampere
        xlabel, ylabel = f"current ({unit})", f"microwave current ({unit})"
        slope_label = "$dV/dI$ (Ω)"
    else:
        xlabel, ylabel, slope_label = drawing.CURRENT, _AMPLITUDE, "$(dV/dI)/R_N$"
    colours: dict[str, Any] = {"cmap": "inferno", "label": "dV/dI"}
    norm = style.get("norm")
    logarithmic = norm == "log" or isinstance(norm, LogNorm)
    top = np.percentile(np.nan_to_num(slope), _TOP_PERCENTILE)
    top = style.get("vmax") or (top if top > 0 else 1.0)  # A flat map needs a scale too.
    bottom = top / _LOG_RANGE if logarithmic else 0
    if norm is None or isinstance(norm, str):  # A `Normalize` brings its own limits.
        colours |= {"vmin": bottom, "vmax": top}
    if logarithmic:  # Matplotlib would leave the steps grey, as if they had no voltage.
        slope = np.maximum(slope, style.get("vmin") or getattr(norm, "vmin", None) or bottom)
    ax = drawing.axes_or_new(ax, xlabel=xlabel, ylabel=ylabel, facecolor="0.7")
    mesh = ax.pcolormesh(current, amplitude, slope, rasterized=True, **colours | style)
    if not steps.converged.all():
        veil = np.where(steps.converged, np.nan, 0)
        ax.pcolormesh(current, amplitude, veil, cmap="Greys", vmin=0, vmax=1, alpha=0.35)
    ax.figure.colorbar(mesh, ax=ax, label=slope_label)
    return ax
