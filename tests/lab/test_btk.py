import numpy as np
import pytest

from jjlib import Junction, matrix
from jjlib.lab.fitting.models.barriers import btk_conductance


@pytest.mark.parametrize("transparency", [0.01, 0.2, 0.75, 1])
def test_the_fits_normal_lead_is_that_of_the_matrix_method(transparency):
    voltages, leads = np.array([0.3, 0.9, 1.1, 2.5]), [matrix.BCSLead(0), matrix.BCSLead(1)]
    curve = matrix.voltage_biased_iv(
        Junction(transparency, 0.02), voltages, 1e-6, modes=6, leads=leads
    )
    expected = btk_conductance(voltages, transparency, 0.02)
    np.testing.assert_allclose(curve.conductance, expected, rtol=1e-3)
