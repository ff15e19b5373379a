"""Resolve, measure and find the subharmonic features of a curve."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ._core import checks
from ._core.arrays import Real

__all__ = ["divisors", "find", "grid", "strength"]


def grid(lowest: float, highest: float, points: int = 200, width: float = 0.01) -> Real:
    """Rising voltages that crowd towards each 2/n, down to a distance of about `width`/n."""
    lowest = checks.number("lowest voltage", lowest, 0.001, 1000)
    highest = checks.number("highest voltage", highest, lowest, 1000, above=True)
    points = checks.integer("points", points, 2, 100_000)
    width = max(checks.number("width", width, 0), 1e-6)
    divisors = np.arange(1, min(math.ceil(2 / lowest), 40) + 1)

    def rank(voltage: Real) -> Real:
        crowding = np.arcsinh((voltage[:, None] * divisors - 2) / width) @ divisors**-0.7
        return 4 * np.log(voltage) + crowding

    first, last = rank(np.array([lowest, highest]))
    targets = np.linspace(first, last, points)[1:-1]
    low, high = np.full(len(targets), lowest), np.full(len(targets), highest)
    for _ in range(50):
        middle = (low + high) / 2
        below = rank(middle) < targets
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.concatenate([[lowest], low.round(10), [highest]])


def strength(voltages: ArrayLike, values: ArrayLike, divisor: int) -> float:
    """The height of the feature at V = 2/`divisor`.

    It is the peak-to-peak size of `values` where 2/V is within 0.2 of `divisor`,
    once a parabola is taken off. NaN if the voltages do not cover that stretch.
    """
    index, values = _against_divisor(voltages, values)
    divisor = checks.integer("divisor", divisor, 1, 1000)
    offset = np.linspace(-0.2, 0.2, 401)
    if index[0] > divisor - 0.2 or index[-1] < divisor + 0.2:
        return math.nan
    near = _resampled(index, values, divisor + offset)
    return float(np.ptp(near - np.polyval(np.polyfit(offset, near, 2), offset)))


def find(voltages: ArrayLike, values: ArrayLike, floor: float = 1e-3) -> Real:
    """The voltages, descending, at which `values` have a sharp feature.

    A feature is a peak of the curvature against 2/V that is at least `floor` times
    the highest, and well above its surroundings. Nothing steers it to whole 2/V.
    """
    from scipy import ndimage, signal  # Slow to import.

    index, values = _against_divisor(voltages, values)
    floor, step = checks.number("floor", floor, 0, 1), 0.002
    even = np.arange(index[0], index[-1], step)
    slope = np.gradient(_resampled(index, values, even))
    curvature = np.abs(ndimage.gaussian_filter1d(slope, 0.015 / step, order=1, mode="nearest"))
    surroundings = ndimage.median_filter(curvature, round(1 / step), mode="mirror")
    height = np.maximum(floor * curvature.max(), 3 * surroundings)
    peaks = even[signal.find_peaks(curvature, height, distance=0.5 / step)[0]]
    return 2 / peaks[(peaks > index[0] + 0.1) & (peaks < index[-1] - 0.1)]


def divisors(voltages: ArrayLike, values: ArrayLike, floor: float = 1e-3) -> list[float]:
    """2/V at each feature that `find` gives: a whole number if within 0.1 of one."""
    found = (2 / find(voltages, values, floor)).tolist()
    return [round(n) if abs(n - round(n)) < 0.1 else round(n, 1) for n in found]


def _against_divisor(voltages: ArrayLike, values: ArrayLike) -> tuple[Real, Real]:
    voltages = checks.vector("voltages", voltages, 0.001)
    values = checks.vector("values", values)
    index, first = np.unique(2 / voltages, return_index=True)
    if len(values) != len(voltages) or len(index) < 4:
        raise ValueError(
            "values must have one entry for each of at least 4 different voltages, "
            f"got {len(values)} values for {len(voltages)} voltages"
        )
    return index, values[first]


def _resampled(index: Real, values: Real, at: Real) -> Real:
    from scipy.interpolate import CubicSpline  # Slow to import.

    return CubicSpline(index, values)(at)
