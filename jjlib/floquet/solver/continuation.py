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
from ...model.ripple import distance, length, resized
from .newton import Root, linearise, newton, sketch, voltage_derivative
from .problem import Grid, Problem
from .refinement import check_nodes

_LONGEST_STEP = 0.4
_SHORTEST_STEP = 1e-7
_STEEP = 8.0  # Above this slope, arclength steps are tried first.
_MAX_ATTEMPTS = 20_000
_SKETCH_ERROR = 0.013  # Two nodes a panel then serve below V ≈ 20Γ.


@dataclass(frozen=True)
class Node:
    """A point of the branch. `direction` is the sign of dV as the branch is followed."""

    voltage: float
    state: Real
    slope: Real
    direction: int
    size: tuple[int, int]


def start_voltage(problem: Problem) -> float:
    """Where the trace begins: above it, Newton's method converges from no ripple."""
    return 1.5 * problem.model.gap_sum


def settle(
    problem: Problem, guess: Real, voltage: float, tolerance: float, reach: float
) -> Node | None:
    """The node at `voltage` within `reach` of `guess`, if there is one."""
    grid = problem.grid(voltage, tolerance)
    root = _correct(problem, guess, voltage, grid, tolerance, reach, None)
    return None if root is None else _node(problem, root, np.ones(1), 0.01)


def follow(
    problem: Problem, node: Node, lowest: float, tolerance: float, hasty: bool = False
) -> Iterator[Node]:
    """Yield the nodes after `node` until one lies at or below `lowest`.

    It stops early if the branch is lost. A `hasty` trace takes a rough grid and loose
    solutions. That will not do at a fold, so it stops there too.
    """
    bend = 0.7 * math.sqrt(tolerance)  # How far a solution may lie from its prediction.
    step, switch = 4 * bend, False
    for _ in range(_MAX_ATTEMPTS):
        if node.voltage <= lowest or step < _SHORTEST_STEP:
            return
        scale = problem.model.gap_sum / node.voltage**2
        speed = math.hypot(scale, length(node.slope))  # arclength per unit voltage
        step = min(step, _LONGEST_STEP, speed * _stride(problem, node))
        shift = node.direction * step / speed
        guess = node.state + shift * node.slope
        steep = (speed > _STEEP * scale) != switch
        normal = (node.slope / speed, scale**2 / speed) if steep else None

        voltage = node.voltage + shift
        grid = problem.grid(voltage, tolerance, rough=hasty)
        allowed = min(bend, 0.4 * step + 3 * tolerance)
        if step < bend:  # A change of grid would move the solution further than the step.
            grid = replace(grid, window=node.size[0], points=node.size[1])
        elif (grid.window, grid.points) != node.size:
            allowed = 2 * bend
        easy = hasty and not steep and step >= bend
        root = _correct(problem, guess, voltage, grid, tolerance, 2 * allowed, normal, easy)
        miss = math.inf
        if root is not None:
            sideways = scale * (root.voltage - voltage)
            miss = math.hypot(distance(root.state + root.step, guess), sideways)
        if root is None or miss > allowed:
            step, switch = step / 2, not switch if step < bend else False
            continue
        if root.linear.direction() != node.direction and (not steep or step > bend / 4):
            # A fold is crossed only by a short arclength step, which locates its tip.
            step, switch = step / 2, switch if steep else not switch
            continue
        node = _node(problem, root, node.slope, 0.1 if easy else 0.01)
        if node.voltage > start_voltage(problem) or (hasty and node.direction > 0):
            return
        yield node
        step *= min(2.0, max(0.7, 0.75 * math.sqrt(bend / (miss + 1e-12))))
        switch = False


def interpolate(upper: Node, lower: Node, voltage: float) -> tuple[Real, Real]:
    """The state and its slope between two nodes, from a cubic that is kept near the chord."""
    size = max(len(upper.state), len(lower.state))
    start, span = resized(upper.state, size), lower.voltage - upper.voltage
    chord = resized(lower.state, size) - start
    if span == 0:
        return start, upper.slope
    ends = [span * resized(node.slope, size) - chord for node in (upper, lower)]
    first, last = (
        end * min(1.0, (2 * length(chord) + 0.01) / (length(end) + 1e-300)) for end in ends
    )
    x = (voltage - upper.voltage) / span
    state = start + x * chord + x * (1 - x) * ((1 - x) * first - x * last)
    return state, (chord + (1 - x) * (1 - 3 * x) * first - x * (2 - 3 * x) * last) / span


def _stride(problem: Problem, node: Node) -> float:
    """The longest step in voltage: it slows down near a subharmonic, so as to see it."""
    model = problem.model
    index = model.gap_sum / node.voltage
    ahead = math.ceil(index) if node.direction < 0 else max(1, math.floor(index))
    return 0.75 * abs(node.voltage - model.gap_sum / ahead) + 2 * model.feature_width / ahead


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
        accuracy = min(reach / 6, 0.3 * tolerance**0.5) * (2 if first else 1)
    for _ in range(4):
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
    size = root.grid.window, root.grid.points
    return Node(root.voltage, root.state + root.step, slope, root.linear.direction(), size)
