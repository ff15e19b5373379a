"""The equations of DC current bias: every AC harmonic of the total current vanishes."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ...model import quadrature
from ...model.grids import Response, Size
from ...model.junction import Shunt
from ...model.quadrature import Nodes
from ...model.ripple import DC, RIPPLE, length

# First guesses at a grid. They set the speed; the accuracy comes from the checks.
_ROUGHNESS, _ROUGH_ORDER = 3, 4  # These are good to about 1e-3.
_LEAST_ORDER, _MOST_ORDER = 5, 10  # Beyond that, halving the rough panels is cheaper.
_NODE_MARGIN = 8
_DEAR_VOLTAGE, _MOST_MARGIN = 0.07, 1.6  # A second try is dear where the window is large.
_LONGEST_NUDGE = 1e-5  # of the state, in a derivative


class Model(Protocol):
    """A way to compute the junction's current for a given periodic phase."""

    gamma: float
    gap_sum: float  # Subharmonics lie at gap_sum/n.
    feature_width: float  # Roughly how wide they are.
    ohmic: float  # The multiple of V(t) that `current` leaves out.
    nodes_at_once: int  # In a panel, so many cost no more than one.
    threads_below: float  # At higher voltages, threads would mostly wait for the GIL.
    sharp: Real  # See `quadrature.sharp_points`.

    def size(self, voltage: float, tolerance: float) -> Size:
        """A first guess at the size that meets `tolerance`."""

    def finer(self, voltage: float, size: Size) -> Size | None:
        """The size that checks this one, or None if the user has fixed the size."""

    def current(
        self, state: Real, voltage: float, size: Size, nodes: Nodes, jacobian: bool
    ) -> Response:
        """The current's harmonics from each panel of nodes and, if asked, their Jacobian."""


@dataclass(frozen=True)
class Grid:
    """A discretisation: its size, and `order` nodes ω on each of the `panels`."""

    size: Size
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
        if rough:
            return Grid(self.model.size(voltage, _ROUGHNESS * tolerance), panels, _ROUGH_ORDER)
        needed = math.ceil(math.log(tolerance / _NODE_MARGIN, self.node_gain(voltage)))
        order = min(max(needed, _LEAST_ORDER), _MOST_ORDER)
        order = self.model.nodes_at_once * math.ceil(order / self.model.nodes_at_once)
        margin = min(1 + _DEAR_VOLTAGE / voltage, _MOST_MARGIN)
        return Grid(self.model.size(voltage, tolerance / margin), panels, order)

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
        rule = quadrature.gauss_rule(grid.order)
        nodes = quadrature.nodes(self.model.sharp, voltage, grid.panels, rule)
        return self.model.current(state, voltage, grid.size, nodes, jacobian)

    def integrand(self, state: Real, voltage: float, grid: Grid) -> Callable[[Real, int], Real]:
        """The panels' currents as a function of the nodes alone, for `quadrature.refine`."""

        def currents(panels: Real, order: int) -> Real:
            return self.integrate(state, voltage, Grid(grid.size, panels, order)).current

        return currents

    def nudge(self, voltage: float, slope: Real, least: float) -> float:
        """A step in V for a derivative along `slope`, small against Γ but at least `least`·V."""
        against_gamma = voltage * max(1e-4 * min(self.model.gamma, 0.01), least)
        return min(against_gamma, _LONGEST_NUDGE / (1 + length(slope)))

    def evaluate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> tuple[Real, Real, Real]:
        """The residual of Eq. `current-bias`, the panels' parts and, if asked, the Jacobian."""
        parts, slopes = self.integrate(state, voltage, grid, jacobian)
        ohmic = self.model.ohmic
        # The terms in V(t) and V'(t) multiply each c_k + i s_k by a number.
        rates = np.arange(1, len(state) // 2 + 1) * voltage
        conductance = ohmic + self.shunt.conductance
        gains = -rates * (2 * self.shunt.capacitance * rates + 1j * conductance)
        residual = parts.sum(axis=0)
        residual[DC] += ohmic * voltage - state[DC]
        residual[RIPPLE] += (gains * state[RIPPLE].view(complex)).view(float)
        if jacobian:
            cos = np.arange(1, len(state), 2)
            sin = cos + 1
            slopes[DC, DC] = -1
            slopes[cos, cos] += gains.real
            slopes[sin, sin] += gains.real
            slopes[cos, sin] -= gains.imag
            slopes[sin, cos] += gains.imag
        return residual, parts, slopes
