"""The current of one channel for a periodic phase, and its Jacobian, for eight ω at once.

The book's method page derives the equations. In short, with s² = τ = 1 - r²,

    (1 + aU) v = source,    U = [[A_0, -r], [-r, A_1]],    A_0 = sW,  A_1 = -sW†
    I(t) = V(t) - ∫ dω tr Q(t) C(t, t),    Q = [[1, -rW*/s], [-rW/s, -1]]

where C = <v v†>. The Andreev amplitude a is kept on the levels -M ≤ m < M and
is zero outside, where the equations are eliminated exactly. The levels of the
window are ordered by parity, which W flips. A *sector* is 2·component + parity.
There are N times in a period, and each lane holds one ω.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._core import lanes
from .._core.arrays import Complex, Real
from .._core.jit import inner_kernel, lean_kernel
from .._core.linalg import SET, SUBTRACT, Matrix, invert, product
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels, Response
from ..model.quadrature import Nodes
from .hopping import Hopping

_KEEP, _FLIP = np.arange(2)  # numba would compile anew for each plain integer.


class Work(NamedTuple):
    """Memory for the lanes."""

    lead: Real  # (3, 2M): a, h(1 - |a|²), and the weight of the node
    square: Real  # (4, 2M, 2M)
    solved: Real  # (2, 4M, 4M): R = (1 + aU)⁻¹a, and half of C inside the window
    half_way: Real  # (4M, sector, N): B, its columns in time, where C = B + B† + h outside
    in_time: Real  # (18, N, N), for δI/δφ: C by sectors, a block of R, and their sum of products


@inner_kernel
def _by_parity(out: Matrix, how: float, blocks: Complex, flip: Any, matrix: Matrix) -> None:
    """`product` for (2M, 2M) matrices, whose (2, M, M) `blocks` _KEEP or _FLIP the parity."""
    half = len(out) // 2
    for parity in range(2):
        row, start = parity * half, (parity ^ flip) * half
        product(out[row : row + half], how, blocks[parity], matrix[start : start + half])


@inner_kernel
def _solve(s: float, own: int, hopping: Hopping, work: Work) -> None:
    """Solve Eq. `scalar` for the source in component `own`, and add its part to `solved`."""
    lead, square, solved = (
        lanes.of(work.lead),
        lanes.strided(work.square),
        lanes.strided(work.solved),
    )
    a, source, n, r = lead[0], lead[1], lead.shape[1], math.sqrt(1 - s * s)
    inverse, first, second, third = square[0], square[1], square[2], square[3]
    mine, other = slice(own * n, (own + 1) * n), slice((1 - own) * n, (2 - own) * n)
    back, half = hopping.back[2 * own : 2 * own + 2], n // 2

    # (1 + aU)(1 - U†a) is diagonal in the components; K is its entry.
    for i in range(n):
        sector, row = 2 * own + i // half, i % half
        same, opposite = i - row, half - i + row
        left = s * a[i]
        for j in range(half):
            inverse[i, same + j] = (-s * hopping.square[sector, row, j]) * left * a[same + j]
            inverse[i, opposite + j] = (
                left * hopping.hop[sector, row, j]
                - s * hopping.back[sector, row, j] * a[opposite + j]
            )
        inverse[i, i] += 1 - r * r * a[i] * a[i]
    invert(inverse, first)

    direct, crossed = solved[0, mine, mine], solved[0, other, mine]
    for i in range(n):
        for j in range(n):
            direct[i, j] = value = inverse[i, j] * a[j]
            value *= a[i]
            first[i, j], crossed[i, j] = s * value, r * value
            second[j, i] = lanes.conj(direct[i, j])
    _by_parity(direct, SUBTRACT, back, _FLIP, first)

    # ρ = K⁻¹ (source + aΛa†) K⁻†, and then C = (1 - U†a) ρ (1 - a†U).
    _by_parity(third, SET, hopping.noise[2 * own : 2 * own + 2], _KEEP, second)
    for i in range(n):
        left, weight = 0.5 * s * s * a[i], 0.5 * source[i]
        for j in range(n):
            third[i, j] = left * third[i, j] + weight * lanes.conj(inverse[j, i])
    product(second[:half], SET, inverse[:half], third)
    product(second[half:, half:], SET, inverse[half:], third[:, half:])
    for i in range(half, n):
        for j in range(half):
            second[i, j] = lanes.conj(second[j, i])
    direct, crossed = solved[1, mine, mine], solved[1, other, mine]
    mirrored, far = solved[1, mine, other], solved[1, other, other]
    for i in range(n):
        for j in range(n):
            value = a[i] * second[i, j]
            far[i, j] += value * lanes.conj(r * r * a[j])
            first[i, j] = s * value
    _by_parity(second, SUBTRACT, back, _FLIP, first)
    for i in range(n):
        for j in range(n):
            direct[i, j] += lanes.conj(second[j, i])
            value = a[i] * lanes.conj(second[j, i])
            crossed[i, j] += r * value
            mirrored[j, i] += lanes.conj(r * value)
            first[i, j] = s * value
    _by_parity(direct, SUBTRACT, back, _FLIP, first)


@inner_kernel
def _add_jacobian(s: float, weight: Matrix, hopping: Hopping, work: Work, slopes: Real) -> None:
    """Add Σ R(t, t') conj(QC)(t, t') W(t'), after `half_way` has been filled, which this spoils."""
    half_way, in_time = lanes.strided(work.half_way), lanes.strided(work.in_time)
    response, block, summed = lanes.strided(work.solved)[0], in_time[16], in_time[17]
    (_, points, window), mixing = hopping.waves.shape, -math.sqrt(1 - s * s) / s
    for row in range(4):
        rows = slice(row * window, (row + 1) * window)
        for column in range(4):
            product(in_time[4 * row + column], SET, hopping.waves[row % 2], half_way[rows, column])
    for row in range(4):
        for column in range(row + 1):
            upper, lower = in_time[4 * row + column], in_time[4 * column + row]
            for t in range(points):
                for u in range(t + 1 if row == column else points):
                    value = upper[t, u] + lanes.conj(lower[u, t])
                    if row == column:
                        value += hopping.outside[row % 2, t, u]
                    upper[t, u], lower[u, t] = value, lanes.conj(value)
    for column in range(4):
        columns, out = slice(column * window, (column + 1) * window), half_way[:, 0]
        product(out.T, SET, hopping.conjugates[column % 2], response[:, columns].T)
        for row in range(4):
            product(block, SET, hopping.waves[row % 2], out[row * window : (row + 1) * window])
            direct, crossed = in_time[4 * row + (column ^ 1)], in_time[4 * (row ^ 3) + (column ^ 1)]
            for t in range(points):
                factor = mixing * hopping.w[1 - row // 2, t]
                for u in range(points):
                    partner = factor * crossed[t, u]
                    partner = partner + direct[t, u] if row < 2 else partner - direct[t, u]
                    term = block[t, u] * lanes.conj(partner) * hopping.w[column // 2, u]
                    summed[t, u] = summed[t, u] + term if row or column else term
    for t in range(points):
        for u in range(points):
            slopes[t, u] += s / points * lanes.total(weight * summed[t, u]).imag


@lean_kernel
def add_nodes(
    channel: tuple[float, float],
    levels: Levels,
    nodes: Nodes,
    first: int,
    hopping: Hopping,
    work: Work,
    response: Response,
) -> None:
    """Add I(t) - V(t) of Eq. `scalar-current`, and δI(t)/δφ(t'), for eight nodes from `first` on.

    `channel` is s and the channel's share of the conductance.
    """
    (_, points, window), wanted = hopping.waves.shape, len(response.jacobian) > 0
    (s, share), order, count = channel, nodes.energies.shape[1], nodes.energies.size - first
    for lane in range(lanes.WIDTH):
        panel, node = divmod(first + min(lane, count - 1), order)  # Spare lanes repeat the last.
        work.lead[2, 0, 0, lane] = share * nodes.weights[panel, node] if lane < count else 0.0
        work.lead[2, 0, 1, lane] = 0.0
        for i in range(2 * window):
            level = 2 * (i % window) + i // window - window
            energy = nodes.energies[panel, node] + level * levels.voltage
            a = andreev_amplitude(energy, levels.gamma)
            source = distribution(energy, levels.temperature) * (1 - a.real**2 - a.imag**2)
            work.lead[0, i, 0, lane], work.lead[0, i, 1, lane] = a.real, a.imag
            work.lead[1, i, 0, lane], work.lead[1, i, 1, lane] = source, 0.0
    solved, half_way = lanes.strided(work.solved), lanes.strided(work.half_way)
    for i in range(4 * window):
        for j in range(4 * window):
            solved[1, i, j] = lanes.spread(0.0)
    for own in range(2):
        _solve(s, own, hopping, work)

    for column in range(4):
        own, fed = column * window, (column ^ 1) * window
        for row in range(4):
            if wanted or row == column or row == column ^ 3:  # The current needs only these.
                rows = slice(row * window, (row + 1) * window)
                out = half_way[rows, column].T
                product(
                    out, SET, hopping.conjugates[column % 2], solved[1, rows, own : own + window].T
                )
                product(out, -s, hopping.feed[column ^ 1], solved[0, rows, fed : fed + window].T)

    spare, mixing = lanes.of(work.lead)[2], -math.sqrt(1 - s * s) / s
    weight = spare[0]
    for t in range(points):
        total = turning = lanes.spread(0.0)
        for row in range(4):
            direct = crossed = lanes.spread(0.0)
            for i in range(window):
                direct += hopping.waves[row % 2, t, i] * half_way[row * window + i, row, t]
                crossed += (
                    hopping.waves[1 - row % 2, t, i] * half_way[(row ^ 3) * window + i, row, t]
                )
            crossed *= mixing * hopping.w[1 - row // 2, t]
            sign = 1.0 if row < 2 else -1.0
            total, turning = total + sign * direct + crossed, turning + sign * crossed
        spare[1] = -2 * weight * total
        for lane in range(min(lanes.WIDTH, count)):
            response.current[(first + lane) // order, t] += work.lead[2, 1, 0, lane]
        if wanted:  # Q depends on the phase too.
            response.jacobian[t, t] += lanes.total(weight * turning).imag
    if wanted:
        _add_jacobian(s, weight, hopping, work, response.jacobian)
