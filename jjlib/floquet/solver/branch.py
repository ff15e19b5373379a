"""Solve a set of voltages: trace the branch once by `continuation`, and refine each from the trace.

The trace depends on the junction alone, so a point's value depends neither on
the other voltages nor on the number of threads.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import dropwhile, islice
from typing import Any

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ..._core.parallel import run_all
from ...model.ripple import distance, length, resized
from .continuation import TracePoint, correct_at, follow, start_voltage
from .problem import LOST, Point, Problem
from .refinement import solve_point

TRACE_TOLERANCE = 1e-3  # The trace only supplies starting guesses, and finds the folds.
_COARSE_ABOVE = 0.3 * TRACE_TOLERANCE  # A trace to a tighter tolerance never uses the coarse grid.
_RETRACE_TOLERANCE = 2e-5  # The tolerance of the last attempt at a difficult stretch.
_MAX_FOLDS = 6  # This number of folds in one place means that the trace is on a closed loop.
_PAST_A_FOLD = 0.99  # A fold counts as passed below this fraction of its voltage.
_RESTART_DISTANCE = 0.15  # A retry starts at least this far, in the state, from the failure.
_GRID_SHIFT = 0.03  # A finer grid moves the state by less than this.
_POINTS_ABOVE = 4  # The number of trace points from which a failed voltage may be traced again.


def trace(problem: Problem, lowest: float, tolerance: float) -> Iterator[TracePoint]:
    """The points of the branch from its start down to `lowest`."""
    start = start_voltage(problem)
    point = correct_at(problem, np.array([start]), start, tolerance, math.inf)
    if point is not None:
        yield point
        yield from _follow_with_restarts(
            problem, point, lowest, tolerance, tolerance > _COARSE_ABOVE
        )


def _follow_with_restarts(
    problem: Problem, point: TracePoint, lowest: float, tolerance: float, coarse: bool
) -> Iterator[TracePoint]:
    """`follow`, restarted where it fails or loops: on the regular grid, and then on finer ones.

    Two sheets may almost touch beside a fold, and a coarse grid can join them into
    a closed loop. So the points after a fold are held back until the fold is passed.
    """
    passed, held = [point], []
    for point in follow(problem, passed[0], lowest, tolerance, coarse):
        held.append(point)
        if held[0].direction < 0 or point.voltage <= max(lowest, _PAST_A_FOLD * held[0].voltage):
            yield from held
            passed, held = passed + held, []
        elif np.count_nonzero(np.diff([point.direction for point in held])) >= _MAX_FOLDS:
            break
    if passed[-1].voltage <= lowest:
        return
    failure = held[0] if held else passed[-1]
    target = max(lowest, _PAST_A_FOLD * failure.voltage)
    distant = [
        point for point in passed if distance(point.state, failure.state) > _RESTART_DISTANCE
    ] or passed[:1]
    retry = tolerance if coarse else tolerance / 10
    start = correct_at(problem, distant[-1].state, distant[-1].voltage, retry, _GRID_SHIFT)
    if start is None or start.direction > 0 or tolerance < _RETRACE_TOLERANCE:
        return
    finer = _follow_with_restarts(problem, start, target, retry, coarse=False)
    for point in dropwhile(lambda p: p.direction < 0 and p.voltage >= passed[-1].voltage, finer):
        yield point
        if point.voltage <= target:
            yield from _follow_with_restarts(problem, point, lowest, tolerance, coarse)


def solve_voltages(
    problem: Problem,
    surrogate: Problem,
    voltages: Real,
    rtol: float,
    workers: int,
    advance: Callable[[int], Any],
) -> tuple[list[Point], list[TracePoint]]:
    """The solutions at `voltages`, which are positive and descending, and the trace.

    The trace solves `surrogate`, which is `problem` or a cheaper approximation to it.
    """
    points: list[TracePoint] = []
    rtol = min(rtol, TRACE_TOLERANCE)  # A grid coarser than the trace's may not have its solution.

    def solve(voltage: float, above: list[TracePoint]) -> Point:
        solution = clock.attempt(LOST, _solve, problem, voltage, above, rtol)
        advance(1)
        return solution

    def jobs() -> Iterator[Callable[[], Point]]:
        tracing = trace(surrogate, float(voltages.min(initial=math.inf)), TRACE_TOLERANCE)
        for voltage in voltages.tolist():
            if voltage >= start_voltage(problem):
                yield partial(solve, voltage, [])
                continue
            while not points or points[-1].voltage > voltage:
                point = clock.attempt(None, next, tracing, None)
                if point is None:
                    return
                points.append(point)
                advance(0)  # This keeps the bar's clock going.
            yield partial(solve, voltage, points[-_POINTS_ABOVE:])

    pending = jobs()
    serial = int(np.count_nonzero(voltages > problem.model.threads_below))
    solutions = run_all(islice(pending, serial), 1) + run_all(pending, workers)
    return solutions + [LOST] * (len(voltages) - len(solutions)), points


def _solve(problem: Problem, voltage: float, above: list[TracePoint], rtol: float) -> Point:
    """Solve at a voltage between the last two points of `above`, or above the trace."""
    if not above:
        return solve_point(problem, np.array([voltage]), voltage, rtol) or LOST
    if solution := _between(problem, voltage, above[-2], above[-1], rtol):
        return solution
    # The trace was too coarse here, as beside a fold: redo its last steps finely.
    for old in reversed(above[:-1]):
        start = correct_at(problem, old.state, old.voltage, _RETRACE_TOLERANCE, _GRID_SHIFT)
        if start is None or start.direction != old.direction:
            continue
        points = [start, *follow(problem, start, voltage, _RETRACE_TOLERANCE)]
        if points[-1].voltage > voltage:
            continue
        if solution := _between(problem, voltage, points[-2], points[-1], rtol):
            return solution
    return LOST


def _between(
    problem: Problem, voltage: float, upper: TracePoint, lower: TracePoint, rtol: float
) -> Point | None:
    """From a guess at the state and its slope, by cubic Hermite interpolation of the trace."""
    size = max(len(upper.state), len(lower.state))
    start, span = resized(upper.state, size), lower.voltage - upper.voltage
    chord = resized(lower.state, size) - start
    first, last = (span * resized(point.slope, size) - chord for point in (upper, lower))
    x = (voltage - upper.voltage) / span
    guess = start + x * chord + x * (1 - x) * ((1 - x) * first - x * last)
    slope = (chord + (1 - x) * (1 - 3 * x) * first - x * (2 - 3 * x) * last) / span
    return solve_point(problem, guess, voltage, rtol, length(chord) + _GRID_SHIFT, slope)
