"""Which points a fit uses, and how much it trusts each."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core.arrays import Flags, Integers, Real
from ..measurement import Measurement
from .noise import STRAY, noise_and_spread
from .values import Setup, Values, inner_voltage

if TYPE_CHECKING:
    from .models.base import Model

_FAR = 0.05  # of full scale; a point that is further off is simply lost
_LEAST_POINTS = 8
_LEAST_BRANCH_NOISE = 1e-5  # of the range of the voltage, since a computed branch has none


class Points(NamedTuple):
    """The points that a model describes, in the order of its curve, and their weights.

    `noise` is the scatter from point to point. `spread` also holds any misfit, and weights the fit.
    """

    data: Measurement
    indices: Integers  # in all the data
    noise: Real
    spread: Real
    distance: float  # The rms distance from the curve, as a share of full scale,
    misfit: float  # and the part of that which is not noise.
    branch_volts: Real  # A supercurrent branch, if the model leaves one out.
    branch_amperes: Real
    branch_noise: float
    strays: int
    left_out: float  # The share of all points that it neither describes nor has on that branch.

    def misses(self, model: "Model", values: Values) -> Real:
        _, read = model.axes(self.data)
        predicted, _ = model.predict(values, self.data)
        return read - predicted

    def residuals(self, model: "Model", values: Values) -> Real:
        """The branch has no voltage of its own, so it measures the offset and series resistor."""
        on_branch = inner_voltage(values, self.branch_volts, self.branch_amperes)
        return np.append(self.misses(model, values) / self.spread, on_branch / self.branch_noise)


def _at(data: Measurement, indices: Integers) -> Measurement:
    return Measurement(data.voltage[indices], data.current[indices])


def _evenly(indices: Integers, most: int) -> Integers:
    return indices[:: 1 + (len(indices) - 1) // most]


def thinned(data: Measurement, chosen: Flags, most: int) -> Measurement:
    return _at(data, _evenly(np.flatnonzero(chosen), most))


def weigh(model: "Model", values: Values, most: int) -> Points:
    """At most so many of the points, as seen from `values`."""
    whole = model.setup.data
    covered = model.covers(values, whole)
    branch = model.setup.branch & ~covered
    masked = float((~covered & ~branch).sum() / (~branch).sum())
    if covered.sum() < _LEAST_POINTS:  # Only a wild guess masks so much, and its misfit will show.
        covered[:] = True
    x, y = model.axes(whole)
    order = np.argsort(x, kind="stable")
    indices = _evenly(order[covered[order]], most)

    fitted, slope = model.predict(values, _at(whole, indices))
    misses = y[indices] - fitted
    reading = fitted - values["offset" if model.gives_voltage else "current_offset"]
    noise, spread = noise_and_spread(misses, reading, slope)
    scale = across_scale(x[indices], y[indices], slope)
    squared_distance = _capped_mean_square(misses / scale)
    squared_misfit = max(squared_distance - _capped_mean_square(noise / scale), 0)

    good = np.abs(misses) < STRAY * spread
    strays = int((~good).sum())
    if strays:
        noise, spread = noise_and_spread(misses[good], reading[good], slope[good])
    volts, amperes = _resting(model.setup, branch)
    return Points(
        data=_at(whole, indices[good]),
        indices=indices[good],
        noise=noise,
        spread=spread,
        distance=math.sqrt(squared_distance),
        misfit=math.sqrt(squared_misfit),
        branch_volts=volts,
        branch_amperes=amperes,
        branch_noise=max(_scatter(volts, amperes), _LEAST_BRANCH_NOISE * whole._ranges.volts),
        strays=strays,
        left_out=masked + strays / len(indices),
    )


def _capped_mean_square(distances: Real) -> float:
    return float(np.mean(np.minimum(np.abs(distances), _FAR) ** 2))


def _resting(setup: Setup, branch: Flags) -> tuple[Real, Real]:
    """The volts and amperes on the branch, or none if what they would measure is held."""
    if setup.channels and not setup.free & {"offset", "series"}:
        return np.zeros(0), np.zeros(0)
    return setup.data.voltage[branch], setup.data.current[branch]


def _scatter(volts: Real, amperes: Real) -> float:
    """About a straight line. Too few points for that get no weight."""
    if len(volts) < 4 or not np.ptp(amperes):
        return math.inf
    line = np.polynomial.Polynomial.fit(amperes, volts, 1)
    return float(np.std(volts - line(amperes)))


def full_scale(readings: Real) -> float:
    """The reach of one polarity, whatever the offset."""
    return float(np.clip(np.abs(readings).max(), np.ptp(readings) / 2, np.ptp(readings)))


def across_scale(x: Real, y: Real, slope: Real) -> Real:
    """A miss in y over this is the distance across the curve, which is small on a steep edge."""
    return np.hypot(full_scale(y), slope * full_scale(x)) / math.sqrt(2)
