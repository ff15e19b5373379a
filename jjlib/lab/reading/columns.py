"""Which columns of a table hold the curve, and which rows make one sweep."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._core import checks
from ..._core.arrays import Real
from .headers import NAMED, is_backward, is_return_of, read_heading, unit_scale

SLOPES = {"current": "conductance", "voltage": "resistance"}  # What may stand in for each.
SLOPE_NAMES = {"conductance": "dI/dV", "resistance": "dV/dI"}
_EXAMPLES = {
    "voltage": "V, mV, uV or nV",
    "current": "A, mA, uA, nA or pA",
    "conductance": "S, mS, uS, nS or G0",
    "resistance": "Ohm, kOhm or MOhm",
}
_COUNTERS = re.compile(r"sweep|run|scan|cycle|repeat|trace|dir(ection)?|index|loop|[#n]|no\.?")

# Factors on a heading's rank.
_AS_SLOPE = 0.4  # A named slope comes after a hinted column of the quantity, but before a gate.
_AS_RETURN = 0.99  # A return sweep comes just after its twin.

# What makes a further column a setting, such as the field, that steps between sweeps.
_STEP_OVER_NOISE = 10  # A step is so many times the usual change from row to row,
_LEAST_STEP = 1e-3  # and at least this share of the largest one.
_LEAST_ROWS = 3  # A sweep has so many rows,
_SWEPT = 0.6  # and covers this share of the range of the voltage or of the current.


class Column(NamedTuple):
    """Where the voltage or the current is read from."""

    quantity: str
    kind: str  # The quantity itself, or the slope that stands in for it.
    heading: str
    position: int
    backward: int  # The position of the return sweep, which is `position` if it has none.
    scale: float  # The SI value of its unit.

    @property
    def is_slope(self) -> bool:
        return self.kind != self.quantity


def find_columns(
    headings: list[str], width: int, chosen: Mapping[str, tuple[str | int | None, str | None]]
) -> list[Column]:
    """The voltage's and the current's. `chosen` has the column and the unit that the user gave.

    Both are checked, so that one message says it all.
    """
    columns, problems = [], []
    for quantity, (column, unit) in chosen.items():
        try:
            columns.append(_column(quantity, headings, width, column, unit))
        except ValueError as problem:
            problems.append(str(problem))
    if problems:
        raise ValueError("; and ".join(problems))
    voltage, current = columns
    if voltage.position == current.position:
        raise ValueError("voltage_column and current_column must differ")
    if voltage.is_slope and current.is_slope:
        raise ValueError("dI/dV and dV/dI need a column of voltages or currents to go with them")
    return columns


def _column(
    quantity: str, headings: list[str], width: int, column: str | int | None, unit: str | None
) -> Column:
    position = _position(quantity, headings, width, column)
    heading = headings[position] if position < len(headings) else ""
    if "delta/" in heading.lower():
        raise ValueError(f"{heading!r} is in the paper's units; lab.Sample gives volts and amperes")
    kind = SLOPES[quantity] if _holds_slope(heading, quantity, unit) else quantity
    twins = [i for i, other in enumerate(headings) if is_return_of(other, heading)]
    backward = twins[0] if twins and column is None else position
    scale = _scale(quantity, kind, heading, position, unit)
    return Column(quantity, kind, heading, position, backward, scale)


def _holds_slope(heading: str, quantity: str, unit: str | None) -> bool:
    rank = read_heading(heading, quantity).rank
    if unit is not None and not rank and unit_scale(str(unit), SLOPES[quantity]):
        return True
    named = _slope_rank(heading, quantity) == NAMED
    return named or read_heading(heading, SLOPES[quantity]).rank > rank


def _scale(quantity: str, kind: str, heading: str, position: int, unit: str | None) -> float:
    """From the heading, or from the `unit` that the user gave. They must not disagree."""
    stated = read_heading(heading, kind)
    option = f"{quantity}_unit (--{quantity}-unit)"
    what = f"the {quantity} column {heading or position + 1!r}"
    if kind != quantity:
        what += f" is {SLOPE_NAMES[kind]}, and"
    if stated.foreign:
        raise ValueError(f"{what} is in {stated.foreign}, which is not a unit of {kind}")
    scale = stated.scale if unit is None else unit_scale(str(unit), kind)
    if scale is None and unit is None:
        raise ValueError(
            f"{what} states no unit that jjlib knows: set {option} to {_EXAMPLES[kind]}"
        )
    if scale is None:
        raise ValueError(f"{what} needs {_EXAMPLES[kind]} as {option}, got {unit!r}")
    if stated.scale not in (None, scale):
        raise ValueError(f"{option} is {unit!r}, but the heading is {heading!r}")
    return scale


def _slope_rank(heading: str, quantity: str) -> float:
    """Also by the name alone, since a lock-in's dI/dV is often recorded in volts."""
    name = re.sub(r"[(\[].*", "", heading)
    return max(read_heading(text, SLOPES[quantity]).rank for text in (heading, name))


def _rank(heading: str, quantity: str) -> float:
    rank = max(read_heading(heading, quantity).rank, _AS_SLOPE * _slope_rank(heading, quantity))
    return _AS_RETURN * rank if is_backward(heading) else rank


def _position(quantity: str, headings: list[str], width: int, column: str | int | None) -> int:
    found = f"the headings are {headings}" if headings else "it has no header that fits its columns"
    option = f"{quantity}_column (--{quantity}-column)"
    if column is not None:
        wanted = str(column).strip().lower()
        names = [heading.lower() for heading in headings]
        starts = f"{wanted} ", f"{wanted}(", f"{wanted}["
        matches = [i for i in range(width) if wanted == str(i + 1)]
        matches = matches or [i for i, name in enumerate(names) if name == wanted]
        matches = matches or [i for i, name in enumerate(names) if name.startswith(starts)]
        if len(matches) != 1:
            raise ValueError(
                f"{option} must be one heading or a number from 1 to {width}, "
                f"got {column!r}; {found}"
            )
        return matches[0]
    ranks = [_rank(heading, quantity) for heading in headings]
    matches = [i for i, rank in enumerate(ranks) if rank and rank == max(ranks)]
    if len(matches) != 1:
        raise ValueError(
            f"{'several columns could be' if matches else 'no column is named as'} the "
            f"{quantity} ({found}): set {option} to a heading or a number from 1 to {width}"
        )
    return matches[0]


def one_sweep(curve: Real, others: dict[str, Real], sweep: int | None) -> slice:
    """The rows of sweep number `sweep`. Sweeps at different settings are never merged."""
    stepped = {name: starts for name, values in others.items() if (starts := _steps(values, curve))}
    edges = sorted({0, len(curve)}.union(*stepped.values()))
    if sweep is not None:
        number = checks.integer("sweep (--sweep)", sweep, 1, len(edges) - 1)
        return slice(edges[number - 1], edges[number])
    for name in stepped:
        if not _COUNTERS.fullmatch(name.lower().strip()):
            raise ValueError(
                f"it holds {len(edges) - 1} sweeps, since the column {name!r} steps through "
                f"{checks.listed(others[name][edges[:-1]])}: set sweep (--sweep) to a number from "
                f"1 to {len(edges) - 1}"
            )
    return slice(None)


def _steps(values: Real, curve: Real) -> list[int]:
    """Where `values` move to a new level, if the curve is swept anew on each. They may be noisy."""
    jumps = np.abs(np.diff(values))
    least = max(_STEP_OVER_NOISE * np.median(jumps), _LEAST_STEP * jumps.max(initial=0))
    starts = np.flatnonzero(jumps > least) + 1
    if not len(starts) or not np.isfinite(values).all() or len(starts) > len(values) / _LEAST_ROWS:
        return []
    drift = max(np.ptp(level) for level in np.split(values, starts))
    flat = drift < 0.5 * jumps[starts - 1].min()
    swept = [
        len(rows) >= _LEAST_ROWS and (np.ptp(rows, axis=0) > _SWEPT * np.ptp(curve, axis=0)).any()
        for rows in np.split(curve, starts)
    ]
    # The last sweep may have been cut short.
    return starts.tolist() if flat and all(swept[:-1]) and np.count_nonzero(swept) > 1 else []
