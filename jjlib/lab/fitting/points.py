"""Which points a fit uses, by sigma clipping, their weights, and their distance from the curve."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Flags, Integers, Real
from ..averages import Bins
from ..measurement import Measurement
from .model import Model
from .noise import OUTLIER, noise_and_spread
from .values import Values, inner_voltage

_FAR = 0.05  # of full scale; a point that is further off is simply lost
_LEAST_POINTS = 8
_BINS = 24  # for the misfit of dI/dV
_LEAST_BRANCH_NOISE = 1e-5  # of the range of the voltage, since a computed branch has none


class Points(NamedTuple):
    """The points that a model describes, in the order of its curve, and their weights.

    `noise` is the scatter from point to point. `spread` also holds any misfit, and weights the fit.
    """

    data: Measurement
    indices: Integers  # in all the data
    noise: Real
    spread: Real
    distance: float  # The rms distance from the curve, as a share of full scale.
    branch_volts: Real  # A supercurrent branch, if the model leaves one out.
    branch_amperes: Real
    branch_noise: float
    outliers: int
    left_out: float  # The share of all points that it neither describes nor has on that branch.

    def misses(self, model: Model, values: Values) -> Real:
        _, read = model.axes(self.data)
        predicted, _ = model.predict(values, self.data)
        return read - predicted

    def residuals(self, model: Model, values: Values) -> Real:
        """The branch has no voltage of its own, so it measures the offset and series resistor."""
        on_branch = inner_voltage(values, self.branch_volts, self.branch_amperes)
        return np.append(self.misses(model, values) / self.spread, on_branch / self.branch_noise)


def _at(data: Measurement, indices: Integers) -> Measurement:
    return Measurement(data.voltage[indices], data.current[indices])


def _evenly(indices: Integers, most: int) -> Integers:
    return indices[:: 1 + (len(indices) - 1) // most]


def thinned(data: Measurement, chosen: Flags, most: int) -> Measurement:
    return _at(data, _evenly(np.flatnonzero(chosen), most))


def weigh(model: Model, values: Values, most: int, window: float) -> Points:
    """At most so many of the points, as seen from `values`, up to `window` times the top bias."""
    whole = model.setup.data
    covered = model.covers(values, whole)
    branch = model.setup.branch & ~covered
    masked = float((~covered & ~branch).sum() / max((~branch).sum(), 1))
    if covered.sum() < _LEAST_POINTS:  # Only a wild guess masks so much, and its misfit will show.
        covered[:] = True
    x, y = model.axes(whole)
    bias = np.abs(x - values["current_offset" if model.gives_voltage else "offset"])
    if (inside := covered & (bias <= window * bias.max())).sum() > 2 * _LEAST_POINTS:
        covered = inside
    order = np.argsort(x, kind="stable")
    indices = _evenly(order[covered[order]], most)

    fitted, slope = model.predict(values, _at(whole, indices))
    misses = y[indices] - fitted
    reading = fitted - values["offset" if model.gives_voltage else "current_offset"]
    noise, spread = noise_and_spread(misses, reading, slope)
    distances = np.minimum(np.abs(misses) / _across_scale(x[indices], y[indices], slope), _FAR)
    good = np.abs(misses) < OUTLIER * spread
    outliers = int((~good).sum())
    if outliers:
        noise, spread = noise_and_spread(misses[good], reading[good], slope[good])
    if model.setup.channels and not model.setup.free & {"offset", "series"}:
        branch[:] = False  # What it would measure is held.
    volts, amperes = whole.voltage[branch], whole.current[branch]
    return Points(
        data=_at(whole, indices[good]),
        indices=indices[good],
        noise=noise,
        spread=spread,
        distance=math.sqrt(np.mean(distances**2)),
        branch_volts=volts,
        branch_amperes=amperes,
        branch_noise=max(_scatter(volts, amperes), _LEAST_BRANCH_NOISE * whole._ranges.volts),
        outliers=outliers,
        left_out=masked + outliers / len(indices),
    )


def misfits(model: Model, values: Values, points: Points, is_noise: bool) -> tuple[float, float]:
    """The rms distance from the curve and the rms relative error of dI/dV, beyond the noise."""
    x, y = model.axes(points.data)
    predicted, slope = model.predict(values, points.data)
    scale = _across_scale(x, y, slope)
    across, noise = (y - predicted) / scale, points.noise / scale

    along = x / _full_scale(x) + y / _full_scale(y)
    bins = Bins(np.round(_BINS * along / np.abs(along).max() / 2))
    variance = bins.mean(noise**2) / bins.counts
    squared_rise = np.diff(bins.mean(across)) ** 2 - (variance[1:] + variance[:-1])
    run = np.diff(bins.mean(along))
    # On the diagonal, turning the curve by the angle a changes its slope by 2a.
    tilts = 4 * squared_rise / np.maximum(run, np.median(run)) ** 2

    def beyond_chance(squares: Real) -> float:
        """The root of their mean. In pure noise that is not zero, but scatters round it."""
        chance = 2 * np.std(squares) / math.sqrt(len(squares)) if is_noise else 0
        return math.sqrt(max(float(np.mean(squares) - chance), 0))

    return beyond_chance(across**2 - noise**2), beyond_chance(tilts)


def _scatter(volts: Real, amperes: Real) -> float:
    """About a straight line. Too few points for that get no weight."""
    if len(volts) < 4 or not np.ptp(amperes):
        return math.inf
    line = np.polynomial.Polynomial.fit(amperes, volts, 1)
    return float(np.std(volts - line(amperes)))


def _full_scale(readings: Real) -> float:
    """The reach of one polarity, whatever the offset."""
    return float(np.clip(np.abs(readings).max(), np.ptp(readings) / 2, np.ptp(readings)))


def _across_scale(x: Real, y: Real, slope: Real) -> Real:
    """A miss in y over this is the distance across the curve, which is small on a steep edge."""
    return np.hypot(_full_scale(y), slope * _full_scale(x)) / math.sqrt(2)
