"""Coefficients of the exponential Adams method, which treats a linear decay exactly.

The rest of the equation is replaced by its Lagrange polynomial through the last ORDER steps. See
Hochbruck and Ostermann, Exponential integrators, Acta Numerica 19, 209 (2010).
"""

from functools import lru_cache

import numpy as np

from .._core.arrays import Complex, Real
from ..model.quadrature import gauss_rule
from .step_kernel import ORDER

_FAST_RATE = 6  # From this rate on, the recurrence of integration by parts is stable.
_GAUSS_NODES = 16  # This rule integrates any slower rate to rounding error.
# From values at 0, -1, -2, ... steps to the coefficients of the polynomial through them.
_TO_POWERS = np.linalg.inv(np.vander(-np.arange(ORDER, dtype=float), increasing=True))


def lagrange(offsets: Real) -> Real:
    """The weights of the values at 0, -1, ... steps, for the value at each of `offsets`."""
    return np.vander(offsets, ORDER, increasing=True) @ _TO_POWERS


def adams(rates: Complex) -> Complex:
    """∫ exp(-rate·x) L_k(x) dx over -1 < x < 0, for each Lagrange polynomial on a last axis."""
    x, weights = gauss_rule(_GAUSS_NODES)
    slow = np.abs(rates) < _FAST_RATE
    result = np.empty((*rates.shape, ORDER), complex)
    result[slow] = (np.exp(rates[slow, None] * x) * weights) @ lagrange(-x)
    fast, moments = rates[~slow], [np.zeros(1, complex)]
    for j in range(ORDER):  # Integration by parts gives the moments of x^j.
        ends = (-1) ** j * np.exp(fast) - 0**j  # x^j exp(-rate·x), at x = -1 less at x = 0
        moments.append((ends + j * moments[-1]) / fast)
    result[~slow] = np.transpose(moments[1:]) @ _TO_POWERS
    return result


@lru_cache(maxsize=256)
def circuit_factors(rc_time: float, step: float) -> Real:
    """The factors on the old V, the new U and the past U that give φ (row 0) and V (row 1)."""
    rate = -step / max(rc_time, 1e-30)  # With no capacitor, V follows at once.
    plain, relaxed = adams(np.array([0, rate], complex)).real
    voltage = np.append(np.exp(rate), -rate * relaxed)
    # The phase follows from (φ + 2·rc_time·V)' = 2U.
    phase = 2 * np.append(-rc_time * np.expm1(rate), step * (plain - relaxed))
    return np.array([phase, voltage])
