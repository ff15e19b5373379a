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
def predict(circuit: Real, history: Real, now: int) -> tuple[float, float, float]:
    """φ and V in the row `now` without the term in the newest U, and the predictor of that U."""
    phase = history[now - 1, PHASE] + circuit[0, 0] * history[now - 1, VOLTAGE]
    voltage, guess = circuit[1, 0] * history[now - 1, VOLTAGE], 0.0
    for k in range(ORDER):
        guess += EXTRAPOLATE[k] * history[now - 1 - k, TARGET]
        if k > 0:
            phase += circuit[0, k + 1] * history[now - k, TARGET]
            voltage += circuit[1, k + 1] * history[now - k, TARGET]
    return phase, voltage, guess


@inner_kernel
def local_error(step: float, correction: float, last_change: float) -> float:
    """Milne's estimate for φ, plus the change in the last iteration of the corrector."""
    return step * (NEWEST_WEIGHT * abs(correction) + abs(last_change))


@inner_kernel
def record(
    circuit: Real,
    row: Real,
    phase: float,
    voltage: float,
    target: float,
    excess: float,
    error: float,
) -> None:
    """Complete what `predict` began, now that the newest U is known."""
    row[TARGET], row[EXCESS], row[ERROR] = target, excess, error
    row[PHASE] = phase + circuit[0, 1] * target
    row[VOLTAGE] = voltage + circuit[1, 1] * target
