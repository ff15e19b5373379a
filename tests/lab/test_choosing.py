"""Fits with no `channels`, where the data choose the model."""

import re
import warnings

import numpy as np
import pytest

from jjlib import ConvergenceWarning, lab
from jjlib.lab.fitting.result import _written
from tests.benchmarks import barriers, strangers

GAP = 1.4e-3
VOLTAGE = np.linspace(-5, 5, 300)
NOISE = 0.004 * np.random.default_rng(0).normal(size=300)
NIOBIUM = np.interp(VOLTAGE, *barriers.tunnel_curve(0.008, 0.2585, 0.03))


def measurement(current, rows=slice(None)):
    return lab.Measurement(GAP * VOLTAGE[rows], GAP / 20 * (current + NOISE)[rows])


def fitted(path, kelvin, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Of an integrated slope, or the grade.
        return lab.fit(lab.read_iv(path), kelvin=kelvin, **options)


# The right answers are those of the files' own README: kelvin, bias, ohms, and the rest.
FILES = {
    "stm_lead_real": (1.2, "voltage", 23.4e6, {"gap_mev": 1.34}),
    "stm_normal_tip_real": (1.06, "voltage", 24.1e6, {"gap_mev": 1.31, "other_gap_mev": 0}),
    "barrier_leaky_current_sweep": (4.2, "voltage", 85, {"gap_mev": 1.38, "shunt_resistance": 450}),
    "barrier_shunted": (
        4.2,
        "voltage",
        15,
        {"gap_mev": 1.42, "shunt_resistance": 6, "offset": -7e-5},
    ),
    "barrier_series_offset": (
        3.5,
        "voltage",
        8,
        {"gap_mev": 1.4, "series_resistance": 4, "offset": -1.25e-3, "current_offset": -4e-6},
    ),
    "barrier_knee": (4.4, "voltage", 70, {"gap_mev": 1.37, "critical_current": 11e-6}),
    "barrier_knee_shunted": (4.2, "voltage", 20, {"gap_mev": 1.41, "shunt_resistance": 5.5}),
    "barrier_two_gaps": (1, "voltage", 110, {"gap_mev": 1.34, "other_gap_mev": 0.15}),
    "barrier_normal_lead": (4.2, "voltage", 90, {"gap_mev": 1.25, "other_gap_mev": 0}),
    "contact_five_channels": (0, "voltage", 12906.4 / 1.73, {"gap_mev": 0.182}),
    "link_overdamped": (4.2, "current", 0.9, {"critical_current": 85e-6, "gap_mev": np.nan}),
    "link_rounded": (
        77,
        "current",
        1.4,
        {"critical_current": 30e-6, "noise_kelvin": 150, "offset": -3e-5, "current_offset": -15e-6},
    ),
    "link_diffusive_current_bias": (0.8, "current", 12, {"gap_mev": 0.19}),
    "link_diffusive_voltage_bias": (0.05, "voltage", 450, {"gap_mev": 0.21}),
}


@pytest.mark.parametrize("name", FILES)
def test_laboratory_files(measured, name):
    kelvin, bias, ohms, rest = FILES[name]
    fit = fitted(measured(f"{name}.csv"), kelvin)
    assert (fit.quality, fit.bias) == ("good", bias)
    assert fit.resistance.value == pytest.approx(ohms, rel=0.02)
    for key, value in rest.items():
        within = 0.02 if key == "gap_mev" else 0.05
        assert getattr(fit, key).value == pytest.approx(value, rel=within, nan_ok=True), key
    assert (f"prefer {bias} to" in str(fit)) == ("diffusive" in name)


@pytest.mark.parametrize(
    ("name", "kelvin", "report"),
    [
        (
            "link_excess_current",
            4.2,
            r"failed.*noise of 7\d\d\d K.*switching -9\d\d uA and 9\d\d uA",
        ),
        (
            "diode_dvdi_real",
            0.02,
            r"poor\n  R +(9[6-9]|10[0-4])\.\d.* mohm.*-63.* uA and 5[56].* uA",
        ),
        ("spin_split_real", 0.05, r": (poor|failed)\n"),
        ("resistor", 4.2, r"resistor: failed\n  R +5(2\.9|3\.0).*no sign of a junction"),
    ],
)
def test_laboratory_files_that_no_model_fits(measured, name, kelvin, report):
    text = str(fitted(measured(f"{name}.csv"), kelvin))
    assert re.search(report, text, re.S)
    assert "units" not in text


@pytest.mark.parametrize("kind", ["knee", "two gaps", "normal lead", "overdamped", "hysteretic"])
def test_each_model_is_found_within_its_uncertainties(kind):
    fit, right, pulls = strangers.outcome(kind, 3)
    assert (fit.quality, right, np.abs(pulls).max() < 3) == ("good", True, True)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        ("excess current", 1),
        ("excess current", 3),
        ("heating", 1),
        ("flux creep", 0),
        ("split spins", 3),
        ("rising conductance", 5),  # Two gaps mimic it, but for their peak.
    ],
)
def test_a_curve_from_outside_every_model_is_not_good(kind, seed):
    assert strangers.outcome(kind, seed)[0].quality != "good"


@pytest.mark.parametrize(("noise", "digit"), [(0, 1e-15), (0, 2e-6), (5e-6, 1e-15)])
def test_a_link_may_be_read_with_no_noise_few_digits_or_much_noise(noise, digit):
    biases = np.linspace(0, 3, 300)
    volts = 1e-4 * np.sqrt(np.maximum(biases**2 - 1, 0)) + noise * NOISE / 0.004
    fit = lab.fit(lab.Measurement(digit * np.round(volts / digit), 1e-4 * biases))
    assert (fit.kind, fit.quality) == ("rsj", "good")
    assert (fit.resistance.value, fit.critical_current.value) == pytest.approx((1, 1e-4), rel=0.02)


def test_a_named_model_is_the_only_one_tried(tmp_path):
    case = strangers.random_case("overdamped", 0)
    fit = lab.fit(case.data, model="rsj")
    assert [ax.get_ylabel() for ax in fit.plot().axes] == [
        "voltage (mV)",
        "$(dV/dI)/R$",
        "data − fit (mV)",
    ]
    assert 0 < np.std(fit.model_voltage - fit.data.voltage) < 0.003 * fit.data.voltage.max()
    fit.to_csv(tmp_path / "fit.csv")
    assert "model [V]" in (tmp_path / "fit.csv").read_text()
    with pytest.warns(ConvergenceWarning):
        assert lab.fit(case.data, model="equal-gaps").kind == "barrier"
    with pytest.raises(ValueError, match="bias must be left out"):
        lab.fit(case.data, model="rsj", bias="voltage")
    with pytest.raises(ValueError, match="needs data that switch"):
        lab.fit(case.data, model="hysteretic")


@pytest.mark.parametrize(("limit", "kind"), [(1e-9, "resistor"), (0.07, "barrier")])
def test_a_time_limit_judges_the_best_fit_so_far(limit, kind):
    with pytest.warns(ConvergenceWarning, match="time_limit") as warned:
        fit = lab.fit(measurement(NIOBIUM), kelvin=4.2, time_limit=limit)
    assert (fit.kind, fit.converged, fit.quality != "good") == (kind, False, True)
    assert "no sign of a junction" not in str(warned[0].message)


def test_a_rival_that_fits_as_well_is_named():
    case = barriers.random_case(10)
    with pytest.warns(ConvergenceWarning, match="another resistance"):
        fit = lab.fit(case.data, kelvin=case.kelvin)
    assert "in series fits as well" in str(fit)


# One for each effect. With 31 a contact also fits to the noise, and must lose.
@pytest.mark.parametrize("seed", [8, 12, 16, 18, 31])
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
    [(VOLTAGE, "no gap"), (np.sinh(VOLTAGE / 1.5), "gap")],
    ids=["resistor", "smooth"],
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
