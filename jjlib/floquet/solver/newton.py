"""Damped Newton's method on one grid, at a fixed voltage or with a pseudo-arclength constraint.

A Jacobian is reused while the steps contract quickly (the chord method), and the first may be
inexact. See Kelley, Solving Nonlinear Equations with Newton's Method (SIAM, 2003).
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Real
from ...model.ripple import DC, length, resized
from .problem import Grid, Problem

_MAX_ITERATIONS = 25  # Ends an iteration that stalls without leaving its radius.
_MAX_STEP = 0.5  # A longer step in the state is damped to this length.
_REUSE_DISTANCE = 0.05  # After a longer step than this, the Jacobian is computed again.
_SLOW_CONTRACTION = 0.2  # A larger ratio of two successive steps also calls for a new Jacobian.
_MAX_VOLTAGE_SHIFT = 0.1  # A pseudo-arclength step that moves V by this fraction has diverged.
_MAX_SLOPE_ITERATIONS = 4  # Each multiplies the error of d(state)/dV by that of the Jacobian.


class FactorisedJacobian:
    """The LU factorisation of a Jacobian."""

    def __init__(self, jacobian: Real) -> None:
        self._factors, self._pivots, _ = lapack.dgetrf(jacobian)

    def solve(self, vector: Real) -> Real:
        return lapack.dgetrs(self._factors, self._pivots, vector)[0]

    def sensitivity(self) -> Real:
        """How much the DC current moves per unit error in each equation: the adjoint solution."""
        unit = np.eye(1, len(self._pivots), DC)[0]
        return np.abs(lapack.dgetrs(self._factors, self._pivots, unit, trans=1)[0])

    def direction(self) -> int:
        """-1 where the branch, followed from high voltage, descends, and +1 where it climbs.

        This is the sign of the determinant, which flips at every fold.
        """
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        negatives = np.count_nonzero(self._factors.diagonal() < 0)
        return (-1) ** int(swaps + negatives)


@dataclass(frozen=True)
class Iterate:
    """An iterate of Newton's method, with what was computed there."""

    state: Real
    voltage: float
    grid: Grid
    residual: Real
    parts: Real  # The current's harmonics from each quadrature panel.
    step: Real  # The correction still to be made.
    jacobian: FactorisedJacobian
    jacobian_error: float  # Relative, and mostly the distance from where it was taken.


def linearise(problem: Problem, state: Real, voltage: float, grid: Grid) -> Iterate:
    """What Newton's method knows at `state`, which need not be a solution."""
    state = resized(state, grid.size.points)
    residual, parts, matrix = problem.evaluate(state, voltage, grid, True)
    jacobian = FactorisedJacobian(matrix)
    return Iterate(state, voltage, grid, residual, parts, -jacobian.solve(residual), jacobian, 0.0)


def linearise_inexactly(
    problem: Problem, state: Real, voltage: float, grid: Grid, error: float
) -> Iterate | None:
    """`linearise` on fewer quadrature nodes, which gives a Jacobian with the relative `error`.

    Returns None if that saves no nodes, or if the solution is too far to reuse the Jacobian.
    """
    rate = problem.convergence_rate(voltage)
    order = 2 * math.ceil(math.log(error, rate) / 2)  # The SIMD lanes take nodes in pairs.
    if order >= grid.order:
        return None
    root = linearise(problem, state, voltage, replace(grid, order=order))
    return (
        replace(root, jacobian_error=rate**order) if length(root.step) < _REUSE_DISTANCE else None
    )


def newton(
    problem: Problem,
    state: Real,
    voltage: float,
    grid: Grid,
    tolerance: float,
    radius: float = math.inf,
    tangent: tuple[Real, float] | None = None,
    first: Iterate | None = None,
) -> Iterate | None:
    """Solve to `tolerance` in the state, or give None if an iterate leaves the `radius`.

    With a `tangent` (its state and voltage parts) the voltage is free too, and the
    iterates stay in the plane normal to it: the pseudo-arclength corrector.
    `first`, from `linearise_inexactly` at `state`, gives the first step and the first Jacobian.
    """
    state = start = resized(state, grid.size.points)
    previous = math.inf
    refresh = first is None
    if first is not None:
        state = state + first.step
        jacobian, jacobian_error = first.jacobian, first.jacobian_error + length(first.step)
    for _ in range(_MAX_ITERATIONS):
        residual, parts, matrix = problem.evaluate(state, voltage, grid, refresh)
        if refresh:
            jacobian, jacobian_error = FactorisedJacobian(matrix), 0.0
        step, shift = -jacobian.solve(residual), 0.0
        root = Iterate(state, voltage, grid, residual, parts, step, jacobian, jacobian_error)
        if tangent is not None:
            step, shift = _bordered_step(problem, root, tangent)
        size = length(step) + abs(shift) / voltage**2
        if size < tolerance:
            return replace(root, step=step)
        if not math.isfinite(size) or abs(shift) > _MAX_VOLTAGE_SHIFT * voltage:
            return None
        refresh = tangent is not None or size > min(_SLOW_CONTRACTION * previous, _REUSE_DISTANCE)
        damping = min(1.0, _MAX_STEP / size)
        state, voltage = state + damping * step, voltage + damping * shift
        previous, jacobian_error = size, jacobian_error + size
        if length(state - start) > radius:
            return None
    return None


def _bordered_step(
    problem: Problem, root: Iterate, tangent: tuple[Real, float]
) -> tuple[Real, float]:
    """Newton's step, and the shift of V that keeps it normal to `tangent`, by bordering."""
    slope = voltage_derivative(problem, root, np.zeros(1))
    of_state, of_voltage = resized(tangent[0], len(slope)), tangent[1]
    shift = -float(of_state @ root.step) / (float(of_state @ slope) + of_voltage)
    return root.step + shift * slope, shift


def voltage_derivative(
    problem: Problem, root: Iterate, guess: Real, tolerance: float = 1.0
) -> Real:
    """d(state)/dV along the branch, by iterative refinement of `guess`.

    The residual is differenced along `guess`, so that the Jacobian's error
    enters only through the error of the guess.
    """
    slope = resized(guess, root.grid.size.points)
    for _ in range(_MAX_SLOPE_ITERATIONS):
        delta = problem.difference_step(root.voltage, slope)
        moved = problem.evaluate(root.state + delta * slope, root.voltage + delta, root.grid)[0]
        change = root.jacobian.solve(root.residual - moved) / delta
        slope = slope + change
        error = length(change) * root.jacobian_error
        if not error > tolerance * (1 + length(slope)):  # NaN ends it too.
            break
    return slope
