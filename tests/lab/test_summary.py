import numpy as np
import pytest

from jjlib import lab
from tests.benchmarks import barriers, strangers

UP = np.linspace(0, 4e-4, 200)


def noisy(volts, amperes, seed=0):
    rng = np.random.default_rng(seed)
    return lab.Measurement(
        *(row + 5e-4 * row.max() * rng.normal(size=len(row)) for row in (volts, amperes))
    )


def test_a_current_swept_barrier_shows_all_its_landmarks():
    voltage, current = barriers.tunnel_curve(0.01, 0.2, 0.02)
    amperes = np.concatenate([UP, UP[::-1], -UP, -UP[::-1]])
    resting = np.abs(amperes) < np.repeat([6e-5, 6e-6, 5e-5, 6e-6], 200)
    volts = np.where(
        resting, 0, 1.4e-3 * np.interp(amperes, 7e-5 * (current + 0.1 * voltage), voltage)
    )
    seen = lab.summarise(noisy(volts + 1e-4, amperes + 3e-6))
    assert (seen.offset, seen.current_offset) == pytest.approx((1e-4, 3e-6), rel=0.1)
    assert seen.switching_current == pytest.approx((-4.7e-5, 6.3e-5), abs=2.5e-6)
    assert seen.retrapping_current == pytest.approx((-3e-6, 9e-6), abs=2.5e-6)
    assert (seen.gap_voltage, seen.resistance) == pytest.approx((2.8e-3, 20 / 1.1), rel=0.04)
    assert seen.subgap_resistance == pytest.approx(
        1.4 * 20 / (0.14 + np.interp(1.4, voltage, current)), rel=0.1
    )
    assert seen.critical_voltage == pytest.approx(
        np.ptp(seen.switching_current) / 2 * seen.resistance
    )


def test_one_pass_through_a_hysteretic_link_retraps_and_then_switches():
    amperes = np.linspace(-3e-4, 3e-4, 301)
    seen = lab.summarise(
        noisy(np.where((amperes > -4e-5) & (amperes < 1e-4), 0, 2 * amperes), amperes)
    )
    assert seen.switching_current == pytest.approx((np.nan, 1e-4), abs=4e-6, nan_ok=True)
    assert seen.retrapping_current == pytest.approx((-4e-5, np.nan), abs=4e-6, nan_ok=True)


def test_an_excess_current_is_seen_and_no_gap_is_invented():
    volts = 3 * np.maximum(UP - 1e-4, 0)
    seen = lab.summarise(noisy(volts, UP))
    assert (seen.excess_current, seen.resistance) == pytest.approx((1e-4, 3), rel=0.02)
    assert np.isnan([seen.gap_voltage, seen.subgap_resistance, seen.offset]).all()
    assert [line.split()[0] for line in str(seen).splitlines()[1:]] == [
        "switching",
        "R",
        "excess",
        "I_c",
    ]


@pytest.mark.parametrize("seed", range(10))
def test_a_resistor_is_straight_and_rounding_is_not_hysteresis(seed):
    seen = lab.summarise(noisy(53 * UP + 1e-3, UP, seed))
    assert (seen.straight, seen.resistance) == (True, pytest.approx(53, rel=1e-3))
    seen = lab.summarise(strangers.random_case("overdamped", seed).data)
    assert np.isnan([*seen.retrapping_current, seen.gap_voltage]).all()


@pytest.mark.parametrize("seed", range(40))
def test_any_rising_scrap_of_data_is_summarised(seed):
    rng = np.random.default_rng(seed)
    steps = rng.exponential(size=(2, rng.integers(12, 60))) ** rng.uniform(1, 6)
    steps[0, rng.random(steps.shape[1]) < 0.5 * (seed % 2)] = 0
    rows = steps.cumsum(axis=1)
    seen = lab.summarise(lab.Measurement(*rows - rng.random() * rows[:, -1:]))
    assert "ohm" in str(seen)
