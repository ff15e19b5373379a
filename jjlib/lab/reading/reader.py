"""Read an I-V file as instruments and spreadsheets save it."""

from __future__ import annotations

import warnings
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..._core import checks, storage
from ..._core.arrays import Real
from ..averages import Bins, average_of_seen
from ..measurement import Measurement
from . import steps, text
from .columns import SLOPE_NAMES, Column, find_columns
from .headers import BACKWARD, DIFFERENTIAL, STATIC, read_heading
from .rows import data_rows, find_header

_OVERFLOW = 9e37  # What SCPI instruments report for a reading out of range.


class Sweep(NamedTuple):
    """One sweep in volts and amperes, with labels such as the value of each stepped column."""

    labels: dict[str, Any]
    voltage: Real
    current: Real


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
    r"""Read a text table of up to 50 MB, and convert it to volts and amperes.

    The delimiter, decimal mark, encoding, columns and units are taken from the
    file. Where it does not show them, a ValueError names the option to set.
    Rows with a missing value are left out, with a warning. A column of dI/dV or dV/dI
    stands in for a missing current or voltage, and is integrated from zero, with a warning.

    Parameters
    ----------
    path
        The file.
    voltage_column, current_column
        A heading, or a column's number counted from 1.
    voltage_unit, current_unit
        Such as "mV" or "nA", or for a column of slopes "kOhm" or "uS".
        They must agree with any unit in the header.
    decimal
        The decimal mark, "." or ",".
    encoding
        A name such as "cp850", for a file that is not UTF-8, UTF-16 or a Windows code page.
    sweep
        Which sweep to read, counted from 1, where a column such as the field steps between them.
    differential
        Whether a column of resistances is dV/dI or V/I, and likewise for conductances. By
        default its heading decides: a bridge's is V/I, and a bare "Resistance" is dV/dI.

    Returns
    -------
    Measurement
        The voltages and currents, in the file's order.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from jjlib import lab
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "data.csv")
    ...     _ = path.write_text("I (nA);V (mV)\n10;0,5\n30;1,5\n")
    ...     lab.read_iv(path)
    <Measurement: 2 points from 0.0005 V to 0.0015 V>
    """
    (only,) = read_sweeps(
        path,
        voltage_column=voltage_column,
        current_column=current_column,
        voltage_unit=voltage_unit,
        current_unit=current_unit,
        decimal=decimal,
        encoding=encoding,
        sweep=sweep,
        differential=differential,
        single=True,
    )
    return Measurement(only.voltage, only.current)


def read_sweeps(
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
    single: bool = False,
) -> list[Sweep]:
    """Every sweep of a file, with the options of `read_iv`. `single` insists on just one."""
    checks.choice("decimal", decimal, (None, ".", ","))
    checks.choice("differential", differential, (None, True, False))
    chosen = {"voltage": (voltage_column, voltage_unit), "current": (current_column, current_unit)}
    try:
        lines = text.read_lines(path, encoding)
        delimiter = text.find_delimiter(lines)
        rows = [[] if text.is_comment(line) else text.split(line, delimiter) for line in lines]
        header = find_header(lines, rows, delimiter)
        columns = find_columns(header.headings, header.width, chosen)
        rows = data_rows(rows, header, columns)
        forward = [column.position for column in columns]
        backward = [column.backward for column in columns]
        decimal = decimal or text.find_decimal_mark(row[i] for row in rows for i in forward)
        passes = [_readings(rows, forward, decimal)]
        if not np.isfinite(passes[0]).all(axis=1).any():
            raise ValueError("every row has a reading that is missing or out of range")
        if backward != forward:
            passes.append(_readings(rows, backward, decimal))
        others = {}
        for i in sorted(set(range(header.width)) - {*forward, *backward}):
            name = header.headings[i] if i < len(header.headings) else f"column {i + 1}"
            with suppress(ValueError):  # Such as a date, which is no setting.
                others[name] = _readings(rows, [i], decimal)[:, 0]
        bias = passes[0][:, [not column.is_slope for column in columns]]
        selected = _select(bias, others, sweep, single)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None

    if backward == forward:
        _warn_of_return_sweeps(path, header.headings, forward)
    for column in columns:
        if column.is_slope:
            differential = _is_differential(path, column, differential)
    sweeps, missing = [], 0
    for settings, part in selected:
        values = np.vstack([readings[part] for readings in passes])
        valid = np.isfinite(values).all(axis=1)
        missing += int((~valid).sum())
        sweeps.append(Sweep(settings, *_to_si(values[valid], columns, differential)))
    if missing:
        warnings.warn(f"{path}: left out {missing} rows with a missing value", stacklevel=3)
    return sweeps


def _readings(rows: list[list[str]], positions: list[int], decimal: str) -> Real:
    """These columns, with NaN for a reading that is missing or out of range."""
    values = np.array([[text.to_float(row[i], decimal) for row in rows] for i in positions]).T
    return np.where(np.abs(values) < _OVERFLOW, values, np.nan)


def _select(
    bias: Real, others: dict[str, Real], sweep: int | None, single: bool
) -> list[tuple[dict[str, float], slice]]:
    """The settings and the rows of each sweep wanted. Different settings are never merged."""
    stepped = steps.stepped_columns(bias, others)
    every = steps.sweep_rows(stepped.values(), len(bias))
    ignored = steps.COUNTER if single else steps.DIRECTION
    names = [name for name in stepped if not ignored.fullmatch(name)]
    if sweep is not None:
        parts = [every[checks.integer("sweep (--sweep)", sweep, 1, len(every)) - 1]]
    elif single and names:
        levels = [average_of_seen(others[names[0]][part], np.median) for part in every]
        raise ValueError(
            f"it holds {len(every)} sweeps, since the column {names[0]!r} steps through "
            f"{checks.listed(np.array(levels))}: set sweep (--sweep) to a number from 1 to "
            f"{len(every)}, or use `jjlib summarise` (lab.summarise_sweeps) for all of them"
        )
    else:
        parts = steps.sweep_rows((stepped[name] for name in names), len(bias))
    return [
        ({name: average_of_seen(others[name][part], np.median) for name in names}, part)
        for part in parts
    ]


def _warn_of_return_sweeps(path: storage.PathLike, headings: list[str], used: list[int]) -> None:
    for i, heading in enumerate(headings):
        if i not in used and BACKWARD.search(heading) and read_heading(heading, "current").scale:
            warnings.warn(f"{path}: left out the return sweep in {heading!r}", stacklevel=4)


def _is_differential(path: storage.PathLike, column: Column, given: bool | None) -> bool:
    """Whether a resistance or a conductance is to be integrated, with a warning if so."""
    is_slope = given or DIFFERENTIAL.search(column.heading)
    if given is False or (not is_slope and STATIC.search(column.heading)):
        return False
    name = SLOPE_NAMES[column.kind]
    message = (
        f"{path}: integrated {name} from zero to get the {column.quantity}; a jump that the "
        "lock-in missed is missing from it too"
    )
    if not is_slope:
        message += f"; if it is {name.replace('d', '')}, set differential=False (--no-differential)"
    warnings.warn(message, stacklevel=4)
    return True


def _to_si(values: Real, columns: list[Column], differential: bool | None) -> tuple[Real, Real]:
    """The volts and amperes of one sweep. A resistance or a conductance gives the missing one."""
    voltage, current = columns
    volts, amperes = voltage.scale * values[:, 0], current.scale * values[:, 1]
    convert = _integrated if differential and len(values) else np.multiply
    if voltage.is_slope:
        volts = convert(amperes, volts)
    if current.is_slope:
        amperes = convert(volts, amperes)
    return volts, amperes


def _integrated(against: Real, slope: Real) -> Real:
    """The integral of `slope` from zero, in the rows' own order. Repeated readings are averaged."""
    repeats = Bins(against)
    grid = np.union1d(against, 0.0)
    values = np.interp(grid, np.unique(against), repeats.mean(slope))
    areas = cumulative_trapezoid(values, grid, initial=0)
    return np.interp(against, grid, areas - areas[np.searchsorted(grid, 0)])
