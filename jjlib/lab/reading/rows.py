"""Read an I-V file as instruments and spreadsheets save it."""

import re
import warnings
from collections import Counter
from typing import Any

import numpy as np

from ..._core import checks, storage
from ..measurement import Measurement
from . import table
from .columns import SLOPE_NAMES, SLOPES, Column, find_column, integrated, one_sweep
from .headers import (
    block_headings,
    direction_free,
    heading_cells,
    is_differential,
    read_heading,
    unit_scale,
)

_QUANTITIES = ("voltage", "current")
_SUMMARIES = {"total", "sum", "mean", "average", "min", "max"}
_SPOILT_NUMBER = re.compile(r"\W*\d[\d\WeE]*[^\W\d]{0,2}")
_MISSING = re.compile(r"\W*(nan|n/?a|inf\w*|null|none|over\w*|ovl|ol|error|)\W*|#.*", re.I)
_OVERFLOW = 9e37  # What SCPI instruments report for a reading out of range.


def read_iv(
    path: storage.PathLike,
    *,
    voltage_column: str | int | None = None,
    current_column: str | int | None = None,
    voltage_unit: str | None = None,
    current_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sweep: int | None = None,
    differential: bool | None = None,
) -> Measurement:
    """Read a text table of up to 50 MB, and convert it to volts and amperes.

    The delimiter, decimal mark, encoding, columns and units are taken from the
    file. Where it does not show them, a ValueError names the option to set.
    Rows with a missing value are left out, with a warning. A column of dI/dV or dV/dI
    stands in for a missing current or voltage, and is integrated from zero, with a warning.

    Parameters
    ----------
    voltage_column, current_column
        A heading, or a column's number counted from 1.
    voltage_unit, current_unit
        Such as "mV" or "nA", or for such a column "kOhm" or "uS".
        They must agree with any unit in the header.
    decimal
        "." or ",".
    encoding
        For a file that is not UTF-8, UTF-16 or a Windows code page.
    sweep
        Which sweep to read, counted from 1, where a column such as the field steps between them.
    differential
        Whether a column of resistances is dV/dI or V/I, and likewise for conductances. By
        default its heading decides: a bridge's is V/I, and a bare "Resistance" is dV/dI.

    Returns
    -------
    Measurement
        The voltages and currents, in the file's order.
    """
    checks.choice("decimal", decimal, (None, ".", ","))
    checks.choice("differential", differential, (None, True, False))
    chosen = {"voltage": (voltage_column, voltage_unit), "current": (current_column, current_unit)}
    try:
        lines = table.read_lines(path, encoding)
        delimiter = table.find_delimiter(lines)
        rows = [[] if table.is_comment(line) else table.split(line, delimiter) for line in lines]
        start, width, headings = _header(lines, rows, delimiter)
        columns = _columns(headings, width, chosen)
        kept, gaps = _data_rows(rows, start, width, columns)
        positions = [column.position for column in columns]
        decimal = decimal or table.find_decimal_mark(row[i] for row in kept for i in positions)
        values = np.array([[table.to_float(row[i], decimal) for i in positions] for row in kept])
        backward = [column.backward for column in columns]
        others = {
            headings[i] if i < len(headings) else f"number {i + 1}": _numbers(kept, i, decimal)
            for i in range(width)
            if i not in positions + backward
        }
        wanted = one_sweep(values, others, sweep)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    for i, heading in enumerate(headings):
        if (
            direction_free(heading)[1]
            and backward == positions
            and i not in positions
            and read_heading(heading, "current").scale
        ):
            warnings.warn(f"{path}: left out the return sweep in {heading!r}", stacklevel=2)
    values = values[wanted]
    if backward != positions:
        values = np.vstack(
            [values, np.transpose([_numbers(kept[wanted], i, decimal) for i in backward])]
        )
    valid = (np.abs(values) < _OVERFLOW).all(axis=1)
    if gaps := gaps + int((~valid).sum()):
        warnings.warn(f"{path}: left out {gaps} rows with a missing value", stacklevel=2)
    curve = (values[valid] * [column.scale for column in columns]).T
    for i, column in enumerate(columns):
        if column.kind not in SLOPE_NAMES:
            continue
        heading, slope = (headings[column.position :] or [""])[0], SLOPE_NAMES[column.kind]
        stated = is_differential(heading) if differential is None else differential
        if stated is False:
            curve[i] *= curve[1 - i]
            continue
        curve[i] = integrated(curve[1 - i], curve[i])
        other = f"; if it is {slope.replace('d', '')}, set differential=False (--no-differential)"
        warnings.warn(
            f"{path}: integrated {slope} from zero to get the {_QUANTITIES[i]}; a jump that the "
            f"lock-in missed is missing from it too{'' if stated else other}",
            stacklevel=2,
        )
    return Measurement(*curve)


def _columns(headings: list[str], width: int, chosen: dict[str, Any]) -> list[Column]:
    """The voltage's and the current's. Both are checked, so that one message says it all."""
    columns, problems = [], []
    for name in _QUANTITIES:
        try:
            columns.append(find_column(name, headings, width, *chosen[name]))
        except ValueError as problem:
            problems.append(str(problem))
    if problems:
        raise ValueError("; and ".join(problems))
    if columns[0].position == columns[1].position:
        raise ValueError("voltage_column and current_column must differ")
    if all(column.kind in SLOPE_NAMES for column in columns):
        raise ValueError("dI/dV and dV/dI need a column of voltages or currents to go with them")
    return columns


def _numbers(rows: list[list[str]], position: int, decimal: str) -> np.ndarray:
    """A further column, with NaN where it holds no number."""

    def number(row: list[str]) -> float:
        try:
            return table.to_float(row[position], decimal)
        except (ValueError, IndexError):
            return np.nan

    return np.array([number(row) for row in rows])


def _header(lines: list[str], rows: list[list[str]], delimiter: str) -> tuple[int, int, list[str]]:
    """The first row below the header, the table's width, and its headings if it has any."""
    shapes = [tuple(map(table.is_number, row)) for row in rows]
    usual = Counter(shape for shape in shapes if sum(shape) >= 2).most_common(1)[0][0]
    first, width = shapes.index(usual), len(usual)
    if len(blocks := block_headings(lines[:first])) == width:
        return max(n for n in range(first) if table.is_comment(lines[n])) + 1, width, blocks
    if len(blocks) > 1:  # They describe other columns than these.
        return first, width, []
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
            kinds = [(name, SLOPES[name]) for name in _QUANTITIES]
            ranks = [max(read_heading(c, kind).rank for c in cells for kind in k) for k in kinds]
            fits = len(cells) == width or delimiter != " "
            merit = min(ranks) > 0, fits, min(ranks), not table.is_comment(lines[number])
            candidates.append((merit, number, cells))
            is_units = all(any(unit_scale(c, kind) for c in cells for kind in k) for k in kinds)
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
    usable = len(cells) >= width or not table.is_comment(lines[number])
    if len(cells) != width and usable and lines[first].count(delimiter) + 1 != len(cells):
        warnings.warn(
            f"line {number + 1} has {len(cells)} headings for {width} columns of numbers; they "
            "were taken from the left, so check that they fit",
            stacklevel=3,
        )
    return number + 1, max(width, len(cells)), cells if usable else []


def _data_rows(
    rows: list[list[str]], start: int, width: int, columns: list[Column]
) -> tuple[list[list[str]], int]:
    """The rows with a voltage and a current, and how many rows lack one."""
    pairs: list[list[str]] = []
    gaps, needed = 0, max(column.position for column in columns)
    whole = (n for n in range(len(rows), start, -1) if len(rows[n - 1]) > needed)
    last = next(
        (n for n in whole if all(table.is_number(rows[n - 1][c.position]) for c in columns)), 0
    )
    for number, row in enumerate(rows[start:], start + 1):
        pair = [row[column.position] if column.position < len(row) else "" for column in columns]
        numeric = [table.is_number(cell) for cell in pair]
        # Below the table, a row that starts with a word is a summary and not a lost reading.
        labelled = row and row[0][:1].isalpha() and not _MISSING.fullmatch(row[0])
        if row and (row[0].lower().rstrip(":") in _SUMMARIES or (labelled and number > last)):
            continue
        if all(numeric):
            if any(map(table.is_number, row[width:])):
                raise ValueError(f"line {number} has {len(row)} columns, and the table has {width}")
            pairs.append(row)
        elif any(numeric) or all(map(_SPOILT_NUMBER.fullmatch, pair)):
            other = pair[numeric.index(False)]
            if any(map(str.isdigit, other)) and not other.startswith("#"):  # As in #DIV/0!
                raise ValueError(f"line {number} has {other!r} where a number belongs")
            gaps += 1
        elif pairs:  # Text, such as the header of a further sweep.
            for cell, name, column in zip(pair, _QUANTITIES, columns, strict=True):
                other_name = _QUANTITIES[name == "voltage"]
                swapped = read_heading(cell, other_name).rank == 2
                if swapped or read_heading(cell, column.kind).scale not in (None, column.scale):
                    raise ValueError(
                        f"line {number} changes the {name} column to {cell!r}; split the file there"
                    )
    if not pairs:
        raise ValueError("the voltage and current columns hold no numbers")
    return pairs, gaps
