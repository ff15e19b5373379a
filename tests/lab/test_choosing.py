"""Fits with no `channels`, where the data choose the model."""

import re

import numpy as np
import pytest

from jjlib import ConvergenceWarning, lab
from jjlib.lab.fitting.result import _written
from tests.benchmarks import barriers

GAP = 1.4e-3
VOLTAGE = np.linspace(-5, 5, 300)
NOISE = 0.004 * np.random.default_rng(0).normal(size=300)
NIOBIUM = np.interp(VOLTAGE, *barriers.tunnel_curve(0.008, 0.2585, 0.03))


def measurement(current, rows=slice(None)):
    return lab.Measurement(GAP * VOLTAGE[rows], GAP / 20 * (current + NOISE)[rows])


# The right answers are those of the files' own README.
@pytest.mark.parametrize(
    ("name", "kelvin", "ohms", "gap_mev", "circuit"),
    [
        ("stm_lead_real", 1.2, 23.4e6, 1.34, {}),
        ("barrier_leaky_current_sweep", 4.2, 85, 1.38, {"shunt_resistance": 450}),
        ("barrier_shunted", 4.2, 15, 1.42, {"shunt_resistance": 6, "offset": -7e-5}),
        (
            "barrier_series_offset",
            3.5,
            8,
            1.4,
            {"series_resistance": 4, "offset": -1.25e-3, "current_offset": -4e-6},
        ),
        ("contact_five_channels", 0, 12906.4 / 1.73, 0.182, {}),
    ],
)
def test_laboratory_files(measured, name, kelvin, ohms, gap_mev, circuit):
    fit = lab.fit(lab.read_iv(measured(f"{name}.csv")), bias="voltage", kelvin=kelvin)
    assert fit.quality == "good"
    assert (fit.resistance.value, fit.gap_mev.value) == pytest.approx((ohms, gap_mev), rel=0.02)
    assert {key: getattr(fit, key).value for key in circuit} == pytest.approx(circuit, rel=0.05)


@pytest.mark.parametrize("seed", [5, 8, 16, 17, 18])
def test_seeded_barriers_are_within_their_uncertainties(seed):
    case = barriers.random_case(seed)
    fit = lab.fit(case.data, bias="voltage", kelvin=case.kelvin)
    assert (fit.kind, fit.quality, fit.fits) == ("barrier", "good", True)
    assert np.abs(barriers.pulls(case, fit)).max() < 3
    assert fit.resistance.uncertainty < 0.03 * case.resistance
    for effect, estimate in [
        ("shunt", fit.shunt_resistance),
        ("series", fit.series_resistance),
        ("offsets", fit.offset),
    ]:
        assert bool(estimate.uncertainty) == (case.effect == effect)


def test_the_data_choose_the_number_of_channels():
    clean = lab.Sample([0.8, 0.25], gap_mev=1.4).iv(GAP * VOLTAGE, "voltage")
    fit = lab.fit(
        lab.Measurement(clean.voltage, clean.current + 1e-7 * NOISE), bias="voltage", gamma=0.01
    )
    np.testing.assert_allclose(fit.transparency, [0.8, 0.25], atol=0.01)
    assert "a contact of 2 channels" in str(fit)


def test_a_knee_and_switching_points_give_a_good_fit_with_a_caveat(tmp_path):
    knee = 0.1 * np.sign(VOLTAGE) * np.exp(-(((abs(VOLTAGE) - 2.35) / 0.15) ** 2))
    jumps = np.isin(np.arange(300), [170, 185, 200])
    data = measurement(NIOBIUM + knee + jumps, slice(150, None))
    fit = lab.fit(data, bias="voltage", kelvin=4.2, series_resistance=0)
    assert (fit.quality, fit.fits, fit.offset) == ("good", False, (0, 0))
    assert abs(fit.resistance.value - 20) < 4 * fit.resistance.uncertainty < 0.6
    assert fit.gap_mev.value == pytest.approx(1.4, rel=0.02)  # The knee pulls it down by 1 %.
    assert re.search(r"R_N.*sum of tau.*gap.*full scale.*one gap edge.*stray", str(fit), re.S)
    assert [ax.get_ylabel()[:7] for ax in fit.plot().axes] == ["current", "$R_N\\,d", "data − "]
    fit.to_csv(tmp_path / "fit.csv")
    assert repr(fit.resistance.value) in (tmp_path / "fit.csv").read_text()


@pytest.mark.parametrize(
    ("current", "message"),
    [
        (VOLTAGE, "no gap"),
        (np.sinh(VOLTAGE / 1.5), "gap"),
        (
            np.interp(VOLTAGE, *barriers.tunnel_curve(0.01, 0.1, normal_lead=True)),
            "normal lead.*1.4 meV",
        ),
    ],
    ids=["resistor", "smooth", "normal lead"],
)
def test_other_devices_fail(current, message):
    with pytest.warns(ConvergenceWarning, match=message):
        assert lab.fit(measurement(current), bias="voltage", gamma=0.01).quality == "failed"


def test_a_request_that_cannot_be_right_says_what_to_do():
    with pytest.raises(ValueError, match="channels = 3 can carry.*leave out channels"):
        lab.fit(measurement(NIOBIUM), 3, bias="voltage")
    with pytest.raises(ValueError, match="bias must be 'voltage'.*even if the current was swept"):
        lab.fit(measurement(NIOBIUM), bias="current")


def test_current_bias_with_a_shunt():
    sample = lab.Sample(0.7, gap_mev=1.4, gamma=0.05, shunt_resistance=1e4)
    clean = sample.iv(GAP * np.linspace(0.8, 3, 60), rtol=1e-3)
    data = lab.Measurement(clean.voltage, clean.current * (1 + 0.2 * NOISE[:60]))
    fit = lab.fit(data, 1, bias="current", gap_mev=1.4, gamma=0.05, mask=0.8, shunt_resistance=1e4)
    assert (fit.fits, fit.transparency[0]) == (True, pytest.approx(0.7, abs=0.005))


@pytest.mark.parametrize(
    ("estimate", "unit", "text"),
    [
        ((0.93455, 0.00006), "", "0.93455 +/- 0.00006"),
        ((23.41e6, 1.2e6), "ohm", "23.4 +/- 1.2 Mohm"),
        ((1658.2, 40), "", "1660 +/- 40"),
        ((-7e-5, 0), "V", "-70 uV (fixed)"),
    ],
)
def test_a_value_has_the_digits_of_its_uncertainty(estimate, unit, text):
    assert _written(estimate, unit, exact=False) == text
