"""Sensitivity analysis: how a current-biased curve moves with the junction, by one Newton step."""

from dataclasses import replace

import numpy as np

from .._core.arrays import Real
from .._core.parallel import serial_blas
from ..currents.scalar import ScalarModel
from ..model.junction import Junction, Shunt
from ..model.ripple import DC
from ..results.curves import IVCurve
from .solver.branch import TRACE_TOLERANCE
from .solver.newton import Iterate, linearise
from .solver.problem import Problem
from .solver.refinement import check_nodes


class LinearisedCurve:
    """One Newton step from the phases of `curve`, whose voltages are positive.

    That is exact to first order in the change of the junction. It holds well beyond, since
    only the phase is linearised, and the current at that phase is computed in full.
    """

    def __init__(self, curve: IVCurve) -> None:
        problem = Problem(ScalarModel(curve.junction), curve.shunt)
        with serial_blas:
            pairs = zip(curve._states, curve.voltage.tolist(), strict=True)
            self._roots = [_linearised(problem, *pair) for pair in pairs]

    def change(self, junction: Junction, shunt: Shunt) -> Real:
        """What `junction_current` gains at each voltage."""
        problem = Problem(ScalarModel(junction), shunt)
        with serial_blas:
            return np.array([_change(problem, root) for root in self._roots])


def _linearised(problem: Problem, state: Real, voltage: float) -> Iterate:
    """The window is narrow, since its error cancels in a difference.

    The quadrature error changes with Γ and does not cancel, so the panels are refined.
    """
    grid = problem.grid(voltage, 3 * TRACE_TOLERANCE)
    root = linearise(problem, state, voltage, grid)
    panels = check_nodes(problem, root, TRACE_TOLERANCE * abs(state[DC]))[0]
    if len(panels) == len(grid.panels):
        return root
    return linearise(problem, root.state, voltage, replace(grid, panels=panels))


def _change(problem: Problem, root: Iterate) -> float:
    residual = problem.evaluate(root.state, root.voltage, root.grid)[0]
    return root.jacobian.solve(root.residual - residual)[DC]
