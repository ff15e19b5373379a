"""Integrals over 0 < ε < ∞ of functions that are sharp wherever ε + mV meets a gap edge."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from ..floquet.request import RTOL_RANGE
from ..model import quadrature
from ..model.junction import MAX_GAMMA, MAX_TEMPERATURE

# From energies and the voltage, one row of values for each energy.
Density = Callable[[Real, float], np.ndarray]

_ORDER = 8
_TAIL_NODES = 16
_NEGLIGIBLE = 1e-9  # An absolute error that counts as converged, for currents that vanish.


def checked_voltages(voltages: ArrayLike) -> Real:
    return checks.vector("voltages", voltages, 0.02, 1000)


def checked_harmonics(harmonics: Mapping[int, complex] | None) -> dict[int, complex]:
    """The harmonics, without those that are only rounding error."""
    given = checks.harmonics({1: 1} if harmonics is None else harmonics)
    least = 1e-14 * max(map(abs, given.values()))
    return {m: w for m, w in given.items() if abs(w) >= least}


@dataclass(frozen=True)
class EnergyIntegral:
    """An integrator for a density that involves energies up to `reach`·V away from ε."""

    gamma: float
    temperature: float
    rtol: float
    reach: int

    def __post_init__(self) -> None:
        checks.number("gamma", self.gamma, 1e-6, MAX_GAMMA)
        checks.number("temperature", self.temperature, 0, MAX_TEMPERATURE)
        checks.number("rtol", self.rtol, *RTOL_RANGE)

    def __call__(
        self, density: Density, voltage: float, offset: np.ndarray | float = 0.0
    ) -> tuple[np.ndarray, float, Real]:
        """`offset` plus the integral, its error, and the panels that were needed."""
        panels = quadrature.first_panels(self._sharp, voltage)
        outside = offset + self._tail(density, voltage, _TAIL_NODES)
        tail_error = np.abs(offset + self._tail(density, voltage, _TAIL_NODES - 5) - outside).max()

        def integrate(panels: Real, order: int) -> np.ndarray:
            return self._panels(density, voltage, panels, order, self._levels(voltage))

        coarse: np.ndarray | None = integrate(panels, _ORDER)
        total = outside + np.sum(np.asarray(coarse), axis=0)
        for _ in range(4):  # The first estimate of a small current may be far too large.
            allowed = 0.5 * float(self._allowed(np.abs(total).max()))
            panels, inside, error = quadrature.refine(
                integrate, panels, _ORDER, lambda rows: np.abs(rows).max(axis=1), allowed, coarse
            )
            total, coarse = outside + inside, None
            if error <= 0.9 * self._allowed(np.abs(total).max()) or error > allowed:
                break
        return total, error + tail_error, panels

    def derivative(self, density: Density, voltage: float, panels: Real) -> np.ndarray:
        """d/dV of the integral, on panels that move with the voltage."""
        delta, levels = voltage * min(1e-2 * self.gamma, 1e-5), self._levels(voltage)
        below, above = (
            self._panels(density, shifted, panels, _ORDER, levels).sum(axis=0)
            + self._tail(density, shifted, _TAIL_NODES, levels)
            for shifted in (voltage - delta, voltage + delta)
        )
        return (above - below) / (2 * delta)

    def flag(self, voltages: Real, values: np.ndarray, errors: Real, cause: str = "") -> Flags:
        """Which rows of `values` converged; warns of the others."""
        converged = errors <= self._allowed(np.abs(values).max(axis=1))
        if not converged.all():
            checks.warn(
                f"the energy integral did not converge to rtol={self.rtol:g} "
                f"at V = {checks.listed(voltages[~converged])}.{cause}"
            )
        return converged

    @property
    def _sharp(self) -> Real:
        return quadrature.sharp_points([1.0], self.gamma, self.temperature)

    def _allowed(self, size: Real) -> Real:
        return np.maximum(self.rtol * size, _NEGLIGIBLE)

    def _levels(self, voltage: float) -> int:
        """Beyond this many times V the density is smooth."""
        return math.ceil(1.15 * (self.reach + (1 + 20 * self.temperature) / voltage)) + 1

    def _panels(
        self, density: Density, voltage: float, panels: Real, order: int, levels: int
    ) -> np.ndarray:
        nodes, weights = quadrature.nodes(
            self._sharp, voltage, panels, quadrature.gauss_rule(order)
        )
        rungs = voltage * np.arange(levels)
        energies = np.stack([nodes[..., None] + rungs, voltage - nodes[..., None] + rungs], -1)
        values = density(energies.ravel(), voltage).reshape(*nodes.shape, 2 * levels, -1)
        return np.einsum("pn,pnc->pc", weights, values.sum(axis=2))

    def _tail(self, density: Density, voltage: float, count: int, levels: int = 0) -> np.ndarray:
        start = voltage * (levels or self._levels(voltage))
        # Stretched from the last sharp point, so that it is as far from every node as can be.
        distance = start - 1 - self.reach * voltage
        x, weights = quadrature.gauss_rule(count)
        scale = math.sqrt(distance * start)
        return (scale * weights / (1 - x) ** 2) @ density(start + scale * x / (1 - x), voltage)
