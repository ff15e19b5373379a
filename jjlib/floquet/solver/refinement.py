"""Solve one point to a tolerance, by refining the grid until the error estimate allows.

Each discretisation is compared with a finer one. The differences, weighted by
how much each equation moves the DC current, add up to the error estimate. They
are also applied as a correction, so the estimate errs on the safe side.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Real
from ...model import quadrature
from ...model.ripple import DC, resized
from .newton import Root, newton, sketch
from .problem import Problem

# These bound the memory of one solve to about 2 GB.
MAX_WINDOW = 260
MAX_POINTS = 801
_ROUNDS = 12
_ROUNDING = 1e-12  # of the terms of order V + I_c that cancel in the current


@dataclass(frozen=True)
class Refined:
    """A root with its residual on the finest nodes, the corrected state, the current's error."""

    root: Root
    state: Real
    error: float


def check_nodes(problem: Problem, root: Root, allowed: float) -> tuple[Real, Real, float]:
    """Panels that keep the current's error within `allowed`, the residual's change, the error."""
    sensitivity = root.linear.sensitivity()
    panels, total, error = quadrature.refine(
        problem.integrand(root.state, root.voltage, root.grid),
        root.grid.panels,
        root.grid.order,
        lambda differences: np.abs(differences) @ sensitivity,
        allowed,
        root.parts,
    )
    return panels, total - root.parts.sum(axis=0), error


def _check_window(problem: Problem, root: Root, window: int, points: int) -> tuple[Real, float]:
    """The residual's change on a larger window, and the current's error."""
    state = resized(root.state, points)
    grid = replace(root.grid, window=window, points=points)
    residual = problem.evaluate(state, root.voltage, grid)[0]
    change, beyond = residual[: root.grid.points] - root.residual, residual[root.grid.points :]
    sensitivity = root.linear.sensitivity()
    # Harmonics beyond the state matter at second order, as the power they dissipate.
    dissipated = float(sensitivity.max()) * float(beyond @ beyond) / root.voltage
    return change, float(np.abs(change) @ sensitivity) + dissipated


def solve_point(
    problem: Problem, guess: Real, voltage: float, rtol: float, reach: float = math.inf
) -> Refined | None:
    """The best solution within `reach` of `guess`, or None if Newton's method finds none."""
    grid, best = problem.grid(voltage, rtol), None
    accuracy, first = 3 * rtol, sketch(problem, guess, voltage, grid, 10 * rtol)
    for rounds_left in reversed(range(_ROUNDS)):
        root, first = newton(problem, guess, voltage, grid, accuracy, reach, first=first), None
        if root is None:
            break
        guess = root.state + root.step
        allowed = rtol * abs(guess[DC])
        panels, change, error = check_nodes(problem, root, 0.5 * allowed)
        more_nodes = len(panels) > len(grid.panels)
        grid = replace(grid, panels=panels)
        if more_nodes and rounds_left:
            continue

        # dI/dV feels the nodes more than the current does, so it gets those of the check.
        dense = replace(grid, order=quadrature.finer_order(grid.order))
        checked = replace(root, grid=dense, residual=root.residual + change)
        finer, window_error = problem.model.finer(voltage, grid.window, grid.points), 0.0
        if finer is not None:
            window_change, window_error = _check_window(problem, root, *finer)
            change = change + window_change
        correction = root.step - root.linear.solve(change)
        # The last linear solve used a Jacobian from some way off.
        newton_error = 5 * float(np.abs(correction).max()) * (root.drift + accuracy)
        error += window_error + newton_error + _ROUNDING * (1 + voltage)
        best = Refined(checked, root.state + correction, error)
        if error <= allowed:
            break
        if finer is not None and window_error > 0.3 * allowed:
            if finer[0] * 1.3 > MAX_WINDOW or finer[1] * 1.3 > MAX_POINTS:
                break
            grid = replace(grid, window=finer[0], points=finer[1])
        elif newton_error > 0.1 * allowed:
            accuracy /= 10
        else:
            break
    return best
