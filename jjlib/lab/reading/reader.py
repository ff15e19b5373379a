"""Read an I-V file as instruments and spreadsheets save it."""

import warnings

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..._core import checks, storage
from ..._core.arrays import Real
from ..averages import Bins
from ..measurement import Measurement
from . import table
from .columns import SLOPE_NAMES, Column, find_columns, one_sweep
from .headers import is_backward, is_differential, read_heading
from .rows import Header, data_rows, find_header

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
    checks.choice("decimal", decimal, (None, ".", ","))
    checks.choice("differential", differential, (None, True, False))
    chosen = {"voltage": (voltage_column, voltage_unit), "current": (current_column, current_unit)}
    try:
        lines = table.read_lines(path, encoding)
        delimiter = table.find_delimiter(lines)
        rows = [[] if table.is_comment(line) else table.split(line, delimiter) for line in lines]
        header = find_header(lines, rows, delimiter)
        columns = find_columns(header.headings, header.width, chosen)
        kept, missing = data_rows(rows, header, columns)
        forward = [column.position for column in columns]
        backward = [column.backward for column in columns]
        decimal = decimal or table.find_decimal_mark(row[i] for row in kept for i in forward)
        values = np.array([[table.to_float(row[i], decimal) for i in forward] for row in kept])
        others = _other_columns(kept, header, forward + backward, decimal)
        wanted = one_sweep(values, others, sweep)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None

    values = values[wanted]
    if backward == forward:
        _warn_of_return_sweeps(path, header.headings, forward)
    else:
        returning = np.transpose([_numbers(kept[wanted], i, decimal) for i in backward])
        values = np.vstack([values, returning])
    valid = (np.abs(values) < _OVERFLOW).all(axis=1)
    missing += int((~valid).sum())
    if missing:
        warnings.warn(f"{path}: left out {missing} rows with a missing value", stacklevel=2)

    voltage, current = columns
    volts = voltage.scale * values[valid, 0]
    amperes = current.scale * values[valid, 1]
    if voltage.is_slope:
        volts = _from_slope(path, voltage, volts, amperes, differential)
    if current.is_slope:
        amperes = _from_slope(path, current, amperes, volts, differential)
    return Measurement(volts, amperes)


def _numbers(rows: list[list[str]], position: int, decimal: str) -> Real:
    """A further column, with NaN where it holds no number."""

    def number(row: list[str]) -> float:
        try:
            return table.to_float(row[position], decimal)
        except (ValueError, IndexError):
            return np.nan

    return np.array([number(row) for row in rows])


def _other_columns(
    rows: list[list[str]], header: Header, used: list[int], decimal: str
) -> dict[str, Real]:
    others = {}
    for i in range(header.width):
        if i not in used:
            name = header.headings[i] if i < len(header.headings) else f"number {i + 1}"
            others[name] = _numbers(rows, i, decimal)
    return others


def _warn_of_return_sweeps(path: storage.PathLike, headings: list[str], used: list[int]) -> None:
    for i, heading in enumerate(headings):
        if i not in used and is_backward(heading) and read_heading(heading, "current").scale:
            warnings.warn(f"{path}: left out the return sweep in {heading!r}", stacklevel=3)


def _from_slope(
    path: storage.PathLike, column: Column, slope: Real, against: Real, differential: bool | None
) -> Real:
    """The voltage from a resistance, or the current from a conductance."""
    if differential is None:
        differential = is_differential(column.heading)
    if differential is False:
        return slope * against
    integral = _integrated(against, slope)
    name = SLOPE_NAMES[column.kind]
    message = (
        f"{path}: integrated {name} from zero to get the {column.quantity}; a jump that the "
        "lock-in missed is missing from it too"
    )
    if not differential:
        message += f"; if it is {name.replace('d', '')}, set differential=False (--no-differential)"
    warnings.warn(message, stacklevel=3)
    return integral


def _integrated(against: Real, slope: Real) -> Real:
    """The integral of `slope` from zero, in the rows' own order. Repeated readings are averaged."""
    repeats = Bins(against)
    grid = np.union1d(repeats.labels, 0)
    values = np.interp(grid, repeats.labels, repeats.mean(slope))
    areas = cumulative_trapezoid(values, grid, initial=0)
    return np.interp(against, grid, areas - areas[np.searchsorted(grid, 0)])
