"""The book's figure style, and the plots that more than one place needs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ._core import checks
from ._core.arrays import Real
from .model.leads import BCSLead
from .results.drawing import CONDUCTANCE, CURRENT, TIME, VOLTAGE

__all__ = [
    "CONDUCTANCE",
    "CURRENT",
    "TIME",
    "VOLTAGE",
    "compress",
    "draw_process",
    "log_voltage_axis",
    "mark_subharmonics",
    "panels",
    "use_style",
]

_PAGE_WIDTH = 7.6  # inches

# The Okabe-Ito colours, which stay distinct for colour-blind readers.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.xmargin": 0.0,
    "figure.constrained_layout.use": True,
    "font.size": 10,
    "legend.edgecolor": "none",
    "legend.fontsize": 8.5,
    "legend.framealpha": 0.85,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "xtick.direction": "in",
    "ytick.direction": "in",
}


def use_style() -> None:
    """Switch matplotlib to the book's style."""
    plt.rcParams.update(_STYLE)


def panels(
    rows: int = 1, columns: int = 1, height: float = 3.0, **options: Any
) -> tuple[Figure, Any]:
    """A figure as wide as a page of the book.

    Parameters
    ----------
    rows, columns
        How many panels lie below and beside each other, each at least 1.
    height
        Of one row, in inches.
    **options
        Passed to `matplotlib.pyplot.subplots`, such as ``sharex=True``.

    Returns
    -------
    figure : Figure
        The new figure.
    axes : ndarray
        Its panels, row by row, in a flat array even if there is only one.

    Examples
    --------
    >>> import matplotlib.pyplot as plt
    >>> from jjlib import plotting
    >>> figure, (left, right) = plotting.panels(1, 2)
    >>> plotting.log_voltage_axis(left)
    >>> plt.close(figure)
    """
    figure, axes = plt.subplots(
        rows, columns, figsize=(_PAGE_WIDTH, rows * height), squeeze=False, **options
    )
    return figure, axes.ravel()


def log_voltage_axis(ax: Axes) -> None:
    """A logarithmic voltage axis with plain numbers, on which high subharmonics have room.

    Parameters
    ----------
    ax
        The axes, whose x is a positive eV/Δ.
    """
    ax.set(xscale="log", xlabel=VOLTAGE)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def compress(ax: Axes, linear: float = 1.0) -> None:
    """Make the y axis logarithmic far from zero, so that peaks of any height can be seen.

    Parameters
    ----------
    ax
        The axes. Draw the curves first, as the ticks are chosen for the present limits.
    linear
        The axis stays about linear within ±`linear`, which is above 0 and in the unit of y.
    """
    ax.set_yscale("asinh", linear_width=linear)
    low, high = ax.get_ylim()
    if max(high, -low) < 300:
        powers = range(16)
        ax.yaxis.set_major_formatter("{x:g}")
    else:  # Too many decades to label each.
        powers = range(1, 16, 2)
    ticks = [sign * 10.0**power for power in powers for sign in (-1, 1)]
    ticks = [tick for tick in ticks if abs(tick) >= linear]  # The others would crowd round zero.
    ax.set_yticks([tick for tick in [0, *ticks] if low <= tick <= high])
    ax.set_yticks([], minor=True)


def mark_subharmonics(
    ax: Axes, highest: int = 8, *, labelled: int = 4, only: Sequence[int] | None = None
) -> None:
    """Draw lines at the subharmonics V = 2/n, and name the first few above the axes.

    Parameters
    ----------
    ax
        The axes, whose x is eV/Δ. Lines outside its present limits are left out.
    highest
        The largest n that gets a line.
    labelled
        The largest n that gets a name.
    only
        Whole numbers n ≥ 1. If given, just these are drawn, and all are named.
    """
    if only is not None:
        highest = labelled = max(only, default=0)
    low, high = ax.get_xlim()
    divisors = [n for n in range(1, highest + 1) if only is None or n in only]
    shown = [n for n in divisors if low <= 2 / n <= high]
    for n in shown:
        ax.axvline(2 / n, color="0.75", linewidth=0.6, linestyle="--", zorder=0)
    names = {2 / n: f"$\\frac{{2}}{{{n}}}$" for n in shown if n <= labelled}
    if names:
        top = ax.secondary_xaxis("top")
        top.set_xticks(list(names), list(names.values()))
        top.tick_params(which="minor", top=False, labeltop=False)
        top.tick_params(length=0, labelcolor="0.35", pad=2)
    ax.set_xlim(low, high)


def draw_process(
    ax: Axes, energies: Sequence[float], gamma: float = 0.02, *, labels: Sequence[str] = ()
) -> None:
    """Draw a quasiparticle tunnelling to and fro, on the density of states, as in Fig. 3.

    Each turn leaves or takes a pair, drawn at the Fermi level.

    Parameters
    ----------
    ax
        Empty axes.
    energies
        The ε/Δ that it visits, starting in the left lead, as from `usc.andreev_paths`.
    gamma
        The broadening Γ/Δ of the density of states, from 1e-4 to 1.
    labels
        Names for the steps, at most one for each.
    """
    path = checks.vector("energies", energies)
    reach = max(2.0, np.abs(path).max() + 0.6)
    _draw_leads(ax, np.linspace(-reach, reach, 1201), checks.number("gamma", gamma, 1e-4, 1))
    sides = np.resize([-1.0, 1.0], len(path))  # The leads' surfaces are at x = ∓1.
    for i in range(len(path) - 1):
        is_electron = i % 2 == 0
        arrow = {"arrowstyle": "-|>", "color": "C1", "linestyle": "-" if is_electron else "--"}
        ax.annotate("", (sides[i + 1], path[i + 1]), (sides[i], path[i]), arrowprops=arrow)
        if i > 0:
            _draw_pair(ax, sides[i], path[i])
    box = {"fc": "white", "ec": "none", "pad": 1}
    for i, label in enumerate(labels):
        height = 0.6 * path[i] + 0.4 * path[i + 1]  # On the arrow, a little before its middle.
        ax.text(0.2 * sides[i], height, label, ha="center", va="center", size=8.5, bbox=box)
    ax.plot(sides, path, "o", color="C1", label="path")
    ax.set(xlim=(-2.3, 2.3), ylim=(-reach, reach), ylabel=r"$\epsilon/\Delta$")
    ax.set_xticks([-1.4, 1.4], ["left lead", "right lead"])


def _draw_leads(ax: Axes, energy: Real, gamma: float) -> None:
    """Both densities of states, growing outwards, and darker where they are filled."""
    density = -BCSLead().green(energy + 1j * gamma)[:, 0, 0].imag
    for side in (-1, 1):
        edge = side * (1 + 0.3 * density)
        ax.plot(edge, energy, "C0", linewidth=0.8, label="density of states" if side > 0 else None)
        ax.fill_betweenx(energy, side, edge, where=energy < 0, color="C0", alpha=0.55, linewidth=0)
        ax.fill_betweenx(energy, side, edge, where=energy > 0, color="C0", alpha=0.12, linewidth=0)


def _draw_pair(ax: Axes, side: float, energy: float) -> None:
    """A pair at the Fermi level, linked to the reflection at `energy`."""
    box = {"boxstyle": "round,rounding_size=0.5", "fc": "white", "ec": "C2"}
    link = {"arrowstyle": "-", "color": "C2", "linestyle": ":"}
    style: Any = {"color": "C2", "size": 7, "ha": "center", "va": "center", "bbox": box}
    ax.annotate("●●", (side, energy), (1.8 * side, 0), arrowprops=link, **style)
