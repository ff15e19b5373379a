"""The DC current of order 4 for sharp slips, sorted by the intervals in which its sign flips.

The method is time-ordered perturbation theory for the one-particle density matrix, with one
commutator for each crossing (the Dyson series of the von Neumann equation).
A history is weighted by u_1·u_3, where u = ±1 is the sign that the slips give to the first
or the third interval between its four crossings.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from .._core import checks
from .._core.arrays import Complex, Real
from .._core.parallel import map_points
from .convolution import KERNEL_STEP

_WIDEST_SPACING = 0.05  # The largest energy step that resolves the gap's edges.
_HARMONICS = 8  # Harmonics of u. The k-th gives the resonance n = 2k, and higher ones add little.


def slip_terms(
    voltages: ArrayLike, *, plateau: float = math.pi / 4, damping: float = 0.02
) -> dict[str, Real]:
    """Split the DC current of order 4, for a train of sharp slips, into one- and two-slip terms.

    The split is u_1·u_3 = 1 + [(u_1 - 1) + (u_3 - 1)] + (u_1 - 1)(u_3 - 1). The last term needs
    a slip in the first interval and another in the third. Left out are the 1, which is the
    current at rest, and what flows during the slips. The grid is fixed, and gives each part
    to about 5 % of its largest term.

    Parameters
    ----------
    voltages
        The mean eV/Δ, from 0.3 to 3.
    plateau
        The phase between the slips, in radians.
    damping
        In units of Δ/ħ, from 0.001 to 1, as for `train_iv`.

    Returns
    -------
    dict
        For the "pair" and the "mixed" part, as in `usc.Parts`, the coefficient of (T/ζ)⁴ in
        eΔ/ħ at each voltage, in two rows: the one-slip terms and the two-slip terms. The normal
        part carries no DC current between sharp slips.
    """
    voltages = checks.vector("voltages", voltages, 0.3, 3)
    plateau = checks.number("plateau", plateau)
    damping = checks.number("damping", damping, 0.001, 1)
    histories = _Histories(plateau, damping)
    terms = map_points(histories.split, voltages.tolist(), workers=None, progress=None)
    total, pair = np.transpose(terms)
    return {"pair": pair, "mixed": total - pair}


class _Histories:
    """The sum over histories at a constant phase, with a weight for the length of each interval.

    The even and odd combinations of the leads carry equal currents, which leaves 2×2 matrices.
    Arrays have the axes (part, row, column, energy), for the total and the pair part.
    """

    def __init__(self, plateau: float, damping: float) -> None:
        # The energies are spaced by the damping, which resolves the resonances.
        # They end at π/KERNEL_STEP, far above the gap.
        count = 2 * fft.next_fast_len(
            math.ceil(np.pi / (KERNEL_STEP * min(damping, _WIDEST_SPACING)))
        )
        spacing = 2 * np.pi / (KERNEL_STEP * count)
        self._lags = KERNEL_STEP * np.arange(count)
        self._decay = KERNEL_STEP * np.exp(-2 * damping * self._lags)
        self._decay[0] /= 2  # The trapezoid rule.
        energies = spacing * (np.arange(-1, count + 1) - (count - 1) / 2)
        self._filling = np.eye(2)[None, :, :, None] * (energies[1:-1] < 0)
        # The normal and anomalous densities of states are singular, so each is integrated
        # against hat functions: that is the second difference of its second antiderivative.
        outside = np.maximum(np.abs(energies), 1)
        root, angle = np.sqrt(outside**2 - 1), np.arccosh(outside)
        integrals = [(outside * root - angle) / 2, np.sign(energies) * (outside * angle - root)]
        normal, pair = np.diff(integrals, 2) / (np.pi * spacing)
        # The spectral function is diagonal in this basis.
        self._states = np.array([[normal + pair, normal - pair], [pair, -pair]])
        sine, cosine = math.sin(plateau / 2), math.cos(plateau / 2)
        self._hopping = np.array([[sine, cosine], [cosine, -sine]])
        self._current = 2 * np.array([[cosine, -sine], [-sine, -cosine]])  # 4 d(hopping)/dφ

    def split(self, voltage: float) -> Real:
        """The one-slip and the two-slip terms of each part."""
        slips, fraction = np.divmod(self._lags * voltage / np.pi, 1)
        sign = 1 - 2 * (slips % 2)
        mean, one = sign * (1 - 2 * fraction), np.ones_like(sign)  # The mean of u over time.
        single = self._sum(mean - 1, one, one) + self._sum(one, one, mean - 1)
        double = self._sum(mean - 1, one, mean - 1)
        for k in range(1, _HARMONICS + 1):
            wave = np.exp(2j * k * voltage * self._lags)
            harmonic = sign * (1 - wave) / (1j * np.pi * k)  # The k-th harmonic of u.
            double += 2 * self._sum(harmonic, wave, harmonic)  # That of -k is its conjugate.
        return np.array([single, double])

    def _sum(self, *weights: Real | Complex) -> Real:
        """The current, with `weights` as functions of the lengths of the three intervals.

        `left` and `right` are the density matrix, summed over its first or its second energy.
        """
        rows, columns = self._states[:, :, None], self._states[:, None]
        left = right = self._filling
        for weight in weights:
            memory = -1j * weight * self._decay
            hopped_left = np.einsum("ab,pbce->pace", self._hopping, left)
            hopped_right = np.einsum("pabe,bc->pace", right, self._hopping)
            left = _over_first(rows, memory) * hopped_left
            left -= _over_first(rows * hopped_right, memory)
            right = _over_second(hopped_left * columns, memory)
            right -= hopped_right * _over_second(columns, memory)
        return np.einsum("ab,pba->p", self._current, (left * columns).sum(axis=-1)).real


def _over_first(values: np.ndarray, memory: Complex) -> Complex:
    """Σ_i values(E_i) ∫ memory(s) exp[-i(E_i - E)s] ds, at each energy E."""
    return fft.ifft(memory * fft.fft(values), norm="forward")


def _over_second(values: np.ndarray, memory: Complex) -> Complex:
    """Σ_j values(E_j) ∫ memory(s) exp[-i(E - E_j)s] ds, at each energy E."""
    return fft.fft(memory * fft.ifft(values, norm="forward"))
