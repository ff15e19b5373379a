"""Least squares from one start, for any model, and the one criterion that compares two fits."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import least_squares

from ..._core import clock
from ..._core.arrays import Real
from .noise import STRAY, inflation, is_noise
from .points import Points, weigh
from .values import Values, parameter

if TYPE_CHECKING:
    from .models.base import Model

SIGNIFICANT = 12.0  # The fall in χ² that pays for one more parameter: 3.5 deviations.
# A misfit counts as so many points. One more parameter must then bring the curve a sixth
# closer: some trade against R_N, and would otherwise soak up whatever the model lacks.
_MISFIT_POINTS = 35
_FACTOR = 30.0  # A positive value moves by at most this factor in one descent.
_LOG_SIZE = 3.0  # A typical change of such a value's logarithm.
_LARGEST_LOG_ERROR = 1e3  # The data do not fix a value at all whose error reaches this.
_MOST_LEFT_OUT = 0.4  # The share of the points that a sound fit may leave out.
_LEAST_SLOPE = 0.1  # of the mean slope, so that a miss on a level stretch stays finite sideways
_LEAST_GAIN = 0.1  # A descent stops when a step lowers χ² by about this little.
_LEAST_SINGULAR = 1e-6  # Keeps the variance finite for a value that the curve does not feel.


@dataclass(frozen=True, eq=False)
class Fit:
    """`covariance` is that of the `free` values, each raised to the power that the fit varies."""

    model: "Model"
    values: Values
    free: tuple[str, ...]
    points: Points
    residuals: Real
    covariance: Real
    converged: bool

    @cached_property
    def flaws(self) -> list[str]:
        """Reasons why the values mean nothing."""
        flaws = self.model.flaws(self)
        if self.values["series"] * self.model.conductance(self.values) > 1:
            flaws.append("the best fit hides behind a series resistor larger than the junction")
        if self.points.left_out > _MOST_LEFT_OUT:
            flaws.append(f"the best fit leaves out {self.points.left_out:.0%} of the points")
        return flaws

    @cached_property
    def is_noise(self) -> bool:
        return is_noise(self.points.misses(self.model, self.values) / self.points.noise)

    def error(self, name: str) -> float:
        """The standard uncertainty of a value, which is 0 if it was held."""
        if name not in self.free:
            return 0.0
        value = self.values[name]
        power = parameter(name).power
        spread = math.sqrt(self.variance(name))
        if power == 0:
            return value * min(spread, _LARGEST_LOG_ERROR)
        if power == 1:
            return spread
        return math.sqrt(value**2 + spread) - value

    def variance(self, name: str) -> float:
        """Of a free value, in the form in which the fit varies it."""
        place = self.free.index(name)
        return self.covariance[place, place]

    def relative_error(self, name: str) -> float:
        return self.error(name) / self.values[name]

    def lead_over(self, other: "Fit") -> float:
        """How much lower its χ² is, less SIGNIFICANT for each parameter that it has more."""
        return chi_squared_gain(self, other) - SIGNIFICANT * (len(self.free) - len(other.free))

    @cached_property
    def _misses(self) -> tuple[Real, Real]:
        """At every point of the data that it covers, with NaN elsewhere, and the slopes there."""
        data = self.model.setup.data
        predicted, slope = self.model.predict(self.values, data)
        _, read = self.model.axes(data)
        return np.where(self.model.covers(self.values, data), read - predicted, np.nan), slope


def chi_squared_gain(first: Fit, second: Fit) -> float:
    """Over the points that both cover, with the weights of the fit that lies closer to them.

    Where even that fit leaves more than noise, the gain is that of `_MISFIT_POINTS` points.
    """
    judge = min(first, second, key=lambda fit: fit.points.distance)
    if not judge.is_noise:
        floor = judge.points.distance**2 / 10  # A smaller misfit is lost in the noise.
        ours, theirs = (fit.points.misfit**2 + floor for fit in (first, second))
        return _MISFIT_POINTS * math.log(theirs / ours)
    gains = _squares(second, judge) - _squares(first, judge)
    return float(np.nansum(gains)) / inflation(judge.residuals)


def _squares(fit: Fit, judge: Fit) -> Real:
    """The terms of the χ² of `fit`, at the points of `judge` and with its weights."""
    misses, slope = fit._misses
    misses = misses[judge.points.indices]
    if fit.model.gives_voltage != judge.model.gives_voltage:  # Then it is measured sideways.
        ohms = judge.model.setup.data._ohms
        mean_slope = ohms if fit.model.gives_voltage else 1 / ohms
        misses = misses / np.maximum(slope[judge.points.indices], _LEAST_SLOPE * mean_slope)
    return np.minimum(np.abs(misses) / judge.points.spread, STRAY) ** 2


def best_of(fits: list[Fit]) -> Fit:
    """By `lead_over`, among those with no flaws if there are any."""
    sound = [fit for fit in fits if not fit.flaws] or fits
    best = sound[0]
    for fit in sound[1:]:
        if fit.lead_over(best) > 0:
            best = fit
    return best


class _Coordinates:
    """The free values as `least_squares` sees them, each in units of a typical change.

    It sizes its first step by the start, so every coordinate starts at 1.
    """

    def __init__(self, model: "Model", start: Values, names: tuple[str, ...]) -> None:
        self._start = start
        self._kinds = {name: parameter(name) for name in names}
        self._origin = self._varied(start)
        volts, amperes = model.setup.data._ranges
        sizes = np.array([kind.size(volts, amperes) for kind in self._kinds.values()])
        powers = np.array([kind.power for kind in self._kinds.values()])
        self.units = np.where(powers == 0, _LOG_SIZE, sizes**powers)

    def values(self, coordinates: Real) -> Values:
        varied = self._origin + (coordinates - 1) * self.units
        values = dict(self._start)
        for (name, kind), x in zip(self._kinds.items(), varied.tolist(), strict=True):
            values[name] = kind.plain(x)
        return values

    def bounds(self, limits: dict[str, tuple[float, float]]) -> tuple[Real, Real]:
        """The lowest and highest coordinates, which always include the start."""
        lows, highs = {}, {}
        for name, kind in self._kinds.items():
            if name in limits:
                low, high = limits[name]
            elif kind.power == 0:
                low, high = self._start[name] / _FACTOR, self._start[name] * _FACTOR
            else:
                low, high = kind.low, kind.high
            lows[name] = max(low, kind.low)
            highs[name] = min(high, kind.high)
        return np.minimum(self._of(lows), 1), np.maximum(self._of(highs), 1)

    def _of(self, values: Values) -> Real:
        return 1 + (self._varied(values) - self._origin) / self.units

    def _varied(self, values: Values) -> Real:
        return np.array([kind.varied(values[name]) for name, kind in self._kinds.items()])


def descend(
    model: "Model",
    start: Values,
    free: Collection[str],
    most_points: int = 500,
    steps: int = 25,
    **within: tuple[float, float],
) -> Fit:
    """Weigh the points as seen from `start`, and fit the `free` values, `within` any ranges."""
    points = weigh(model, start, most_points)
    limits = model.limits() | within
    pinned = {name for name, (low, high) in limits.items() if low == high}
    names = tuple(name for name in start if name in free and name not in pinned)
    coordinates = _Coordinates(model, start, names)

    def residuals(at: Real) -> Real:
        clock.check()
        return points.residuals(model, coordinates.values(at))

    result = least_squares(
        residuals,
        np.ones(len(names)),
        bounds=coordinates.bounds(limits),
        diff_step=1e-6,
        ftol=_LEAST_GAIN / max(len(points.spread), 100),
        xtol=1e-6,
        gtol=1e-10,
        max_nfev=steps,
    )
    covariance = _covariance(result.jac, result.fun, coordinates.units)
    values = coordinates.values(result.x)
    return Fit(model, values, names, points, result.fun, covariance, converged=result.status > 0)


def _covariance(jacobian: Real, residuals: Real, units: Real) -> Real:
    """(JᵀJ)⁻¹, widened for what the residuals hold beyond noise."""
    _, singular, rotation = np.linalg.svd(jacobian, full_matrices=False)
    spread = rotation.T / np.maximum(singular, _LEAST_SINGULAR) * units[:, None]
    spare = max(len(residuals) - len(units), 1) / len(residuals)
    return spread @ spread.T * inflation(residuals) / spare
