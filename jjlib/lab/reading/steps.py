"""Split a map into sweeps, at the change points of a stepped column such as the field."""

import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import pairwise

import numpy as np

from ..._core.arrays import Real

# Headings of columns that step although the sample's settings stay the same.
DIRECTION = re.compile(r"dir(ection)?", re.I)
COUNTER = re.compile(r"sweep|run|scan|cycle|repeat|trace|dir(ection)?|index|loop|[#n]|no\.?", re.I)

_STEP_TO_NOISE = 2  # The least ratio of a step to the peak-to-peak noise on a level.
_MIN_SWEEP_ROWS = 3  # The least mean length of a sweep. Shorter levels are a slow thermometer.
_MIN_COVERAGE = 0.6  # The fraction of a range of bias that a sweep must cover to repeat it.


def stepped_columns(bias: Real, others: Mapping[str, Real]) -> dict[str, list[int]]:
    """Those of `others` that step, each with the rows at which its second and later sweeps start.

    `bias` has a column for the voltage, the current or both, with NaN for a missing reading.
    """
    stepped = {}
    for name, values in others.items():
        candidates = [starts for starts in _change_points(values) if _repeats(bias, starts)]
        if candidates:
            stepped[name] = max(candidates, key=lambda starts: _regularity(bias, starts))
    return stepped


def sweep_rows(change_points: Iterable[list[int]], length: int) -> list[slice]:
    """The rows of each sweep. One starts wherever any of the columns steps."""
    return [slice(*ends) for ends in pairwise(sorted({0, length}.union(*change_points)))]


def _change_points(values: Real) -> Iterator[list[int]]:
    """Each way to read a column as piecewise constant, with noise. NaN is skipped.

    There can be several, since a flicker of the last digit looks like a small step.
    """
    rows = np.flatnonzero(np.isfinite(values))
    jumps = np.abs(np.diff(values[rows]))
    sizes = np.union1d(jumps, 0)
    for least in sizes[1:][sizes[1:] > _STEP_TO_NOISE * sizes[:-1]]:
        starts = np.flatnonzero(jumps >= least) + 1
        if len(starts) <= len(rows) / _MIN_SWEEP_ROWS:
            low, high = _extremes(values[rows], starts.tolist())
            if least > _STEP_TO_NOISE * (high - low).max():
                yield rows[starts].tolist()


def _extremes(values: Real, starts: list[int]) -> tuple[Real, Real]:
    """The lowest and the highest values in each segment that has any."""
    low, high = (extreme.reduceat(values, [0, *starts]) for extreme in (np.fmin, np.fmax))
    measured = np.isfinite(low).reshape(len(low), -1).all(axis=1)
    return low[measured], high[measured]


def _overlaps(low: Real, high: Real) -> Real:
    return np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])


def _repeats(bias: Real, starts: list[int]) -> bool:
    """Whether the bias is swept anew at each level, which it is not when a thermometer drifts.

    Two sweeps must span the whole range, and most must overlap the next. The rest may be broken.
    """
    low, high = _extremes(bias, starts)
    spans = high - low
    full = (spans > _MIN_COVERAGE * (high.max(axis=0) - low.min(axis=0))).any(axis=1)
    nested = _overlaps(low, high) >= _MIN_COVERAGE * np.minimum(spans[1:], spans[:-1])
    return bool(full.sum() > 1 and (full[:-1].all() or nested.all(axis=1).mean() > 1 / 2))


def _regularity(bias: Real, starts: list[int]) -> int:
    """The number of segments that span the same bias as the next, less the number that do not."""
    low, high = _extremes(bias, starts)
    spans = high - low
    alike = (_overlaps(low, high) > _MIN_COVERAGE * np.maximum(spans[1:], spans[:-1])).any(axis=1)
    return int(alike.sum() - (~alike).sum())
