import signal
import threading

import numpy as np
import pytest

import jjlib
from jjlib import Junction, Shunt, dynamics
from jjlib.dynamics import Drive, settling
from tests.benchmarks import dynamics_study

FIG_1B = Junction.from_coupling(0.36)


# The mean voltages come from an independent prototype of the time stepper.
@pytest.mark.parametrize("rtol", [1e-3, 1e-4])
@pytest.mark.parametrize(
    ("junction", "conductance", "current", "drive", "voltage", "motion"),
    [
        (FIG_1B, 0, 1.729784, None, 1.075146, "period 2"),
        (Junction(0.5, 0.02), 10, 1.9, None, 0.056673, "periodic"),
        (Junction(0.9, 0.02), 5, 2.4, Drive(2.0, 0.6), 0.3, "locked"),
        (Junction(0.9, 0.02), 5, 6.0, Drive(2.0, 0.6), 0.764872, "irregular"),
        (Junction(0.95, 0.03), 5, 2.45, Drive(0.9, 0.6), 0.15, "locked"),
    ],
)
def test_mean_voltages_match_the_prototype(
    junction, conductance, current, drive, voltage, motion, rtol
):
    loop = dynamics.swept_iv(junction, [current + 0.5, current], Shunt(conductance), drive, rtol)
    assert loop.converged.all()
    assert (loop.motion[1], loop.voltage[1]) == (motion, pytest.approx(voltage, rel=rtol))


# The brackets are the prototype's, and for the capacitor those of MiTMoJCo (Gulevich 2020).
@pytest.mark.parametrize(
    ("junction", "shunt", "currents"),
    [
        (Junction.from_coupling(0.05), None, [1.7, 1.5, 1.473, 1.467]),
        (FIG_1B, None, [1.9, 1.69, 1.667, 1.66]),
        (Junction(1e-4, 0.02), Shunt(0, 0.7754), [2, 0.3, 0.24, 0.231, 0.225]),
    ],
)
def test_a_falling_current_retraps_above_the_lower_envelope(junction, shunt, currents):
    loop = dynamics.swept_iv(junction, currents, shunt)
    assert (loop.voltage[-2] > 0.9, loop.voltage[-1], loop.motion[-1]) == (True, 0, "at rest")
    curve = jjlib.current_biased_iv(junction, np.linspace(0.45, 2, 60), 1e-3, shunt=shunt)
    assert curve.envelopes().lower[0] < currents[-1]


def test_switching_is_at_the_critical_current_for_either_sign():
    junction = Junction([0.8, 0.3], 0.03, 0.2)
    currents = jjlib.critical_current(junction) * np.array([0.999, 1.003, 0, -0.999, -1.003])
    loop = dynamics.swept_iv(junction, currents, Shunt(3))
    assert (loop.motion == "at rest").tolist() == [True, False, True, True, False]
    assert 0 < loop.voltage[1] == pytest.approx(-loop.voltage[4], rel=1e-3)


def test_a_large_shunt_gives_the_rsj_curve():
    junction, currents = Junction(1e-4, 0.01), np.array([1.6, 2.5])
    loop = dynamics.swept_iv(junction, currents, Shunt(60))
    expected = np.sqrt(currents**2 - jjlib.critical_current(junction) ** 2) / 60
    np.testing.assert_allclose(loop.voltage, expected, rtol=3e-3)


def test_a_weakly_unstable_orbit_does_not_pass_for_settled():
    """Its multiplier is -1.008, and the last ramp is far too small to disturb it."""
    current = jjlib.current_biased_iv(FIG_1B, [1.2, 1.15]).current
    assert dynamics.swept_iv(FIG_1B, [1.9, *current]).motion[1:].tolist() == [
        "periodic",
        "period 2",
    ]


@pytest.mark.parametrize("seed", [1, 4, 8, 24, 29, 35, 52, 62])
def test_error_bars_hold(seed):
    outcome = dynamics_study.run_case(seed)
    assert outcome.converged
    assert outcome.consistent
    assert outcome.true_error <= outcome.estimate <= outcome.rtol * outcome.voltage


def test_a_point_that_never_settles_is_flagged(monkeypatch):
    monkeypatch.setattr(settling, "_REPEATS", 0)
    monkeypatch.setattr(settling, "_BATCHES", 10**9)
    monkeypatch.setattr(settling, "_LONGEST_WAIT", 0)
    with pytest.warns(jjlib.ConvergenceWarning, match="1 of 2 points did not settle.*I = 3"):
        loop = dynamics.swept_iv(Junction(0.4, 0.1), [1, 3])
    assert (loop.motion.tolist(), loop.error[1]) == (["at rest", "unsettled"], np.inf)


def test_a_time_limit_flags_the_rest_and_the_table_says_so(tmp_path):
    dynamics.swept_iv(FIG_1B, 0)
    with pytest.warns(jjlib.ConvergenceWarning, match="time_limit of 1 s"):
        loop = dynamics.swept_iv(FIG_1B, np.linspace(0, 5, 10_000), time_limit=1)
    assert (loop.motion[0], loop.motion[-1], loop.converged[-1]) == (
        "at rest",
        "not reached",
        False,
    )
    loop.to_csv(tmp_path / "loop.csv")
    assert (tmp_path / "loop.csv").read_text().endswith("5,nan,inf,0,not reached\n")


def test_ctrl_c_stops_a_sweep_and_its_threads():
    threading.Timer(1, signal.raise_signal, [signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        dynamics.swept_iv(Junction(0.4, 1e-3), np.linspace(2, 9, 10_000), workers=2)
    assert not any("ThreadPool" in thread.name for thread in threading.enumerate())
