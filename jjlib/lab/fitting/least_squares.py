"""Weighted nonlinear least squares from one start, by SciPy's trust-region reflective method.

The covariance is (JᵀJ)⁻¹ times the overdispersion. The delta method carries it to derived numbers.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import least_squares

from ..._core import clock
from ..._core.arrays import Real
from .model import Model
from .noise import is_noise, overdispersion
from .points import Points, misfits, weigh
from .values import Values

POOR_MISFITS = (0.03, 0.3)  # With more, in the curve or in dI/dV, a fit has failed.
_FACTOR = 30.0  # A positive value moves by at most this factor in one fit.
_MOST_LEFT_OUT = 0.4  # The share of the points that a sound fit may leave out.
_STEP = 1e-6  # The finite-difference step, and the smallest singular value that is believed.


@dataclass(frozen=True, eq=False)
class Fit:
    """The `free` values have `covariance` in units of their `steps`, in the form that is varied."""

    model: Model
    values: Values
    free: tuple[str, ...]
    points: Points
    residuals: Real
    steps: Real
    covariance: Real
    converged: bool

    def errors_of(self, function: Callable[[Values], Values]) -> Values:
        """The standard uncertainty of each number that `function` derives from the values."""
        centre = function(self.values)
        changes = np.zeros((len(self.free), len(centre)))
        for row, name, step in zip(changes, self.free, self.steps, strict=True):
            kind = self.model.parameter(name)
            moved = function(
                self.values | {name: kind.plain(kind.varied(self.values[name]) + step)}
            )
            row[:] = [moved.get(key, value) - value for key, value in centre.items()]
        variances = np.einsum("ik,ij,jk->k", changes, self.covariance, changes)
        return dict(zip(centre, np.sqrt(np.abs(variances)).tolist(), strict=True))

    @cached_property
    def errors(self) -> Values:
        """Of the values themselves, with 0 for those that were held."""
        return self.errors_of(dict)

    @cached_property
    def flaws(self) -> list[str]:
        """Reasons why the values mean nothing."""
        flaws = self.model.flaws(self.values, self.errors)
        if self.values["series"] * self.model.conductance(self.values) > 1:
            flaws.append("the best fit hides behind a series resistor larger than the junction")
        if self.points.left_out > _MOST_LEFT_OUT:
            flaws.append(f"the best fit leaves out {self.points.left_out:.0%} of the points")
        return flaws

    @cached_property
    def is_noise(self) -> bool:
        return is_noise(self.points.misses(self.model, self.values) / self.points.noise)

    @cached_property
    def misfits(self) -> tuple[float, float]:
        return misfits(self.model, self.values, self.points, self.is_noise)

    @property
    def explains(self) -> bool:
        return self.is_noise and not self.flaws

    @property
    def fails(self) -> bool:
        return bool(self.flaws or np.greater(self.misfits, POOR_MISFITS).any())

    @cached_property
    def all_misses(self) -> tuple[Real, Real]:
        """At every point of the data that it covers, with NaN elsewhere, and the slopes there."""
        data = self.model.setup.data
        predicted, slope = self.model.predict(self.values, data)
        _, read = self.model.axes(data)
        return np.where(self.model.covers(self.values, data), read - predicted, np.nan), slope


def minimise(
    model: Model,
    start: Values,
    free: Collection[str],
    most_points: int = 500,
    iterations: int = 25,
    window: float = 1.0,
    within: dict[str, tuple[float, float]] | None = None,
) -> Fit:
    """Weigh the points as seen from `start`, and fit the `free` values, `within` any bounds."""
    points = weigh(model, start, most_points, window)
    ranges = {name: model.parameter(name).range(start[name], _FACTOR) for name in free}
    for name, (low, high) in (model.trust_region() | (within or {})).items():
        if name in free:
            ranges[name] = max(low, model.parameter(name).low), min(high, ranges[name][1])
    kinds = {n: model.parameter(n) for n in start if n in free and ranges[n][0] < ranges[n][1]}
    origin, lows, highs = np.transpose(
        [[kind.varied(x) for x in (start[name], *ranges[name])] for name, kind in kinds.items()]
    )
    units = np.array([kind.unit(*model.setup.data._ranges) for kind in kinds.values()])

    # SciPy sizes its first step by the start, so each coordinate starts at 1.
    def values(at: Real) -> Values:
        varied = (origin + (at - 1) * units).tolist()
        return start | {
            n: kind.plain(x) for (n, kind), x in zip(kinds.items(), varied, strict=True)
        }

    def residuals(at: Real) -> Real:
        clock.check()
        return points.residuals(model, values(at))

    upper = 1 + np.maximum(highs - origin, 0) / units
    result = least_squares(
        residuals,
        np.ones(len(kinds)),
        bounds=(1 + np.minimum(lows - origin, 0) / units, upper),
        diff_step=_STEP,
        ftol=0.1 / max(len(points.spread), 100),  # It stops when χ² falls by about 0.1.
        xtol=_STEP,
        gtol=1e-10,
        max_nfev=iterations,
    )
    steps = np.where(result.x + _STEP < upper, _STEP, -_STEP)
    _, singular, rotation = np.linalg.svd(result.jac, full_matrices=False)
    spread = rotation.T / np.maximum(singular, _STEP) / steps[:, None]
    covariance = spread @ spread.T * overdispersion(result.fun, len(kinds))
    found = values(result.x), tuple(kinds), points, result.fun
    return Fit(model, *found, steps * units, covariance, converged=result.status > 0)
