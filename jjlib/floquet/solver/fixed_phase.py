"""The current of any model for a phase that is given, not solved for."""

from dataclasses import replace

import numpy as np

from ..._core.arrays import Real
from ...model import quadrature
from ...model.junction import Shunt
from ...model.ripple import DC, length, resized
from .problem import Grid, Model, Point, Problem
from .refinement import MAX_WINDOW


def harmonics_at(
    model: Model, state: Real, voltage: float, rtol: float, count: int
) -> tuple[Real, float, Grid]:
    """The current's coefficients, the largest error among the first `count`, and the grid."""
    problem = Problem(model, Shunt())
    grid = problem.grid(voltage, rtol)
    grid = replace(grid, points=max(grid.points, len(state)))
    state = resized(state, grid.points)
    state[DC] = 0  # The residual is then the current itself.
    current, parts, _ = problem.evaluate(state, voltage, grid)
    allowed = rtol * np.abs(current[:count]).max()
    for _ in range(3):  # The first estimate of a small current may be far too large.
        panels, total, error = quadrature.refine(
            problem.integrand(state, voltage, grid),
            grid.panels,
            grid.order,
            lambda rows: np.abs(rows[:, :count]).max(axis=1),
            0.4 * allowed,
            parts,
        )
        result = current + total - parts.sum(axis=0)
        allowed = rtol * np.abs(result[:count]).max()
        if len(panels) > len(grid.panels):
            grid = replace(grid, panels=panels)
            current, parts, _ = problem.evaluate(state, voltage, grid)
        if error <= 0.5 * allowed:
            break

    change = 0.0
    while (finer := model.finer(voltage, grid.window, grid.points)) and finer[0] <= MAX_WINDOW:
        wider = replace(grid, window=finer[0], points=finer[1])
        better = problem.evaluate(resized(state, wider.points), voltage, wider)[0][: len(result)]
        change = float(np.abs(better - current)[:count].max())
        result, current = result + better - current, better
        if change <= 0.5 * allowed:
            break
        grid = wider
    return result, error + change, grid


def point_at(model: Model, state: Real, slope: Real, voltage: float, rtol: float) -> Point:
    """The DC current and its total derivative, for a phase that changes with V by `slope`."""
    current, error, grid = harmonics_at(model, state, voltage, rtol, count=1)
    state, slope = resized(state, grid.points), resized(slope, grid.points)
    state[DC] = slope[DC] = 0
    delta = min(voltage * max(1e-4 * min(model.gamma, 0.01), 1e-9), 1e-5 / (1 + length(slope)))
    problem = Problem(model, Shunt())
    here, there = (
        problem.evaluate(state + step * slope, voltage + step, grid)[0][DC] for step in (0, delta)
    )
    state[DC], slope[DC] = current[DC], (there - here) / delta
    return Point(state, slope, error)
