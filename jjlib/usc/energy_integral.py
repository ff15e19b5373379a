"""Integrals over 0 < ε < ∞ of functions that are sharp wherever ε + mV meets a gap edge.

They use the adaptive Gauss-Legendre quadrature of `model.quadrature`, and one mapped rule for the
tail up to infinity.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from ..floquet.request import RTOL_RANGE
from ..model import quadrature
from ..model.junction import MAX_GAMMA, MAX_TEMPERATURE

# From energies and the voltage, one row of values for each energy.
Density = Callable[[Real, float], np.ndarray]

_ORDER = 8  # Gauss nodes in a panel.
_TAIL_NODES = 16  # Gauss nodes for the smooth rest, up to infinity.
_NEGLIGIBLE = 1e-9  # An absolute error that counts as converged, for currents that vanish.
_ROUNDING = 1e-14  # A harmonic this far below the largest is only rounding error.
_AIM, _ACCEPT = 0.5, 0.9  # The panels' target and largest share of the allowed error.
_FERMI_WIDTH = 20  # The energy, in kT, beyond which the Fermi function is flat.
_MARGIN = 1.15  # The tail starts at this multiple of the last sharp point's energy.


def checked_voltages(voltages: ArrayLike) -> Real:
    return checks.vector("voltages", voltages, 0.02, 1000)


def checked_harmonics(harmonics: Mapping[int, complex] | None) -> dict[int, complex]:
    """The harmonics, without those that are only rounding error."""
    given = checks.harmonics({1: 1} if harmonics is None else harmonics)
    least = _ROUNDING * max(map(abs, given.values()))
    return {m: w for m, w in given.items() if abs(w) >= least}


class Integral(NamedTuple):
    """One value for each column of a density, their largest error, and the panels needed."""

    value: np.ndarray
    error: float
    panels: Real


@dataclass(frozen=True)
class EnergyIntegral:
    """An integrator for a density that involves energies up to `reach`·V away from ε.

    The energies up to `_levels`·V are folded onto the panels of `quadrature`. The rest is the tail.
    """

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
    ) -> Integral:
        """`offset` plus the integral. The tolerance is relative to that sum."""
        levels = self._levels(voltage)
        outside = offset + self._tail(density, voltage, _TAIL_NODES, levels)
        rough_outside = offset + self._tail(density, voltage, _TAIL_NODES - 5, levels)
        tail_error = np.abs(rough_outside - outside).max()

        def integrate(panels: Real, order: int) -> np.ndarray:
            return self._panels(density, voltage, panels, order, levels)

        panels = quadrature.first_panels(self._sharp, voltage)
        first_estimate = integrate(panels, _ORDER)
        total = outside + first_estimate.sum(axis=0)
        for attempt in range(quadrature.MAX_PASSES):
            aim = _AIM * float(self._allowed(np.abs(total).max()))
            known = first_estimate if attempt == 0 else None
            panels, inside, error = quadrature.refine(
                integrate, panels, _ORDER, _largest_in_row, aim, known
            )
            total = outside + inside
            out_of_panels = error > aim
            if out_of_panels or error <= _ACCEPT * self._allowed(np.abs(total).max()):
                break
        return Integral(total, error + tail_error, panels)

    def derivative(self, density: Density, voltage: float, panels: Real) -> np.ndarray:
        """d/dV of the integral, on panels that move with the voltage."""
        levels = self._levels(voltage)

        def integral_at(shifted: float) -> np.ndarray:
            inside = self._panels(density, shifted, panels, _ORDER, levels).sum(axis=0)
            return inside + self._tail(density, shifted, _TAIL_NODES, levels)

        delta = voltage * min(1e-2 * self.gamma, 1e-5)  # Well inside a feature, of width Γ.
        return (integral_at(voltage + delta) - integral_at(voltage - delta)) / (2 * delta)

    def flag(self, voltages: Real, values: np.ndarray, errors: Real, cause: str = "") -> Flags:
        """Which rows of `values` converged; warns of the others."""
        converged = errors <= self._allowed(_largest_in_row(values))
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
        """The energy, in units of V, beyond which the density is smooth."""
        last_sharp = self.reach + (1 + _FERMI_WIDTH * self.temperature) / voltage
        return math.ceil(_MARGIN * last_sharp) + 1

    def _panels(
        self, density: Density, voltage: float, panels: Real, order: int, levels: int
    ) -> np.ndarray:
        """One row for each panel: the sum over ε = ω + mV and V - ω + mV, for m < `levels`."""
        rule = quadrature.gauss_rule(order)
        nodes, weights = quadrature.nodes(self._sharp, voltage, panels, rule)
        rungs = voltage * np.arange(levels)
        energies = np.stack([nodes[..., None] + rungs, voltage - nodes[..., None] + rungs], -1)
        values = density(energies.ravel(), voltage).reshape(*nodes.shape, 2 * levels, -1)
        return np.einsum("pn,pnc->pc", weights, values.sum(axis=2))

    def _tail(self, density: Density, voltage: float, count: int, levels: int) -> np.ndarray:
        """The integral from `levels`·V to infinity, with `count` nodes."""
        start = voltage * levels
        # Stretched from the last sharp point, so that it is as far from every node as can be.
        distance = start - 1 - self.reach * voltage
        x, weights = quadrature.gauss_rule(count)
        scale = math.sqrt(distance * start)
        return (scale * weights / (1 - x) ** 2) @ density(start + scale * x / (1 - x), voltage)


def _largest_in_row(rows: np.ndarray) -> Real:
    return np.abs(rows).max(axis=1)
