"""Where a sweep is drawn with a jump."""

import numpy as np

from jjlib.results import drawing


def test_jumps_are_found_although_the_two_ways_differ_by_rounding():
    up, down = np.arange(0.1, 1.45, 0.1), np.arange(1.3, 0.05, -0.1)
    assert not np.isin(down, up).all()
    voltage = np.append(up * (up > 1.05), down * (down > 0.55))
    current = np.append(up, down)
    ends = drawing._jump_ends(voltage, current)
    np.testing.assert_allclose(current[ends], [1.1, 0.5])
    assert not drawing._jump_ends(voltage[: len(up)], up).size
