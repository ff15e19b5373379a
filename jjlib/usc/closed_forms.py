"""The closed-form DC currents of the paper's main text and Appendix F."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from ..model.leads import BCSLead
from .energy_integral import EnergyIntegral, checked_harmonics, checked_voltages


class _Spectra:
    """The lead's spectral functions at ε + mV: the paper's A_N, A_S, B_S and n."""

    def __init__(self, energies: Real, voltage: float, gamma: float, temperature: float) -> None:
        self.energies = energies
        self._voltage = voltage
        self._gamma = gamma
        self._temperature = max(temperature, 1e-200)  # We divide by it.
        self._greens: dict[int, np.ndarray] = {}

    def _green(self, m: int) -> np.ndarray:
        if m not in self._greens:
            z = self.energies + m * self._voltage + 1j * self._gamma
            self._greens[m] = BCSLead().green(z)
        return self._greens[m]

    def a_normal(self, m: int) -> Real:
        return -self._green(m)[:, 0, 0].imag / np.pi

    def a_pair(self, m: int) -> Real:
        return -self._green(m)[:, 0, 1].imag / np.pi

    def b_pair(self, m: int) -> Real:
        return self._green(m)[:, 0, 1].real

    def filling(self, m: int) -> Real:
        return (1 - np.tanh((self.energies + m * self._voltage) / (2 * self._temperature))) / 2

    def transfer(self, low: int, high: int) -> Real:
        """A_N A_N [n - n] between two levels."""
        return self.a_normal(low) * self.a_normal(high) * (self.filling(low) - self.filling(high))


def _single_particle(w: dict[int, complex], at: _Spectra, as_printed: bool) -> np.ndarray:
    """The integrand of Eq. `golden-rule`."""
    return 4 * np.pi * np.sum([abs(w[m]) ** 2 * at.transfer(0, m) for m in w], axis=0)


def _pair(w: dict[int, complex], at: _Spectra, as_printed: bool) -> np.ndarray:
    """The integrand of Eq. `pair-form`."""
    total = np.zeros_like(at.energies)
    for m in w:
        forth = at.a_pair(0) * at.b_pair(m) * at.filling(0)
        back = at.a_pair(m) * at.b_pair(0) * at.filling(m)
        total += (w[m] * w.get(-m, 0)).imag * (forth + back)
    return (4j if as_printed else -4) * total


def _andreev(w: dict[int, complex], at: _Spectra, as_printed: bool) -> np.ndarray:
    """The integrand of Eq. `andreev-form`."""
    total = np.zeros_like(at.energies)
    for jump in {a + b for a in w for b in w}:
        paths = np.array([w[a] * w[jump - a] * at.b_pair(a) for a in w if jump - a in w])
        # Paths with the same ends interfere, but the paper adds their probabilities.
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
        "single-particle", the paper's Eq. (10), and "pair" are the normal and the pair part
        of order 2, and hold for any harmonics. "andreev", its Eq. (11), is the whole of
        order 4 as Γ → 0, if the harmonics have one sign and ``|m|V < 2``; elsewhere it warns.
    voltages, harmonics, gamma, temperature, rtol
        As for `usc.current`.
    as_printed
        Give the paper's expression instead, with its sign turned to ours. With
        no `harmonics` that is its voltage-bias formula. Its pair current is imaginary.

    Returns
    -------
    ndarray
        At each voltage, the coefficient of (T/ζ)², or of (T/ζ)⁴ for "andreev", in eΔ/ħ.

    Examples
    --------
    >>> from jjlib import usc
    >>> usc.closed_form("single-particle", [1.5, 3.0], gamma=1e-5).round(2)
    array([0.  , 3.43])
    """
    checks.choice("process", process, _FORMS)
    voltages = checked_voltages(voltages)
    w = checked_harmonics(harmonics)
    highest = max(map(abs, w))
    crossings = 2 if process == "andreev" else 1
    integral = EnergyIntegral(gamma, temperature, rtol, reach=crossings * highest)
    form = _FORMS[process]

    def density(energies: Real, voltage: float) -> np.ndarray:
        above = form(w, _Spectra(energies, voltage, gamma, temperature), as_printed)
        below = form(w, _Spectra(-energies, voltage, gamma, temperature), as_printed)
        return (above + below)[:, None]

    results = [integral(density, voltage) for voltage in voltages.tolist()]
    values = np.array([result.value for result in results])
    integral.flag(voltages, values, np.array([result.error for result in results]))
    if process == "andreev" and (min(w) < 0 < max(w) or highest * voltages.max() >= 2):
        checks.warn(
            "the Andreev formula is the whole order-4 current only for harmonics of one sign "
            f"and V < 2/{highest}; use usc.current beyond that"
        )
    if as_printed and harmonics is None:
        # The printed voltage-bias formulas leave out the process with the leads swapped.
        return values[:, 0] / 2
    return values[:, 0]
