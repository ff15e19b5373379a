"""The circuit's part of a step of the exponential Adams method, for either model.

The circuit is U = source - feedback·excess, θV' = U - V and φ' = 2V, where θ is the RC time.
The *excess* is the junction's current, less any part that follows V at once. A *history* has a
row for each step. `circuit` holds the factors on V, the new U and the past U, for φ and for V.
"""

import math

import numpy as np

from .._core.arrays import Real
from .._core.jit import inner_kernel

ORDER = 6  # The values that are remembered, which is the order of the method.
COLUMNS = 5  # of a history: U, φ, V, the excess and the local error
TARGET, PHASE, VOLTAGE, EXCESS, ERROR = range(COLUMNS)
EXTRAPOLATE = np.array([(-1.0) ** k * math.comb(ORDER, k + 1) for k in range(ORDER)])
_NEWEST_WEIGHT = 0.66  # φ' = 2U, and the newest U has a third of the weight in a step.


@inner_kernel
def predict(circuit: Real, history: Real, now: int) -> tuple[float, float, float]:
    """φ and V in the row `now` but for the newest U, and a guess at that U."""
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
    """The error of a step in φ, from how far U was corrected and how far its last pass moved it."""
    return step * (_NEWEST_WEIGHT * abs(correction) + abs(last_change))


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
