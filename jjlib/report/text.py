"""Numbers, prose and tables that nbval can compare on any CPU."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike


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


def rms(values: ArrayLike) -> float:
    """Of the finite values."""
    finite = np.asarray(values, float)[np.isfinite(values)]
    return math.sqrt(finite @ finite / max(len(finite), 1))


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
