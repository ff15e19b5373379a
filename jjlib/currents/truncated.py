"""Perturbation theory: the current through the second or fourth power of T/ζ, with its Jacobian.

The second order is Werthamer's current, and the fourth comes from the book's Eq. `recursion`.
"""

import numpy as np

from .._core import checks
from .._core.arrays import Real
from ..model.grids import Levels, Response, Size
from ..model.junction import Junction, channels, coupling_of
from ..model.leads import BCSLead
from ..model.quadrature import Nodes
from . import keldysh
from .scalar import ScalarModel


class TruncatedModel(ScalarModel):
    """I^(2), or I^(2) + I^(4), times the exact R_N."""

    nodes_at_once = 1

    def __init__(self, junction: Junction, order: int) -> None:
        super().__init__(junction)
        transparencies, shares = self.channels
        squares = coupling_of(transparencies) ** 2
        self.order = order
        self.ohmic = float(shares @ (4 * squares / transparencies))
        self._fourth = float(shares @ (squares**2 / transparencies))
        self.feature_width = self.gamma
        self.threads_below = np.inf if order == 4 else 0.1  # The second order is nearly all Python.

    def current(
        self, state: Real, voltage: float, size: Size, nodes: Nodes, jacobian: bool
    ) -> Response:
        parts, slopes = super().current(state, voltage, size._replace(window=0), nodes, jacobian)
        if self.order == 2:
            return Response(self.ohmic * parts, self.ohmic * slopes)
        levels = Levels(voltage, size.window, self.gamma, self.temperature)

        def dyson(block: keldysh.ParityBlock, energies: Real) -> keldysh.Solved:
            """G^< at third order in the coupling, by the Langreth recursion."""
            g, filling = block.bare([BCSLead()] * 2, energies, levels)
            g_advanced = keldysh.adjoint(g)
            g_lesser = filling * (g_advanced - g)
            advanced, lesser = [block.dense(g_advanced)], [block.dense(g_lesser)]
            for _ in range(3):
                hopped = block.hop(advanced[-1])
                lesser.append(block.times(g, block.hop(lesser[-1])) + block.times(g_lesser, hopped))
                advanced.append(block.times(g_advanced, hopped))
            if not jacobian:
                return lesser[3], []
            return lesser[3], [(keldysh.adjoint(advanced[k]), lesser[2 - k]) for k in range(3)]

        more, more_slopes = keldysh.integrate(dyson, state, levels.window, nodes, jacobian)
        return Response(
            self.ohmic * parts + self._fourth * more,
            self.ohmic * slopes + self._fourth * more_slopes,
        )


def warn_near_the_gap(junction: Junction, voltages: Real) -> None:
    """Tunnelling moves the gap edge by about τ, which no finite order can follow."""
    reach = channels(junction)[0].max()
    near = voltages[np.hypot(np.abs(voltages) - 2, junction.gamma) < reach]
    if near.size:
        checks.warn(
            f"the series in T/ζ fails within about τ = {reach:.2g} of V = 2, "
            f"here at V = {checks.listed(near)}; use the exact current there"
        )
