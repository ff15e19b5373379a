"""Least squares from one start, for any model, and the one criterion that compares two fits."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import least_squares

from ..._core import clock
from ..._core.arrays import Real
from .points import STRAY, Points, inflation, is_noise, weigh
from .values import PARAMETERS, Values

if TYPE_CHECKING:
    from .models.base import Model

SIGNIFICANT = 12.0  # The fall in χ² that pays for one more parameter: 3.5 deviations.
# A misfit counts as so many points. One more parameter must then bring the curve a sixth
# closer: some trade against R_N, and would otherwise soak up whatever the model lacks.
_MISFIT_POINTS = 35
_FACTOR = 30.0  # A positive value moves by at most this factor in one descent.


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
        if self.points.left_out > 0.4:
            flaws.append(f"the best fit leaves out {self.points.left_out:.0%} of the points")
        return flaws

    @cached_property
    def is_noise(self) -> bool:
        return is_noise(self.points.misses(self.model, self.values) / self.points.noise)

    def error(self, name: str) -> float:
        """The standard uncertainty of a value, which is 0 if it was held."""
        if name not in self.free:
            return 0.0
        value, power = self.values[name], PARAMETERS[name.split()[0]].power
        spread = math.sqrt(self.covariance[(self.free.index(name),) * 2])
        return [value * min(spread, 1e3), spread, math.sqrt(value**2 + spread) - value][power]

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
        misses = (data.voltage if self.model.gives_voltage else data.current) - predicted
        return np.where(self.model.covers(self.values, data), misses, np.nan), slope


def chi_squared_gain(first: Fit, second: Fit) -> float:
    """Over the points that both cover, with the weights of the fit that lies closer to them.

    Where even that fit leaves more than noise, the gain is that of `_MISFIT_POINTS` points.
    """
    judge = min(first, second, key=lambda fit: fit.points.distance)
    if not judge.is_noise:
        floor = judge.points.distance**2 / 10  # A smaller misfit is lost in the noise.
        ours, theirs = (fit.points.misfit**2 + floor for fit in (first, second))
        return _MISFIT_POINTS * math.log(theirs / ours)
    data, squares = judge.model.setup.data, []
    ohmic = data._ohms
    for fit in (first, second):
        misses, slope = (row[judge.points.indices] for row in fit._misses)
        if fit.model.gives_voltage != judge.model.gives_voltage:  # Then it is measured sideways.
            misses /= np.maximum(slope, 0.1 * (ohmic if fit.model.gives_voltage else 1 / ohmic))
        squares.append(np.minimum(np.abs(misses) / judge.points.spread, STRAY) ** 2)
    return float(np.nansum(squares[1] - squares[0])) / inflation(judge.residuals)


def best_of(fits: list[Fit]) -> Fit:
    """By `lead_over`, among those with no flaws if there are any."""
    sound = [fit for fit in fits if not fit.flaws] or fits
    return reduce(lambda best, fit: fit if fit.lead_over(best) > 0 else best, sound)


def descend(
    model: "Model",
    start: Values,
    free: Collection[str],
    most_points: int = 500,
    steps: int = 25,
    **within: tuple[float, float],
) -> Fit:
    """Weigh the points as seen from `start`, and fit the `free` values, `within` any ranges."""
    points, limits, data = (
        weigh(model, start, most_points),
        model.limits() | within,
        model.setup.data,
    )
    names = tuple(n for n in start if n in free and np.ptp(limits.get(n, (0, 1))))
    kinds = [PARAMETERS[name.split()[0]] for name in names]
    powers = np.array([kind.power for kind in kinds])
    sizes = np.array([kind.size(*data._ranges) for kind in kinds])
    units = np.where(powers, sizes**powers, 3.0)

    def varied(values: list[float]) -> Real:
        return np.array([x**p if p else math.log(x) for x, p in zip(values, powers, strict=True)])

    # least_squares sizes its first step by the start, so every coordinate starts at 1.
    origin = varied([start[name] for name in names])

    def values_at(coordinates: Real) -> Values:
        pairs = zip((origin + (coordinates - 1) * units).tolist(), powers, strict=True)
        plain = (x if p == 1 else math.sqrt(max(x, 0)) if p else math.exp(x) for x, p in pairs)
        return start | {
            n: min(max(x, k.low), k.high) for n, x, k in zip(names, plain, kinds, strict=True)
        }

    def residuals(coordinates: Real) -> Real:
        clock.check()
        return points.residuals(model, values_at(coordinates))

    ranges = []
    for name, kind in zip(names, kinds, strict=True):
        wide = (
            (-math.inf, math.inf) if kind.power else (start[name] / _FACTOR, start[name] * _FACTOR)
        )
        low, high = limits.get(name, wide)
        ranges.append((max(low, kind.low), min(high, kind.high)))
    lows, highs = (1 + (varied(list(ends)) - origin) / units for ends in zip(*ranges, strict=True))
    result = least_squares(
        residuals, np.ones(len(names)), bounds=(np.minimum(lows, 1), np.maximum(highs, 1)),
        diff_step=1e-6, ftol=0.1 / max(len(points.spread), 100), xtol=1e-6, gtol=1e-10,
        max_nfev=steps,
    )  # fmt: skip
    _, singular, rotation = np.linalg.svd(result.jac, full_matrices=False)
    spread = rotation.T / np.maximum(singular, 1e-6) * units[:, None]
    spare = max(len(result.fun) - len(names), 1) / len(result.fun)
    covariance = spread @ spread.T * inflation(result.fun) / spare
    return Fit(model, values_at(result.x), names, points, result.fun, covariance, result.status > 0)
