"""Voltage bias by continued fractions: K of Eq. `scalar` is tridiagonal, and costs O(levels).

With W = exp(-iVt) the entries are K[m, m] = 1 - a_m², K[m, m-1] = s a_m and
K[m, m+1] = -s a_(m+1). Its inverse X follows from two continued fractions:
X[m, j] = up[m] X[m-1, j] for m > j, and X[m, j] = down[m] X[m+1, j] for m < j.
The levels are -window ≤ m < window, and one with a = 0 at each end.
"""

import math

import numpy as np

from .._core.arrays import Complex, Real
from .._core.jit import inner_kernel, kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels
from ..model.junction import Channels
from ..model.quadrature import MAX_PANELS, Nodes, first_panels, nodes

_A, _UP, _DOWN, _DIAGONAL = range(4)  # The rows of a `table`, which is (4, 2·window + 2).
_QUADRATURE_SHARE, _WINDOW_SHARE = 0.1, 0.3  # Shares of the allowed error of the DC current.
_WIDENINGS = 20  # The window grows by a quarter at most this often.
_ROUNDING = 1e-11  # The least relative error that is claimed.


@inner_kernel
def _abs2(value: complex) -> float:
    """|value|², with no square root."""
    return value.real * value.real + value.imag * value.imag


@inner_kernel
def _reciprocal(value: complex) -> complex:
    return value.conjugate() * (1 / _abs2(value))


@inner_kernel
def _fill_levels(energy: float, levels: Levels, a: Complex, h: Real) -> None:
    """Fill a and h, both (2·window + 2,), at ω = `energy`."""
    voltage, _, gamma, temperature = levels
    for m in range(len(a)):
        level = energy + (m - len(a) // 2) * voltage
        a[m] = andreev_amplitude(level, gamma)
        h[m] = distribution(level, temperature)
    a[0] = a[-1] = 0


@inner_kernel
def _invert(s: float, table: Complex) -> None:
    """Invert K of Eq. `scalar`: fill the other rows of `table` from its row of a."""
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    last = len(a) - 1
    up[last] = down[last] = 0
    for m in range(last):  # The two fractions start from opposite ends, where a = 0.
        down[m] = s * a[m + 1] * _reciprocal(1 - a[m] * (a[m] - s * down[m - 1]))
        n = last - 1 - m
        up[n] = -s * a[n] * _reciprocal(1 - a[n] * a[n] - s * a[n + 1] * up[n + 1])
    diagonal[last] = 1
    for m in range(last):
        pivot = 1 - a[m] * (a[m] - s * down[m - 1]) - s * a[m + 1] * up[m + 1]
        diagonal[m] = _reciprocal(pivot)


@inner_kernel
def _dc_density(transparency: float, table: Complex, h: Real) -> float:
    """Σ (m - j)(h_m - h_j) T_mj / 2τ, with T_mj the probability to scatter from j to m.

    Every term is positive, so a tiny sub-gap current keeps its relative accuracy.
    """
    s = math.sqrt(transparency)
    reflection = 1 - transparency
    _invert(s, table)
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    last = len(a) - 1
    total = 0.0
    for rising in (False, True):
        # Sums over the sources j so far, weighted by 1, |m - j|, |h_m - h_j| and both.
        plain = steps = drop = both = 0.0
        for count in range(1, last + 1):
            m = count if rising else last - count
            before = m - 1 if rising else m + 1
            plain += _abs2(diagonal[before]) * (1 - _abs2(a[before]))
            change = abs(h[m] - h[before])
            both += drop + change * (steps + plain)
            drop += change * plain
            steps += plain
            if rising:
                onward = _abs2(up[m])
                leaving = _abs2(s - a[m] * up[m]) + reflection * onward
            else:
                onward = _abs2(down[m])
                further = s * down[m - 1] if m > 0 else 0j
                leaving = onward * (_abs2(further - a[m]) + reflection)
            total += (1 - _abs2(a[m])) * leaving * both
            plain *= onward
            steps *= onward
            drop *= onward
            both *= onward
    return total / (2 * transparency)


@kernel
def _dc_panels(channels: Channels, levels: Levels, sharp: Real, panels: Real, rule: Real) -> float:
    """The DC part of Eq. `scalar-current` from the panels and their mirror images at -ω."""
    energies, weights = nodes(sharp, levels.voltage, panels, rule)
    size = 2 * levels.window + 2
    table = np.empty((4, size), np.complex128)
    h = np.empty(size)
    a = table[_A]
    result = 0.0
    for panel in range(len(panels)):
        for node in range(rule.shape[1]):
            _fill_levels(energies[panel, node], levels, a, h)
            for _ in range(2):  # The node, and then its mirror image.
                for c in range(len(channels.shares)):
                    density = _dc_density(channels.transparencies[c], table, h)
                    result += weights[panel, node] * channels.shares[c] * density
                for m in range(size // 2):  # a(-ε) = -a(ε)*, and h is odd.
                    a[m], a[-1 - m] = -a[-1 - m].conjugate(), -a[m].conjugate()
                    h[m], h[-1 - m] = -h[-1 - m], -h[m]
    return result


@kernel
def dc_current(
    channels: Channels,
    levels: Levels,
    sharp: Real,
    rtol: float,
    rules: tuple[Real, Real],
    delta: float,
) -> tuple[float, float, float]:
    """The current, dI/dV and the current's error, from a coarse and a fine (2, order) rule.

    dI/dV is a forward difference over `delta`. The bisection is `quadrature.refine` again,
    compiled: a call into Python for each round would cost more than the integrand.
    """
    voltage, window, gamma, temperature = levels
    coarse_rule, fine_rule = rules
    panels = first_panels(sharp, voltage)
    coarse = np.empty(MAX_PANELS)
    fine = np.full(MAX_PANELS, np.nan)  # NaN marks a panel that is still to be integrated.

    # Bisect the worst panel until the two rules agree.
    while True:
        current = coarse_current = error = 0.0
        worst = 0
        for i in range(len(panels)):
            if math.isnan(fine[i]):
                coarse[i] = _dc_panels(channels, levels, sharp, panels[i : i + 1], coarse_rule)
                fine[i] = _dc_panels(channels, levels, sharp, panels[i : i + 1], fine_rule)
            current += fine[i]
            coarse_current += coarse[i]
            error += abs(fine[i] - coarse[i])
            if abs(fine[i] - coarse[i]) > abs(fine[worst] - coarse[worst]):
                worst = i
        # The negated comparison also ends the loop on NaN.
        if not error > _QUADRATURE_SHARE * rtol * current or len(panels) == MAX_PANELS:
            break
        # The lower half keeps the panel's row, and the upper half goes to the end.
        panels = np.concatenate((panels, panels[worst : worst + 1]))
        panels[-1, 1] = panels[worst, 2] = (panels[worst, 1] + panels[worst, 2]) / 2
        fine[worst] = np.nan

    # Widen the window. The coarse rule is enough for what that changes, and for dI/dV.
    change = 0.0
    for _ in range(_WIDENINGS):
        window += 2 + window // 4
        levels = Levels(voltage, window, gamma, temperature)
        change = _dc_panels(channels, levels, sharp, panels, coarse_rule) - coarse_current
        current += change
        coarse_current += change
        if not abs(change) > _WINDOW_SHARE * rtol * current:
            break

    levels = Levels(voltage + delta, window, gamma, temperature)
    slope = (_dc_panels(channels, levels, sharp, panels, coarse_rule) - coarse_current) / delta
    return current, slope, error + abs(change) + _ROUNDING * current


@kernel
def ac_panels(channels: Channels, levels: Levels, nodes: Nodes, count: int) -> Complex:
    """The harmonics of I(t) - V in Eq. `scalar-current`, as (panel with its mirror image, count).

    They are sums along the diagonals of ρ = X h(1 - |a|²) X†, and each column
    of ρ follows from a recursion down from its diagonal.
    """
    energies, weights = nodes
    size = 2 * levels.window + 2
    table = np.empty((4, size), np.complex128)
    h = np.empty(size)
    a, up, down, diagonal = table[_A], table[_UP], table[_DOWN], table[_DIAGONAL]
    own = np.empty(size)  # ρ_mm from the source m,
    above = np.zeros(size)  # and from the sources above it.
    result = np.zeros((len(energies), count), np.complex128)
    for panel, c, node in np.ndindex(len(energies), len(channels.shares), energies.shape[1]):
        s = math.sqrt(channels.transparencies[c])
        weight = weights[panel, node] * channels.shares[c]
        omega = float(energies[panel, node])
        for energy in (omega, levels.voltage - omega):
            _fill_levels(energy, levels, a, h)
            _invert(s, table)
            for m in range(size - 1, -1, -1):
                own[m] = _abs2(diagonal[m]) * h[m] * (1 - _abs2(a[m]))
                if m > 0:
                    above[m - 1] = _abs2(down[m - 1]) * (above[m] + own[m])
            below = 0.0  # ρ_nn from the sources up to n.
            for n in range(size):
                below = _abs2(up[n]) * below + own[n]
                head = complex(below)  # ρ_mn from the sources up to m.
                path = 1 + 0j  # The conjugate of X[n, m]/X[m, m].
                for m in range(n, min(size, n + 2 * count)):
                    if m > n:
                        path *= down[m - 1].conjugate()
                        head = up[m] * head + own[m] * path
                    rho = weight * (head + above[m] * path)
                    offset = m - n
                    if offset % 2 == 0:
                        result[panel, offset // 2] -= rho * (1 + a[m] * a[n].conjugate())
                        continue
                    result[panel, offset // 2] += rho * a[m] / s
                    if offset == 1:
                        result[panel, 0] += (rho * a[m]).conjugate() / s
                    if offset // 2 + 1 < count:
                        result[panel, offset // 2 + 1] += rho * a[n].conjugate() / s
    return result
