"""Check values: an independent prototype, which integrated the memory kernels directly."""

import numpy as np
import pytest
from scipy.integrate import quad

import jjlib
from jjlib import features, usc
from jjlib import superposition as sp
from jjlib.matrix import BCSLead


@pytest.mark.parametrize("time", [-1.3, 0.4, 1.3, 6.0])
def test_green_functions_are_the_fourier_transforms(time):
    def g(energy, gamma):
        return BCSLead().green(np.array(energy + 1j * gamma))[0, 1]

    def transform(function, kind):
        near = quad(
            lambda u: 2 * u * function(1 + u * u) * getattr(np, kind)((1 + u * u) * time), 0, 2
        )
        return near[0] + quad(function, 5, np.inf, weight=kind, wvar=time)[0]

    # g^> = g^r - g^a at positive energies, and g^< is its mirror image.
    cosine, sine = (transform(lambda e: g(e, 1e-30).imag / np.pi, kind) for kind in ("cos", "sin"))
    f = sp.anomalous_green(time)
    assert -1j * f.greater == pytest.approx(cosine - 1j * sine, abs=1e-6)
    assert -1j * f.lesser == pytest.approx(cosine + 1j * sine, abs=1e-6)
    even, odd = (
        quad(lambda e, part=part: part(g(e, 0.3)), 0, np.inf, weight=kind, wvar=time)[0] / np.pi
        for part, kind in [(np.real, "cos"), (np.imag, "sin")]
    )
    damped = sp.anomalous_green(time, 0.3)
    assert [damped.retarded, damped.advanced] == pytest.approx([even + odd, even - odd], abs=1e-6)


def test_response_check_values_and_asymptote():
    expected = [2, -0.219078, -0.493227, 0.149270, 0.052102, -0.055700, -0.024457]
    np.testing.assert_allclose(sp.response([0, 0.5, 1, 2, 5, 10, 20]), expected, atol=1e-6)
    late = np.linspace(200, 203, 20)
    np.testing.assert_allclose(sp.response(late), sp.response_asymptote(late), atol=1 / 200**2)
    assert sp.response(300, damping=0.05) == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(("width", "jump", "train"), [(0.1, 1.940, 1.775), (0.02, 1.917, 1.631)])
def test_jump_and_train_check_values(width, jump, train):
    shape = {"width": width, "plateau": 0.7}
    assert sp.current(sp.Pulses(**shape), 1, 0.01).pair[0] == pytest.approx(jump, abs=6e-4)
    found = sp.current(sp.PulseTrain(2 / 3, **shape), 1.5, 0.01, atol=1e-3)
    assert found.pair[0] == pytest.approx(train, abs=6e-4)


def test_sharp_formula_check_values():
    pulses = sp.Pulses(-1.5 * np.pi * np.arange(200), plateau=0.7)
    assert sp.sharp_pulse_current(pulses, 1.5, 0.01)[0] == pytest.approx(1.595, abs=6e-4)
    printed = sp.sharp_pulse_current(pulses, 1.5, 0.01, as_printed=True)
    assert printed[0] == pytest.approx(1.764, abs=6e-4)


@pytest.mark.parametrize("height", [2 * np.pi, -1.1, 8.0])
def test_narrow_jumps_of_any_height_tend_to_the_sharp_formula(height):
    wide, narrow = (sp.Pulses([0, 2], height=height, width=w, plateau=0.4) for w in (0.02, 0.01))
    times = [-1, 1, 3, 7]
    limit = 2 * sp.current(narrow, times).pair - sp.current(wide, times).pair
    np.testing.assert_allclose(limit, sp.sharp_pulse_current(narrow, times), atol=2e-3)


def test_a_resting_phase_carries_only_the_equilibrium_current():
    result = sp.current(sp.Pulses(height=0, plateau=0.7), [0, 5])
    np.testing.assert_allclose(result.total, 2 * np.sin(0.7))
    np.testing.assert_allclose([result.nonequilibrium, result.quasiparticle], 0, atol=1e-12)


def test_superposition_is_exact_for_disjoint_pulses_and_fails_with_their_overlap():
    def mismatch(spacing):
        pulses = sp.Pulses(spacing * np.arange(3), height=4.0, width=0.2, plateau=0.7)
        times = np.linspace(-1, 2 * spacing + 5, 80)
        direct = sp.current(pulses, times, 0.01, atol=1e-6).pair
        return abs(sp.pulse_responses(pulses, times, 0.01, atol=1e-6).pair - direct).max()

    errors = [mismatch(spacing) for spacing in (0.4, 0.8, 1.6, 8)]
    assert errors[0] > 5 * errors[1] > 50 * errors[2] > 500 * errors[3]
    assert errors[3] < 1e-7


def test_the_whole_current_equals_the_frequency_domain_one():
    """Damping and Dynes broadening differ at first order, so both are small here."""
    phase, times = sp.RSJPhase(0.85, 1), np.linspace(0, 3.5, 9)
    found = sp.current(phase, times, damping=2e-4, atol=1e-3)
    parts = usc.current_harmonics(2, 0.85, phase.harmonics(27), count=14, gamma=1e-5)
    waves = np.exp(-2j * 0.85 * np.outer(times, np.arange(14)))
    for series, harmonics in [(found.pair, parts.pair), (found.quasiparticle, parts.normal)]:
        np.testing.assert_allclose(
            series, 2 * (waves @ harmonics).real - harmonics[0].real, atol=3e-3
        )


def test_a_solved_second_order_phase_carries_a_constant_current():
    junction = jjlib.Junction(1e-6, 2e-4)
    curve = jjlib.current_biased_iv(junction, 0.85, 1e-6, order=2)
    found = sp.current(sp.FloquetPhase(curve, 0.85), np.linspace(0, 3.5, 9), 2e-4, atol=1e-3)
    np.testing.assert_allclose(found.total * np.pi / 4, curve.current[0], rtol=0.01)
    assert np.ptp(found.pair) > 3


def test_sampled_phases_reproduce_their_source():
    rsj, jump, times = sp.RSJPhase(0.8), sp.Pulses(width=0.5), [0.3, 2.0, 12.0]
    period, stretch = np.linspace(1, 1 + rsj.period, 200), np.linspace(-6, 6, 1200)
    copies = (
        sp.SampledPhase(period, rsj(period), periodic=True),
        sp.SampledPhase(stretch, jump(stretch)),
    )
    for source, copy in zip((rsj, jump), copies, strict=True):
        np.testing.assert_allclose(
            sp.current(copy, times, 0.02).total, sp.current(source, times, 0.02).total, atol=1e-3
        )


@pytest.mark.parametrize(
    "phase", [sp.RSJPhase(0.47), sp.PulseTrain(3, width=0.6), sp.Pulses([0, 1], width=0.4)]
)
def test_voltage_is_half_the_rate_of_the_phase(phase):
    times = np.linspace(-15, 15, 60001)
    np.testing.assert_allclose(
        phase.voltage(times), np.gradient(phase(times), times, edge_order=2) / 2, atol=1e-4
    )


def test_a_grid_that_runs_out_is_flagged(monkeypatch):
    monkeypatch.setattr("jjlib.superposition.convolution.MAX_SAMPLES", 1000)
    with pytest.warns(jjlib.ConvergenceWarning, match="atol=1e-08"):
        assert not sp.current(sp.Pulses(), 5, atol=1e-8).converged


@pytest.mark.parametrize(("order", "expected"), [(2, [1, 3]), (4, [1, 2, 3, 4])])
def test_resonances_found_in_a_pulse_train(order, expected):
    voltages = 2 / np.arange(0.6, 4.5, 0.05)
    found = features.find(voltages, sp.train_iv(voltages, order, damping=0.015, atol=0.1).pair)
    assert 2 / found == pytest.approx(expected, abs=0.1)
    predicted = np.unique(np.concatenate(list(sp.resonances(order, 0.45).values())))
    assert 2 / predicted[::-1] == pytest.approx(expected)


def test_a_heavily_shunted_phase_rests_where_the_supercurrent_is_largest():
    """In the RSJ model the mean of exp(iφ) is i(I - V)/I_c, so the plateau is π/2."""
    curve = jjlib.current_biased_iv(jjlib.Junction(1e-4), 0.4, shunt=jjlib.Shunt(30))
    assert sp.FloquetPhase(curve, 0.4).plateau == pytest.approx(np.pi / 2, abs=0.02)
