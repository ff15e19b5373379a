"""The closed-form DC currents of the paper's main text and Appendix F."""

from collections.abc import Mapping
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from ..model.leads import BCSLead
from .energy_integral import EnergyIntegral, checked_harmonics, checked_voltages


class _Ladder:
    """The lead's spectral functions at ε + mV."""

    def __init__(self, energies: Real, voltage: float, gamma: float, temperature: float) -> None:
        self._energies, self._voltage = energies, voltage
        self._gamma, self._temperature = gamma, max(temperature, 1e-200)
        self._greens: dict[int, np.ndarray] = {}

    def _green(self, m: int) -> np.ndarray:
        if m not in self._greens:
            z = self._energies + m * self._voltage + 1j * self._gamma
            self._greens[m] = BCSLead().green(z)[:, 0]
        return self._greens[m]

    def a_normal(self, m: int) -> Real:
        return -self._green(m)[:, 0].imag / np.pi

    def a_pair(self, m: int) -> Real:
        return -self._green(m)[:, 1].imag / np.pi

    def b_pair(self, m: int) -> Real:
        return self._green(m)[:, 1].real

    def filling(self, m: int) -> Real:
        return (1 - np.tanh((self._energies + m * self._voltage) / (2 * self._temperature))) / 2

    def transfer(self, low: int, high: int) -> Real:
        """A_N A_N [n - n] between two levels."""
        return self.a_normal(low) * self.a_normal(high) * (self.filling(low) - self.filling(high))


def _single_particle(w: dict[int, complex], at: _Ladder, as_printed: bool) -> np.ndarray:
    return 4 * np.pi * np.sum([abs(w[m]) ** 2 * at.transfer(0, m) for m in w], axis=0)


def _pair(w: dict[int, complex], at: _Ladder, as_printed: bool) -> np.ndarray:
    total = 0 * at.filling(0)
    for m in w:
        both = sum(at.a_pair(i) * at.b_pair(j) * at.filling(i) for i, j in [(0, m), (m, 0)])
        total += (w[m] * w.get(-m, 0)).imag * both
    return (4j if as_printed else -4) * total


def _andreev(w: dict[int, complex], at: _Ladder, as_printed: bool) -> np.ndarray:
    total = 0 * at.filling(0)
    for jump in {a + b for a in w for b in w}:
        paths = np.array([w[a] * w[jump - a] * at.b_pair(a) for a in w if jump - a in w])
        rate = (np.abs(paths) ** 2).sum(axis=0) if as_printed else np.abs(paths.sum(axis=0)) ** 2
        total += 8 * np.pi * rate * at.transfer(0, jump)
    return total


_FORMS = {"single-particle": _single_particle, "pair": _pair, "andreev": _andreev}


def closed_form(
    process: str,
    voltages: ArrayLike,
    harmonics: Mapping[int, complex] | None = None,
    *,
    gamma: float = 0.01,
    temperature: float = 0.0,
    rtol: float = 1e-4,
    as_printed: bool = False,
) -> np.ndarray:
    """A DC current from the corrected closed forms, which the book's Appendix D states.

    Parameters
    ----------
    process
        "single-particle" and "pair" are the normal and the pair part of order 2,
        and hold for any harmonics. "andreev" is the whole of order 4 as Γ → 0, if
        the harmonics have one sign and ``|m|V < 2``; elsewhere it warns.
    as_printed
        Give the paper's expression instead, with its sign turned to ours. With
        no `harmonics` that is its voltage-bias formula. Its pair current is imaginary.
    voltages, harmonics, gamma, temperature, rtol
        As for `usc.current`.
    """
    checks.choice("process", process, _FORMS)
    voltages, w = checked_voltages(voltages), checked_harmonics(harmonics)
    highest = max(map(abs, w))
    integral = EnergyIntegral(gamma, temperature, rtol, highest * (1 + (process == "andreev")))
    form = partial(_FORMS[process], w, as_printed=as_printed)

    def density(energies: Real, voltage: float) -> np.ndarray:
        sides = (_Ladder(sign * energies, voltage, gamma, temperature) for sign in (1, -1))
        return np.sum([form(side) for side in sides], axis=0)[:, None]

    rows = [integral(density, voltage)[:2] for voltage in voltages.tolist()]
    values, errors = (np.array(column) for column in zip(*rows, strict=True))
    integral.flag(voltages, values, errors)
    if process == "andreev" and (min(w) < 0 < max(w) or highest * voltages.max() >= 2):
        checks.warn(
            "the Andreev formula is the whole order-4 current only for harmonics of one sign "
            f"and V < 2/{highest}; use usc.current beyond that"
        )
    # The printed voltage-bias formulas leave out the process with the leads swapped.
    return values[:, 0] / (2 if as_printed and harmonics is None else 1)
