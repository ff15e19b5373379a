"""Follow the solution branch down from high voltage, through its folds.

Steps are taken in the voltage where the branch is flat, since that passes the
cusps at the subharmonics, and by pseudo-arclength where it is steep. Length is
measured in the state and in gap_sum/V, in which the subharmonics are evenly spaced.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Real
from ...model.grids import Size
from ...model.ripple import distance, length, resized
from .newton import Root, linearise, newton, sketch, voltage_derivative
from .problem import Grid, Problem
from .refinement import check_nodes

_START = 1.5  # times the gap voltage. Above it, Newton's method converges from no ripple.
_MAX_ATTEMPTS = 20_000

# Steps, in arclength. The *bend* is how far a solution may lie from its prediction.
_LONGEST_STEP, _SHORTEST_STEP = 0.4, 1e-7
_BEND = 0.7  # times sqrt(tolerance), since Newton's first step squares the distance
_FIRST_STEP = 4  # bends
_FOLD_STEP = 0.25  # bends: only so short a step may cross a fold, and so locates its tip
_SHORT_MISS, _NOISE_MISS = 0.4, 3  # A short step may miss by this share, plus these tolerances.
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH = 0.75, 0.7, 2.0  # of the step after a success
_STEEP = 8.0  # Above this slope, arclength steps are tried first.
_APPROACH = 0.75  # of the way to the next subharmonic, at most

# The corrector.
_SKETCH_ERROR = 0.013  # Two nodes a panel then serve below V ≈ 20Γ.
_SLOPE_TOLERANCE, _EASY_SLOPE_TOLERANCE = 0.01, 0.1
_NODE_ROUNDS = 4
_CHORD_SLACK = 0.01  # How far an interpolation may stray from a chord of no length.


@dataclass(frozen=True)
class Node:
    """A point of the branch. `direction` is the sign of dV as the branch is followed."""

    voltage: float
    state: Real
    slope: Real
    direction: int
    size: Size


def start_voltage(problem: Problem) -> float:
    """Where the trace begins."""
    return _START * problem.model.gap_sum


def settle(
    problem: Problem, guess: Real, voltage: float, tolerance: float, reach: float
) -> Node | None:
    """The node at `voltage` within `reach` of `guess`, if there is one."""
    grid = problem.grid(voltage, tolerance)
    root = _correct(problem, guess, voltage, grid, tolerance, reach, None)
    return None if root is None else _node(problem, root, np.ones(1), _SLOPE_TOLERANCE)


def follow(
    problem: Problem, node: Node, lowest: float, tolerance: float, hasty: bool = False
) -> Iterator[Node]:
    """Yield the nodes after `node` until one lies at or below `lowest`.

    It stops early if the branch is lost. A `hasty` trace takes a rough grid and loose
    solutions. That will not do at a fold, so it stops there too.
    """
    bend = _BEND * math.sqrt(tolerance)
    step = _FIRST_STEP * bend
    other_way = False  # Whether to try arclength where the branch is flat, or the reverse.
    for _ in range(_MAX_ATTEMPTS):
        if node.voltage <= lowest or step < _SHORTEST_STEP:
            return
        scale, speed = _metric(problem, node)
        step = min(step, _LONGEST_STEP, speed * _stride(problem, node))
        steep = speed > _STEEP * scale
        by_arclength = not steep if other_way else steep
        easy = hasty and not by_arclength and step >= bend
        root, miss = _step(problem, node, step, by_arclength, tolerance, hasty, easy)
        if root is None:
            other_way = step < bend and not other_way
            step /= 2
            continue
        crossed_a_fold = root.linear.direction() != node.direction
        if crossed_a_fold and not (by_arclength and step <= _FOLD_STEP * bend):
            other_way = not steep  # So that the next try is by arclength.
            step /= 2
            continue
        node = _node(problem, root, node.slope, _EASY_SLOPE_TOLERANCE if easy else _SLOPE_TOLERANCE)
        if node.voltage > start_voltage(problem) or (hasty and node.direction > 0):
            return
        yield node
        growth = _SAFETY * math.sqrt(bend / (miss + 1e-12))  # The miss goes as the step squared.
        step *= min(_MOST_GROWTH, max(_LEAST_GROWTH, growth))
        other_way = False


def _metric(problem: Problem, node: Node) -> tuple[float, float]:
    """Per unit of voltage: the length that the voltage itself counts for, and the arclength."""
    scale = problem.model.gap_sum / node.voltage**2
    return scale, math.hypot(scale, length(node.slope))


def _step(
    problem: Problem,
    node: Node,
    step: float,
    by_arclength: bool,
    tolerance: float,
    hasty: bool,
    easy: bool,
) -> tuple[Root | None, float]:
    """Predict and correct: the root, or None if there is none near enough, and its miss."""
    scale, speed = _metric(problem, node)
    shift = node.direction * step / speed
    guess, voltage = node.state + shift * node.slope, node.voltage + shift
    normal = (node.slope / speed, scale**2 / speed) if by_arclength else None

    bend = _BEND * math.sqrt(tolerance)
    grid = problem.grid(voltage, tolerance, rough=hasty)
    allowed = min(bend, _SHORT_MISS * step + _NOISE_MISS * tolerance)
    if step < bend:  # A change of grid would move the solution further than the step.
        grid = replace(grid, size=node.size)
    elif grid.size != node.size:
        allowed = 2 * bend
    root = _correct(problem, guess, voltage, grid, tolerance, 2 * allowed, normal, easy)
    if root is None:
        return None, math.inf
    sideways = scale * (root.voltage - voltage)
    miss = math.hypot(distance(root.state + root.step, guess), sideways)
    return (None if miss > allowed else root), miss


def interpolate(upper: Node, lower: Node, voltage: float) -> tuple[Real, Real]:
    """The state and its slope between two nodes, from a cubic that is kept near the chord."""
    size = max(len(upper.state), len(lower.state))
    start, span = resized(upper.state, size), lower.voltage - upper.voltage
    chord = resized(lower.state, size) - start
    if span == 0:
        return start, upper.slope
    longest = 2 * length(chord) + _CHORD_SLACK

    def departure(node: Node) -> Real:
        """Of the node's tangent from the chord."""
        difference = span * resized(node.slope, size) - chord
        return difference * (longest / max(length(difference), longest))

    first, last = departure(upper), departure(lower)
    x = (voltage - upper.voltage) / span
    state = start + x * chord + x * (1 - x) * ((1 - x) * first - x * last)
    return state, (chord + (1 - x) * (1 - 3 * x) * first - x * (2 - 3 * x) * last) / span


def _stride(problem: Problem, node: Node) -> float:
    """The longest step in voltage: it slows down near a subharmonic, so as to see it."""
    model = problem.model
    index = model.gap_sum / node.voltage
    ahead = math.ceil(index) if node.direction < 0 else max(1, math.floor(index))
    return _APPROACH * abs(node.voltage - model.gap_sum / ahead) + 2 * model.feature_width / ahead


def _correct(
    problem: Problem,
    guess: Real,
    voltage: float,
    grid: Grid,
    tolerance: float,
    reach: float,
    normal: tuple[Real, float] | None,
    easy: bool = False,
) -> Root | None:
    """Newton's method, with the nodes refined where sharp resonances need it."""
    first, accuracy = None, tolerance
    if easy:  # The last step is still added, which leaves about its square.
        first = sketch(problem, guess, voltage, grid, _SKETCH_ERROR)
        accuracy = min(reach / 6, 0.3 * math.sqrt(tolerance))
        if first is not None:  # A sketch is taken only where the guess is already near.
            accuracy *= 2
    for _ in range(_NODE_ROUNDS):
        root = newton(problem, guess, voltage, grid, accuracy, reach, normal, first)
        if root and first and root.linear is first.linear:
            break  # Half as many nodes were nearly right, so these need no check.
        first = None
        # Too few nodes may be why Newton's method failed; then ask at the guess itself.
        probe = root or linearise(problem, guess, voltage, grid)
        # Near a fold the current at fixed voltage is ill-conditioned, but the branch is not.
        allowed = 2 * tolerance * max(1.0, float(np.max(probe.linear.sensitivity())))
        panels = check_nodes(problem, probe, allowed)[0]
        if len(panels) == len(grid.panels):
            break
        grid = replace(grid, panels=panels)
    return root


def _node(problem: Problem, root: Root, slope: Real, tolerance: float) -> Node:
    slope = voltage_derivative(problem, root, slope, tolerance)
    state = root.state + root.step
    return Node(root.voltage, state, slope, root.linear.direction(), root.grid.size)
