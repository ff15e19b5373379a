import numpy as np
import pytest

import jjlib
from jjlib.model.junction import channels, fewer_channels
from tests.benchmarks import channels_study


@pytest.mark.parametrize("seed", range(8))
def test_the_rule_keeps_the_moments_of_the_reflection(seed):
    transparencies, counts = channels_study.random_channels(seed)
    whole = channels(jjlib.Junction(transparencies, multiplicity=counts))
    rule = fewer_channels(whole, 6)
    assert len(rule.shares) == 6
    assert 0 < rule.transparencies.min() <= rule.transparencies.max() <= 1
    for power in range(12):
        true, found = (shares @ (1 - taus) ** (power / 2) for taus, shares in (whole, rule))
        assert found == pytest.approx(true, abs=1e-7)


@pytest.mark.parametrize("size", [1e-12, 0.5, 1])
def test_channels_that_differ_by_rounding_act_as_one(size):
    nearly_equal = size * (1 - 1e-15 * np.arange(20))
    many, one = (
        jjlib.current_biased_iv(jjlib.Junction(taus), 1.5) for taus in (nearly_equal.tolist(), size)
    )
    assert many.current[0] == pytest.approx(one.current[0], rel=1e-6)


@pytest.mark.parametrize("seed", [54, 58])  # These come closest in the benchmark's study.
def test_the_error_covers_the_rule(seed):
    converged, true_over_stated = channels_study.run_case(seed)
    assert converged
    assert true_over_stated < 1
