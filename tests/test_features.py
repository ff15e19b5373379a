import numpy as np
import pytest

from jjlib import features


def test_grid_is_densest_at_the_subharmonics():
    grid = features.grid(0.36, 3, 200)
    assert (len(grid), grid[0], grid[-1]) == (200, 0.36, 3)
    spacing = np.interp([2, 1.5, 1, 0.83], grid[1:], np.diff(grid))
    assert np.diff(grid).min() > 0
    assert spacing[0] < spacing[1] / 10
    assert spacing[2] < spacing[3] / 5


def test_features_are_found_where_they_are_and_not_at_whole_divisors():
    voltages = np.linspace(0.3, 3, 5000)
    background = np.exp(-voltages)
    values = background + sum(1 / (1 + ((voltages - v) / 0.005) ** 2) for v in (1.37, 0.5))
    assert features.find(voltages, values) == pytest.approx([1.37, 0.5], abs=2e-3)
    assert not features.find(voltages, background).size
    assert features.strength(voltages, values, 4) > 0.5
    assert features.strength(voltages, values, 3) < 1e-3
    assert np.isnan(features.strength(voltages, values, 9))
