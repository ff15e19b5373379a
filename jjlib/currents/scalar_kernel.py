"""The current of one channel for a periodic phase, and its Jacobian.

The book's method page derives the equations. In short, with s² = τ = 1 - r²,

    (1 + aU) v = source,    U = [[A_0, -r], [-r, A_1]],    A_0 = sW,  A_1 = -sW†
    I(t) = V(t) - ∫ dω tr Q(t) C(t, t),    Q = [[1, -rW*/s], [-rW/s, -1]]

where C = <v v†>. The Andreev amplitude a is kept on the levels -M ≤ m < M and
is zero outside, where the equations are eliminated exactly. The levels of the
window are ordered by parity, which W flips. A *sector* is 2·component + parity.
"""

import math
from typing import NamedTuple

import numpy as np

from .._core.arrays import Complex, Real
from .._core.jit import kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels, PhaseFactor, Response
from ..model.quadrature import Nodes


class _Hopping(NamedTuple):
    """All that depends on the phase but not on ω; the first axis is the component."""

    hop: Complex  # (2, 2M, 2M): A inside the window
    back: Complex  # (2, parity, M, M): A†
    square: Complex  # (2, parity, M, M): A A†
    noise: Complex  # (2, parity, M, M): Λ = A h A†, through the levels outside
    feed: Complex  # (sector, M, points): Z = A h from those levels, its columns in time


class _Waves(NamedTuple):
    """What carries the window's matrices to the grid of times."""

    rows: Complex  # (parity, points, M): exp(-imΩt)
    columns: Complex  # (parity, M, points): its adjoint
    feed: Complex  # as in `_Hopping`
    outside: Complex  # (parity, points, points): h(t, t') of the levels outside
    mixing: Complex  # (2, points): the off-diagonal entries of Q


@kernel
def _level(index: int, window: int) -> int:
    return 2 * (index % window) + index // window - window


@kernel
def _hopping(phase: PhaseFactor, s: float, window: int) -> _Hopping:
    """The blocks of U, Eq. `unitary`, for M = `window`."""
    _, harmonics, roots = phase
    points, n = len(roots) // 2, 2 * window
    outside = points - window
    hop = np.zeros((2, n, n), np.complex128)
    back = np.empty((2, 2, window, window), np.complex128)
    square = np.empty((2, 2, window, window), np.complex128)
    noise = np.empty((2, 2, window, window), np.complex128)
    feed = np.empty((4, window, points), np.complex128)
    link = np.empty((window, outside), np.complex128)
    weighted = np.empty((outside, window), np.complex128)
    waves = np.empty((outside, points), np.complex128)
    block = np.empty((window, window), np.complex128)
    for sector in range(4):
        component, parity = sector // 2, sector % 2
        first = window + 1 - parity  # The lowest outside level of the other parity.
        for i in range(window):
            m = _level(parity * window + i, window)
            for j in range(points):
                other = first + 2 * j
                if component == 0:
                    value = s * harmonics[(m - other) % (2 * points)]
                else:
                    value = -s * harmonics[(other - m) % (2 * points)].conjugate()
                if j < outside:
                    link[i, j] = value
                    weighted[j, i] = value.conjugate() if other < points else -value.conjugate()
                else:
                    hop[component, parity * window + i, (1 - parity) * window + j - outside] = value
                    block[i, j - outside] = value
                    back[component, 1 - parity, j - outside, i] = value.conjugate()
        for j in range(outside):
            other = first + 2 * j
            for t in range(points):
                wave = roots[(other * t) % (2 * points)].conjugate()
                waves[j, t] = wave if other < points else -wave
        np.dot(block, back[component, 1 - parity], square[component, parity])
        np.dot(link, weighted, noise[component, parity])
        np.dot(link, waves, feed[sector])
    return _Hopping(hop, back, square, noise, feed)


@kernel
def _by_parity(blocks: Complex, matrix: Complex, flip: int, out: Complex) -> None:
    """out = B·matrix, both (2M, 2M), for (2, M, M) blocks that keep (0) or flip (1) the parity."""
    half = blocks.shape[1]
    for parity in range(2):
        start = (parity ^ flip) * half
        np.dot(
            blocks[parity], matrix[start : start + half], out[parity * half : (parity + 1) * half]
        )


@kernel
def _solve_node(a: Complex, source: Real, r: float, hopping: _Hopping, out: Complex) -> None:
    """Solve Eq. `scalar` at one ω, given a and h(1 - |a|²) on the (2M,) levels.

    `out` is zero, and receives R = (1 + aU)⁻¹a and C, each (component, component, 2M, 2M).
    """
    hop, back, square, noise, _ = hopping
    response, correlation, n = out[0], out[1], len(a)
    work = np.empty((3, n, n), np.complex128)
    half = n // 2
    first, second, third = work[0], work[1], work[2]
    for own in range(2):
        other = 1 - own
        # (1 + aU)(1 - U†a) is diagonal in the components; K is its entry.
        for i in range(n):
            parity = i // half
            same, opposite = parity * half, (1 - parity) * half
            for j in range(half):
                first[i, same + j] = -a[i] * square[own, parity, i - same, j] * a[same + j]
                first[i, opposite + j] = (
                    a[i] * hop[own, i, opposite + j]
                    - back[own, parity, i - same, j] * a[opposite + j]
                )
            first[i, i] += 1 - r * r * a[i] * a[i]
        inverse = np.ascontiguousarray(np.linalg.inv(first))

        for i in range(n):
            for j in range(n):
                value = inverse[i, j] * a[j]
                response[own, own, i, j] = value
                first[i, j] = a[i] * value
                second[j, i] = value.conjugate()
        _by_parity(back[own], first, 1, third)
        for i in range(n):
            for j in range(n):
                response[own, own, i, j] -= third[i, j]
                response[other, own, i, j] = r * first[i, j]

        # ρ = K⁻¹ (source + aΛa†) K⁻†, and then C = (1 - U†a) ρ (1 - a†U).
        _by_parity(noise[own], second, 0, third)
        for i in range(n):
            for j in range(n):
                third[i, j] = a[i] * third[i, j] + source[i] * inverse[j, i].conjugate()
        np.dot(inverse, third, second)
        for i in range(n):
            for j in range(n):
                first[i, j] = a[i] * second[i, j]
                correlation[other, other, i, j] += r * r * first[i, j] * a[j].conjugate()
        _by_parity(back[own], first, 1, third)
        for i in range(n):
            for j in range(n):
                value = (second[j, i] - third[j, i]).conjugate()
                first[i, j] = a[i] * value
                correlation[own, own, i, j] += value
                correlation[other, own, i, j] += r * first[i, j]
                correlation[own, other, j, i] += r * first[i, j].conjugate()
        _by_parity(back[own], first, 1, third)
        for i in range(n):
            for j in range(n):
                correlation[own, own, i, j] -= third[i, j]


@kernel
def _gather(matrix: Complex, weight: float, out: Complex) -> None:
    """Add weight·matrix, (2, 2, 2M, 2M), to `out`, which is (column sector, 4M, M)."""
    n = matrix.shape[2]
    half = n // 2
    for sector in range(4):
        for row in range(2 * n):
            line = matrix[row // n, sector // 2, row % n, (sector % 2) * half :]
            for j in range(half):
                out[sector, row, j] += weight * line[j]


@kernel
def _columns_to_time(gathered: Complex, waves: _Waves, out: Complex) -> None:
    """B as (4, 4M, points), with its columns in time, where C = B + B† + h outside the window.

    `gathered` holds R and half of C inside the window, as from `_gather`.
    """
    response, correlation, feed = gathered[0], gathered[1], waves.feed
    for sector in range(4):
        np.dot(correlation[sector], waves.columns[sector % 2], out[sector])
        fed = np.dot(response[sector ^ 1], feed[sector ^ 1])
        for row in range(fed.shape[0]):
            for t in range(fed.shape[1]):
                out[sector, row, t] -= fed[row, t]


@kernel
def _add_jacobian(gathered: Complex, waves: _Waves, weight: float, sums: Complex) -> None:
    """Add one node's Σ R(t, t') conj(QC)(t, t') to `sums`, (column component, points, points)."""
    response, outside, mixing = gathered[0], waves.outside, waves.mixing
    _, points, window = waves.rows.shape
    scratch = np.empty((4, 4, points, points), np.complex64)
    half_way = np.empty((4, 4 * window, points), np.complex64)
    _columns_to_time(gathered, waves, half_way)
    for column in range(4):
        for row in range(4):
            rows = half_way[column, row * window : (row + 1) * window]
            np.dot(waves.rows[row % 2], rows, scratch[row, column])
    for row in range(4):
        for column in range(row + 1):
            upper, lower = scratch[row, column], scratch[column, row]
            for t in range(points):
                for u in range(t + 1 if row == column else points):
                    value = upper[t, u] + lower[u, t].conjugate()
                    if row == column:
                        value += outside[row % 2, t, u]
                    upper[t, u], lower[u, t] = value, value.conjugate()
    block = np.empty((points, points), np.complex64)
    for column in range(4):
        np.dot(response[column], waves.columns[column % 2], half_way[0])
        total = sums[column // 2]
        for row in range(4):
            np.dot(waves.rows[row % 2], half_way[0, row * window : (row + 1) * window], block)
            direct, crossed = scratch[row, column ^ 1], scratch[row ^ 3, column ^ 1]
            sign = np.float32(weight if row < 2 else -weight)
            for t in range(points):
                factor = np.complex64(weight * mixing[row // 2, t])
                for u in range(points):
                    partner = sign * direct[t, u] + factor * crossed[t, u]
                    total[t, u] += block[t, u] * partner.conjugate()


@kernel
def _equal_times(half_way: Complex, waves: Complex, row: int, column: int, t: int) -> complex:
    """B(t, t) between two sectors, from `_columns_to_time` and `_Waves.rows`."""
    window = waves.shape[2]
    total = 0j
    for i in range(window):
        total += waves[row % 2, t, i] * half_way[column, row * window + i, t]
    return total


@kernel
def add_channel(
    phase: PhaseFactor,
    transparency: float,
    share: float,
    levels: Levels,
    nodes: Nodes,
    out: Response,
) -> None:
    """Add share·(I(t) - V(t)) of Eq. `scalar-current` to `out`; the shapes are in `model.grids`.

    The Jacobian is in single precision, which is enough for Newton's method.
    """
    (w, _, roots), (voltage, window, gamma, temperature) = phase, levels
    (energies, weights), (current, jacobian) = nodes, out
    points, n = len(w), 2 * window
    s, r = math.sqrt(transparency), math.sqrt(1 - transparency)
    hopping = _hopping(phase, s, window)
    waves = np.empty((2, points, window), np.complex128)
    to_time = np.empty((2, window, points), np.complex128)
    mixing = np.empty((2, points), np.complex128)
    for t in range(points):
        mixing[0, t], mixing[1, t] = -r / s * w[t].conjugate(), -r / s * w[t]
        for i in range(n):
            wave = roots[(_level(i, window) * t) % (2 * points)]
            waves[i // window, t, i % window] = wave
            to_time[i // window, i % window, t] = wave.conjugate()

    size = len(jacobian)
    sums = np.zeros((2, size, size), np.complex64)
    outside = np.empty((2, size, size), np.complex64)
    for parity in range(2):
        for lag in range(size):
            total = 0j
            for m in range(window + parity, 2 * points - window, 2):
                total += roots[(m * lag) % (2 * points)] * (1.0 if m < points else -1.0)
            for t in range(lag, size):
                outside[parity, t, t - lag] = total
                outside[parity, t - lag, t] = total.conjugate()
    double, low = _Waves(waves, to_time, hopping.feed, outside, mixing), np.complex64
    single = _Waves(
        waves.astype(low), to_time.astype(low), hopping.feed.astype(low), outside, mixing
    )

    a, source = np.empty(n, np.complex128), np.empty(n)
    half_way = np.empty((4, 2 * n, points), np.complex128)
    for panel in range(len(energies)):
        summed = np.zeros((2, 4, 2 * n, window), np.complex128)
        for node in range(energies.shape[1]):
            for i in range(n):
                energy = energies[panel, node] + _level(i, window) * voltage
                a[i] = andreev_amplitude(energy, gamma)
                source[i] = distribution(energy, temperature) * (
                    1 - a[i].real ** 2 - a[i].imag ** 2
                )
            solved = np.zeros((2, 2, 2, n, n), np.complex128)
            _solve_node(a, source, r, hopping, solved)
            weight = share * weights[panel, node]
            _gather(solved[0], weight, summed[0])
            _gather(solved[1], weight / 2, summed[1])
            if size:
                alone = np.zeros((2, 4, 2 * n, window), np.complex64)
                _gather(solved[0], 1.0, alone[0])
                _gather(solved[1], 0.5, alone[1])
                _add_jacobian(alone, single, weight, sums)
        _columns_to_time(summed, double, half_way)
        for t in range(points):
            for row in range(4):
                direct = _equal_times(half_way, waves, row, row, t).real
                crossed = mixing[row // 2, t] * _equal_times(half_way, waves, row ^ 3, row, t)
                current[panel, t] -= 2 * ((direct if row < 2 else -direct) + crossed.real)
                if size:  # Q depends on the phase too.
                    jacobian[t, t] += crossed.imag if row < 2 else -crossed.imag
    for t in range(size):
        for u in range(size):
            jacobian[t, u] += (
                s / points * (sums[0, t, u] * w[u] + sums[1, t, u] * w[u].conjugate()).imag
            )
