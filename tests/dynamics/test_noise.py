from functools import partial

import numpy as np
import pytest
from scipy.integrate import quad

import jjlib
from jjlib import Junction, Shunt, dynamics
from jjlib.dynamics.circuit import Circuit
from jjlib.dynamics.exact import ramp
from jjlib.dynamics.exact.stepper import ExactStepper
from jjlib.dynamics.noise import cutoff_bias, johnson_current
from jjlib.dynamics.step_kernel import PHASE
from tests.benchmarks import rcsj_study

SINE, I_C = rcsj_study.SINE, np.pi / 2
JOSEPHSON_ENERGY = 0.25  # I_c Στ/2π, with Στ = 1
# The formula of Ivanchenko and Zil'berman at 40 digits: {kT/E_J: {I/I_c: V/(I_c R)}}.
PHASE_DIFFUSION = {
    0.05: {0.2: 5.273965245e-13, 0.8: 0.01760940558, 1.05: 0.3958464715, 2.5: 2.291416287},
    0.1: {0.5: 0.0008702767199, 0.95: 0.286781875, 1.5: 1.124424892},
    0.25: {0.2: 0.003152807101, 0.8: 0.2599724188, 1.05: 0.5649933019, 2.5: 2.294382924},
    1.0: {0.5: 0.338454722, 0.95: 0.727087492, 1.5: 1.277962895},
}


def diffusing(theta, biases, capacitance=0, **options):
    """The voltage and its error, over I_c R."""
    options |= {"model": "rcsj", "noise": theta * JOSEPHSON_ENERGY}
    loop = dynamics.swept_iv(SINE, I_C * np.array(biases), Shunt(3, capacitance), **options)
    assert set(loop.motion) == {"diffusing"}
    return 3 * loop.voltage / I_C, 3 * loop.error / I_C


@pytest.mark.parametrize("theta", PHASE_DIFFUSION)
def test_phase_diffusion_needs_no_sampling(theta):
    biases, expected = np.transpose(list(PHASE_DIFFUSION[theta].items()))
    voltage, error = diffusing(theta, np.r_[biases, 0, -biases])
    np.testing.assert_allclose(voltage, np.r_[expected, 0, -expected], rtol=1e-8)
    assert error.max() < 1e-6


@pytest.mark.parametrize("theta", PHASE_DIFFUSION)
def test_sampled_phase_diffusion_agrees(theta):
    """The least capacitor forces sampling. `error` is two deviations, so 1.75 of it is 3.5."""
    biases, expected = np.transpose(list(PHASE_DIFFUSION[theta].items()))
    voltage, error = diffusing(theta, biases, 1e-6, rtol=0.01)
    assert (np.abs(voltage - expected) < 1.75 * error).all()
    assert error.min() > 1e-4


@pytest.mark.parametrize(("theta", "limit"), [(1e-9, [0, 0, 3**0.5]), (1e5, [0.3, 0.99, 2])])
def test_faint_noise_leaves_the_square_root_and_strong_noise_ohms_law(theta, limit):
    np.testing.assert_allclose(diffusing(theta, [0.3, 0.99, 2])[0], limit, atol=1e-6)


def test_an_open_channel_has_the_mobility_of_lifson_and_jackson():
    """At a small bias V/IR is 1/(<exp(U/kT)> <exp(-U/kT)>), here with the Andreev level as U."""
    junction, noise = Junction(0.99, 0, multiplicity=2), 0.5

    def mean(sign):
        return quad(
            lambda x: np.exp(sign * 2 * np.sqrt(1 - 0.99 * np.sin(x) ** 2) / noise), 0, np.pi
        )

    loop = dynamics.swept_iv(junction, 1e-5, Shunt(1), model="rcsj", noise=noise)
    assert loop.voltage[0] / 1e-5 == pytest.approx(np.pi**2 / mean(1)[0] / mean(-1)[0], rel=1e-6)


def test_the_exact_junction_diffuses_alike_behind_a_small_resistor():
    junction = Junction(1e-3, 0.02, multiplicity=1e3)
    critical = jjlib.critical_current(junction)
    noise = 0.25 * critical / (2 * np.pi)
    loop = dynamics.swept_iv(junction, 0.8 * critical, Shunt(10), rtol=0.04, noise=noise)
    assert abs(loop.voltage[0] - 0.2599724188 * critical / 10) < 1.75 * loop.error[0]
    assert loop.motion[0] == "diffusing"


@pytest.mark.parametrize(
    ("model", "shunt", "duration"), [("rcsj", Shunt(1, 3), 3e4), ("exact", Shunt(10, 100), 1e4)]
)
def test_the_capacitor_holds_half_of_kt(model, shunt, duration):
    """In these units that is <V²> = π kT/(C Στ)."""
    junction, times = Junction(1e-3, 0.02, multiplicity=5e4), np.linspace(0, duration, 10_000)
    run = dynamics.evolve(junction, 0, times, shunt, 1e-2, model=model, noise=0.3)
    scatter = np.sqrt(2 * shunt.capacitance / shunt.conductance / duration)
    expected = np.pi * 0.3 / (shunt.capacitance * 50)
    assert np.mean(run.voltage**2) == pytest.approx(expected, rel=3 * scatter + 0.02)


def test_the_sweeps_own_kernel_has_equipartition_too():
    """The phase in a deep well then has the variance kT/E_J, whatever the damping."""
    for beta in (0, 0.05, 1, 30):
        circuit = Circuit(SINE, Shunt(1, beta / np.pi), "rcsj", 0.01 / 4)
        request = dynamics.request.SweepRequest(circuit, 0, np.zeros(64), None, None)
        batch = dynamics.rcsj.sweep._SteppedSweep(request, np.arange(64)[:, None]).batch
        steps = round(batch.period / 0.3)
        assert batch.run(2048, steps, 512)[50:].var() == pytest.approx(0.01005, rel=0.03)


def test_the_stated_error_matches_the_scatter_over_seeds():
    assert rcsj_study.scatter_over_error("driven", seeds=12) == pytest.approx(0.45, abs=0.15)


def test_a_noisy_point_has_a_bounded_cost(monkeypatch):
    monkeypatch.setattr(dynamics.rcsj.ensemble, "MOST_STEPS", 2**16)
    monkeypatch.setattr(dynamics.exact.ensemble, "_MAX_NOISY_STEPS", 2e4)
    for model in ("rcsj", "exact"):
        with pytest.warns(jjlib.ConvergenceWarning, match="1 of 1 points"):
            loop = dynamics.swept_iv(
                Junction(0.4), 2, Shunt(3, 0.1), rtol=1e-4, model=model, noise=0.05
            )
        assert 0 < loop.error[0] < loop.voltage[0]


@pytest.mark.parametrize(("model", "time_limit"), [("rcsj", 0.01), ("exact", 0.1)])
def test_a_noisy_point_that_is_cut_off_keeps_its_estimate(model, time_limit):
    options = {"model": model, "noise": 0.05, "time_limit": time_limit}
    with pytest.warns(jjlib.ConvergenceWarning, match="time_limit"):
        loop = dynamics.swept_iv(Junction(0.4, 0.1), 2, Shunt(3, 0.1), rtol=1e-4, **options)
    assert 0 < loop.error[0] < loop.voltage[0]


def test_the_exact_junction_keeps_a_cold_loop():
    junction, shunt = Junction(0.01, 0.1, multiplicity=100), Shunt(1, 10)
    loop = dynamics.swept_iv(junction, [0.8, 2, 0.8], shunt, noise=1e-4)
    assert (loop.voltage > 0.5).tolist() == [False, True, True]


def test_the_exact_copies_can_adopt_the_one_that_started_at_rest():
    """Its clock is behind theirs. Here the resting state lasts, and the running one does not."""
    junction, shunt = Junction(0.01, 0.1, multiplicity=100), Shunt(1, 10)
    loop = dynamics.swept_iv(junction, [2, 0.42], shunt, noise=4e-3)
    assert abs(loop.voltage[1]) < loop.error[1] < 0.02


def test_the_rows_of_an_exact_map_have_their_own_noise():
    junction = Junction(0.4, 0.1, multiplicity=100)
    steps = dynamics.shapiro_map(junction, 2.5, [0.5, 0.5], 1, Shunt(1), noise=0.05)
    assert 0 < np.ptp(steps.voltage.values) < 2 * steps.error.max()


@pytest.mark.parametrize(
    ("junction", "shunt", "bias", "frequency"),
    [
        (Junction(0.4, 0.1, multiplicity=4), Shunt(1), (2.6, 0), 0),
        (Junction(0.9, 0.1, multiplicity=30), Shunt(1), (14, 0), 0),
        (Junction(0.4, 0.1, multiplicity=30), Shunt(1, 3), (2.2, 0), 0),
        (Junction(0.4, 0.1, multiplicity=30), Shunt(1), (3, 20), 10),
    ],
)
def test_steps_that_ignore_the_noise_follow_the_same_path(junction, shunt, bias, frequency):
    """The other stepper resolves the same noise in full, by Milne's estimate."""
    circuit = Circuit(junction, shunt, noise=0.3)
    quick = ExactStepper(circuit, 4e-4, 0.0)
    quick.connect(circuit)
    source = ramp.bias(quick, *bias, frequency)
    ramp.ramp(quick, np.zeros_like, source, frequency)
    careful, end = quick.copy(), quick.time + 100

    def noisy_source(times):
        return source(times) + careful.feedback * johnson_current(circuit, times)

    ramp.step_on(quick, source, 100, frequency)
    list(careful.integrate(noisy_source, end, careful.longest_step / 2))
    shift = abs(quick.history[0, PHASE] - careful.history[0, PHASE]) / (2 * 100)
    assert shift < 0.1 * cutoff_bias(circuit)


def test_the_error_in_faint_noise_covers_that_of_the_stepper():
    """Here the scatter is far smaller than the error of the leads' poles."""
    sweep = partial(dynamics.swept_iv, Junction(0.9, 0.03), 5.0, Shunt(1))
    faint = sweep(noise=1e-9)
    assert abs(faint.voltage[0] - sweep(rtol=1e-5).voltage[0]) < faint.error[0] < 1e-3
