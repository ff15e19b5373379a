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
from .._core.arrays import Real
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
    channel: tuple[float, float], waves: Waves, solution: Work, work: JacobianWork, slopes: Real
) -> None:
    """Add the last batch's part to the (N, N) `slopes`; `channel` is s and its share."""
    solved, lead = lanes.strided(solution.solved), lanes.of(solution.lead)
    inside, half_way = lanes.strided(work.inside), lanes.strided(work.half_way)
    b, response = lanes.strided(work.correlation), lanes.strided(work.response)
    (s, share), (_, points, half), w = channel, waves.feed.shape, waves.w
    n, r2, folded = 2 * half, 1 - s * s, (waves.cosines, waves.sines)
    a, weight = lead[:n], share / points * lanes.real(lead[n])

    for kind in range(3):  # From χ to y and u: in K⁻¹a, in ρ, and in the adjoint of the result.
        for i in range(n):
            for j in range(n):
                value = solved[kind, i, j] if kind < 2 else lanes.conj(inside[1, j, i])
                inside[kind, i, j], inside[kind, n + i, j] = value, a[i] * value
        for p in range(2):
            y, u = inside[kind, p * half : (p + 1) * half], inside[kind, (3 - p) * half :][:half]
            product(y, -s, waves.back[p], u)
    for i in range(n):
        for j in range(n):
            image = lanes.mirrored(lanes.conj(inside[1, -1 - i, -1 - j]) * a[-1 - j])
            inside[2, i, j] = 0.5 * (inside[2, i, j] - r2 * image)

    for kind in range(2):  # B first, since the sources outside reach it through R.
        for q in range(2):
            own, other = slice(q * half, (q + 1) * half), slice((1 - q) * half, (2 - q) * half)
            _to_time(half_way[q].T, 1j, folded, inside[2 - 2 * kind, :, own])
            if kind == 0:
                product(half_way[q], -s, waves.feed[1 - q, :, :half], inside[0, :, other].T)
                for row in range(4):
                    _to_time(b[q, row], -1j, folded, half_way[q, :, row * half : (row + 1) * half])

    for first in range(0, points, STRIP):  # u is t', and p and q are the parities at t and t'.
        for q in range(2):
            for row in range(4):
                strip = half_way[q, first : first + STRIP, row * half : (row + 1) * half]
                _to_time(response[q, row], -1j, folded, strip)
        for t in range(points):
            for u in range(first, min(first + STRIP, points)):
                total = lanes.spread(0.0)
                for p in range(2):
                    for q in range(2):
                        c_y = b[q, p, u, t] + lanes.conj(b[p, q, t, u])
                        if p == q:
                            c_y += waves.outside[p, t, u]
                        c_u = b[q, 3 - p, u, t] + lanes.mirrored(b[p, 3 - q, t, u])
                        r_y = response[1 - q, p, u - first, t]
                        r_u = response[1 - q, 3 - p, u - first, t]
                        mixing = lanes.spread(1 / s) * w[1 - p, t]
                        term = r_y * (lanes.conj(c_y) - r2 * mixing * lanes.conj(c_u))
                        term -= r2 * r_u * lanes.conj(c_u + mixing * c_y)
                        total += s * term * w[1 - q, u]
                    if t == u:  # The current depends on the phase directly, too.
                        total += points * r2 / s * lanes.conj(b[p, 3 - p, t, t]) * w[1 - p, t]
                slopes[t, u] += lanes.total(weight * total).imag
