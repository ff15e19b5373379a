"""Means of readings."""

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core.arrays import Integers, Real

TINY = sys.float_info.min  # Added to a denominator, it turns 0/0 into 0.


class Bins:
    """Points with equal `labels` share a bin. The bins are in the order of their labels."""

    def __init__(self, labels: Real | Integers) -> None:
        self.labels, self._index, self.counts = np.unique(
            labels, return_inverse=True, return_counts=True
        )

    def mean(self, values: Real) -> Real:
        return np.bincount(self._index, values) / self.counts


def average_of_seen(values: ArrayLike, average: Callable[[Real], Any] = np.mean) -> float:
    """The `average` of those that are not NaN, or NaN if all are."""
    seen = np.extract(np.isfinite(values), values)
    return float(average(seen)) if len(seen) else math.nan
