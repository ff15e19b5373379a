"""Solve one point to a tolerance, by refining the grid until the error estimate allows.

Each discretisation is compared with a finer one. The differences, weighted by
how much each equation moves the DC current, add up to the error estimate. They
are also applied as a correction, so the estimate errs on the safe side.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core.arrays import Real
from ...model import quadrature
from ...model.grids import Size
from ...model.ripple import DC, resized
from .newton import Root, newton, sketch, voltage_derivative
from .problem import Problem

# These bound the memory of one solve to about 2 GB.
MAX_WINDOW = 260
_MAX_POINTS = 801
_GROWTH = 1.3  # Roughly that of `Model.finer`: a size must leave room for its own check.
_ROUNDS = 12
_ROUNDING = 1e-12  # of the terms of order V + I_c that cancel in the current
# In units of rtol: the errors of the first Jacobian, and of the state before its last correction.
_SKETCH_ERROR, _FIRST_ACCURACY = 10, 3
# The shares of the allowed error, above which each of its three sources is refined.
_NODE_SHARE, _SIZE_SHARE, _NEWTON_SHARE = 0.5, 0.3, 0.1
_NEWTON_SAFETY = 5


@dataclass(frozen=True)
class Refined:
    """A solution, and what its last linear solve also gives."""

    state: Real
    error: float  # of the current
    direction: int  # See `Linearisation.direction`.
    slope: Callable[[Real, float], Real]  # d(state)/dV, from a guess and to a tolerance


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


def _check_size(problem: Problem, root: Root, size: Size) -> tuple[Real, float]:
    """The residual's change at a larger `size`, and the current's error."""
    state, kept = resized(root.state, size.points), len(root.state)
    residual, _, _ = problem.evaluate(state, root.voltage, replace(root.grid, size=size))
    change, beyond = residual[:kept] - root.residual, residual[kept:]
    sensitivity = root.linear.sensitivity()
    # Harmonics beyond the state matter at second order, as the power they dissipate.
    dissipated = float(sensitivity.max()) * float(beyond @ beyond) / root.voltage
    return change, float(np.abs(change) @ sensitivity) + dissipated


def solve_point(
    problem: Problem, guess: Real, voltage: float, rtol: float, reach: float = math.inf
) -> Refined | None:
    """The best solution within `reach` of `guess`, or None if Newton's method finds none."""
    grid, best = problem.grid(voltage, rtol), None
    accuracy = _FIRST_ACCURACY * rtol
    first = sketch(problem, guess, voltage, grid, _SKETCH_ERROR * rtol)
    for rounds_left in reversed(range(_ROUNDS)):
        root = newton(problem, guess, voltage, grid, accuracy, reach, first=first)
        first = None
        if root is None:
            break
        guess = root.state + root.step
        allowed = rtol * abs(guess[DC])
        panels, change, error = check_nodes(problem, root, _NODE_SHARE * allowed)
        more_nodes = len(panels) > len(grid.panels)
        grid = replace(grid, panels=panels)
        if more_nodes and rounds_left > 0:
            continue

        # dI/dV feels the nodes more than the current does, so it gets those of the check.
        dense = replace(grid, order=quadrature.finer_order(grid.order))
        checked = replace(root, grid=dense, residual=root.residual + change)
        slope = partial(voltage_derivative, problem, checked)
        finer, size_error = problem.model.finer(voltage, grid.size), 0.0
        if finer is not None:
            size_change, size_error = _check_size(problem, root, finer)
            change = change + size_change
        correction = root.step - root.linear.solve(change)
        # The last linear solve used a Jacobian from some way off.
        newton_error = _NEWTON_SAFETY * float(np.abs(correction).max()) * (root.drift + accuracy)
        error += size_error + newton_error + _ROUNDING * (1 + voltage)
        best = Refined(root.state + correction, error, root.linear.direction(), slope)
        if error <= allowed:
            break
        if finer is not None and size_error > _SIZE_SHARE * allowed:
            if finer.window * _GROWTH > MAX_WINDOW or finer.points * _GROWTH > _MAX_POINTS:
                break
            grid = replace(grid, size=finer)
        elif newton_error > _NEWTON_SHARE * allowed:
            accuracy /= 10
        else:
            break
    return best
