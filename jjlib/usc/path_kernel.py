"""The Langreth recursion for one order of the current, one source energy at a time.

With ψ_k = (g^r Σ)^k applied to a source, the order n + 1 of the current is

    I = (4/π) ∫_0^∞ dε Im Σ_k g^<(ε) ψ_(n-k)† Λ ψ_k,    Λ = ∂Σ/∂φ.

Mirror and particle-hole symmetry supply the other lead and ε < 0. The source is
the +1 eigenvector of τ_1; the other one is the same with the sign of g_12 flipped.

ψ_k is needed on few levels ε + mV: those that k steps reach, and from which the path can still
close. These pairs (k, m) are the *vertices* of a graph, which is the same for all energies.
"""

from typing import NamedTuple

import numpy as np

from .._core.arrays import Complex, Integers, Real
from .._core.jit import kernel
from ..model.bcs import andreev_amplitude, distribution

# Four variants of g travel along each path: the two halves of the total, pure normal, pure pair.
_NORMAL_FACTOR = np.array([1.0, 1.0, 1.0, 0.0])  # The factor on g_11 in each variant.
_PAIR_FACTOR = np.array([1.0, -1.0, 0.0, 1.0])  # The factor on g_12 in each variant.
_SOURCES = np.array([1, 1, 2, 2])  # For a pure variant, both sources give the same.
_COLUMN = np.array([0, 0, 1, 2])  # The column of the result that a variant adds to.
_VARIANTS = len(_COLUMN)


class Paths(NamedTuple):
    """The graph. Its vertices are in the order of k, and the index -1 stands for none."""

    levels: Integers  # The distinct m.
    level: Integers  # (vertices,): each one's place in `levels`
    side: Integers  # (vertices,): k mod 2, which is 0 in the left lead and 1 in the right
    origin: Integers  # (vertices, harmonics, Nambu): the vertex from which a step leads here
    hopping: Complex  # (side, harmonics, Nambu): Σ for that step
    partner: Integers  # (vertices,): the vertex of the ψ† that closes a path here


def closed_paths(w: dict[int, complex], order: int, harmonic: int) -> Paths:
    """The paths of `order` steps ±m that add to I_harmonic, for the harmonics {m: W_m}."""
    shift = 2 * harmonic  # The number of levels from a path's start to its end.
    vertices, reached = [(0, 0)], np.zeros(1, int)
    steps = np.array(list(w))
    for k in range(1, order + 1):
        way_back = (order - k) * np.abs(steps).max() + shift
        reached = np.unique(np.add.outer(reached, [steps, -steps]))
        reached = reached[np.abs(reached) <= way_back]
        vertices += [(k, m) for m in reached.tolist()]
    index = {vertex: i for i, vertex in enumerate(vertices)}

    # Into the left lead, electrons rise by m with -W_m, and holes fall with W_m*.
    # Into the right lead, electrons fall with -W_m*, and holes rise with W_m.
    hopping = [[(-w[m], w[m].conjugate()) for m in w], [(-w[m].conjugate(), w[m]) for m in w]]
    rises = [[(m, -m) for m in w], [(-m, m) for m in w]]
    origin = [
        [[index.get((k - 1, m - rise), -1) for rise in both] for both in rises[k % 2]]
        for k, m in vertices
    ]
    partner = [index.get((order - k, m - shift), -1) for k, m in vertices]
    taken, ends = np.transpose(vertices)
    levels, level = np.unique(ends, return_inverse=True)
    return Paths(levels, level, taken % 2, np.array(origin), np.array(hopping), np.array(partner))


@kernel
def path_density(
    energies: Real, voltage: float, gamma: float, temperature: float, paths: Paths
) -> Complex:
    """The integrand as (energies, 3): total, normal and pair. See Eq. `recursion`."""
    levels, level, side, origin, hopping, partner = paths
    # ψ and Σψ as (vertex, Nambu, variant). The last ψ stays zero, for the index -1.
    psi = np.zeros((len(level) + 1, 2, _VARIANTS), np.complex128)
    hopped = np.zeros((len(level), 2, _VARIANTS), np.complex128)
    psi[0] = 1
    green = np.zeros((len(levels), 2), np.complex128)
    result = np.zeros((len(energies), 3), np.complex128)
    for node in range(len(energies)):
        # The lead at each level: g_11 = -i(1 + a²)/(1 - a²) and g_12 = 2ia/(1 - a²).
        for i in range(len(levels)):
            a = andreev_amplitude(energies[node] + levels[i] * voltage, gamma)
            below = 1 - a * a
            inverse = 1j * below.conjugate() * (1 / (below.real**2 + below.imag**2))
            green[i, 0], green[i, 1] = -(1 + a * a) * inverse, 2 * a * inverse

        # Follow the paths, to and fro between the leads.
        hopped.fill(0)
        for v in range(1, len(level)):
            for i in range(origin.shape[1]):
                for nambu in range(2):
                    before, sigma = origin[v, i, nambu], hopping[side[v], i, nambu]
                    if before >= 0:
                        for variant in range(_VARIANTS):
                            hopped[v, nambu, variant] += sigma * psi[before, nambu, variant]
            g_11, g_12 = green[level[v], 0], green[level[v], 1]
            for variant in range(_VARIANTS):
                normal, pair = _NORMAL_FACTOR[variant] * g_11, _PAIR_FACTOR[variant] * g_12
                electron, hole = hopped[v, 0, variant], hopped[v, 1, variant]
                psi[v, 0, variant] = normal * electron + pair * hole
                psi[v, 1, variant] = pair * electron + normal * hole

        # Close them: Σ_k ψ_(n-k)† Λ ψ_k, where Λ is Σ with a sign for holes and for each lead.
        g_11, g_12 = green[level[0], 0], green[level[0], 1]
        h = distribution(energies[node], temperature)
        for variant in range(_VARIANTS):
            total = 0j
            for v in range(1, len(level)):
                overlap = psi[partner[v], 0, variant].conjugate() * hopped[v, 0, variant]
                overlap -= psi[partner[v], 1, variant].conjugate() * hopped[v, 1, variant]
                total += overlap if side[v] else -overlap
            spectral = (_NORMAL_FACTOR[variant] * g_11 + _PAIR_FACTOR[variant] * g_12).imag / np.pi
            result[node, _COLUMN[variant]] += 1j * _SOURCES[variant] * h * spectral * total
    return result
