"""The coefficients of the exponential Adams method, and the polynomial through its past."""

from functools import lru_cache

import numpy as np

from .._core.arrays import Complex, Real
from ..model.quadrature import gauss_rule
from .step_kernel import ORDER

_FAST, _NODES = 6, 16  # So many Gauss nodes integrate a slower rate to rounding.
# From values at 0, -1, -2, ... steps to the coefficients of the polynomial through them.
_TO_POWERS = np.linalg.inv(np.vander(-np.arange(ORDER, dtype=float), increasing=True))


def lagrange(offsets: Real) -> Real:
    """The weights of the values at 0, -1, ... steps, for the value at each of `offsets`."""
    return np.vander(offsets, ORDER, increasing=True) @ _TO_POWERS


def adams(rates: Complex) -> Complex:
    """∫ exp(-rate·x) L_k(x) dx over -1 < x < 0, with k appended as an axis."""
    x, weights = gauss_rule(_NODES)
    slow = np.abs(rates) < _FAST
    result = np.empty((*rates.shape, ORDER), complex)
    result[slow] = (np.exp(rates[slow, None] * x) * weights) @ lagrange(-x)
    fast, moments = rates[~slow], [np.zeros(1, complex)]
    for j in range(ORDER):  # By parts, which is stable for a fast rate.
        ends = (-1) ** j * np.exp(fast) - 0**j  # x^j exp(-rate·x), at x = -1 less at x = 0
        moments.append((ends + j * moments[-1]) / fast)
    result[~slow] = np.transpose(moments[1:]) @ _TO_POWERS
    return result


@lru_cache(maxsize=256)
def circuit_factors(rc_time: float, step: float) -> Real:
    """The factors for `step_kernel`, in a circuit with the RC time `rc_time`."""
    rate = -step / max(rc_time, 1e-30)  # With no capacitor, V follows at once.
    plain, relaxed = adams(np.array([0, rate], complex)).real
    voltage = np.append(np.exp(rate), -rate * relaxed)
    phase = 2 * np.append(-rc_time * np.expm1(rate), step * (plain - relaxed))  # (φ + 2θV)' = 2U
    return np.array([phase, voltage])
