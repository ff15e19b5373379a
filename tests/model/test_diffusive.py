import numpy as np
import pytest

import jjlib
from jjlib import Junction, Shunt, dynamics

# Γ = 0.01 throughout. From our own run of the counting-statistics Fortran in
# github.com/schmampf/superconductivity, which credits J. C. Cuevas.
VOLTAGE_BIASED = {
    0.35: 0.765129814,
    0.55: 1.05663365,
    1.2: 1.95064919,
    2.2: 3.37996002,
    5: 6.32516815,
}
# From a prototype of the scalar form with 14 channels, for each temperature.
CURRENT_BIASED = {
    0: {2.6: 3.951159, 1.5: 2.669389, 0.8: 2.121926, 0.55: 2.076456},
    0.3: {2: 3.356535, 1: 2.213952, 0.667: 2.056921},
}


def test_under_voltage_bias_it_matches_counting_statistics():
    curve = jjlib.voltage_biased_iv(Junction.diffusive(), list(VOLTAGE_BIASED), 1e-6)
    np.testing.assert_allclose(curve.current, list(VOLTAGE_BIASED.values()), rtol=1e-5)


@pytest.mark.parametrize("temperature", CURRENT_BIASED)
def test_under_current_bias_it_matches_more_channels(temperature):
    expected = CURRENT_BIASED[temperature]
    curve = jjlib.current_biased_iv(Junction.diffusive(0.01, temperature), list(expected))
    np.testing.assert_allclose(curve.current, list(expected.values()), rtol=2e-4)


def test_its_supercurrent_is_that_of_kulik_and_omelyanchuk():
    link, phases = Junction.diffusive(0, normal_conductance=250), np.linspace(0, 2.5, 20)
    expected = np.pi * np.cos(phases / 2) * np.arctanh(np.sin(phases / 2))
    np.testing.assert_allclose(jjlib.current_phase_relation(link, phases), expected, atol=2e-4)
    assert jjlib.critical_current(link) == pytest.approx(2.0821, rel=1e-4)
    assert link.normal_conductance == pytest.approx(250)


def test_it_is_saved_found_stable_and_swept(tmp_path):
    link, shunt = Junction.diffusive(0.1), Shunt(0.5)
    jjlib.current_biased_iv(link, 1.5, shunt=shunt).save(tmp_path / "link.npz")
    curve = jjlib.IVCurve.load(tmp_path / "link.npz")
    assert (curve.junction, dynamics.stability(curve).stable[0]) == (link, True)
    assert dynamics.swept_iv(link, curve.current, shunt).voltage == pytest.approx(1.5, rel=1e-3)


def test_four_channels_give_the_current_to_a_thousandth():
    curve = jjlib.current_biased_iv(Junction.diffusive(channels=4), list(CURRENT_BIASED[0]))
    np.testing.assert_allclose(curve.current, list(CURRENT_BIASED[0].values()), rtol=1e-3)
