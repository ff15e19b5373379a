"""What the book's notebooks use to show their results. It needs IPython."""

import base64
import csv
import io
import math
import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from . import plotting, storage
from .claims import Claim
from .runner import OUTPUT_VARIABLE

__all__ = [
    "Claim",
    "bound",
    "claims_table",
    "listed",
    "number",
    "numbers",
    "say",
    "setup",
    "show",
    "table",
]


def setup() -> None:
    """Use the book's figure style, and print warnings as plain lines that nbval can compare."""
    plotting.use_style()

    def print_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        print(f"{category.__name__}: {message}")

    warnings.showwarning = print_warning


def number(value: float, digits: int = 3) -> str:
    """`value` to a few significant digits, which another CPU will reproduce."""
    if math.isnan(value):
        return "n/a"
    mantissa, _, power = f"{value + 0.0:#.{digits}g}".partition("e")
    if power and 0 <= int(power) < 6:
        return f"{float(mantissa) * 10 ** int(power):.0f}"
    return mantissa.rstrip(".") + (f"e{int(power)}" if power else "")


def listed(values: Iterable[Any]) -> str:
    """A list of parameters, as they were given."""
    return ", ".join(map(str, values)) or "none"


def numbers(values: Iterable[float], digits: int = 3) -> str:
    """A list of values, each as from `number`."""
    return ", ".join(number(value, digits) for value in values) or "none"


def bound(value: float, floor: float = 1e-6) -> str:
    """A power of ten above a small difference, whose digits would not be reproduced."""
    if not math.isfinite(value):
        return "n/a"
    return f"< 1e{math.ceil(math.log10(max(abs(value), floor)) - 1e-9)}"


def say(text: str) -> None:
    """Show computed prose, as Markdown."""
    display({"text/markdown": text, "text/plain": text}, raw=True)


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Show a table; floats are shown as by `number`."""
    lines = [header, ["---"] * len(header), *rows]
    cells = (
        [number(cell) if isinstance(cell, float) else str(cell) for cell in line] for line in lines
    )
    say("\n".join("| " + " | ".join(line) + " |" for line in cells))


def claims_table(claims: Sequence[Claim], first: int = 1) -> None:
    """Show claims with their numbers and verdicts, counting from `first`."""

    def measured(value: float) -> str:
        return bound(value) if abs(value) < 1e-3 else number(value, 2)

    rows = []
    for count, claim in enumerate(claims, first):
        found = f"{claim.measure}: {measured(claim.value)}"
        if claim.corrected is not None:
            found += f" as printed, {measured(claim.corrected)} corrected"
        statement = f"**{count}.** {claim.statement} ([{claim.page}]({claim.page}.ipynb))"
        rows.append([statement, found, claim.criterion, claim.verdict])
    table(["Statement", "We compute", "Criterion", "Verdict"], rows)


def show(figure: Figure, name: str, caption: str, digits: int = 3) -> None:
    """Show and close a figure, with its caption and the rms of each labelled curve.

    nbval ignores pictures, and checks these numbers instead. Under ``jjlib run``
    the figure and its data are also saved, as `name`.png, .pdf and .csv.
    """
    titled = [ax for ax in figure.axes if ax.lines]
    curves = []
    for letter, ax in zip("abcdefghijklmnopqrstuvwxyz", titled, strict=False):
        if len(titled) > 1:
            ax.set_title(f"({letter}) {ax.get_title('left')}")
        labelled = [line for line in ax.lines if not str(line.get_label()).startswith("_")]
        curves += [(letter, ax, line) for line in labelled]
    picture = _small_png(figure)
    display({"image/png": base64.b64encode(picture).decode(), "text/plain": f"<{name}>"}, raw=True)
    say(f"*{caption}*")

    sizes: dict[str, list[float]] = {}
    for letter, _, line in curves:
        values = np.asarray(line.get_xydata())[:, 1]
        finite = values[np.isfinite(values)]
        sizes.setdefault(letter, []).append(math.sqrt(finite @ finite / max(len(finite), 1)))
    for letter, panel in sizes.items():
        print(f"rms of the curves in ({letter}): {numbers(panel, digits)}")

    if folder := os.environ.get(OUTPUT_VARIABLE):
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


def _small_png(figure: Figure) -> bytes:
    """With a palette, the stored notebooks are a third of the size."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=130, facecolor="white")
    image = Image.open(full).convert("RGB")
    image.quantize(64, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        small, "png", optimize=True
    )
    return small.getvalue()
