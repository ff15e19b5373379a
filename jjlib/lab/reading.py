"""Read an I-V file as instruments and spreadsheets save it."""

import re
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from .._core import checks, storage
from . import table
from .headers import heading_cells, read_heading, unit_scale
from .measurement import Measurement

_QUANTITIES = ("voltage", "current")
_EXAMPLES = {"voltage": "V, mV, uV or nV", "current": "A, mA, uA, nA or pA"}
_SUMMARIES = {"total", "sum", "mean", "average", "min", "max"}
_SPOILT_NUMBER = re.compile(r"\W*\d[\d\WeE]*[^\W\d]{0,2}")
_OVERFLOW = 9e37  # What SCPI instruments report for a reading out of range.


class _Column(NamedTuple):
    position: int
    scale: float


def read_iv(
    path: storage.PathLike,
    *,
    voltage_column: str | int | None = None,
    current_column: str | int | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Measurement:
    """Read a text table of up to 50 MB, and convert it to volts and amperes.

    The delimiter, decimal mark, encoding, columns and units are taken from the
    file. Where it does not show them, a ValueError names the option to set.
    Rows with a missing value are left out, with a warning.

    Parameters
    ----------
    voltage_column, current_column
        A heading, or a column's number counted from 1.
    voltage_unit, current_unit
        Such as "mV" or "nA". They must agree with any unit in the header.
    decimal
        "." or ",".
    encoding
        For a file that is not UTF-8, UTF-16 or a Windows code page.
    """
    checks.choice("decimal", decimal, (None, ".", ","))
    chosen = {"voltage": (voltage_column, voltage_unit), "current": (current_column, current_unit)}
    try:
        lines = table.read_lines(path, encoding)
        delimiter = table.find_delimiter(lines)
        rows = [[] if table.is_comment(line) else table.split(line, delimiter) for line in lines]
        start, width, headings = _header(lines, rows, delimiter)
        columns = [_column(name, headings, width, *chosen[name]) for name in _QUANTITIES]
        if columns[0].position == columns[1].position:
            raise ValueError("voltage_column and current_column must differ")
        pairs, gaps = _cells(rows, start, width, columns)
        decimal = decimal or table.find_decimal_mark(cell for pair in pairs for cell in pair)
        values = np.array([[table.to_float(cell, decimal) for cell in pair] for pair in pairs])
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    valid = (np.abs(values) < _OVERFLOW).all(axis=1)
    if gaps := gaps + int((~valid).sum()):
        warnings.warn(f"{path}: left out {gaps} rows with a missing value", stacklevel=2)
    return Measurement(*(values[valid] * [column.scale for column in columns]).T)


def _header(lines: list[str], rows: list[list[str]], delimiter: str) -> tuple[int, int, list[str]]:
    """The first row below the header, the table's width, and its headings if it has any."""
    shapes = [tuple(map(table.is_number, row)) for row in rows]
    usual = Counter(shape for shape in shapes if sum(shape) >= 2).most_common(1)[0][0]
    first, width = shapes.index(usual), len(usual)
    above = [n for n in range(first) if lines[n].strip(" \t,;|") and sum(shapes[n]) < 2]
    candidates = []
    units: list[str] = []
    for number in reversed(above[-200:]):
        cells = heading_cells(lines[number], delimiter, width)
        if len(cells) > 1 and not any(map(table.is_number, cells)):
            if units:  # A row of names above a row of units.
                merged = zip(cells, units + [""] * len(cells), strict=False)
                cells = [
                    f"{name} [{unit.strip('()[]')}]" if unit else name for name, unit in merged
                ]
            ranks = [max(read_heading(cell, name).rank for cell in cells) for name in _QUANTITIES]
            fits = len(cells) == width or delimiter != " "
            candidates.append(
                (
                    (min(ranks) > 0, fits, min(ranks), not table.is_comment(lines[number])),
                    number,
                    cells,
                )
            )
            is_units = all(any(unit_scale(cell, name) for cell in cells) for name in _QUANTITIES)
            units = cells if is_units else []
    if not candidates:
        return first, width, []
    (_, fits, *_), number, cells = max(candidates, key=lambda candidate: candidate[0])
    if not fits:
        return first, width, []
    if len(cells) < width and delimiter == "," and not table.is_comment(lines[number]):
        raise ValueError(
            f"line {number + 1} has {len(cells)} headings for {width} columns; "
            "if commas also mark decimals, save the file with another delimiter"
        )
    return number + 1, max(width, len(cells)), cells


def _column(
    quantity: str, headings: list[str], width: int, column: str | int | None, unit: str | None
) -> _Column:
    read = [read_heading(heading, quantity) for heading in headings]
    found = f"the headings are {headings}" if headings else "it has no header that fits its columns"
    option = f"{quantity}_column (--{quantity}-column)"
    if column is None:
        best = max((heading.rank for heading in read), default=0)
        matches = [i for i, heading in enumerate(read) if best and heading.rank == best]
        if len(matches) != 1:
            raise ValueError(
                f"{'several columns could be' if matches else 'no column is named as'} the "
                f"{quantity} ({found}): set {option} to a heading or a number from 1 to {width}"
            )
    else:
        wanted = str(column).strip().lower()
        matches = [i for i in range(width) if wanted == str(i + 1)]
        matches = matches or [i for i, heading in enumerate(headings) if heading.lower() == wanted]
        matches = matches or [
            i
            for i, h in enumerate(headings)
            if h.lower().startswith((f"{wanted} ", f"{wanted}(", f"{wanted}["))
        ]
        if len(matches) != 1:
            raise ValueError(
                f"{option} must be one heading or a number from 1 to {width}, "
                f"got {column!r}; {found}"
            )
    position = matches[0]
    heading, stated = (
        (headings[position], read[position].scale) if position < len(read) else ("", None)
    )
    option = f"{quantity}_unit (--{quantity}-unit)"
    if "delta/" in heading.lower():
        raise ValueError(f"{heading!r} is in the paper's units; lab.Sample gives volts and amperes")
    if unit is None:
        if stated is None:
            raise ValueError(
                f"the {quantity} column {heading or position + 1!r} states no unit that jjlib "
                f"knows: set {option} to {_EXAMPLES[quantity]}"
            )
        return _Column(position, stated)
    scale = unit_scale(str(unit).replace("µ", "μ"), quantity)
    if scale is None:
        raise ValueError(f"{option} must be {_EXAMPLES[quantity]}, got {unit!r}")
    if stated not in (None, scale):
        raise ValueError(f"{option} is {unit!r}, but the heading is {heading!r}")
    return _Column(position, scale)


def _cells(
    rows: list[list[str]], start: int, width: int, columns: list[_Column]
) -> tuple[list[list[str]], int]:
    """The voltage and current cells of each data row, and how many rows lack one."""
    pairs: list[list[str]] = []
    gaps = 0
    for number, row in enumerate(rows[start:], start + 1):
        pair = [row[column.position] if column.position < len(row) else "" for column in columns]
        numeric = [table.is_number(cell) for cell in pair]
        if row and row[0].lower().rstrip(":") in _SUMMARIES:
            continue
        if all(numeric):
            if any(map(table.is_number, row[width:])):
                raise ValueError(f"line {number} has {len(row)} columns, and the table has {width}")
            pairs.append(pair)
        elif any(numeric) or all(map(_SPOILT_NUMBER.fullmatch, pair)):
            other = pair[numeric.index(False)]
            if any(map(str.isdigit, other)) and not other.startswith("#"):  # As in #DIV/0!
                raise ValueError(f"line {number} has {other!r} where a number belongs")
            gaps += 1
        elif pairs:  # Text, such as the header of a further sweep.
            for cell, name, column in zip(pair, _QUANTITIES, columns, strict=True):
                other_name = _QUANTITIES[name == "voltage"]
                swapped = read_heading(cell, other_name).rank == 2
                if swapped or read_heading(cell, name).scale not in (None, column.scale):
                    raise ValueError(
                        f"line {number} changes the {name} column to {cell!r}; split the file there"
                    )
    if not pairs:
        raise ValueError("the voltage and current columns hold no numbers")
    return pairs, gaps
