import numpy as np
import pytest

from jjlib import Junction, Shunt, current_biased_iv
from jjlib.floquet.linearised import LinearisedCurve

VOLTAGES = [0.55, 0.8, 1.05, 1.6, 2.4]


@pytest.fixture(scope="module")
def here():
    return current_biased_iv(Junction([0.8, 0.3], 0.02, 0.1), VOLTAGES, 1e-7, shunt=Shunt(0.3, 0.1))


@pytest.mark.parametrize(
    ("junction", "shunt"),
    [
        (Junction([0.8, 0.302], 0.02, 0.1), Shunt(0.3, 0.1)),
        (Junction([0.8, 0.3], 0.0202, 0.1), Shunt(0.3, 0.1)),
        (Junction([0.8, 0.3], 0.02, 0.1), Shunt(0.303, 0.101)),
    ],
)
def test_one_step_predicts_the_solved_change(here, junction, shunt):
    there = current_biased_iv(junction, VOLTAGES, 1e-7, shunt=shunt)
    solved = there.junction_current - here.junction_current
    predicted = LinearisedCurve(here).change(junction, shunt)
    np.testing.assert_allclose(predicted, solved, atol=0.03 * np.abs(solved).max())
