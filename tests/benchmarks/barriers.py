"""Seeded barriers seen through a measuring circuit. Do the stated uncertainties match the scatter?

The curves come from the tunnelling integral and a plain convolution, which the fit does not use.
"""

import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from jjlib import lab

METALS = {"Al": (0.18, 0.05), "Nb": (1.4, 4.2), "Pb": (1.35, 1.2)}  # meV and kelvin
EFFECTS = ["none", "smearing", "shunt", "series", "offsets", "current sweep", "all"]


def tunnel_curve(gamma, temperature, smearing=0.0, normal_lead=False):
    """V and I in the paper's units, from the overlap of two densities of states."""
    energy = 0.001 * np.arange(-25_000, 25_001)
    z = energy + 1j * gamma
    density = np.abs((z / np.sqrt(z**2 - 1)).real)
    other, h = (
        np.ones_like(density) if normal_lead else density,
        np.tanh(energy / (2 * temperature + 1e-9)),
    )
    pad = np.ones(25_000)
    wide, wide_h = np.concatenate([pad, other, pad]), np.concatenate([-pad, h, pad])
    current = fftconvolve(wide * wide_h, density, "valid") + fftconvolve(wide, density * h, "valid")
    current = (
        gaussian_filter1d(0.0005 * current, smearing / 0.001) if smearing else 0.0005 * current
    )
    return energy[13_000:-13_000], current[13_000:-13_000]


class Case(NamedTuple):
    data: lab.Measurement
    kelvin: float
    gap_mev: float
    resistance: float
    effect: str


def random_case(seed):
    rng, effect = np.random.default_rng(seed), EFFECTS[seed % len(EFFECTS)]
    gap_mev, kelvin = METALS[rng.choice(list(METALS))]
    gap, ohms = 1e-3 * gap_mev * rng.uniform(0.95, 1.05), 5 * 2e7 ** rng.random()

    def size(name, low, high):
        return rng.uniform(low, high) * (effect in (name, "all"))

    lead = rng.uniform(0.003, 0.02), 8.617333e-5 * kelvin / gap
    inner, current = tunnel_curve(*lead, size("smearing", 0.02, 0.1))
    current = current + size("shunt", 0.05, 2) * inner
    series = size("series", 0.1, 0.5)
    read, reach = inner + series * current, rng.uniform(3, 6, 2)
    if effect == "current sweep":  # Out along the supercurrent branch, and back along the curve.
        up = np.linspace(0, reach[0], 100)
        amperes = np.concatenate([up, up[::-1], -up, -up[::-1]])
        rising = np.tile(np.repeat([True, False], 100), 2)
        resting = np.abs(amperes) < np.where(rising, rng.uniform(0.3, 1.4), 0.05)
        volts = np.where(resting, 0, np.interp(amperes, current, read))
    else:
        volts = np.linspace(*np.interp(reach * [-1, 1], inner, read), 400)
        amperes = np.interp(volts, read, current)
    volts = volts + size("offsets", -3, 3) + 0.002 * rng.normal(size=400)
    amperes = amperes + size("offsets", -0.05, 0.05) + 0.006 * rng.normal(size=400)
    return Case(lab.Measurement(gap * volts, gap / ohms * amperes), kelvin, 1e3 * gap, ohms, effect)


def pulls(case, fit):
    """The errors of R_N and of the gap, over their stated uncertainties."""
    pairs = (fit.resistance, case.resistance), (fit.gap_mev, case.gap_mev)
    return [(value - truth) / uncertainty for (value, uncertainty), truth in pairs]


def report(seeds=70):
    rows = {effect: [] for effect in EFFECTS}
    for case in map(random_case, range(seeds)):
        start = time.perf_counter()
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Counted below.
            fit = lab.fit(case.data, bias="voltage", kelvin=case.kelvin, progress=False)
        errors = fit.resistance.value / case.resistance - 1, fit.gap_mev.value / case.gap_mev - 1
        rows[case.effect].append(
            [*pulls(case, fit), *errors, time.perf_counter() - start, fit.quality == "good"]
        )
    for effect, table in [*rows.items(), ("every case", np.concatenate(list(rows.values())))]:
        rms, most = np.sqrt(np.mean(np.square(table), axis=0)), np.abs(table).max(axis=0)
        print(
            f"{effect:<14} rms pull of R_N {rms[0]:.2f}, of the gap {rms[1]:.2f}; largest errors "
            f"{most[2]:.2%}, {most[3]:.2%}; at most {most[4]:.0f} s; "
            f"{np.sum(table, axis=0)[5]:.0f} good"
        )
