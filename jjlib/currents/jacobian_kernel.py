"""δI(t)/δφ(t') of one channel, from the solution that `scalar_kernel` has left.

In the pair v = (y, ru), the equations read (1 + aU)v = source, with the U of Eq. `unitary`.
A change of the phase gives δv = -R δU v, where R = (1 + aU)⁻¹a, and δU is local in time. So
the Jacobian is a sum of products R(t, t') conj(C(t, t')), with the correlation C = <v v†>.

The lanes hold the first column of R, and the part of C whose source is in y. The rest is
their particle-hole image, and so stands in the mirrored lanes. Matrices have the rows of y above
those of u, and a *sector* is one of the four blocks of rows: 2·component + parity.
"""

from typing import NamedTuple

from .._core import lanes
from .._core.arrays import Complex, Real
from .._core.jit import inner_kernel, lean_kernel
from .._core.linalg import SET, Matrix, product
from .hopping import Waves
from .scalar_kernel import Work

STRIP = 8  # So many columns go to the time domain at once, within the cache.


class JacobianWork(NamedTuple):
    """More memory for the lanes."""

    inside: Real  # (3, 4M, 2M): R, <vχ†>, and B in the window; C is B plus its adjoint's image
    half_way: Real  # (2, N, 4M): R or B by the parity of their columns, which are in time
    correlation: Real  # (2, 4, N, N): B(t, t') by that parity, sector, t' and t
    response: Real  # (2, 4, STRIP, N): the same of R, for a few t'


def jacobian_shapes(window: int, points: int) -> tuple[tuple[int, ...], ...]:
    """Those of `JacobianWork`, for M = `window` and N = `points`."""
    n = 2 * window
    return (3, 2 * n, n), (2, points, 2 * n), (2, 4, points, points), (2, 4, STRIP, points)


@inner_kernel
def _to_pair(out: Matrix, s: float, a: Matrix, back: Complex, chi: Matrix) -> None:
    """From rows of χ to those of y = χ - sW†u, and below them those of u = aχ."""
    n, half = len(chi), len(chi) // 2
    for i in range(n):
        for j in range(n):
            out[i, j], out[n + i, j] = chi[i, j], a[i] * chi[i, j]
    for p in range(2):
        product(out[p * half : (p + 1) * half], -s, back[p], out[(3 - p) * half : (4 - p) * half])


@inner_kernel
def _to_time(out: Matrix, turn: complex, waves: tuple[Real, Real], matrix: Matrix) -> None:
    """Transform each row of `matrix`, which this spoils, by E if `turn` is -i, or by E* if i.

    Opposite levels and opposite times are paired, which leaves a quarter of the work.
    """
    (cosines, sines), (count, size) = waves, matrix.shape
    times, levels = cosines.shape
    for first in range(0, count, STRIP):
        rows = matrix[first : first + STRIP]
        target = out[first : first + len(rows)]
        for i in range(len(rows)):
            for k in range(size // 2):
                low, high = rows[i, k], rows[i, size - 1 - k]
                rows[i, k], rows[i, size - 1 - k] = low + high, turn * (low - high)
        product(target.T[:times], SET, cosines, rows.T[:levels])
        product(target.T[times:], SET, sines, rows.T[levels:])
        for i in range(len(rows)):
            for t in range(1, times):
                even, odd = target[i, t], target[i, -t]
                target[i, t], target[i, -t] = even + odd, even - odd


@lean_kernel
def add_jacobian(
    s: float, share: float, waves: Waves, solution: Work, work: JacobianWork, slopes: Real
) -> None:
    """Add the last batch's part to the (N, N) `slopes`, for a channel with this `share`."""
    solved, a = lanes.strided(solution.solved), lanes.of(solution.amplitude)
    inside, half_way = lanes.strided(work.inside), lanes.strided(work.half_way)
    b, response = lanes.strided(work.correlation), lanes.strided(work.response)
    _, points, half = waves.feed.shape
    n, r2 = 2 * half, 1 - s * s
    w, folded = waves.w, (waves.cosines, waves.sines)
    weight = share / points * lanes.real(lanes.of(solution.weight)[0])

    green, mixed, correlation = inside[0], inside[1], inside[2]  # R, <vχ†> and B
    _to_pair(green, s, a, waves.back, solved[0])
    _to_pair(mixed, s, a, waves.back, solved[1])
    for i in range(n):
        for j in range(n):
            correlation[i, j] = lanes.conj(mixed[j, i])
    _to_pair(correlation, s, a, waves.back, correlation[:n])
    for i in range(n):
        for j in range(n):
            image = lanes.mirrored(lanes.conj(mixed[-1 - i, -1 - j]) * a[-1 - j])
            correlation[i, j] = 0.5 * (correlation[i, j] - r2 * image)

    for q in range(2):  # B goes to the time domain first: the sources outside reach it through R.
        own, other = slice(q * half, (q + 1) * half), slice((1 - q) * half, (2 - q) * half)
        _to_time(half_way[q].T, 1j, folded, correlation[:, own])
        product(half_way[q], -s, waves.feed[1 - q, :, :half], green[:, other].T)
        for row in range(4):
            _to_time(b[q, row], -1j, folded, half_way[q, :, row * half : (row + 1) * half])
    for q in range(2):
        _to_time(half_way[q].T, 1j, folded, green[:, q * half : (q + 1) * half])

    for first in range(0, points, STRIP):  # u is t', and p and q are the parities at t and t'.
        for q in range(2):
            for row in range(4):
                strip = half_way[q, first : first + STRIP, row * half : (row + 1) * half]
                _to_time(response[q, row], -1j, folded, strip)
        for t in range(points):
            for u in range(first, min(first + STRIP, points)):
                total = lanes.broadcast(0.0)
                for p in range(2):
                    for q in range(2):
                        c_y = b[q, p, u, t] + lanes.conj(b[p, q, t, u])
                        if p == q:
                            c_y += waves.outside[p, t, u]
                        c_u = b[q, 3 - p, u, t] + lanes.mirrored(b[p, 3 - q, t, u])
                        r_y = response[1 - q, p, u - first, t]
                        r_u = response[1 - q, 3 - p, u - first, t]
                        mixing = lanes.broadcast(1 / s) * w[1 - p, t]
                        term = r_y * (lanes.conj(c_y) - r2 * mixing * lanes.conj(c_u))
                        term -= r2 * r_u * lanes.conj(c_u + mixing * c_y)
                        total += s * term * w[1 - q, u]
                    if t == u:  # The current depends on the phase directly, too.
                        total += points * r2 / s * lanes.conj(b[p, 3 - p, t, t]) * w[1 - p, t]
                slopes[t, u] += lanes.total(weight * total).imag
