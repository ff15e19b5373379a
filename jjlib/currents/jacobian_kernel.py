"""The analytic Jacobian δI(t)/δφ(t') of one channel, by linear response of Eq. `scalar-current`.

Equations are named by their labels in the book: `grep -r "(scalar-current)" book` finds one.

It starts from the solution χ of Kχ = source, Eq. `scalar`, that `scalar_kernel` has left. There,
s² = τ = 1 - r² is the transparency, a is the Andreev amplitude, W = exp(-iφ/2), u = aχ and
y = χ - sW†u. A *source* is an incoming quasiparticle, and <> sums over the sources.

The *levels* are the Floquet sidebands of one energy. The *window* is the 2M levels on which a is
kept, ordered by the *parity* of their index, which W flips. A period has N times.

For the vector v = (y, ru), the equations read (1 + aU)v = source, with the U of Eq. `unitary`.
A change of the phase gives δv = -R δU v, with the response function R = (1 + aU)⁻¹a, and δU is
local in time. The current is quadratic in v, so the Jacobian is a sum of products
R(t, t') conj(C(t, t')), with the correlation function C = <v v†>.

Symmetry halves the work. Each SIMD lane holds one energy, with the first column of R and the part
of C whose source is in y. The rest is their particle-hole image, which is in the mirrored lanes:
the same lanes in reverse order. C is kept as a matrix B, such that C is B plus the image of its
adjoint. Matrices have the rows of y (component 0) above those of u (component 1), and a *sector*
is one of the four blocks of rows: 2·component + parity. They hold u and not ru, so the factors r²
are written out.
"""

from typing import NamedTuple

from .._core import lanes
from .._core.arrays import Complex, Real
from .._core.jit import inner_kernel, lean_kernel
from .._core.lanes import Lanes
from .._core.linalg import SET, product
from .hopping import TimeDomain
from .scalar_kernel import Work

STRIP = 8  # Cache blocking: the number of rows that are transformed to the time domain at once.


class JacobianWork(NamedTuple):
    """Scratch memory for `add_jacobian`. The shapes leave out the lanes."""

    inside: Real  # (3, 4M, 2M): R, <vχ†> and B between the levels of the window
    half_transformed: Real  # (2, N, 4M): R or B by the parity of their columns, which are in time
    correlation: Real  # (2, 4, N, N): B(t, t') by that parity, sector, t' and t
    response: Real  # (2, 4, STRIP, N): the same of R, for a few t'


def jacobian_shapes(window: int, points: int) -> tuple[tuple[int, ...], ...]:
    """The shapes of `JacobianWork`, for M = `window` and N = `points`."""
    n = 2 * window
    return (3, 2 * n, n), (2, points, 2 * n), (2, 4, points, points), (2, 4, STRIP, points)


@inner_kernel
def _to_components(out: Lanes, s: float, a: Lanes, w_adjoint: Complex, chi: Lanes) -> None:
    """From rows of χ to those of y = χ - sW†u, and below them those of u = aχ."""
    n, half = len(chi), len(chi) // 2
    for i in range(n):
        for j in range(n):
            out[i, j], out[n + i, j] = chi[i, j], a[i] * chi[i, j]
    # product(out, c, A, B) adds c·AB to `out`. With c = SET it overwrites `out` with AB.
    for p in range(2):
        product(
            out[p * half : (p + 1) * half], -s, w_adjoint[p], out[(3 - p) * half : (4 - p) * half]
        )


@inner_kernel
def _to_time(out: Lanes, sign: complex, tables: tuple[Real, Real], matrix: Lanes) -> None:
    """The DFT of each row of `matrix`: by E if `sign` is -i, or by E* if it is i.

    E(t, k) is the Fourier basis from levels to times, which the module `hopping` defines.
    Splitting a row into its even and odd parts, which overwrites it, leaves a real cosine and a
    real sine transform of half the size. That is a quarter of the work.
    """
    (cosines, sines), (count, size) = tables, matrix.shape
    times, levels = cosines.shape
    for i in range(count):
        for k in range(size // 2):
            low, high = matrix[i, k], matrix[i, size - 1 - k]
            matrix[i, k], matrix[i, size - 1 - k] = low + high, sign * (low - high)
    product(out.T[:times, :count], SET, cosines, matrix.T[:levels])
    product(out.T[times:, :count], SET, sines, matrix.T[levels:])
    for i in range(count):
        for t in range(1, times):
            even, odd = out[i, t], out[i, -t]
            out[i, t], out[i, -t] = even + odd, even - odd


@lean_kernel
def add_jacobian(
    s: float, share: float, hopping: TimeDomain, solution: Work, work: JacobianWork, jacobian: Real
) -> None:
    """Add the last batch's part to the (N, N) `jacobian`.

    A *batch* is the set of quadrature energies that fills the lanes once, and `solution` holds the
    last one solved. `share` is the channel's weight in the total current.
    """
    solved, a = lanes.of(solution.solved), lanes.of(solution.amplitude)
    inside, half_transformed = lanes.of(work.inside), lanes.of(work.half_transformed)
    b, response = lanes.of(work.correlation), lanes.of(work.response)
    _, points, half = hopping.source.shape
    n, r2 = 2 * half, 1 - s * s
    w, tables = hopping.w, (hopping.cosines, hopping.sines)
    weight = share / points * lanes.real(lanes.of(solution.weight)[0])

    # Between the levels: R from K⁻¹a, and B from ρ = <χχ†>.
    green, mixed, correlation = inside[0], inside[1], inside[2]  # R, <vχ†> and B
    _to_components(green, s, a, hopping.adjoint, solved[0])
    _to_components(mixed, s, a, hopping.adjoint, solved[1])
    for i in range(n):
        for j in range(n):
            correlation[i, j] = lanes.conj(mixed[j, i])
    _to_components(correlation, s, a, hopping.adjoint, correlation[:n])
    for i in range(n):
        for j in range(n):
            # Reversing the levels and the lanes takes each energy to its negative.
            image = lanes.mirrored(lanes.conj(mixed[-1 - i, -1 - j]) * a[-1 - j])
            correlation[i, j] = 0.5 * (correlation[i, j] - r2 * image)

    # To the time domain: both indices of B, and then the columns of R. The sources outside the
    # window add to B through R.
    for q in range(2):
        own, other = slice(q * half, (q + 1) * half), slice((1 - q) * half, (2 - q) * half)
        _to_time(half_transformed[q].T, 1j, tables, correlation[:, own])
        product(half_transformed[q], -s, hopping.source[1 - q, :, :half], green[:, other].T)
        for sector in range(4):
            _to_time(
                b[q, sector],
                -1j,
                tables,
                half_transformed[q, :, sector * half : (sector + 1) * half],
            )
    for q in range(2):
        _to_time(half_transformed[q].T, 1j, tables, green[:, q * half : (q + 1) * half])

    # Transform the rows of R for a strip of times t', and sum R·conj(C) over the components y and
    # u, and over the parities p at t and q at t'. Here t2 is t', sector p is y with the parity p,
    # and sector 3 - p is u with the opposite parity. w[p] is W(t) where it leads to the parity p.
    for first in range(0, points, STRIP):
        for q in range(2):
            for sector in range(4):
                strip = half_transformed[
                    q, first : first + STRIP, sector * half : (sector + 1) * half
                ]
                _to_time(response[q, sector], -1j, tables, strip)
        for t in range(points):
            for t2 in range(first, min(first + STRIP, points)):
                total = lanes.broadcast(0.0)
                for p in range(2):
                    for q in range(2):
                        c_y = b[q, p, t2, t] + lanes.conj(b[p, q, t, t2])
                        if p == q:
                            c_y += hopping.outside[p, t, t2]
                        c_u = b[q, 3 - p, t2, t] + lanes.mirrored(b[p, 3 - q, t, t2])
                        r_y = response[1 - q, p, t2 - first, t]
                        r_u = response[1 - q, 3 - p, t2 - first, t]
                        mixing = lanes.broadcast(1 / s) * w[1 - p, t]
                        term = r_y * (lanes.conj(c_y) - r2 * mixing * lanes.conj(c_u))
                        term -= r2 * r_u * lanes.conj(c_u + mixing * c_y)
                        total += s * term * w[1 - q, t2]
                    if t == t2:  # The current depends on the phase directly, too.
                        total += points * r2 / s * lanes.conj(b[p, 3 - p, t, t]) * w[1 - p, t]
                jacobian[t, t2] += lanes.total(weight * total).imag
