import numpy as np
import pytest

import jjlib
from jjlib import Junction, Shunt, dynamics, lab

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


def test_stability_is_decided_although_the_curve_has_more_channels_than_the_stepper():
    curve = jjlib.current_biased_iv(Junction.diffusive(channels=4), [0.5, 0.6])
    assert dynamics.stability(curve).kind.tolist() == ["period doubling", "stable"]


def separate_channels(count, gamma=0.01):
    """The midpoint rule in sqrt(1 - τ), as a plain list."""
    transparencies = 1 - ((np.arange(count) + 0.5) / count) ** 2
    return Junction(transparencies, gamma, multiplicity=1 / transparencies)


@pytest.mark.parametrize("channels", [2, 4, 8])
def test_at_low_voltage_the_rule_is_refined(channels):
    curve = jjlib.voltage_biased_iv(Junction.diffusive(channels=channels), [0.01, 0.02, 0.05])
    assert curve.converged.all()
    # From 400 channels, each solved alone.
    np.testing.assert_allclose(curve.current, [0.04361, 0.09074, 0.19594], atol=5e-6)


def test_under_voltage_bias_the_error_covers_the_rule():
    voltages = np.geomspace(0.03, 2.5, 25)
    curve = jjlib.voltage_biased_iv(Junction.diffusive(channels=4), voltages, 1e-2)
    expected = jjlib.voltage_biased_iv(separate_channels(300), voltages, 1e-6).current
    assert (abs(curve.current - expected) < curve.error + 1e-5 * expected).all()


@pytest.fixture(scope="module")
def many_channels():
    return jjlib.current_biased_iv(separate_channels(2000, 0.05), [0.2, 0.5, 1.1], 1e-5)


@pytest.mark.parametrize("channels", [2, 4])
def test_under_current_bias_the_error_covers_the_rule(many_channels, channels):
    link, expected = Junction.diffusive(0.05, channels=channels), many_channels
    curve = jjlib.current_biased_iv(link, expected.voltage, 1e-3)
    assert curve.converged.all()
    assert (abs(curve.current - expected.current) < curve.error + expected.error).all()


def test_a_sample_and_a_saved_curve_keep_the_whole_distribution(tmp_path):
    sample = lab.Sample.diffusive(12, gap_mev=1)
    sample.iv([5e-5], bias="voltage").reduced.save(tmp_path / "link.npz")
    curve = jjlib.IVCurve.load(tmp_path / "link.npz")
    again = jjlib.voltage_biased_iv(curve.junction, 0.01)
    assert again.current == pytest.approx(0.04361, abs=5e-6)
    assert curve.current_harmonics(0.05)[0].real == pytest.approx(0.19594, rel=2e-4)


def test_other_weights_on_the_same_transparencies_are_a_plain_list():
    transparencies = Junction.diffusive(channels=4).transparency
    alone = [tau * jjlib.voltage_biased_iv(Junction(tau), 0.05).current for tau in transparencies]
    together = jjlib.voltage_biased_iv(Junction(transparencies), 0.05).current
    assert together == pytest.approx(sum(alone) / sum(transparencies), rel=1e-4)
