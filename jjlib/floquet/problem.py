"""The equations of DC current bias: every AC harmonic of the total current vanishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .. import quadrature
from ..arrays import Real
from ..jit import kernel
from ..junction import Shunt


class Model(Protocol):
    """A way to compute the junction's current for a given periodic phase."""

    gamma: float
    gap_sum: float  # Subharmonics lie at gap_sum/n.
    feature_width: float  # Roughly how wide they are.
    ohmic: float  # The multiple of V(t) that `current` leaves out.
    sharp: Real  # See `quadrature.sharp_points`.

    def size(self, voltage: float, tolerance: float) -> tuple[int, int]:
        """A first guess at the Floquet window and the length of the state."""

    def finer(self, voltage: float, window: int, points: int) -> tuple[int, int] | None:
        """The size that checks this one, or None if the user has fixed the size."""

    def current(
        self,
        state: Real,
        voltage: float,
        window: int,
        energies: Real,
        weights: Real,
        jacobian: bool,
    ) -> tuple[Real, Real]:
        """The current's harmonics from each panel of nodes and, if asked, their Jacobian."""


@dataclass(frozen=True)
class Grid:
    """A discretisation: levels -window ≤ m < window, the state's length, the ω nodes."""

    window: int
    points: int
    panels: Real
    order: int


@dataclass(frozen=True)
class Problem:
    """A junction model with its shunt. `state[0]` is the junction's own DC current."""

    model: Model
    shunt: Shunt

    def grid(self, voltage: float, tolerance: float) -> Grid:
        """A first guess at a grid that meets `tolerance`."""
        panels = quadrature.first_panels(self.model.sharp, voltage)
        order = max(5, min(10, round(-1.7 * math.log10(tolerance))))
        return Grid(*self.model.size(voltage, tolerance), panels, order)

    def integrate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> tuple[Real, Real]:
        """The model's `current` on `grid`."""
        rule = quadrature.gauss_rule(grid.order)
        energies, weights = quadrature.nodes(self.model.sharp, voltage, grid.panels, rule)
        return self.model.current(state, voltage, grid.window, energies, weights, jacobian)

    def integrand(self, state: Real, voltage: float, grid: Grid) -> Callable[[Real, int], Real]:
        """The panels' currents as a function of the nodes alone, for `quadrature.refine`."""
        return lambda panels, order: self.integrate(
            state, voltage, replace(grid, panels=panels, order=order)
        )[0]

    def evaluate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> tuple[Real, Real, Real]:
        """The residual, the panels' parts of it and, if asked, its Jacobian."""
        parts, slopes = self.integrate(state, voltage, grid, jacobian)
        shunt, ohmic = self.shunt, self.model.ohmic
        residual = _add_circuit(
            state, voltage, ohmic, shunt.conductance, shunt.capacitance, parts, slopes
        )
        return residual, parts, slopes


@kernel
def _add_circuit(
    state: Real,
    voltage: float,
    ohmic: float,
    conductance: float,
    capacitance: float,
    parts: Real,
    slopes: Real,
) -> Real:
    """Sum `parts`, and add the terms in V(t) and V'(t) to that sum and to `slopes`."""
    residual = np.zeros(len(state))
    for panel in range(len(parts)):
        for i in range(len(state)):
            residual[i] += parts[panel, i]
    residual[0] += ohmic * voltage - state[0]
    if len(slopes):
        slopes[0, 0] = -1
    for k in range(1, len(state) // 2 + 1):
        cos, sin = 2 * k - 1, 2 * k
        resistive = (ohmic + conductance) * k * voltage
        reactive = -2 * capacitance * (k * voltage) ** 2
        residual[cos] += reactive * state[cos] + resistive * state[sin]
        residual[sin] += reactive * state[sin] - resistive * state[cos]
        if len(slopes):
            slopes[cos, cos] += reactive
            slopes[sin, sin] += reactive
            slopes[cos, sin] += resistive
            slopes[sin, cos] -= resistive
    return residual
