"""Harmonic balance for DC current bias: every AC harmonic of the total current must vanish.

This is the book's Eq. `current-bias`. The unknowns are the state of `model.ripple`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ...model import quadrature
from ...model.current_model import CurrentModel
from ...model.grids import Response, Size
from ...model.junction import Shunt
from ...model.ripple import DC, RIPPLE, length

# These shape the first guess at a grid. They set the speed; the accuracy comes from the checks.
_COARSE_TOLERANCE = 3  # A coarse grid has the size for this multiple of the tolerance.
_COARSE_ORDER = 4  # Gauss nodes in a panel of a coarse grid, which are good to about 1e-3.
_MIN_ORDER, _MAX_ORDER = 5, 10  # The same for other grids. Beyond these, bisection is cheaper.
_NODE_MARGIN = 8  # The quadrature aims this factor below the tolerance.
# The size aims below the tolerance by 1 + _MARGIN_VOLTAGE/V, up to _MAX_MARGIN, because a second
# try costs most at low voltage.
_MARGIN_VOLTAGE, _MAX_MARGIN = 0.07, 1.6
_MAX_STATE_DIFFERENCE = 1e-5  # A finite difference moves the state by at most this, to stay linear.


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
OHMIC_SLOPE = np.ones(1)  # A first guess at d(state)/dV: dI/dV = 1, with a constant ripple.


@dataclass(frozen=True)
class Problem:
    """A junction model with its shunt. `state[DC]` is the junction's own DC current."""

    model: CurrentModel
    shunt: Shunt

    def grid(self, voltage: float, tolerance: float, coarse: bool = False) -> Grid:
        """A first guess at a grid that meets `tolerance`; a `coarse` one has no margin."""
        panels = quadrature.first_panels(self.model.sharp, voltage)
        if coarse:
            return Grid(
                self.model.size(voltage, _COARSE_TOLERANCE * tolerance), panels, _COARSE_ORDER
            )
        needed = math.ceil(math.log(tolerance / _NODE_MARGIN, self.convergence_rate(voltage)))
        order = min(max(needed, _MIN_ORDER), _MAX_ORDER)
        order = self.model.nodes_at_once * math.ceil(order / self.model.nodes_at_once)
        margin = min(1 + _MARGIN_VOLTAGE / voltage, _MAX_MARGIN)
        return Grid(self.model.size(voltage, tolerance / margin), panels, order)

    def convergence_rate(self, voltage: float) -> float:
        """Roughly the factor by which each further node shrinks the quadrature error.

        It is an empirical fit, linear in a panel's length in u, which `first_panels` limits.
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

    def integrand(self, state: Real, voltage: float, size: Size) -> Callable[[Real, int], Real]:
        """The panels' currents as a function of the nodes alone, for `quadrature.refine`."""

        def currents(panels: Real, order: int) -> Real:
            return self.integrate(state, voltage, Grid(size, panels, order)).current

        return currents

    def difference_step(self, voltage: float, slope: Real) -> float:
        """The finite-difference step in V for a derivative along `slope` = d(state)/dV."""
        step = quadrature.difference_step(voltage, self.model.gamma)
        return min(step, _MAX_STATE_DIFFERENCE / (1 + length(slope)))

    def evaluate(
        self, state: Real, voltage: float, grid: Grid, jacobian: bool = False
    ) -> tuple[Real, Real, Real]:
        """The residual of Eq. `current-bias`, the panels' parts and, if asked, the Jacobian."""
        parts, matrix = self.integrate(state, voltage, grid, jacobian)
        ohmic = self.model.ohmic
        # The terms in V(t) and V'(t) are diagonal: they multiply each c_k + i s_k by a number.
        rates = np.arange(1, len(state) // 2 + 1) * voltage
        conductance = ohmic + self.shunt.conductance
        gains = -rates * (2 * self.shunt.capacitance * rates + 1j * conductance)
        residual = parts.sum(axis=0)
        residual[DC] += ohmic * voltage - state[DC]
        residual[RIPPLE] += (gains * state[RIPPLE].view(complex)).view(float)
        if jacobian:
            cos = np.arange(1, len(state), 2)
            sin = cos + 1
            matrix[DC, DC] = -1
            matrix[cos, cos] += gains.real
            matrix[sin, sin] += gains.real
            matrix[cos, sin] -= gains.imag
            matrix[sin, cos] += gains.imag
        return residual, parts, matrix
