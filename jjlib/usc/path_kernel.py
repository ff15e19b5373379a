"""The Langreth recursion for one order of the current, one source energy at a time.

With ψ_k = (g^r Σ)^k applied to a source, the order n + 1 of the current is

    I = (4/π) ∫_0^∞ dε Im Σ_k g^<(ε) ψ_(n-k)† Λ ψ_k,    Λ = ∂Σ/∂φ.

Mirror and particle-hole symmetry supply the other lead and ε < 0. The source is
the +1 eigenvector of τ_1; the other one is the same with the sign of g_12 flipped.
"""

import numpy as np

from .._core.arrays import Complex, Flags, Integers, Real
from .._core.jit import kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels

_ELECTRON, _HOLE = 0, 1

# Four variants of g travel along each path: the two halves of the total, pure normal, pure pair.
_NORMAL_FACTOR = np.array([1.0, 1.0, 1.0, 0.0])  # The factor on g_11 in each variant.
_PAIR_FACTOR = np.array([1.0, -1.0, 0.0, 1.0])  # The factor on g_12 in each variant.
_SOURCES = np.array([1, 1, 2, 2])  # For a pure variant, both sources give the same.
_COLUMN = np.array([0, 0, 1, 2])  # The column of the result that a variant adds to.
_VARIANTS = len(_COLUMN)


@kernel
def path_density(
    energies: Real, levels: Levels, order: int, w: tuple[Integers, Complex], harmonic: int
) -> Complex:
    """The integrand of I_harmonic as (energies, 3): total, normal and pair. See Eq. `recursion`.

    `w` holds the m and the W_m. The paths set their own window.
    """
    steps, _ = w
    highest = np.abs(steps).max()
    shift = 2 * harmonic  # The number of levels from a path's start to its end.
    centre = (order // 2 + 1) * highest + 2 * shift
    size = 2 * centre + 1
    reached, needed = _reachable(steps, highest, order, centre, shift)

    # [step, level, Nambu, variant], before and after the Green's function acts
    hopped = np.zeros((order + 1, size, 2, _VARIANTS), np.complex128)
    psi = np.zeros((order, size, 2, _VARIANTS), np.complex128)
    psi[0, centre] = 1
    green = np.zeros((size, 2), np.complex128)
    result = np.zeros((len(energies), 3), np.complex128)
    # The first and the last step are written out here: as kernels of their own they are slower.
    for node in range(len(energies)):
        # The lead at each level: g_11 = -i(1 + a²)/(1 - a²) and g_12 = 2ia/(1 - a²).
        for level in range(size):
            if needed[level]:
                energy = energies[node] + (level - centre) * levels.voltage
                a = andreev_amplitude(energy, levels.gamma)
                below = 1 - a * a
                inverse = 1j * below.conjugate() * (1 / (below.real**2 + below.imag**2))
                green[level, 0] = -(1 + a * a) * inverse
                green[level, 1] = 2 * a * inverse

        # Follow the paths, to and fro between the leads.
        for k in range(order):
            leftwards = k % 2 == 1
            _hop(psi[k], reached[k], reached[k + 1], w, leftwards, hopped[k + 1])
            if k + 1 < order:
                _propagate(hopped[k + 1], reached[k + 1], green, psi[k + 1])

        # Close them: Σ_k ψ_(n-k)† Λ ψ_k, where Λ is Σ with a sign for holes and for each lead.
        h = distribution(energies[node], levels.temperature)
        for variant in range(_VARIANTS):
            total = 0j
            for k in range(order):
                left, right = psi[order - 1 - k], hopped[k + 1]
                for level in range(shift, size):
                    if reached[k + 1, level]:
                        bra, ket = left[level - shift], right[level]
                        overlap = bra[_ELECTRON, variant].conjugate() * ket[_ELECTRON, variant]
                        overlap -= bra[_HOLE, variant].conjugate() * ket[_HOLE, variant]
                        total += overlap if k % 2 == 0 else -overlap
            normal = _NORMAL_FACTOR[variant] * green[centre, 0]
            pair = _PAIR_FACTOR[variant] * green[centre, 1]
            weight = _SOURCES[variant] * h * (normal + pair).imag / np.pi
            result[node, _COLUMN[variant]] += 1j * weight * total
    return result


@kernel
def _reachable(
    steps: Integers, highest: int, order: int, centre: int, shift: int
) -> tuple[Flags, Flags]:
    """The levels from which the path can still close: after each step, and after any."""
    size = 2 * centre + 1
    reached = np.zeros((order + 1, size), np.bool_)
    needed = np.zeros(size, np.bool_)
    reached[0, centre] = needed[centre] = True
    for k in range(order):
        way_back = (order - k - 1) * highest + shift
        for level in range(size):
            if reached[k, level]:
                for step in steps:
                    for target in (level - step, level + step):
                        if abs(target - centre) <= way_back:
                            reached[k + 1, target] = needed[target] = True
    return reached, needed


@kernel
def _hop(
    psi: Complex,
    before: Flags,
    after: Flags,
    harmonics: tuple[Integers, Complex],
    leftwards: bool,
    out: Complex,
) -> None:
    """out = Σψ, both (levels, Nambu, variant), between the levels reached `before` and `after`.

    Leftwards, electrons take -W and holes W*; rightwards, -W* and W.
    """
    steps, amplitudes = harmonics
    if leftwards:
        raised, lowered, sign = _ELECTRON, _HOLE, -1.0
    else:
        raised, lowered, sign = _HOLE, _ELECTRON, 1.0
    out[:] = 0
    for level in range(len(psi)):
        if before[level]:
            for i in range(len(steps)):
                w = sign * amplitudes[i]
                up, down = level + steps[i], level - steps[i]
                if 0 <= up < len(psi) and after[up]:
                    for variant in range(_VARIANTS):
                        out[up, raised, variant] += w * psi[level, raised, variant]
                if 0 <= down < len(psi) and after[down]:
                    for variant in range(_VARIANTS):
                        out[down, lowered, variant] -= w.conjugate() * psi[level, lowered, variant]


@kernel
def _propagate(hopped: Complex, reached: Flags, green: Complex, out: Complex) -> None:
    """out = g^r·hopped, with `green` as (levels, 2): g_11 and g_12."""
    for level in range(len(hopped)):
        if reached[level]:
            for variant in range(_VARIANTS):
                normal = _NORMAL_FACTOR[variant] * green[level, 0]
                pair = _PAIR_FACTOR[variant] * green[level, 1]
                electron, hole = hopped[level, _ELECTRON, variant], hopped[level, _HOLE, variant]
                out[level, _ELECTRON, variant] = normal * electron + pair * hole
                out[level, _HOLE, variant] = pair * electron + normal * hole
