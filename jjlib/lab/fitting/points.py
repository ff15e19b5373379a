"""Which points a fit uses, and how much it trusts each."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..._core.arrays import Real
from ...floquet.request import MAX_VOLTAGE
from ..measurement import Measurement
from .models import Circuit, Guess

_LEAST_NOISE = 2e-4  # of the current; the model is no better than this
_STRAY = 6.0  # Points this many deviations off, as in a switching jump, are left out.


class Points(NamedTuple):
    """The running points with their weights, and the supercurrent branch with its scatter.

    `noise` is the scatter from point to point. `spread` also holds any misfit, and weights the fit.
    """

    voltage: Real
    current: Real
    noise: Real
    spread: Real
    branch: Real  # rows of voltages and currents
    branch_noise: float
    strays: int

    def residuals(self, model: Circuit, guess: Guess) -> Real:
        """The branch has no voltage of its own, so it measures the offset and series resistor."""
        running = (model(guess, self.voltage)[0] - self.current) / self.spread
        return np.append(running, guess.gap * guess.inner(*self.branch) / self.branch_noise)


def merged(data: Measurement, fold: bool) -> Measurement:
    """One point for each voltage, rising; `fold` maps the negative half onto the positive."""
    sign = np.where(fold & (data.voltage < 0), -1, 1)
    voltage, current = sign * data.voltage, sign * data.current
    _, index, counts = np.unique(voltage.round(13), return_inverse=True, return_counts=True)
    return Measurement(np.bincount(index, voltage) / counts, np.bincount(index, current) / counts)


def thinned(data: Measurement, most: int) -> Measurement:
    every = 1 + (len(data.voltage) - 1) // most
    return Measurement(data.voltage[::every], data.current[::every])


def running(data: Measurement, guess: Guess, mask: float) -> np.ndarray:
    sizes = np.abs(guess.inner(data.voltage, data.current))
    return (sizes >= mask * (1 - 1e-9)) & (sizes <= MAX_VOLTAGE / 2)


def weigh(data: Measurement, model: Circuit, guess: Guess, mask: float, branch: bool) -> Points:
    """Sort and weight `data`, as seen from `guess`. With `branch`, look for a supercurrent too."""
    kept = running(data, guess, mask)
    if kept.sum() < 8:  # Only a wild guess masks so much, and its misfit will show.
        kept[:] = True
    volts, amperes = data.voltage[kept], data.current[kept]
    fitted, slope = model(guess, volts)
    noise, spread = _noise_and_spread(amperes - fitted, fitted - guess.current_offset, slope)
    good = np.abs(amperes - fitted) < _STRAY * spread
    if not good.all():
        volts, amperes, fitted, slope = volts[good], amperes[good], fitted[good], slope[good]
        noise, spread = _noise_and_spread(amperes - fitted, fitted - guess.current_offset, slope)
    rest = np.array([data.voltage[~kept], data.current[~kept]])
    found = _supercurrent(rest if branch else rest[:, :0], model, guess, float(np.median(spread)))
    return Points(volts, amperes, noise, spread, *found, int((~good).sum()))


def _supercurrent(points: Real, model: Circuit, guess: Guess, noise: float) -> tuple[Real, float]:
    """The points near zero voltage that carry far more than quasiparticles can."""
    inner = guess.inner(*points)
    quasiparticles = np.abs(inner) * guess.gap * (2 * guess.normal + guess.shunt)
    excess = np.abs(points[1] - guess.current_offset) - quasiparticles
    points = points[:, (np.abs(inner) < 0.1) & (excess > 5 * noise)]
    if points.shape[1] < 5 or np.ptp(points[1]) < 5 * noise:
        return points[:, :0], 1.0
    off = points[0] - np.polynomial.Polynomial.fit(points[1], points[0], 1)(points[1])
    scatter = max(1.5 * float(np.median(np.abs(off))), 1e-4 * guess.gap)
    return points[:, np.abs(off) < _STRAY * scatter], scatter


def _noise_and_spread(residual: Real, current: Real, slope: Real) -> tuple[Real, Real]:
    """The noise comes from second differences, which a smooth error in the model hardly affects."""
    basis = np.column_stack([np.ones(len(current)), current**2, slope**2])
    floor = _LEAST_NOISE**2 * (current**2 + 1e-4 * np.max(current**2))
    noise = _variance(np.diff(residual, 2) ** 2 / 6, basis, floor, slice(1, -1))
    total = _variance(residual**2, basis, floor, slice(None))
    clean = is_noise(np.clip(residual / np.sqrt(noise), -_STRAY, _STRAY))
    return np.sqrt(noise), np.sqrt(noise if clean else np.maximum(noise, total))


def _variance(squares: Real, basis: Real, floor: Real, where: slice) -> Real:
    """σ² = a + b·I² + c·(dI/dV)²; the last term is noise in the voltage."""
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
