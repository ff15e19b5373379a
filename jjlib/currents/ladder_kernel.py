"""Voltage bias, where K is tridiagonal and each energy costs O(levels).

With W = exp(-iVt) the entries are K[m, m] = 1 - a_m², K[m, m-1] = s a_m and
K[m, m+1] = -s a_(m+1). Its inverse X follows from two continued fractions:
X[m, j] = up[m] X[m-1, j] for m > j, and X[m, j] = down[m] X[m+1, j] for m < j.
The levels are -window ≤ m < window, and one with a = 0 at each end.
"""

import math

import numpy as np

from .._core.arrays import Complex, Real
from .._core.jit import kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels
from ..model.junction import Channels
from ..model.quadrature import MAX_PANELS, Nodes, first_panels, nodes

_A, _UP, _DOWN, _DIAGONAL = range(4)  # The rows of a `table`, which is (4, 2·window + 2).


@kernel
def _norm(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@kernel
def _reciprocal(value: complex) -> complex:
    return value.conjugate() * (1 / _norm(value))


@kernel
def _fill_levels(energy: float, levels: Levels, a: Complex, h: Real) -> None:
    """Fill a and h, both (2·window + 2,), at ω = `energy`."""
    voltage, _, gamma, temperature = levels
    for m in range(len(a)):
        level = energy + (m - len(a) // 2) * voltage
        a[m], h[m] = andreev_amplitude(level, gamma), distribution(level, temperature)
    a[0] = a[-1] = 0


@kernel
def _invert(s: float, table: Complex) -> None:
    """Invert K of Eq. `scalar`: fill the other rows of `table` from its row of a."""
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    last = len(a) - 1
    up[last], down[0], down[last], up[0] = 0, s * a[1], 0, 0
    for m in range(1, last):
        down[m] = s * a[m + 1] * _reciprocal(1 - a[m] * (a[m] - s * down[m - 1]))
        n = last - m
        up[n] = -s * a[n] * _reciprocal(1 - a[n] * a[n] - s * a[n + 1] * up[n + 1])
    diagonal[0], diagonal[last] = 1 / (1 - s * a[1] * up[1]), 1
    for m in range(1, last):
        pivot = 1 - a[m] * (a[m] - s * down[m - 1]) - s * a[m + 1] * up[m + 1]
        diagonal[m] = _reciprocal(pivot)


@kernel
def _dc_density(transparency: float, table: Complex, h: Real) -> float:
    """Σ (m - j)(h_m - h_j) T_mj / 2τ, with T_mj the probability to scatter from j to m.

    Every term is positive, so a tiny sub-gap current keeps its relative accuracy.
    """
    s, reflection = math.sqrt(transparency), 1 - transparency
    _invert(s, table)
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    last, total = len(a) - 1, 0.0
    for rising in range(2):
        # Sums over the sources j so far, weighted by 1, |m - j|, |h_m - h_j| and both.
        plain = steps = drop = both = 0.0
        for count in range(1, last + 1):
            m = count if rising else last - count
            before = m - 1 if rising else m + 1
            plain += _norm(diagonal[before]) * (1 - _norm(a[before]))
            change = abs(h[m] - h[before])
            both += drop + change * (steps + plain)
            drop += change * plain
            steps += plain
            if rising:
                onward = _norm(up[m])
                leaving = _norm(s - a[m] * up[m]) + reflection * onward
            else:
                onward = _norm(down[m])
                leaving = onward * (_norm((s * down[m - 1] if m else 0j) - a[m]) + reflection)
            total += (1 - _norm(a[m])) * leaving * both
            plain, steps, drop, both = plain * onward, steps * onward, drop * onward, both * onward
    return total / (2 * transparency)


@kernel
def _dc_panels(channels: Channels, levels: Levels, sharp: Real, panels: Real, rule: Real) -> Real:
    """The DC part of Eq. `scalar-current` from each panel and its mirror image at -ω."""
    (energies, weights), window = nodes(sharp, levels.voltage, panels, rule), levels.window
    table, h = np.empty((4, 2 * window + 2), np.complex128), np.empty(2 * window + 2)
    a = table[_A]
    result = np.zeros(len(panels))
    for panel in range(len(panels)):
        for node in range(rule.shape[1]):
            _fill_levels(energies[panel, node], levels, a, h)
            for _ in range(2):
                for c in range(len(channels.shares)):
                    density = _dc_density(channels.transparencies[c], table, h)
                    result[panel] += weights[panel, node] * channels.shares[c] * density
                for m in range(window + 1):
                    a[m], a[-1 - m] = -a[-1 - m].conjugate(), -a[m].conjugate()
                    h[m], h[-1 - m] = -h[-1 - m], -h[m]
    return result


@kernel
def dc_current(
    channels: Channels, levels: Levels, sharp: Real, rtol: float, rules: tuple[Real, Real]
) -> tuple[float, float, float]:
    """The current, dI/dV and the current's error, from a coarse and a fine (2, order) rule.

    This is `quadrature.refine` again, compiled: a call into Python for each
    round would cost more than the integrand.
    """
    (voltage, window, gamma, temperature), (coarse_rule, fine_rule) = levels, rules
    panels = np.empty((MAX_PANELS, 3))
    coarse, fine = np.empty(MAX_PANELS), np.empty(MAX_PANELS)
    start = first_panels(sharp, voltage)
    count = len(start)
    for i in range(count):
        panels[i, 0], panels[i, 1], panels[i, 2] = start[i, 0], start[i, 1], start[i, 2]
    fresh = 0  # The panels from here on are still to be integrated.
    while True:
        new = panels[fresh:count]
        rough = _dc_panels(channels, levels, sharp, new, coarse_rule)
        good = _dc_panels(channels, levels, sharp, new, fine_rule)
        for i in range(len(new)):
            coarse[fresh + i], fine[fresh + i] = rough[i], good[i]
        current = base = error = 0.0
        worst = 0
        for i in range(count):
            current, base = current + fine[i], base + coarse[i]
            error += abs(fine[i] - coarse[i])
            if abs(fine[i] - coarse[i]) > abs(fine[worst] - coarse[worst]):
                worst = i
        if not error > 0.1 * rtol * current or count == MAX_PANELS:
            break
        segment, low, high = panels[worst, 0], panels[worst, 1], panels[worst, 2]
        fresh, count, middle = count - 1, count + 1, (low + high) / 2
        coarse[worst], fine[worst] = coarse[fresh], fine[fresh]
        for i in range(3):
            panels[worst, i] = panels[fresh, i]
        panels[fresh, 0], panels[fresh, 1], panels[fresh, 2] = segment, low, middle
        panels[fresh + 1, 0], panels[fresh + 1, 1], panels[fresh + 1, 2] = segment, middle, high

    used, change = panels[:count], 0.0
    for _ in range(20):
        window += 2 + window // 4
        levels = Levels(voltage, window, gamma, temperature)
        wider = _dc_panels(channels, levels, sharp, used, coarse_rule)
        change = float(wider.sum()) - base
        current, base = current + change, base + change
        if not abs(change) > 0.3 * rtol * current:
            break
    delta = voltage * max(1e-4 * min(gamma, 0.01), 1e-9)
    levels = Levels(voltage + delta, window, gamma, temperature)
    moved = _dc_panels(channels, levels, sharp, used, coarse_rule)
    return current, (float(moved.sum()) - base) / delta, error + abs(change) + 1e-11 * current


@kernel
def ac_panels(channels: Channels, levels: Levels, nodes: Nodes, count: int) -> Complex:
    """The harmonics of I(t) - V in Eq. `scalar-current`, as (panel with its mirror image, count).

    They are sums along the diagonals of ρ = X h(1 - |a|²) X†, and each column
    of ρ follows from a recursion down from its diagonal.
    """
    (energies, weights), voltage, size = nodes, levels.voltage, 2 * levels.window + 2
    table, h = np.empty((4, size), np.complex128), np.empty(size)
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    own, above = np.empty(size), np.zeros(size)  # ρ_mm from the source m, and from those above
    result = np.zeros((len(energies), count), np.complex128)
    for panel in range(len(energies)):
        for job in range(2 * energies.shape[1] * len(channels.shares)):
            node, c = (job // 2) % energies.shape[1], job // (2 * energies.shape[1])
            energy = voltage - energies[panel, node] if job % 2 else energies[panel, node]
            _fill_levels(energy, levels, a, h)
            s, weight = (
                math.sqrt(channels.transparencies[c]),
                weights[panel, node] * channels.shares[c],
            )
            _invert(s, table)
            for m in range(size - 1, -1, -1):
                own[m] = _norm(diagonal[m]) * h[m] * (1 - _norm(a[m]))
                if m:
                    above[m - 1] = _norm(down[m - 1]) * (above[m] + own[m])
            below = 0.0
            for n in range(size):
                below = _norm(up[n]) * below + own[n]
                head, path = complex(below), 1 + 0j
                for m in range(n, min(size, n + 2 * count)):
                    if m > n:
                        path *= down[m - 1].conjugate()
                        head = up[m] * head + own[m] * path
                    rho, lag = weight * (head + above[m] * path), m - n
                    if lag % 2 == 0:
                        result[panel, lag // 2] -= rho * (1 + a[m] * a[n].conjugate())
                        continue
                    result[panel, lag // 2] += rho * a[m] / s
                    if lag == 1:
                        result[panel, 0] += (rho * a[m]).conjugate() / s
                    if lag // 2 + 1 < count:
                        result[panel, lag // 2 + 1] += rho * a[n].conjugate() / s
    return result
