"""The leads as a few damped oscillators: sums of poles for a(ε) and h(ε), Eq. `poles`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._core import lanes
from ..._core.arrays import Complex, Integers, Real

_MOST_POLES = 48


class Poles(NamedTuple):
    """a = Σ residues/(ε - positions), and the columns that the stepper correlates with.

    The columns are the n oscillators u, the n oscillators w, and the source at each pole
    of h(1 - |a|²) in the upper half plane. Each has a complex energy, and a weight in the
    sum over its group.
    """

    positions: Complex
    residues: Complex
    energies: Complex
    weights: Complex

    @property
    def slots(self) -> Integers:
        """Each column's place among lanes in which each group starts a new block."""
        n, columns = len(self.positions), np.arange(len(self.energies))
        return columns + np.minimum(columns // n, 2) * (-n % lanes.WIDTH)

    def in_lanes(self, columns: Complex) -> Real:
        """Lanes over the last axis, which runs over the columns."""
        padded = np.zeros((*columns.shape[:-1], self.slots[-1] + 1), complex)
        padded[..., self.slots] = columns
        return lanes.pack(padded)


@lru_cache(maxsize=64)
def lead_poles(gamma: float, temperature: float, lowest_level: float, tolerance: float) -> Poles:
    """The fewest poles that meet `tolerance`, if no Andreev level lies below `lowest_level`."""
    # An error of order Γ would let |a| pass 1, and the junction would gain energy.
    p, r = _andreev_poles(gamma, tolerance * min(1, 100 * gamma) ** 0.5)
    z, c = _fermi_poles(temperature, max(gamma, min(lowest_level, 0.3)), tolerance)

    def a(energy: Complex) -> Complex:
        return (r / (energy[:, None] - p)).sum(axis=1)

    mirrored = p.conj()
    h = (2 * c * mirrored[:, None] / (mirrored[:, None] ** 2 + z**2)).sum(axis=1)
    sources = np.append(-h * a(mirrored) * r.conj(), c * (1 - a(1j * z) * a(-1j * z).conj()))
    energies = np.concatenate([mirrored, mirrored, mirrored, 1j * z])
    return Poles(p, r, energies, np.concatenate([r.conj(), r.conj(), 2j * np.pi * sources]))


def _andreev_poles(gamma: float, tolerance: float) -> tuple[Complex, Complex]:
    """Symmetric samples and starting poles keep particle-hole symmetry exact."""
    stretched = np.linspace(-np.arcsinh(1 / gamma), np.arcsinh(300 / gamma), 160)
    energies = np.outer([-1, 1], 1 + gamma * np.sinh(stretched)).ravel()
    z = energies + 1j * gamma
    exact = 1 / (z + 1j * np.sqrt(1 - z**2))
    for pairs in range(2, _MOST_POLES // 2):
        start = np.exp(-1j * np.geomspace(gamma, 1.2, pairs)) - 1j * gamma
        start = np.append(start, -start.conj())
        p, r, error = _fit(energies, exact, np.hypot(1, energies), start)
        if error < min(tolerance, 0.1 * gamma) and p.imag.max() < 0:
            return p, r
    raise ArithmeticError(f"no passive sum of poles meets {tolerance:g} at gamma = {gamma:g}")


def _fermi_poles(temperature: float, lowest: float, tolerance: float) -> tuple[Real, Real]:
    """z and c in h = Σ 2cε/(ε² + z²). It matters less inside `lowest` and far from the gap."""
    energies = np.geomspace(lowest / 100, 3000, 200)
    h = np.tanh(energies / max(2 * temperature, 1e-200))
    weight = energies / (1 + (lowest / energies) ** 2) / (1 + (energies / 3) ** 2)
    for count in range(3, _MOST_POLES):
        start = np.geomspace(max(lowest / 3, np.pi * temperature), 30 + 30 * temperature, count)
        squares, c, error = _fit(energies**2, h / energies, weight, -(start**2))
        # With many poles, rounding sets a floor of a few times 1e-7.
        allowed = max(tolerance, 1e-6) if count > 30 else tolerance
        if error < allowed and np.isrealobj(squares) and squares.max() < 0:
            return np.sqrt(-squares), c / 2
    raise ArithmeticError(f"no sum of poles meets {tolerance:g} at kT = {temperature:g}")


def _fit(
    x: Real, values: np.ndarray, weight: Real, poles: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Vector fitting: move the poles to the zeros of a fitted denominator, and repeat."""
    target = weight * values
    for _ in range(6):
        basis = weight[:, None] / (x[:, None] - poles)
        denominator = _solve(np.hstack([basis, -values[:, None] * basis]), target)[len(poles) :]
        poles = np.linalg.eigvals(np.diag(poles) - denominator)
    basis = weight[:, None] / (x[:, None] - poles)
    residues = _solve(basis, target)
    return poles, residues, float(np.abs(basis @ residues - target).max())


def _solve(matrix: np.ndarray, target: np.ndarray) -> np.ndarray:
    scale = np.linalg.norm(matrix, axis=0)
    return np.linalg.lstsq(matrix / scale, target)[0] / scale
