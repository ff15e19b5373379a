import numpy as np
import pytest

from jjlib import Junction, critical_current, current_phase_relation, ideal_critical_current


@pytest.mark.parametrize("transparency", [1e-9, 0.3, 0.99, 1])
def test_critical_current_runs_from_half_pi_to_pi(transparency):
    expected = np.pi / (1 + np.sqrt(1 - transparency))
    assert critical_current(Junction(transparency, 0)) == pytest.approx(expected, rel=1e-7)


def test_warm_tunnel_junction_follows_ambegaokar_and_baratoff():
    assert critical_current(Junction(1e-9, 0, 0.4)) == pytest.approx(np.pi / 2 * np.tanh(1.25))


def test_current_is_the_matsubara_sum():
    phases, frequencies = np.array([-2.0, 0.4, 3.0]), np.pi * 0.2 * (2 * np.arange(200_000) + 1)
    squares = 1 - 0.8 * np.sin(phases / 2) ** 2
    total = (1 / ((frequencies[:, None] + 0.05) ** 2 + squares)).sum(axis=0)
    found = current_phase_relation(Junction(0.8, 0.05, 0.2), phases)
    np.testing.assert_allclose(found, 2 * np.pi * 0.2 * np.sin(phases) * total, rtol=1e-5)


def test_channels_share_the_phase():
    parts = [t * current_phase_relation(Junction(t), 2.0) for t in (0.9, 0.2, 0.2)]
    both = current_phase_relation(Junction([0.9, 0.2], multiplicity=[1, 2]), 2.0)
    assert both == pytest.approx(sum(parts) / 1.3)


def test_the_closed_form_is_the_maximum_of_the_current():
    transparencies = np.random.default_rng(0).uniform(0.01, 1, 5)
    found = [critical_current(Junction(t, 0)) for t in transparencies]
    np.testing.assert_allclose(ideal_critical_current(transparencies), found, rtol=1e-7)
