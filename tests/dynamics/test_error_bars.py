"""The first cases of the hunt in `make bench`, and checks of the reference that judges them."""

import pytest

from tests.benchmarks import error_hunt, rcsj_reference
from tests.benchmarks.rcsj_reference import Point


@pytest.mark.parametrize("family", error_hunt.FAMILIES)
def test_converged_results_are_within_three_errors(family):
    outcomes = [error_hunt.outcome(family, seed) for seed in range(6)]
    assert any(one.converged for one in outcomes)
    assert not [str(one) for one in outcomes if one.is_wrong]


@pytest.mark.parametrize(
    ("point", "voltage"),
    [
        # From a separate program for Risken's matrix continued fraction.
        (Point(0.4, beta=25.0, theta=0.2), 0.05344),
        (Point(0.3, beta=25.0, theta=0.2), 0.00273),
        (Point(0.6, beta=4.0, theta=0.15), 0.02821),
        (Point(0.7, beta=1.0, theta=0.3), 0.17106),
        (Point(0.4, beta=4.0, theta=0.5), 0.07587),
        # From SciPy's DOP853.
        (Point(1.2, 1.0, 0.5), 1.0),
        (Point(1.6, sin_double=0.5), 1.05269),
        (Point(1.4, sin_half=0.2), 0.92494),
        (Point(1.05, 1.0, 0.3, sin_half=0.2), 0.6),
        (Point(1.0, cos_double=0.3), 0.54899),
    ],
)
def test_reference_gives_known_voltages(point, voltage):
    [(found, error)] = rcsj_reference.voltages(point)
    assert found == pytest.approx(voltage, abs=1e-5)
    assert error < 1e-5


@pytest.mark.parametrize(
    ("point", "change"),
    [
        (Point(1.14294, 1.0, 0.5), {"tau": 1e-12}),
        (Point(0.8, theta=0.1), {"amplitude": 1e-9}),
        (Point(1.5), {"beta": 1e-2}),
    ],
)
def test_methods_of_the_reference_agree(point, change):
    [(one, _)], [(other, _)] = map(rcsj_reference.voltages, (point, point._replace(**change)))
    assert one == pytest.approx(other, abs=1e-4)
