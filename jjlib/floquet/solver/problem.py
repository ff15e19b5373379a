"""The equations of DC current bias: every AC harmonic of the total current vanishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ...model import quadrature
from ...model.grids import Levels, Response
from ...model.junction import Shunt
from ...model.quadrature import Nodes
from ...model.ripple import DC, RIPPLE


class Model(Protocol):
    """A way to compute the junction's current for a given periodic phase."""

    gamma: float
    temperature: float
    gap_sum: float  # Subharmonics lie at gap_sum/n.
    feature_width: float  # Roughly how wide they are.
    ohmic: float  # The multiple of V(t) that `current` leaves out.
    nodes_at_once: int  # In a panel, so many cost no more than one.
    threads_below: float  # At higher voltages, threads would mostly wait for the GIL.
    sharp: Real  # See `quadrature.sharp_points`.

    def size(self, voltage: float, tolerance: float) -> tuple[int, int]:
        """A first guess at the Floquet window and the length of the state."""

    def finer(self, voltage: float, window: int, points: int) -> tuple[int, int] | None:
        """The size that checks this one, or None if the user has fixed the size."""

    def current(self, state: Real, levels: Levels, nodes: Nodes, jacobian: bool) -> Response:
        """The current's harmonics from each panel of nodes and, if asked, their Jacobian."""


@dataclass(frozen=True)
class Grid:
    """A discretisation: levels -window ≤ m < window, the state's length, the ω nodes."""

    window: int
    points: int
    panels: Real
    order: int


@dataclass(frozen=True)
class Point:
    """The solution at one positive voltage: the state, d(state)/dV, the current's error."""

    state: Real
    slope: Real
    error: float


LOST = Point(np.array([math.nan]), np.array([math.nan]), math.inf)


@dataclass(frozen=True)
class Problem:
    """A junction model with its shunt. `state[DC]` is the junction's own DC current."""

    model: Model
    shunt: Shunt

    def grid(self, voltage: float, tolerance: float, rough: bool = False) -> Grid:
        """A first guess at a grid that meets `tolerance`; `rough` leaves no margin."""
        panels = quadrature.first_panels(self.model.sharp, voltage)
        if rough:  # Good to about 1e-3.
            return Grid(*self.model.size(voltage, 3 * tolerance), panels, 4)
        order = max(5, min(10, math.ceil(math.log(tolerance / 8, self.node_gain(voltage)))))
        order += -order % self.model.nodes_at_once
        margin = min(1 + 0.07 / voltage, 1.6)  # A second try is dear where the window is large.
        return Grid(*self.model.size(voltage, tolerance / margin), panels, order)

    def node_gain(self, voltage: float) -> float:
        """Roughly the factor by which each further node shrinks the error, from a fit.

        It goes with a panel's length in u, which `first_panels` limits.
        """
        return min(math.asinh(voltage / (2 * self.model.gamma)), 5.5) / 27

    def integrate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> Response:
        """The model's `current` on `grid`."""
        clock.check()
        model, rule = self.model, quadrature.gauss_rule(grid.order)
        levels = Levels(voltage, grid.window, model.gamma, model.temperature)
        nodes = quadrature.nodes(model.sharp, voltage, grid.panels, rule)
        return model.current(state, levels, nodes, jacobian)

    def integrand(self, state: Real, voltage: float, grid: Grid) -> Callable[[Real, int], Real]:
        """The panels' currents as a function of the nodes alone, for `quadrature.refine`."""
        return lambda panels, order: (
            self.integrate(state, voltage, replace(grid, panels=panels, order=order)).current
        )

    def evaluate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> tuple[Real, Real, Real]:
        """The residual of Eq. `current-bias`, the panels' parts and, if asked, the Jacobian."""
        (parts, slopes), ohmic = self.integrate(state, voltage, grid, jacobian), self.model.ohmic
        # The terms in V(t) and V'(t) multiply each c_k + i s_k by a number.
        rates = np.arange(1, len(state) // 2 + 1) * voltage
        conductance = ohmic + self.shunt.conductance
        gains = -rates * (2 * self.shunt.capacitance * rates + 1j * conductance)
        residual = parts.sum(axis=0)
        residual[DC] += ohmic * voltage - state[DC]
        residual[RIPPLE] += (gains * state[RIPPLE].view(complex)).view(float)
        if jacobian:
            cos = np.arange(1, len(state), 2)
            slopes[DC, DC] = -1
            slopes[cos, cos] += gains.real
            slopes[cos + 1, cos + 1] += gains.real
            slopes[cos, cos + 1] -= gains.imag
            slopes[cos + 1, cos] += gains.imag
        return residual, parts, slopes
