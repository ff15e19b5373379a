"""The circuit's part of a predictor-corrector step of the exponential Adams method of `scheme`.

The voltage relaxes to a target U: rc_time·V' = U - V and φ' = 2V, with U = source -
feedback·excess. The excess is the junction's current, less any part that follows V at once.
A `history` has a row for each step, and `circuit` comes from `scheme.circuit_factors`.
"""

import math

import numpy as np

from .._core.arrays import Real
from .._core.jit import inner_kernel

ORDER = 6  # The order of the method, which is the number of past steps that it uses.
COLUMNS = 5  # A row of a history holds U, φ, V, the excess and the local error.
TARGET, PHASE, VOLTAGE, EXCESS, ERROR = range(COLUMNS)
# The weights that extrapolate a polynomial through the past by one step.
EXTRAPOLATE = np.array([(-1.0) ** k * math.comb(ORDER, k + 1) for k in range(ORDER)])
NEWEST_WEIGHT = 0.66  # φ' = 2U, and the newest U has a third of the weight in a step.


@inner_kernel
def predict(circuit: Real, history: Real, now: int) -> float:
    """The predictor of the newest U. The row `now` gets φ and V without the term in that U."""
    phase = history[now - 1, PHASE] + circuit[0, 0] * history[now - 1, VOLTAGE]
    voltage, guess = circuit[1, 0] * history[now - 1, VOLTAGE], 0.0
    for k in range(ORDER):
        guess += EXTRAPOLATE[k] * history[now - 1 - k, TARGET]
        if k > 0:
            phase += circuit[0, k + 1] * history[now - k, TARGET]
            voltage += circuit[1, k + 1] * history[now - k, TARGET]
    history[now, PHASE], history[now, VOLTAGE] = phase, voltage
    return guess


@inner_kernel
def record(
    circuit: Real, step: float, row: Real, guess: float, target: float, excess: float, change: float
) -> None:
    """Complete the row that `predict` began, now that the newest U is known to be `target`.

    The local error is Milne's estimate for φ, plus the `change` in the corrector's last iteration.
    """
    row[TARGET], row[EXCESS] = target, excess
    row[PHASE] += circuit[0, 1] * target
    row[VOLTAGE] += circuit[1, 1] * target
    row[ERROR] = step * (NEWEST_WEIGHT * abs(target - guess) + abs(change))
