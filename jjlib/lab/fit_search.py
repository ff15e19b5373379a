"""Least squares from one start, and the noise that weights it."""

from collections.abc import Callable, Collection
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, nnls

from .._core.arrays import Real
from .fit_models import LEAST_TRANSPARENCY, Guess

_STEP = 1e-3  # for derivatives: far above the solver's error, and below any feature's width
_LEAST_NOISE = 2e-4  # of the current; the model is no better than this


class Minimum(NamedTuple):
    """`covariance` is that of the transparencies followed by ln(gap), ln(gamma) and offset/gap."""

    guess: Guess
    chi_squared: float
    covariance: Real
    converged: bool


def descend(
    model: Callable[[Guess], Real],
    current: Real,
    noise: Real,
    start: Guess,
    free: Collection[str],
    least_gamma: float = 1e-6,
    evaluations: int = 40,
) -> Minimum:
    """Fit the transparencies and the `free` parameters. The gap may move by a third."""
    count = len(start.transparency)
    varied = np.array([True] * count + [name in free for name in ("gap", "gamma", "offset")])
    # least_squares sizes its first step by the start, so no coordinate may start near zero.
    origin = np.array([*start.transparency, 1, 1, 1])
    low = np.array(
        [LEAST_TRANSPARENCY] * count + [0.7, 1 + np.log(least_gamma / start.gamma) / 10, 0.8]
    )
    high = np.array([1.0] * count + [1.3, 1 - np.log(start.gamma) / 10, 1.2])

    def unpack(values: Real) -> Guess:
        full = origin.astype(float)
        full[varied] = values
        gap, gamma, offset = full[count:] - 1
        gamma = np.clip(start.gamma * np.exp(10 * gamma), least_gamma, 1)
        return Guess(
            tuple(full[:count]), start.gap * np.exp(gap), gamma, start.offset + start.gap * offset
        )

    @lru_cache(maxsize=1)
    def residuals(*values: float) -> Real:
        return (model(unpack(np.array(values))) - current) / noise

    taken_at, slopes = np.inf * origin[varied], np.empty(0)

    def jacobian(values: Real) -> Real:
        nonlocal taken_at, slopes
        steps = _STEP * np.append(np.minimum(1, 10 * values[:count]), [0.1, 1, 0.1])[varied]
        if (np.abs(values - taken_at) > 5 * steps).any():  # Otherwise the last one is as good.
            steps = np.where(values + steps > high[varied], -steps, steps)
            here = residuals(*values)
            changes = [residuals(*values + step) - here for step in np.diag(steps)]
            taken_at, slopes = values.copy(), np.transpose(changes) / steps
        return slopes

    result = least_squares(
        lambda values: residuals(*values), origin[varied], jacobian, (low[varied], high[varied]),
        ftol=2e-4, xtol=2e-5, gtol=1e-10, max_nfev=evaluations,
    )  # fmt: skip
    _, singular, rotation = np.linalg.svd(result.jac, full_matrices=False)
    spread = rotation.T / np.maximum(singular, 1e-6)
    spread *= np.array([1.0] * count + [1, 10, 1])[varied, None]
    covariance = np.zeros((len(varied), len(varied)))
    covariance[np.ix_(varied, varied)] = spread @ spread.T
    return Minimum(unpack(result.x), 2 * result.cost, covariance, result.status > 0)


def estimate_noise(current: Real, model: Real) -> Real:
    """The scatter at each point, as σ² = a + b·I².

    It comes from the second differences of neighbouring residuals, which a smooth
    error in the model hardly affects.
    """
    scale = np.abs(current).max()
    squares = np.diff((current - model) / scale, 2) ** 2 / 6
    basis = np.column_stack([np.ones(len(current)), (current / scale) ** 2])
    floor = _LEAST_NOISE**2 * (basis[:, 1] + 1e-4)
    variance = np.full(len(current), squares.mean()) + floor
    for _ in range(8):
        weights = 1 / variance[1:-1]
        # Capped, so that a sharp feature which the model misses does not pass for noise.
        capped = np.minimum(squares * weights, 12)
        variance = np.maximum(basis @ nnls(basis[1:-1] * weights[:, None], capped)[0], floor)
    return scale * np.sqrt(variance)
