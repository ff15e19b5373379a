"""Nodes for the integral over the Floquet energy ω.

The energies ω + mΩ and particle-hole symmetry fold the whole axis onto
0 ≤ ω ≤ Ω/2. That range is cut into *segments*, each running away from a sharp
point (a gap edge, a cold Fermi step) and stretched by x = width·sinh(u).
A *panel* is a row (segment, start, end), with its ends as fractions of the
segment's range of u, so the same panels serve neighbouring voltages.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import Real
from .._core.jit import brief_kernel

MAX_PANELS = 400
_PANEL_LENGTH = 5.0  # in u
_SHIFT_PER_TRANSPARENCY = 0.2  # Tunnelling widens a subharmonic by about this times τ.
_WORST = 1 / 30  # Only panels with this share of the largest error are halved at once.
_NARROWEST = 1e-9  # A Fermi step narrower than this holds no current to speak of.
_WARM = 0.05  # Above this kT the Fermi step needs no segment of its own.


class Nodes(NamedTuple):
    """The ω of each panel and their weights, both of shape (panels, order)."""

    energies: Real
    weights: Real


def feature_width(gamma: float, transparency: float) -> float:
    """About how wide a subharmonic is, in Δ, at this broadening and mean transparency."""
    return gamma + _SHIFT_PER_TRANSPARENCY * transparency


def sharp_points(edges: Sequence[float], gamma: float, temperature: float) -> Real:
    """Rows (energy, width) of the features that the nodes must resolve."""
    points = [(edge, gamma) for edge in sorted(set(edges))]
    if 0 < temperature < _WARM:
        points.insert(0, (0.0, max(math.pi * temperature, _NARROWEST)))
    return np.array(points)


@brief_kernel
def segments(points: Real, voltage: float) -> Real:
    """Rows (anchor, signed width, range of u) that cover [0, voltage/2], from `sharp_points`."""
    count = len(points)
    folded, widths = np.empty(count), np.empty(count)
    for i in range(count):  # An insertion sort: numba compiles np.argsort slowly.
        position = abs(points[i, 0] - voltage * math.floor(points[i, 0] / voltage + 0.5))
        j = i
        while j > 0 and folded[j - 1] > position:
            folded[j], widths[j] = folded[j - 1], widths[j - 1]
            j -= 1
        folded[j], widths[j] = position, points[i, 1]
    rows = np.empty((2 * count, 3))
    for i in range(count):
        below = 0.0 if i == 0 else (folded[i - 1] + folded[i]) / 2
        above = voltage / 2 if i == count - 1 else (folded[i] + folded[i + 1]) / 2
        down, up = 2 * i, 2 * i + 1
        rows[down, 0] = rows[up, 0] = folded[i]
        rows[down, 1], rows[up, 1] = -widths[i], widths[i]
        rows[down, 2] = math.asinh((folded[i] - below) / widths[i])
        rows[up, 2] = math.asinh((above - folded[i]) / widths[i])
    return rows[1:] if points[0, 0] == 0 else rows  # Nothing lies below the Fermi step.


@brief_kernel
def first_panels(points: Real, voltage: float) -> Real:
    """The (count, 3) panels of moderate length in u from which refinement starts."""
    spans = segments(points, voltage)
    rows = np.empty((MAX_PANELS, 3))
    used = 0
    for segment in range(len(spans)):
        count = 1 + int(abs(spans[segment, 2]) / _PANEL_LENGTH)
        for i in range(count):
            rows[used, 0], rows[used, 1], rows[used, 2] = segment, i / count, (i + 1) / count
            used += 1
    return rows[:used]


@cache
def gauss_rule(order: int) -> Real:
    """Gauss-Legendre nodes (row 0) and weights (row 1) on [0, 1]."""
    x, w = np.polynomial.legendre.leggauss(order)
    return np.array([(x + 1) / 2, w / 2])


@brief_kernel
def nodes(points: Real, voltage: float, panels: Real, rule: Real) -> Nodes:
    """`rule`, from `gauss_rule`, on each of the (count, 3) `panels`."""
    spans = segments(points, voltage)
    energies = np.empty((len(panels), rule.shape[1]))
    weights = np.empty((len(panels), rule.shape[1]))
    for p in range(len(panels)):
        span = spans[int(panels[p, 0])]
        length = span[2] * (panels[p, 2] - panels[p, 1])
        for k in range(rule.shape[1]):
            u = span[2] * panels[p, 1] + length * rule[0, k]
            energies[p, k] = span[0] + span[1] * math.sinh(u)
            weights[p, k] = abs(span[1]) * math.cosh(u) * length * rule[1, k]
    return Nodes(energies, weights)


def halves(panels: Real) -> Real:
    """Each panel cut in two."""
    result = np.repeat(panels, 2, axis=0)
    result[::2, 2] = result[1::2, 1] = (panels[:, 1] + panels[:, 2]) / 2
    return result


def finer_order(order: int) -> int:
    """The order of the rule that checks a rule of `order` nodes."""
    return order + max(3, order // 2)


def refine(
    integrate: Callable[[Real, int], np.ndarray],
    panels: Real,
    order: int,
    size: Callable[[np.ndarray], Real],
    tolerance: float,
    coarse: np.ndarray | None = None,
) -> tuple[Real, np.ndarray, float]:
    """Halve panels until rules of `order` and of `finer_order` nodes agree.

    `integrate(panels, order)` gives one row for each panel, `coarse` is its
    value on the first panels if known, and `size` measures each row of a
    difference. Returns the panels, the finer rule's sum, and the summed
    differences, which exceed `tolerance` only if the panels ran out.
    """
    fine = integrate(panels, finer_order(order))
    errors = size(fine - (integrate(panels, order) if coarse is None else coarse))
    while errors.sum() > tolerance:
        rough = errors > max(tolerance / len(panels), _WORST * float(errors.max()))
        if not rough.any() or len(panels) + rough.sum() > MAX_PANELS:
            break
        new = halves(panels[rough])
        values = integrate(new, finer_order(order))
        panels = np.concatenate([panels[~rough], new])
        fine = np.concatenate([fine[~rough], values])
        errors = np.concatenate([errors[~rough], size(values - integrate(new, order))])
    return panels, fine.sum(axis=0), float(errors.sum())
