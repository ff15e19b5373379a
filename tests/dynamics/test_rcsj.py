"""The RCSJ model against closed forms, SciPy's integrator, and the exact junction."""

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.special import jv

import jjlib
from jjlib import Junction, Shunt, dynamics
from jjlib.dynamics import Drive
from tests.benchmarks import rcsj_study

SINE, I_C = rcsj_study.SINE, np.pi / 2


def swept(currents, shunt, *more, junction=SINE, **options):
    return dynamics.swept_iv(junction, currents, shunt, *more, model="rcsj", **options)


@pytest.mark.parametrize("conductance", [1e-3, 1, 1e6])
def test_the_overdamped_curve_is_a_square_root_down_to_any_voltage(conductance):
    biases = np.array([0.5, 0.99999, 1 + 1e-7, 1.001, -3, 900, 0])
    loop = swept(I_C * biases, Shunt(conductance))
    expected = np.sign(biases) * np.sqrt(np.maximum(biases**2 - 1, 0)) * I_C / conductance
    assert (np.abs(loop.voltage - expected) <= loop.error).all()
    assert (loop.motion == "at rest").tolist() == (expected == 0).tolist()


@pytest.mark.parametrize(
    "junction", [Junction(1, 0), Junction([0.99, 0.3], 0.01, 0.05), Junction.diffusive()]
)
def test_any_current_phase_relation_gives_the_mean_time_of_a_slip(junction):
    current = 1.1 * jjlib.critical_current(junction)

    def slowness(phase):
        return 4 / (current - jjlib.current_phase_relation(junction, phase))

    expected = 2 * np.pi / quad(slowness, 0, 2 * np.pi, points=[np.pi], limit=200)[0]
    loop = swept(current, Shunt(4), junction=junction)
    assert abs(loop.voltage[0] - expected) <= loop.error[0]


@pytest.mark.parametrize(("beta", "within"), [(100, 0.01), (1e4, 0.001)])
def test_a_falling_current_retraps_at_four_over_pi_root_beta(beta, within):
    retrapping = 4 * I_C / (np.pi * np.sqrt(beta))
    high, low = retrapping * (1 + within), retrapping * (1 - within)
    loop = swept([0.999 * I_C, 1.001 * I_C, high, low, high], Shunt(2, 2 * beta / I_C))
    assert (loop.voltage > 0).tolist() == [False, True, True, False, False]


@pytest.mark.parametrize(("step", "capacitance"), [(0, 0), (1, 0), (2, 0), (1, 0.02)])
def test_a_fast_drive_gives_steps_of_bessel_widths(step, capacitance):
    frequency, amplitude = 200.0, 180 * abs(1 + 200j * capacitance)
    half_width = I_C * abs(jv(step, 2 * amplitude / (frequency * abs(1 + 200j * capacitance))))
    currents = step * frequency / 2 + half_width * np.array([0, 0.95, -0.95, -1.05, 1.05])
    loop = swept(
        currents, Shunt(1, capacitance), Drive(amplitude, frequency), 1e-5 if step else 1e-3
    )
    on_step = np.isclose(loop.voltage, step * frequency / 2, rtol=1e-12, atol=0)
    assert on_step.tolist() == (loop.motion == "locked").tolist() == [True] * 3 + [False] * 2


def test_a_slow_drive_averages_the_steady_curve():
    def voltage(angle):
        return np.sqrt(max((1.2 + 0.5 * np.sin(angle)) ** 2 - 1, 0))

    loop = swept(1.2 * I_C, Shunt(1), Drive(0.5 * I_C, 1e-4))
    expected = I_C * quad(voltage, 0, 2 * np.pi, limit=200)[0] / (2 * np.pi)
    assert loop.voltage[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("beta", [0, 1e-3, 0.3, 30])
def test_a_run_and_a_sweep_follow_scipy(beta):
    """The drive is too weak to matter, but makes the sweep step in time."""
    junction, shunt, times = Junction(0.9, 0.01, 0.1), Shunt(2, beta), np.linspace(0, 30, 61)

    def rates(time, state):
        force = 3 + np.sin(time) - jjlib.current_phase_relation(junction, state[0])
        return [2 * state[1], (force - 2 * state[1]) / beta] if beta else [force, 0]

    truth = solve_ivp(rates, (0, 30), [1, 0], "LSODA", times, rtol=1e-9, atol=1e-10).y[0]
    options = {"start": 1.0, "model": "rcsj", "rtol": 1e-5}
    run = dynamics.evolve(junction, lambda t: 3 + np.sin(t), times, shunt, **options)
    np.testing.assert_allclose(run.phase, truth, rtol=1e-5, atol=1e-4)
    steady = swept([2.5, 1.9], shunt, None, 1e-5, junction=junction)
    stepped = swept([2.5, 1.9], shunt, Drive(1e-9, 0.777), junction=junction)
    assert (np.abs(stepped.voltage - steady.voltage) <= stepped.error + steady.error).all()


def test_an_imposed_voltage_gives_the_three_currents():
    times = np.linspace(0, 9, 19)
    run = dynamics.evolve(SINE, None, times, Shunt(2, 3), 1e-5, voltage=np.sin, model="rcsj")
    expected = 3 * np.cos(times) + 2 * np.sin(times) + I_C * np.sin(2 - 2 * np.cos(times))
    np.testing.assert_allclose(run.current, expected, atol=1e-4)


def test_a_continued_run_keeps_its_model_and_its_noise():
    times, options = np.linspace(0, 20, 41), {"model": "rcsj", "noise": 0.01, "seed": 3}
    whole = dynamics.evolve(SINE, 2, times, Shunt(1, 1), **options)
    first = dynamics.evolve(SINE, 2, times[:21], Shunt(1, 1), **options)
    np.testing.assert_allclose(
        dynamics.evolve(SINE, 2, times[20:], start=first).phase, whole.phase[20:], atol=0.01
    )
    with pytest.raises(ValueError, match="model, as in the earlier run"):
        dynamics.evolve(SINE, 2, times, start=first, model="exact")


@pytest.mark.parametrize(
    ("transparency", "temperature", "conductance", "percent"),
    [
        (0.001, 0, 3, 0.4),
        (0.001, 0, 30, 0),
        (0.5, 0, 10, 0.7),
        (0.5, 0.25, 10, 23),
        (0.9, 0, 3, 41),
    ],
)
def test_rcsj_exceeds_the_exact_voltage_as_a_prototype_found(
    transparency, temperature, conductance, percent
):
    junction = Junction(transparency, 0.01, temperature)
    arguments = junction, 1.1 * jjlib.critical_current(junction), Shunt(conductance)
    ratio = (
        dynamics.swept_iv(*arguments, model="rcsj").voltage / dynamics.swept_iv(*arguments).voltage
    )
    assert 100 * (ratio[0] - 1) == pytest.approx(percent, rel=0.02, abs=0.1)


@pytest.mark.parametrize("seed", range(6))
def test_error_bars_hold_under_a_drive(seed):
    misses, errors, allowed = rcsj_study.driven_case(seed, points=8)
    assert (misses <= errors).all()
    assert (errors <= 1.1 * allowed).sum() >= 6


def test_chaos_is_flagged_at_a_bounded_cost():
    with pytest.warns(jjlib.ConvergenceWarning, match="did not settle"):
        loop = swept(np.linspace(0.16, 0.28, 7) * I_C, Shunt(1, 1), Drive(4 / 3 * I_C, I_C))
    assert set(loop.motion[~loop.converged]) == {"irregular"}
    assert 1e-3 < loop.error.max() < 0.1


def test_a_warm_channel_is_braked_by_the_lag_of_its_andreev_level():
    """Eq. `andreev-friction`, which holds for V far below Γ."""
    junction, speed = Junction(0.9, 0.01, 0.25), 2e-4
    phases = np.array([1.0, 1.5, 2.0])
    times = np.append(0, (phases - 0.8) / (2 * speed))
    run = dynamics.evolve(junction, None, times, rtol=1e-4, voltage=speed, start=0.8)
    friction = (run.current[1:] - jjlib.current_phase_relation(junction, phases)) / speed
    level = np.sqrt(1 - 0.9 * np.sin(phases / 2) ** 2)
    expected = np.pi * 0.9 * np.sin(phases) ** 2 / (0.04 * (level * np.cosh(2 * level)) ** 2)
    np.testing.assert_allclose(friction, expected, rtol=0.1)


# The first three are from independent integrators. The quick drive leaves I_c·J_0(0.001).
@pytest.mark.parametrize(
    ("junction", "current", "drive", "rtol", "voltage"),
    [
        (Junction(1, 0), 6.83, Drive(0.3 * np.pi, 4 * np.pi), 1e-3, 1.97547 * np.pi),
        (Junction(1, 0), 0.853626 * np.pi, Drive(2.888011, 5.709030), 1e-2, 0.432657 * np.pi),
        (SINE, 1.14294 * I_C, Drive(I_C, np.pi / 2), 1e-3, 0.5035 * I_C),
        (SINE, 1.001 * I_C, Drive(I_C, 1000 * np.pi), 0.01, 0.04474 * I_C),
    ],
)
def test_a_point_just_off_a_step_is_not_locked(junction, current, drive, rtol, voltage):
    loop = swept(current, Shunt(1), drive, rtol, junction=junction)
    assert (loop.motion[0], abs(loop.voltage[0] - voltage) < loop.error[0]) == ("irregular", True)
