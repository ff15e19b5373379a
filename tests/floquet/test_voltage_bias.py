import numpy as np
import pytest

import jjlib
from jjlib import Junction, matrix


def test_ballistic_excess_current_is_eight_thirds():
    curve = jjlib.voltage_biased_iv(Junction(1, 1e-6), [500, -500], 1e-8)
    np.testing.assert_allclose(curve.current - curve.voltage, [8 / 3, -8 / 3], atol=3e-3)


def test_the_lowest_voltage_and_gamma_converge():
    curves = [jjlib.voltage_biased_iv(Junction(t, 1e-6), [0.01, 0.1, 1, 2]) for t in (1e-4, 0.9, 1)]
    assert all(curve.converged.all() and (curve.current > 0).all() for curve in curves)


def test_a_ballistic_contact_carries_its_mean_supercurrent_at_low_voltage():
    """The mean of π|sin(φ/2)| is 2; the first correction goes as V^(2/3)."""
    curve = jjlib.voltage_biased_iv(Junction(1, 1e-6), [0.01, 0.02, 0.04])
    assert np.polyfit(curve.voltage ** (2 / 3), curve.current, 2)[-1] == pytest.approx(2, abs=5e-3)


def test_channels_add_by_their_conductance():
    parts = [t * jjlib.voltage_biased_iv(Junction(t), 0.9).current for t in (0.8, 0.3)]
    both = jjlib.voltage_biased_iv(Junction([0.8, 0.3]), 0.9).current
    assert both == pytest.approx(sum(parts) / 1.1, rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_harmonics_match_the_matrix_method(seed):
    low, high = [0.05, 0.005, 0, 0.6], [1, 0.05, 0.3, 2.5]
    *parameters, voltage = np.random.default_rng(seed).uniform(low, high)
    junction = Junction(*parameters)
    curve = jjlib.voltage_biased_iv(junction, [voltage, -voltage], 1e-6)
    expected = matrix.current_harmonics(junction, voltage, rtol=1e-6, modes=80)
    harmonics = curve.current_harmonics(voltage)
    assert curve.current[0] == pytest.approx(expected[0].real, rel=2e-6)
    # The matrix method's hard cut leaves an error in the supercurrent.
    np.testing.assert_allclose(harmonics[:6], expected[:6], atol=2e-3)
    np.testing.assert_allclose(curve.current_harmonics(-voltage), -harmonics.conj())


def test_enough_harmonics_are_returned():
    harmonics = jjlib.voltage_biased_iv(Junction(0.99, 1e-3), 0.1).current_harmonics(0.1)
    assert abs(harmonics[-1]) < 1e-4 * abs(harmonics).max()
