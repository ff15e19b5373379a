"""Coefficients of the exponential Adams method, which treats a linear decay exactly.

The rest of the equation is replaced by its Lagrange polynomial through the last ORDER steps. See
Hochbruck and Ostermann, Exponential integrators, Acta Numerica 19, 209 (2010).
"""

from functools import lru_cache

import numpy as np

from .._core.arrays import Complex, Real
from ..model.quadrature import gauss_rule
from .step_kernel import ORDER

_DECAY_TIMES = 36  # After this number of its decay times, an exponential is lost in rounding.
_GAUSS_NODES = 32  # This rule integrates that much of a decay to rounding error.
# From values at 0, -1, -2, ... steps to the coefficients of the polynomial through them.
_TO_POWERS = np.linalg.inv(np.vander(-np.arange(ORDER, dtype=float), increasing=True))


def lagrange(offsets: Real) -> Real:
    """The weights of the values at 0, -1, ... steps, for the value at each of `offsets`."""
    return np.vander(offsets, ORDER, increasing=True) @ _TO_POWERS


def adams(rates: Complex) -> Complex:
    """∫ exp(-rate·x) L_k(x) dx over -1 < x < 0, for each Lagrange polynomial on a last axis.

    It is a Gauss rule for the powers of x, over the `span` in which a fast decay has not yet ended.
    """
    x, weights = gauss_rule(_GAUSS_NODES)
    span = 1 / np.maximum(-rates.real[..., None] / _DECAY_TIMES, 1)
    terms = weights * np.exp(rates[..., None] * span * x)
    moments = terms @ np.vander(-x, ORDER, increasing=True)
    return (moments * span ** np.arange(1, ORDER + 1)) @ _TO_POWERS


@lru_cache(maxsize=256)
def circuit_factors(rc_time: float, step: float) -> Real:
    """The factors on the old V, the new U and the past U that give φ (row 0) and V (row 1)."""
    rate = -step / max(rc_time, 1e-30)  # With no capacitor, V follows at once.
    plain, relaxed = adams(np.array([0, rate], complex)).real
    voltage = np.append(np.exp(rate), -rate * relaxed)
    # The phase follows from (φ + 2·rc_time·V)' = 2U.
    phase = 2 * np.append(-rc_time * np.expm1(rate), step * (plain - relaxed))
    return np.array([phase, voltage])
