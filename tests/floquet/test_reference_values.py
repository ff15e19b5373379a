"""The solvers against numbers from other codes."""

import numpy as np
import pytest

import jjlib
from jjlib import Junction, Shunt

# {voltage: current} from an independent prototype of the scalar form, good to 6e-7 or better.
CONVERGED = [
    (
        "current",
        Junction(0.009950186877, 0.01, 0),
        None,
        {
            3.0: 2.9466714,
            2.2: 2.6433665,
            2.0: 3.2270759,
            1.5: 1.5574476,
            1.0: 1.469215,
            0.68: 1.4710704,
            0.5: 1.4628977,
        },
    ),
    (
        "current",
        Junction(0.40627081511, 0.01, 0),
        None,
        {
            3.0: 3.5038036,
            2.2: 2.8870302,
            2.0: 2.7313998,
            1.5: 1.9904679,
            1.0: 1.6757885,
            0.68: 1.7003605,
            0.5: 1.6678877,
            0.36: 1.6963164,
        },
    ),
    ("current", Junction(1.0, 0.01, 0), None, {2.5: 4.9762118, 1.0: 3.5148683, 0.5: 3.138265}),
    ("current", Junction(0.5, 0.01, 0.4), None, {2.5: 3.2365358, 1.0: 1.7423176}),
    ("current", Junction(0.3, 0.01, 0), Shunt(0, 1.0), {2.1: 1.9455855, 1.0: 0.27334102}),
    ("current", Junction(0.3, 0.01, 0), Shunt(5.0, 0), {2.1: 12.584092, 1.0: 5.5946269}),
    ("current", Junction([0.8, 0.3], 0.01, 0), None, {2.1: 3.4154086, 0.9: 2.0450201}),
    (
        "voltage",
        Junction(0.05, 0.01, 0),
        None,
        {2.5: 2.1802258, 1.5: 0.11238368, 0.8: 0.0029940296},
    ),
    (
        "voltage",
        Junction(0.7, 0.001, 0),
        None,
        {2.5: 3.6620026, 1.5: 2.1811361, 0.8: 1.0027949, 0.45: 0.33911326},
    ),
    ("voltage", Junction(0.98, 0.001, 0.2), None, {1.5: 3.8258871, 0.3: 2.1018328}),
]


@pytest.mark.parametrize("rtol", [1e-4, 1e-6])
@pytest.mark.parametrize(("bias", "junction", "shunt", "expected"), CONVERGED)
def test_converged_values(bias, junction, shunt, expected, rtol):
    if bias == "current":
        curve = jjlib.current_biased_iv(junction, list(expected), rtol, shunt=shunt)
    else:
        curve = jjlib.voltage_biased_iv(junction, list(expected), rtol)
    assert curve.converged.all()
    np.testing.assert_allclose(curve.current, list(expected.values()), rtol=rtol)
