"""Means of readings."""

import math
import sys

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


def mean_of_seen(values: ArrayLike) -> float:
    """The mean of those that are not NaN, or NaN if all are."""
    values = np.asarray(values)
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan
