"""How much of a fit's residual is noise: a difference-based estimate of the variance function,
and the overdispersion from the integrated autocorrelation time of the residuals."""

import math

import numpy as np
from scipy.optimize import nnls

from ..._core.arrays import Real
from ..averages import TINY

OUTLIER = 6.0  # Points this many deviations off, as in a switching jump, are left out.
_LEAST_NOISE = 2e-4  # The least noise, as a share of the reading. No model is more accurate.
_LARGEST_SQUARE = 12  # Squares are winsorised at this many variances, against outliers.


def noise_and_sigma(residual: Real, reading: Real, slope: Real) -> tuple[Real, Real]:
    """The standard deviation of the noise at each point, and that of noise and misfit together.

    The noise comes from second differences, which a smooth error in the model hardly affects.
    They have six times its variance.
    """
    basis = np.column_stack([np.ones(len(reading)), reading**2, slope**2])
    floor = _LEAST_NOISE**2 * (reading**2 + 1e-2 * np.max(reading**2))
    noise = _variance(np.diff(residual, 2) ** 2 / 6, basis, floor, slice(1, -1))
    if is_noise(np.clip(residual / np.sqrt(noise), -OUTLIER, OUTLIER)):
        return np.sqrt(noise), np.sqrt(noise)
    total = _variance(residual**2, basis, floor, slice(None))
    return np.sqrt(noise), np.sqrt(np.maximum(noise, total))


def _variance(squares: Real, basis: Real, floor: Real, where: slice) -> Real:
    """σ² = a + b·y² + c·(dy/dx)², where y is the reading. The last term is noise in x.

    It is fitted to the `squares`, which belong to the points `where`.
    """
    basis = basis / (basis.max(axis=0) + TINY)
    variance = np.full(len(floor), 2 * np.median(squares)) + floor
    for _ in range(10):  # Iteratively reweighted least squares.
        weights = 1 / variance[where]
        capped = np.minimum(squares * weights, _LARGEST_SQUARE)
        unit = variance.mean()
        coefficients = nnls(unit * basis[where] * weights[:, None], capped)[0]
        variance = np.maximum(unit * (basis @ coefficients), floor)
    return variance


def is_noise(residuals: Real) -> bool:
    """For pure noise the mean square scatters by about 1/sqrt(points) round 1."""
    return bool(np.mean(residuals**2) < 1.1 + 5 / math.sqrt(len(residuals)))


def overdispersion(residuals: Real, fitted: int) -> float:
    """The factor on variances: the reduced χ² times the integrated autocorrelation time."""
    count = len(residuals)
    power = float(residuals @ residuals) + TINY
    spectrum = np.abs(np.fft.rfft(residuals, 2 * count)) ** 2
    correlation = np.fft.irfft(spectrum)[1:count] / power  # at a distance of 1, 2, ... points
    correlated = 0.0
    if correlation[0] > 3 / math.sqrt(count):  # Three deviations beyond chance.
        first_zero = np.argmax(correlation <= 0)
        correlated = float(2 * correlation[:first_zero].sum())
    return max(power / max(count - fitted, 1), 0.5) * (1 + correlated)
