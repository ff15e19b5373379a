"""Which columns of a table hold the curve, and which rows make one sweep."""

import re
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..._core import checks
from ..._core.arrays import Real
from .headers import direction_free, read_heading, unit_scale

SLOPES = {"current": "conductance", "voltage": "resistance"}  # What may stand in for each.
SLOPE_NAMES = {"conductance": "dI/dV", "resistance": "dV/dI"}
_EXAMPLES = {
    "voltage": "V, mV, uV or nV",
    "current": "A, mA, uA, nA or pA",
    "conductance": "S, mS, uS, nS or G0",
    "resistance": "Ohm, kOhm or MOhm",
}
_COUNTERS = re.compile(r"sweep|run|scan|cycle|repeat|trace|dir(ection)?|index|loop|[#n]|no\.?")


class Column(NamedTuple):
    """`kind` is the quantity, or its slope. `backward` is the place of the return sweep."""

    position: int
    backward: int
    kind: str
    scale: float


def find_column(
    quantity: str, headings: list[str], width: int, column: str | int | None, unit: str | None
) -> Column:
    position = _position(quantity, headings, width, column)
    heading, option = (
        headings[position] if position < len(headings) else "",
        f"{quantity}_unit (--{quantity}-unit)",
    )
    if "delta/" in heading.lower():
        raise ValueError(f"{heading!r} is in the paper's units; lab.Sample gives volts and amperes")
    plain, slope = read_heading(heading, quantity), read_heading(heading, SLOPES[quantity])
    named = _slope_rank(heading, quantity) == 2
    given = unit is not None and not plain.rank and unit_scale(str(unit), SLOPES[quantity])
    kind = SLOPES[quantity] if named or given or slope.rank > plain.rank else quantity
    stated = plain if kind == quantity else slope
    what = f"the {quantity} column {heading or position + 1!r}"
    what += "" if kind == quantity else f" is {SLOPE_NAMES[kind]}, and"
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
    twins = [
        i
        for i, other in enumerate(headings)
        if direction_free(other) == (direction_free(heading)[0], True)
    ]
    return Column(position, twins[0] if twins and column is None else position, kind, scale)


def _slope_rank(heading: str, quantity: str) -> float:
    """Also by the name alone, since a lock-in's dI/dV is often recorded in volts."""
    name = re.sub(r"[(\[].*", "", heading)
    return max(read_heading(text, SLOPES[quantity]).rank for text in (heading, name))


def _position(quantity: str, headings: list[str], width: int, column: str | int | None) -> int:
    found = f"the headings are {headings}" if headings else "it has no header that fits its columns"
    option = f"{quantity}_column (--{quantity}-column)"
    if column is not None:
        wanted, names = str(column).strip().lower(), [heading.lower() for heading in headings]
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
    ranks = [
        max(read_heading(heading, quantity).rank, 0.4 * _slope_rank(heading, quantity))
        * (0.99 if direction_free(heading)[1] else 1)
        for heading in headings
    ]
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
    starts = np.flatnonzero(jumps > max(10 * np.median(jumps), 1e-3 * jumps.max(initial=0))) + 1
    if not len(starts) or not np.isfinite(values).all() or len(starts) > len(values) / 3:
        return []
    flat = max(map(np.ptp, np.split(values, starts))) < 0.5 * jumps[starts - 1].min()
    blocks = np.split(curve, starts)
    swept = [len(b) > 2 and (np.ptp(b, axis=0) > 0.6 * np.ptp(curve, axis=0)).any() for b in blocks]
    return starts.tolist() if flat and all(swept[:-1]) and sum(swept) > 1 else []


def integrated(against: Real, slope: Real) -> Real:
    """The integral of `slope` from zero, in the rows' own order. Repeated readings are averaged."""
    nodes, index, counts = np.unique(against, return_inverse=True, return_counts=True)
    means = np.bincount(index, slope) / counts
    grid = np.union1d(nodes, 0)
    values = np.interp(grid, nodes, means)
    areas = cumulative_trapezoid(values, grid, initial=0)
    return np.interp(against, grid, areas - areas[np.searchsorted(grid, 0)])
