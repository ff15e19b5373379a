"""Which points a fit uses, and how much it trusts each."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._core.arrays import Flags, Integers, Real
from ..measurement import Measurement
from .values import Values, inner_voltage

if TYPE_CHECKING:
    from .models.base import Model

STRAY = 6.0  # Points this many deviations off, as in a switching jump, are left out.
_LEAST_NOISE = 2e-4  # of the reading; no model is better than this
_FAR = 0.05  # of full scale; a point that is further off is simply lost
_LEAST_POINTS = 8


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
    branch: Real  # Rows of volts and amperes, if the model leaves a supercurrent branch out.
    branch_noise: float
    strays: int
    left_out: float  # The share of all points that it neither describes nor has on that branch.

    def misses(self, model: "Model", values: Values) -> Real:
        read = self.data.voltage if model.gives_voltage else self.data.current
        return read - model.predict(values, self.data)[0]

    def residuals(self, model: "Model", values: Values) -> Real:
        """The branch has no voltage of its own, so it measures the offset and series resistor."""
        on_branch = inner_voltage(values, *self.branch) / self.branch_noise
        return np.append(self.misses(model, values) / self.spread, on_branch)


def _at(data: Measurement, indices: Integers) -> Measurement:
    return Measurement(data.voltage[indices], data.current[indices])


def _evenly(indices: Integers, most: int) -> Integers:
    return indices[:: 1 + (len(indices) - 1) // most]


def thinned(data: Measurement, chosen: Flags, most: int) -> Measurement:
    return _at(data, _evenly(np.flatnonzero(chosen), most))


def weigh(model: "Model", values: Values, most: int) -> Points:
    """At most so many of the points, as seen from `values`."""
    setup, whole = model.setup, model.setup.data
    covered = model.covers(values, whole)
    branch = setup.branch & ~covered
    left_out = float((~covered & ~branch).sum() / (~branch).sum())
    if covered.sum() < _LEAST_POINTS:  # Only a wild guess masks so much, and its misfit will show.
        covered[:] = True
    x, y = (whole.current, whole.voltage) if model.gives_voltage else (whole.voltage, whole.current)
    order = np.argsort(x, kind="stable")
    indices = everyone = _evenly(order[covered[order]], most)
    fitted, slope = model.predict(values, _at(whole, indices))
    zero = values["offset" if model.gives_voltage else "current_offset"]
    noise, spread = _noise_and_spread(y[indices] - fitted, fitted - zero, slope)
    scale = across_scale(x[indices], y[indices], slope)
    across = np.minimum(np.abs(y[indices] - fitted) / scale, _FAR)
    distance, of_noise = (
        float(np.mean(np.minimum(row, _FAR) ** 2)) for row in (across, noise / scale)
    )
    misfit = math.sqrt(max(distance - of_noise, 0))
    good = np.abs(y[indices] - fitted) < STRAY * spread
    if not good.all():
        indices, fitted, slope = indices[good], fitted[good], slope[good]
        noise, spread = _noise_and_spread(y[indices] - fitted, fitted - zero, slope)
    resting = np.array([whole.voltage[branch], whole.current[branch]])
    if setup.channels and not setup.free & {"offset", "series"}:
        resting = resting[:, :0]
    scatter = _scatter(resting, 1e-5 * whole._ranges[0])
    strays = len(everyone) - len(indices)
    left_out += strays / len(everyone)
    weights = noise, spread, math.sqrt(distance), misfit
    return Points(_at(whole, indices), indices, *weights, resting, scatter, strays, left_out)


def full_scale(readings: Real) -> float:
    """The reach of one polarity, whatever the offset."""
    return float(np.clip(np.abs(readings).max(), np.ptp(readings) / 2, np.ptp(readings)))


def across_scale(x: Real, y: Real, slope: Real) -> Real:
    """A miss in y over this is the distance across the curve, which is small on a steep edge."""
    return np.hypot(full_scale(y), slope * full_scale(x)) / math.sqrt(2)


def _scatter(branch: Real, least: float) -> float:
    if branch.shape[1] < 4 or not np.ptp(branch[1]):
        return math.inf
    line = np.polynomial.Polynomial.fit(branch[1], branch[0], 1)
    return max(float(np.std(branch[0] - line(branch[1]))), least)


def _noise_and_spread(residual: Real, reading: Real, slope: Real) -> tuple[Real, Real]:
    """The noise comes from second differences, which a smooth error in the model hardly affects."""
    basis = np.column_stack([np.ones(len(reading)), reading**2, slope**2])
    floor = _LEAST_NOISE**2 * (reading**2 + 1e-2 * np.max(reading**2))
    noise = _variance(np.diff(residual, 2) ** 2 / 6, basis, floor, slice(1, -1))
    total = _variance(residual**2, basis, floor, slice(None))
    clean = is_noise(np.clip(residual / np.sqrt(noise), -STRAY, STRAY))
    return np.sqrt(noise), np.sqrt(noise if clean else np.maximum(noise, total))


def _variance(squares: Real, basis: Real, floor: Real, where: slice) -> Real:
    """σ² = a + b·y² + c·(dy/dx)², where y is the reading. The last term is noise in x."""
    basis = basis / (basis.max(axis=0) + 1e-300)
    variance = np.full(len(floor), 2 * np.median(squares)) + floor
    for _ in range(10):
        weights = 1 / variance[where]
        # Capped, so that a few stray points do not pass for noise.
        capped = np.minimum(squares * weights, 12)
        unit = variance.mean()
        fitted = basis @ nnls(unit * basis[where] * weights[:, None], capped)[0]
        variance = np.maximum(unit * fitted, floor)
    return variance


def is_noise(residuals: Real) -> bool:
    """For pure noise the mean square scatters by about 1/sqrt(points) round 1."""
    return bool(np.mean(residuals**2) < 1.1 + 5 / math.sqrt(len(residuals)))


def inflation(residuals: Real) -> float:
    """The factor on variances: the mean square, times the number of neighbours that err alike."""
    count, power = len(residuals), float(residuals @ residuals) + 1e-300
    alike = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * count)) ** 2)[1:count] / power
    run = 2 * alike[: np.argmax(alike <= 0)].sum() if alike[0] > 3 / math.sqrt(count) else 0
    return max(power / count, 0.5) * (1 + float(run))
