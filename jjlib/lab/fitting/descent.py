"""Least squares from one start, over any model, and the choice of what to free."""

import math
from collections.abc import Collection
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from ..._core.arrays import Real
from .models import LEAST_TRANSPARENCY, Circuit, Guess
from .points import Points, inflation

SIGNIFICANT = 12.0  # The fall in χ² that pays for one more parameter: 3.5 deviations.
NAMES = Guess._fields[1:]
NEUTRAL: dict[str, Any] = {"transparency": (LEAST_TRANSPARENCY,)} | dict.fromkeys(NAMES[3:], 0.0)
_LEAPS = 6


class Coordinates:
    """The transparencies and then `NAMES`, as numbers that are near 1 at `start`.

    least_squares sizes its first step by the start, so none may be near zero. The smearing
    enters as its square, on which the curve depends linearly at first.
    """

    def __init__(self, start: Guess) -> None:
        self.start, count = start, len(start.transparency)
        self.names = ["transparency"] * count + list(NAMES)
        total = 1 / (1 / (start.normal + start.shunt) + start.series)
        top = 0.3 if start.conductance else min(1.0, 3 * max(start.transparency))
        linear = [(0.3 * start.gap) ** 2, total, 1 / total, start.gap, total * start.gap]
        self.units = np.array([top] * count + [1.0, 10.0, 1.0, *linear])
        self._origin = self._plain(start)
        gap, _, conductance = self._origin[count : count + 3]
        low = [gap - 0.7, math.log(1e-4), conductance - 5, 0, 0, 0, -np.inf, -np.inf]
        high = [gap + 0.7, 0, conductance + 5, start.gap**2, *[np.inf] * 4]
        self.low = np.minimum(self._scaled(np.array([LEAST_TRANSPARENCY] * count + low)), 1)
        self.high = np.maximum(self._scaled(np.array([1.0] * count + high)), 1)
        # For derivatives. Where a step needs a new solution, it is far above the solver's error.
        self.steps = np.array([5e-4] * count + [1e-7, 1e-3, 1e-7, 1e-7, 1e-6, 1e-7, 1e-7, 1e-7])

    def of(self, guess: Guess) -> Real:
        return self._scaled(self._plain(guess))

    def guess(self, values: Real) -> Guess:
        *channels, gap, gamma, normal, variance, shunt, series, offset, amperes = (
            self._origin + (values - 1) * self.units
        ).tolist()
        transparency = tuple(np.clip(channels, LEAST_TRANSPARENCY, 1).tolist())
        logs = (
            math.exp(gap),
            min(math.exp(gamma), 1),
            math.exp(normal) * bool(self.start.conductance),
        )
        circuit = math.sqrt(max(variance, 0)), max(shunt, 0), max(series, 0), offset, amperes
        moved = Guess(transparency, *logs, *circuit)
        still = {n for n in NAMES if values[self.names.index(n)] == 1}  # Spared from rounding.
        return moved._replace(**{name: getattr(self.start, name) for name in still})

    def _scaled(self, plain: Real) -> Real:
        return 1 + (plain - self._origin) / self.units

    @staticmethod
    def _plain(guess: Guess) -> Real:
        logs = np.log([guess.gap, guess.gamma, guess.normal])
        return np.array([*guess.transparency, *logs, guess.smearing**2, *guess[5:]])


class Minimum(NamedTuple):
    """`slopes` are the residuals' derivatives by the free ones among the `coordinates`."""

    guess: Guess
    free: frozenset[str]
    points: Points
    residuals: Real
    slopes: Real
    coordinates: Coordinates
    converged: bool

    @property
    def chi_squared(self) -> float:
        return float(self.residuals @ self.residuals)

    @property
    def covariance(self) -> Real:
        """Of the transparencies, ln(gap, gamma, conductance), smearing² and the rest, in SI."""
        varied = np.isin(self.coordinates.names, list(self.free))
        _, singular, rotation = np.linalg.svd(self.slopes, full_matrices=False)
        spread = rotation.T / np.maximum(singular, 1e-6) * self.coordinates.units[varied, None]
        covariance = np.zeros((len(varied), len(varied)))
        covariance[np.ix_(varied, varied)] = spread @ spread.T
        spare = max(len(self.residuals) - varied.sum(), 1) / len(self.residuals)
        return covariance * inflation(self.residuals) / spare

    def beats(self, other: "Minimum", parameters: float = 1) -> bool:
        """Whether the data tell this from `other`, which was fitted to the same points."""
        gain = other.chi_squared - self.chi_squared
        return gain > SIGNIFICANT * parameters * inflation(self.residuals)


def _slopes(
    model: Circuit, points: Points, at: Coordinates, values: Real, here: Real, varied: np.ndarray
) -> Real:
    steps = np.where(values + at.steps > at.high, -at.steps, at.steps)
    model = model.around(at.guess(values))
    moved = [points.residuals(model, at.guess(values + step)) for step in np.diag(steps)[varied]]
    return (np.array(moved) - here).T / steps[varied]


def descend(
    model: Circuit, points: Points, start: Guess, free: Collection[str], evaluations: int = 30
) -> Minimum:
    """Fit the parameters named in `free`. The gap may move by a factor of two."""
    for _ in range(_LEAPS):  # A quick likeness goes most of the way, if the model bears it out.
        if (quick := model.around(start)) is model:
            break
        before = points.residuals(model, start)
        leap = descend(quick, points, start, free, evaluations)
        after = points.residuals(model, leap.guess)
        if np.sum((after - leap.residuals) ** 2) < 0.05 and leap.converged:
            return leap._replace(residuals=after)
        if after @ after > before @ before:
            break
        start = leap.guess
    at = Coordinates(start)
    varied = np.isin(at.names, list(free))

    def filled(values: Real) -> Real:
        full = np.ones(len(varied))
        full[varied] = values
        return full

    @lru_cache(maxsize=1)
    def residuals(*values: float) -> Real:
        return points.residuals(model, at.guess(filled(np.array(values))))

    def jacobian(values: Real) -> Real:
        return _slopes(model, points, at, filled(values), residuals(*values), varied)

    result = least_squares(
        lambda values: residuals(*values), np.ones(varied.sum()), jacobian,
        (at.low[varied], at.high[varied]), ftol=0.2 / max(len(points.voltage), 100), xtol=2e-6,
        gtol=1e-10, max_nfev=evaluations,
    )  # fmt: skip
    guess = at.guess(filled(result.x))
    return Minimum(guess, frozenset(free), points, result.fun, result.jac, at, result.status > 0)


def least_needed(found: Minimum, optional: Collection[str]) -> tuple[float, str]:
    """The free one of `optional` whose loss would cost the least χ², and that cost."""
    at, variances = found.coordinates, found.covariance.diagonal()
    costs = [(math.inf, "")]
    for name in found.free.intersection(optional):
        i, without = at.names.index(name), found.guess._replace(**{name: NEUTRAL[name]})
        shift = (at.of(found.guess) - at.of(without))[i] * at.units[i]
        costs.append((shift**2 / variances[i], name))
    return min(costs)


def widened(model: Circuit, found: Minimum, name: str) -> Minimum:
    """`found` with the slopes and the covariance that it would have if `name` were free too."""
    at, free = found.coordinates, found.free | {name}
    alone = np.array(at.names) == name
    slope = _slopes(model, found.points, at, at.of(found.guess), found.residuals, alone)
    place = int(np.flatnonzero(alone[np.isin(at.names, list(free))])[0])
    return found._replace(free=free, slopes=np.insert(found.slopes, place, slope[:, 0], axis=1))


def most_wanted(model: Circuit, found: Minimum, optional: Collection[str]) -> tuple[float, str]:
    """The fixed one of `optional` that promises to gain the most χ², and that gain."""
    gains, residuals = [(0.0, "")], found.residuals
    others = residuals - found.slopes @ np.linalg.lstsq(found.slopes, residuals)[0]
    for name in set(optional) - found.free:
        wider = widened(model, found, name)
        step = np.linalg.lstsq(wider.slopes, -residuals)[0]
        left = residuals + wider.slopes @ step
        own = step[[n for n in found.coordinates.names if n in wider.free].index(name)]
        if own > 0 or name.endswith("offset"):
            gains.append((float(others @ others - left @ left) / inflation(left), name))
    return max(gains)
