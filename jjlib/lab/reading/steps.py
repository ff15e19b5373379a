"""Split a map into sweeps, at the change points of a stepped column such as the field."""

import re
from collections.abc import Iterable, Mapping
from itertools import pairwise

import numpy as np

from ..._core.arrays import Real

# Headings of columns that step although the sample's settings stay the same.
DIRECTION = re.compile(r"dir(ection)?", re.I)
COUNTER = re.compile(r"sweep|run|scan|cycle|repeat|trace|dir(ection)?|index|loop|[#n]|no\.?", re.I)

_STEP_TO_NOISE = 10  # The least ratio of a step to the median change from row to row.
_MIN_RELATIVE_STEP = 1e-3  # A smaller fraction of the largest step is a flicker of the last digit.
_MIN_SWEEP_ROWS = 3  # The least mean length of a sweep.
_MIN_COVERAGE = 0.6  # The fraction of a range of bias that a sweep must cover to repeat it.


def stepped_columns(bias: Real, others: Mapping[str, Real]) -> dict[str, list[int]]:
    """Those of `others` that step, each with the rows at which its second and later sweeps start.

    `bias` has a column for the voltage, the current or both, with NaN for a missing reading.
    """
    change_points = {name: _change_points(values) for name, values in others.items()}
    return {name: rows for name, rows in change_points.items() if rows and _repeats(bias, rows)}


def sweep_rows(change_points: Iterable[list[int]], length: int) -> list[slice]:
    """The rows of each sweep. One starts wherever any of the columns steps."""
    return [slice(*ends) for ends in pairwise(sorted({0, length}.union(*change_points)))]


def _change_points(values: Real) -> list[int]:
    """Where a piecewise constant column, which may be noisy or have gaps, changes its level."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < _MIN_SWEEP_ROWS:
        return []
    jumps = np.abs(np.diff(values[rows]))
    threshold = max(_STEP_TO_NOISE * np.median(jumps), _MIN_RELATIVE_STEP * jumps.max())
    starts = np.flatnonzero(jumps > threshold) + 1
    if not 0 < len(starts) <= len(rows) / _MIN_SWEEP_ROWS:
        return []
    drift = max(np.ptp(level) for level in np.split(values[rows], starts))
    return rows[starts].tolist() if drift < jumps[starts - 1].min() / 2 else []


def _repeats(bias: Real, starts: list[int]) -> bool:
    """Whether the bias is swept anew at each level, which it is not when a thermometer drifts.

    Two sweeps must span the whole range, and most must overlap the next. The rest may be broken.
    """
    low, high = (extreme.reduceat(bias, [0, *starts]) for extreme in (np.fmin, np.fmax))
    measured = np.isfinite(low).all(axis=1)
    low, high = low[measured], high[measured]
    spans = high - low
    full = (spans > _MIN_COVERAGE * (high.max(axis=0) - low.min(axis=0))).any(axis=1)
    overlap = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
    repeated = (overlap >= _MIN_COVERAGE * np.minimum(spans[1:], spans[:-1])).all(axis=1)
    return bool(full.sum() > 1 and (full[:-1].all() or repeated.mean() > 1 / 2))
