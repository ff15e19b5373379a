"""The book's figure style, and the plots that more than one place needs."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ._core import checks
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
    """A page-wide figure whose rows are `height` inches high, and its axes as a flat array."""
    figure, axes = plt.subplots(
        rows, columns, figsize=(7.6, rows * height), squeeze=False, **options
    )
    return figure, axes.ravel()


def log_voltage_axis(ax: Axes) -> None:
    """A logarithmic voltage axis with plain numbers, on which high subharmonics have room."""
    ax.set(xscale="log", xlabel=VOLTAGE)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def compress(ax: Axes, linear: float = 1.0) -> None:
    """Make the y axis logarithmic beyond ±`linear`, so that peaks of any height can be seen."""
    ax.set_yscale("asinh", linear_width=linear)
    low, high = ax.get_ylim()
    stride = 1 if max(high, -low) < 300 else 2
    ticks = [sign * 10.0**n for n in range(stride - 1, 16, stride) for sign in (-1, 1)]
    ticks = [tick for tick in ticks if abs(tick) >= linear]  # The others would crowd round zero.
    ax.set_yticks([tick for tick in [0, *ticks] if low <= tick <= high])
    ax.set_yticks([], minor=True)
    if stride == 1:
        ax.yaxis.set_major_formatter("{x:g}")


def mark_subharmonics(
    ax: Axes, highest: int = 8, *, labelled: int = 4, only: Sequence[int] | None = None
) -> None:
    """Draw lines at V = 2/n up to n = `highest`, and name the first `labelled` above the axes.

    Given `only`, just those n are drawn, and all are named.
    """
    if only is not None:
        highest = labelled = max(only, default=0)
    low, high = ax.get_xlim()
    shown = [n for n in range(1, highest + 1) if low <= 2 / n <= high and n in (only or [n])]
    for n in shown:
        ax.axvline(2 / n, color="0.75", linewidth=0.6, linestyle="--", zorder=0)
    if names := {2 / n: f"$\\frac{{2}}{{{n}}}$" for n in shown if n <= labelled}:
        top = ax.secondary_xaxis("top")
        top.set_xticks(list(names), list(names.values()))
        top.tick_params(which="minor", top=False, labeltop=False)
        top.tick_params(length=0, labelcolor="0.35", pad=2)
    ax.set_xlim(low, high)


def draw_process(
    ax: Axes, energies: Sequence[float], gamma: float = 0.02, *, labels: Sequence[str] = ()
) -> None:
    """Draw a quasiparticle tunnelling to and fro through `energies`, on the density of states.

    Each turn leaves or takes a pair, drawn at the Fermi level. `labels` name the steps.
    """
    path = checks.vector("energies", energies)
    reach = max(2.0, np.abs(path).max() + 0.6)
    energy = np.linspace(-reach, reach, 1201)
    density = -BCSLead().green(energy + 1j * checks.number("gamma", gamma, 1e-4, 1))[:, 0, 0].imag
    for side in (-1, 1):
        edge = side * (1 + 0.3 * density)
        ax.plot(edge, energy, "C0", linewidth=0.8, label="density of states" if side > 0 else None)
        ax.fill_betweenx(energy, side, edge, where=energy < 0, color="C0", alpha=0.55, linewidth=0)
        ax.fill_betweenx(energy, side, edge, where=energy > 0, color="C0", alpha=0.12, linewidth=0)
    sides = (-1.0) ** np.arange(1, len(path) + 1)
    for i in range(len(path) - 1):
        arrow = {"arrowstyle": "-|>", "color": "C1", "linestyle": "--" if i % 2 else "-"}
        ax.annotate("", (sides[i + 1], path[i + 1]), (sides[i], path[i]), arrowprops=arrow)
        if i:
            pair = {"boxstyle": "round,rounding_size=0.5", "fc": "white", "ec": "C2"}
            link, place = {"arrowstyle": "-", "color": "C2", "linestyle": ":"}, (1.8 * sides[i], 0)
            style: Any = {"color": "C2", "size": 7, "ha": "center", "va": "center", "bbox": pair}
            ax.annotate("●●", (sides[i], path[i]), place, arrowprops=link, **style)
    for i, label in enumerate(labels):
        height, box = 0.6 * path[i] + 0.4 * path[i + 1], {"fc": "white", "ec": "none", "pad": 1}
        ax.text(0.2 * sides[i], height, label, ha="center", va="center", size=8.5, bbox=box)
    ax.plot(sides, path, "o", color="C1", label="path")
    ax.set(xlim=(-2.3, 2.3), ylim=(-reach, reach), ylabel=r"$\epsilon/\Delta$")
    ax.set_xticks([-1.4, 1.4], ["left lead", "right lead"])
