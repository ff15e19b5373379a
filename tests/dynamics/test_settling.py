"""Adler's equation, θ' = detuning - sin θ, stands for the phase beside a Shapiro step."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from jjlib.dynamics.exact import settling

PERIOD = 0.5
FIRST_STEP = np.pi / PERIOD


def _mean_voltages(detuning, start, duration):
    """One for each period of the drive, beside the first step."""
    times = np.arange(0, duration, PERIOD)
    slip = solve_ivp(
        lambda _, x: detuning - np.sin(x),
        [0, duration],
        [start],
        "DOP853",
        times,
        rtol=1e-13,
        atol=1e-13,
    ).y[0]
    return FIRST_STEP + np.diff(slip) / (2 * PERIOD)


@pytest.mark.parametrize("start", [1.5, np.pi / 2])
@pytest.mark.parametrize("duration", [100, 500, 1500])
def test_a_slow_passage_outside_a_step_is_not_taken_for_settled(start, duration):
    voltages = _mean_voltages(1 + 1e-6, start, duration)
    assert settling._locked(voltages, FIRST_STEP) is None
    assert settling._irregular(voltages, PERIOD, 1) is None


@pytest.mark.parametrize(("detuning", "duration"), [(0.5, 50), (0.999, 400)])
def test_a_lock_inside_a_step_is_recognised(detuning, duration):
    found = settling._locked(_mean_voltages(detuning, 0.0, duration), FIRST_STEP)
    assert found == (FIRST_STEP, 0, "locked")
