"""A Shapiro map as experimenters draw it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks
from ..results import drawing

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_AMPLITUDE = r"$I_\mathrm{ac}\,eR_N/\Delta$"
_BRIGHTEST = 97  # The percentile at which the colours end; dV/dI diverges at a step's edge.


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
        Options for their ``pcolormesh``, such as ``cmap`` or ``vmax``.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    import xarray  # Slow to import.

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
        current, amplitude = 1e6 * current, 1e6 * amplitude
        xlabel, ylabel, slope_label = "current (µA)", "microwave current (µA)", "$dV/dI$ (Ω)"
    else:
        xlabel, ylabel, slope_label = drawing.CURRENT, _AMPLITUDE, "$(dV/dI)/R_N$"
    top = np.percentile(np.nan_to_num(slope), _BRIGHTEST) or 1.0  # A flat map needs a scale too.
    ax = drawing.axes_or_new(ax)
    colours: dict[str, Any] = {"cmap": "inferno", "vmin": 0, "vmax": top, "label": "dV/dI"} | style
    mesh = ax.pcolormesh(current, amplitude, slope, rasterized=True, **colours)
    if not steps.converged.all():
        veil = np.where(steps.converged, np.nan, 0)
        ax.pcolormesh(current, amplitude, veil, cmap="Greys", vmin=0, vmax=1, alpha=0.35)
    ax.figure.colorbar(mesh, ax=ax, label=slope_label)
    ax.set(xlabel=xlabel, ylabel=ylabel, facecolor="0.7")
    return ax
