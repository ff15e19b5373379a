"""Figures in a notebook, with the numbers that nbval checks them by."""

import base64
import csv
import io
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from .. import plotting
from .._core import storage
from .text import numbers, rms, say


def setup() -> None:
    """Use the book's figure style, and print warnings as plain lines that nbval can compare."""
    plotting.use_style()

    def print_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        print(f"{category.__name__}: {message}")

    warnings.showwarning = print_warning


def show(figure: Figure, name: str, caption: str, digits: int = 3) -> None:
    """Show and close a figure, with its caption.

    nbval ignores pictures, so the picture's plain-text form, which readers do not see, holds
    the rms of each labelled curve. Under ``jjlib run`` the figure and its data are also saved,
    as `name`.png, .pdf and .csv.
    """
    titled = [ax for ax in figure.axes if ax.lines or ax.patches]
    curves = []
    for letter, ax in zip("abcdefghijklmnopqrstuvwxyz", titled, strict=False):
        if len(titled) > 1:
            ax.set_title(f"({letter}) {ax.get_title('left')}")
        labelled = [line for line in ax.lines if not str(line.get_label()).startswith("_")]
        curves += [(letter, ax, line) for line in labelled]
    sizes: dict[str, list[float]] = {}
    for letter, _, line in curves:
        sizes.setdefault(letter, []).append(rms(np.asarray(line.get_xydata())[:, 1]))
    lines = (f"rms of the curves in ({key}): {numbers(sizes[key], digits)}" for key in sizes)
    picture, text = small_png(figure), "\n".join([f"<{name}>", *lines])
    display({"image/png": base64.b64encode(picture).decode(), "text/plain": text}, raw=True)
    say(f"*{caption}*")

    if folder := os.environ.get(storage.OUTPUT_VARIABLE):
        storage.write_text(Path(folder, f"{name}.csv"), _plotted_data(curves))
        Path(folder, f"{name}.png").write_bytes(picture)
        figure.savefig(Path(folder, f"{name}.pdf"))
    plt.close(figure)


def _plotted_data(curves: Iterable[tuple[str, Axes, Line2D]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["panel", "curve", "x_label", "y_label", "x", "y"])
    for letter, ax, line in curves:
        labels = [letter, line.get_label(), ax.get_xlabel(), ax.get_ylabel()]
        writer.writerows(labels + point for point in np.asarray(line.get_xydata()).tolist())
    return text.getvalue()


def small_png(figure: Figure) -> bytes:
    """With a palette, the stored notebooks are a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=130, facecolor="white")
    image = Image.open(full).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        small, "png", optimize=True
    )
    return small.getvalue()
