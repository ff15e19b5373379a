"""Figures in a notebook, with the numbers that nbval checks them by."""

import base64
import csv
import io
import os
import string
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.figure import Figure
from PIL import Image

from .. import plotting
from .._core import storage
from .._core.arrays import Real
from .text import numbers, rms, say

_DPI = 130
_PALETTE_SIZE = 64


class _Curve(NamedTuple):
    panel: str
    label: str
    x_label: str
    y_label: str
    points: Real  # Rows (x, y).


def setup() -> None:
    """Use the book's figure style, and print warnings as plain lines that nbval can compare."""
    plotting.use_style()

    def print_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        print(f"{category.__name__}: {message}")

    warnings.showwarning = print_warning


def show(figure: Figure, name: str, caption: str, digits: int = 3) -> None:
    """Show and close a figure, with its caption. Several panels get the letters (a), (b), ...

    nbval ignores pictures, so the picture's plain-text form, which readers do not see, holds
    the rms of each labelled curve.

    Parameters
    ----------
    figure
        The finished figure.
    name
        Under ``jjlib run`` the figure and its data are also saved, as `name`.png, .pdf and .csv.
    caption
        Markdown, shown in italics.
    digits
        The significant digits of each rms, at least 1.
    """
    curves = _letter_panels(figure)
    picture = small_png(figure)
    text = "\n".join([f"<{name}>", *_rms_lines(curves, digits)])
    display({"image/png": base64.b64encode(picture).decode(), "text/plain": text}, raw=True)
    say(f"*{caption}*")

    if folder := os.environ.get(storage.OUTPUT_VARIABLE):
        storage.write_text(Path(folder, f"{name}.csv"), _csv_text(curves))
        Path(folder, f"{name}.png").write_bytes(picture)
        figure.savefig(Path(folder, f"{name}.pdf"))
    plt.close(figure)


def _letter_panels(figure: Figure) -> list[_Curve]:
    """Put a letter in the title of each panel, and return their labelled curves."""
    panels = [ax for ax in figure.axes if ax.lines or ax.patches]
    curves = []
    for letter, ax in zip(string.ascii_lowercase, panels, strict=False):
        if len(panels) > 1:
            ax.set_title(f"({letter}) {ax.get_title('left')}")
        for line in ax.lines:
            label = str(line.get_label())
            if not label.startswith("_"):  # That is how matplotlib marks a line with no label.
                points = np.asarray(line.get_xydata())
                curves.append(_Curve(letter, label, ax.get_xlabel(), ax.get_ylabel(), points))
    return curves


def _rms_lines(curves: list[_Curve], digits: int) -> list[str]:
    sizes: dict[str, list[float]] = {}
    for curve in curves:
        sizes.setdefault(curve.panel, []).append(rms(curve.points[:, 1]))
    return [f"rms of the curves in ({panel}): {numbers(sizes[panel], digits)}" for panel in sizes]


def _csv_text(curves: list[_Curve]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["panel", "curve", "x_label", "y_label", "x", "y"])
    for curve in curves:
        for x, y in curve.points.tolist():
            writer.writerow([curve.panel, curve.label, curve.x_label, curve.y_label, x, y])
    return text.getvalue()


def small_png(figure: Figure) -> bytes:
    """With a palette, the stored notebooks are a third of the size."""
    full = io.BytesIO()
    figure.savefig(full, format="png", dpi=_DPI, facecolor="white")
    image = Image.open(full).convert("RGB")
    image = image.quantize(_PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small = io.BytesIO()
    image.save(small, "png", optimize=True)
    return small.getvalue()
