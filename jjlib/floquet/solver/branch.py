"""Solve a set of voltages: trace the branch once, and refine each point from the trace.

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
from ...model.ripple import distance
from .continuation import Node, follow, interpolate, settle, start_voltage
from .problem import LOST, Point, Problem
from .refinement import solve_point

TRACE_TOLERANCE = 1e-3
_HASTY_ABOVE = 0.3 * TRACE_TOLERANCE  # Whoever asks for a finer trace wants it careful too.
_RETRACE_TOLERANCE = 2e-5
_MOST_TURNS = 6  # With more folds in one place, the trace goes round in circles.
_PAST_A_FOLD = 0.99  # of its voltage
# Distances in the state.
_CLEAR = 0.15  # A retry starts so far from the trouble.
_REACH = 0.03  # A finer grid moves a solution by less.
_NODES_ABOVE = 4  # A point may redo so much of the trace.
_SLOPE_TOLERANCE = 5  # times rtol


def trace(problem: Problem, lowest: float, tolerance: float) -> Iterator[Node]:
    """The nodes of the branch from its start down to `lowest`."""
    start = start_voltage(problem)
    node = settle(problem, np.array([start]), start, tolerance, math.inf)
    if node is not None:
        yield node
        yield from _descend(problem, node, lowest, tolerance, tolerance > _HASTY_ABOVE)


def _descend(
    problem: Problem, node: Node, lowest: float, tolerance: float, hasty: bool
) -> Iterator[Node]:
    """`follow`, done again where it stops or goes round in circles: without haste, then finer.

    Two sheets may almost touch beside a fold, and a coarse grid can join them into
    a closed loop. So the nodes after a fold are held back until the fold is passed.
    """
    passed, held = [node], []
    for node in follow(problem, passed[0], lowest, tolerance, hasty):
        held.append(node)
        if held[0].direction < 0 or node.voltage <= max(lowest, _PAST_A_FOLD * held[0].voltage):
            yield from held
            passed, held = passed + held, []
        elif np.count_nonzero(np.diff([node.direction for node in held])) >= _MOST_TURNS:
            break
    if passed[-1].voltage <= lowest:
        return
    trouble = held[0] if held else passed[-1]
    target = max(lowest, _PAST_A_FOLD * trouble.voltage)
    clear = [node for node in passed if distance(node.state, trouble.state) > _CLEAR] or passed[:1]
    retry = tolerance if hasty else tolerance / 10
    start = _settled_again(problem, clear[-1], retry)
    if start is None or start.direction > 0 or tolerance < _RETRACE_TOLERANCE:
        return
    finer = _descend(problem, start, target, retry, hasty=False)
    for node in dropwhile(lambda n: n.direction < 0 and n.voltage >= passed[-1].voltage, finer):
        yield node
        if node.voltage <= target:
            yield from _descend(problem, node, lowest, tolerance, hasty)


def _settled_again(problem: Problem, node: Node, tolerance: float) -> Node | None:
    return settle(problem, node.state, node.voltage, tolerance, _REACH)


def solve_voltages(
    problem: Problem,
    guide: Problem,
    voltages: Real,
    rtol: float,
    workers: int,
    advance: Callable[[int], Any],
) -> tuple[list[Point], list[Node]]:
    """The points at `voltages`, which are positive and descending, and the trace.

    The trace solves `guide`, which is `problem` or a cheaper likeness of it.
    """
    nodes: list[Node] = []
    rtol = min(rtol, TRACE_TOLERANCE)  # A grid coarser than the trace's may not have its solution.

    def solve(voltage: float, above: list[Node]) -> Point:
        point = clock.attempt(LOST, _solve, problem, voltage, above, rtol)
        advance(1)
        return point

    def jobs() -> Iterator[Callable[[], Point]]:
        tracing = trace(guide, float(voltages.min(initial=math.inf)), TRACE_TOLERANCE)
        for voltage in voltages.tolist():
            if voltage >= start_voltage(problem):
                yield partial(solve, voltage, [])
                continue
            while not nodes or nodes[-1].voltage > voltage:
                node = clock.attempt(None, next, tracing, None)
                if node is None:
                    return
                nodes.append(node)
                advance(0)  # This keeps the bar's clock going.
            yield partial(solve, voltage, nodes[-_NODES_ABOVE:])

    pending = jobs()
    brief = int(np.count_nonzero(voltages > problem.model.threads_below))
    points = run_all(islice(pending, brief), 1) + run_all(pending, workers)
    return points + [LOST] * (len(voltages) - len(points)), nodes


def _solve(problem: Problem, voltage: float, above: list[Node], rtol: float) -> Point:
    """Solve at a voltage between the last two nodes of `above`, or above the trace."""
    if not above:
        return _refine(problem, voltage, np.array([voltage]), np.ones(1), rtol, math.inf) or LOST
    point = _between(problem, voltage, above[-2], above[-1], rtol)
    if point is not None:
        return point
    # The trace was too coarse here, as beside a fold: redo its last steps finely.
    for coarse in reversed(above[:-1]):
        start = _settled_again(problem, coarse, _RETRACE_TOLERANCE)
        if start is None or start.direction != coarse.direction:
            continue
        nodes = [start, *follow(problem, start, voltage, _RETRACE_TOLERANCE)]
        if nodes[-1].voltage <= voltage:
            point = _between(problem, voltage, nodes[-2], nodes[-1], rtol)
            if point is not None:
                return point
    return LOST


def _between(
    problem: Problem, voltage: float, upper: Node, lower: Node, rtol: float
) -> Point | None:
    guess, slope = interpolate(upper, lower, voltage)
    reach = distance(upper.state, lower.state) + _REACH
    return _refine(problem, voltage, guess, slope, rtol, reach)


def _refine(
    problem: Problem, voltage: float, guess: Real, slope: Real, rtol: float, reach: float
) -> Point | None:
    """The point near `guess`; None if there is none, or it lies on a returning branch."""
    found = solve_point(problem, guess, voltage, rtol, reach)
    if found is None or found.direction > 0 or distance(found.state, guess) > reach:
        return None
    return Point(found.state, found.slope(slope, _SLOPE_TOLERANCE * rtol), found.error)
