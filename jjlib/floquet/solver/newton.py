"""Newton's method on one grid, at a fixed voltage or across the branch."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..._core.arrays import Real
from ...model.ripple import DC, length, resized
from .problem import Grid, Problem

_MAX_ITERATIONS = 25
_MAX_MOVE = 0.5  # The damping: the longest step in the state.
_NEAR = 0.05  # Within this distance a Jacobian can be used again.
_SLOW = 0.2  # A step that shrinks less than this calls for a new Jacobian.
_MAX_SHIFT = 0.1  # of the voltage, in one step across the branch
_LEAST_NUDGE = 2e-8  # of the voltage; rounding would swamp a smaller difference
_SLOPE_ROUNDS = 4


class Linearisation:
    """A factorised Jacobian."""

    def __init__(self, jacobian: Real) -> None:
        self._factors, self._pivots, _ = lapack.dgetrf(jacobian)

    def solve(self, vector: Real) -> Real:
        return lapack.dgetrs(self._factors, self._pivots, vector)[0]

    def sensitivity(self) -> Real:
        """How much the DC current moves per unit error in each equation."""
        unit = np.zeros(len(self._pivots))
        unit[DC] = 1
        return np.abs(lapack.dgetrs(self._factors, self._pivots, unit, trans=1)[0])

    def direction(self) -> int:
        """-1 where the branch, followed from high voltage, descends, and +1 where it climbs.

        This is the sign of the determinant, which flips at every fold.
        """
        swaps = np.count_nonzero(self._pivots != np.arange(len(self._pivots)))
        negatives = np.count_nonzero(self._factors.diagonal() < 0)
        return (-1) ** int(swaps + negatives)


@dataclass(frozen=True)
class Root:
    """The last iterate, with what was computed there."""

    state: Real
    voltage: float
    grid: Grid
    residual: Real
    parts: Real
    step: Real  # The correction still to be made.
    linear: Linearisation
    drift: float  # The distance from where `linear` was computed.


def linearise(problem: Problem, state: Real, voltage: float, grid: Grid) -> Root:
    """What Newton's method knows at `state`, which need not be a solution."""
    state = resized(state, grid.size.points)
    residual, parts, jacobian = problem.evaluate(state, voltage, grid, True)
    linear = Linearisation(jacobian)
    return Root(state, voltage, grid, residual, parts, -linear.solve(residual), linear, 0.0)


def sketch(problem: Problem, state: Real, voltage: float, grid: Grid, error: float) -> Root | None:
    """`linearise` on fewer nodes, if they are good to `error` and the solution is near."""
    gain = problem.node_gain(voltage)
    order = 2 * math.ceil(math.log(error, gain) / 2)  # The lanes take nodes in pairs.
    if order >= grid.order:
        return None
    root = linearise(problem, state, voltage, replace(grid, order=order))
    return replace(root, drift=gain**order) if length(root.step) < _NEAR else None


def newton(
    problem: Problem,
    state: Real,
    voltage: float,
    grid: Grid,
    tolerance: float,
    reach: float = math.inf,
    normal: tuple[Real, float] | None = None,
    first: Root | None = None,
) -> Root | None:
    """Solve to `tolerance` in the state, or give None on straying further than `reach`.

    With a `normal` (its state and voltage parts) the voltage is free too, and the
    iterates stay in the plane through the guess: a pseudo-arclength corrector.
    `first`, a `sketch` at `state`, gives the first step and the first Jacobian.
    """
    state = start = resized(state, grid.size.points)
    previous = math.inf
    refresh = first is None
    if first is not None:
        state = state + first.step
        linear, drift = first.linear, first.drift + length(first.step)
    for _ in range(_MAX_ITERATIONS):
        residual, parts, jacobian = problem.evaluate(state, voltage, grid, refresh)
        if refresh:
            linear, drift = Linearisation(jacobian), 0.0
        step, shift = -linear.solve(residual), 0.0
        root = Root(state, voltage, grid, residual, parts, step, linear, drift)
        if normal is not None:
            step, shift = _within_plane(problem, root, normal)
        size = length(step) + abs(shift) / voltage**2
        if size < tolerance:
            return replace(root, step=step)
        if not math.isfinite(size) or abs(shift) > _MAX_SHIFT * voltage:
            return None
        stale = not refresh and size > previous
        refresh = normal is not None or size > min(_SLOW * previous, _NEAR)
        if stale:  # The old Jacobian points the wrong way, so stay put and renew it.
            continue
        damping = min(1.0, _MAX_MOVE / size)
        state, voltage = state + damping * step, voltage + damping * shift
        previous, drift = size, drift + size
        if length(state - start) > reach:
            return None
    return None


def _within_plane(problem: Problem, root: Root, normal: tuple[Real, float]) -> tuple[Real, float]:
    """Newton's step, and the shift of the voltage that keeps it perpendicular to `normal`."""
    slope = voltage_derivative(problem, root, np.zeros(1))
    of_state, of_voltage = resized(normal[0], len(slope)), normal[1]
    shift = -float(of_state @ root.step) / (float(of_state @ slope) + of_voltage)
    return root.step + shift * slope, shift


def voltage_derivative(problem: Problem, root: Root, guess: Real, tolerance: float = 1.0) -> Real:
    """d(state)/dV along the branch.

    The residual is differenced along `guess`, so that the Jacobian's error
    enters only through the error of the guess.
    """
    slope = resized(guess, root.grid.size.points)
    for _ in range(_SLOPE_ROUNDS):
        delta = problem.nudge(root.voltage, slope, _LEAST_NUDGE)
        moved = problem.evaluate(root.state + delta * slope, root.voltage + delta, root.grid)[0]
        change = root.linear.solve(root.residual - moved) / delta
        slope = slope + change
        if not length(change) * root.drift > tolerance * (1 + length(slope)):  # NaN ends it too.
            break
    return slope
