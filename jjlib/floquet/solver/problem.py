"""The equations of DC current bias: every AC harmonic of the total current vanishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ..._core.jit import brief_kernel
from ...model import quadrature
from ...model.grids import Levels, Response
from ...model.junction import Shunt
from ...model.quadrature import Nodes
from ...model.ripple import DC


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
        """Roughly the factor by which each further node in a panel shrinks the error."""
        # Fitted to the range of u, which `first_panels` cuts up when it grows long.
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
        """The residual, the panels' parts of it and, if asked, its Jacobian."""
        response, ohmic = self.integrate(state, voltage, grid, jacobian), self.model.ohmic
        circuit = ohmic, self.shunt.conductance, self.shunt.capacitance
        return _add_circuit(state, voltage, circuit, response), *response


@brief_kernel
def _add_circuit(
    state: Real, voltage: float, circuit: tuple[float, float, float], response: Response
) -> Real:
    """The (points,) residual of Eq. `current-bias`; its terms in V and V' join the Jacobian."""
    (ohmic, conductance, capacitance), (parts, slopes) = circuit, response
    residual = np.zeros(len(state))
    for panel in range(len(parts)):
        for i in range(len(state)):
            residual[i] += parts[panel, i]
    residual[DC] += ohmic * voltage - state[DC]
    if len(slopes):
        slopes[DC, DC] = -1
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
