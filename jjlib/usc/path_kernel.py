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

# The factors on (g_11, g_12): the two halves of the total, pure normal, pure pair.
_VARIANTS = np.array([[1.0, 1.0], [1.0, -1.0], [1.0, 0.0], [0.0, 1.0]])


@kernel
def path_density(
    energies: Real, levels: Levels, order: int, w: tuple[Integers, Complex], harmonic: int
) -> Complex:
    """The integrand of I_harmonic as (energies, 3): total, normal and pair. See Eq. `recursion`.

    `w` holds the m and the W_m. The paths set their own window.
    """
    (voltage, _, gamma, temperature), steps = levels, w[0]
    highest, shift = np.abs(steps).max(), 2 * harmonic
    centre = (order // 2 + 1) * highest + 2 * shift
    size = 2 * centre + 1
    # [step, level, Nambu, variant], before and after the Green's function acts
    hopped = np.zeros((order + 1, size, 2, 4), np.complex128)
    psi = np.zeros((order, size, 2, 4), np.complex128)
    psi[0, centre] = 1

    # Only levels from which the path can still close are visited.
    reached = np.zeros((order + 1, size), np.bool_)
    reached[0, centre] = True
    needed = np.zeros(size, np.bool_)
    needed[centre] = True
    for k in range(order):
        for level in range(size):
            if reached[k, level]:
                for step in steps:
                    for target in (level - step, level + step):
                        if abs(target - centre) <= (order - k - 1) * highest + shift:
                            reached[k + 1, target] = needed[target] = True

    green = np.zeros((size, 2), np.complex128)
    result = np.zeros((len(energies), 3), np.complex128)
    for node in range(len(energies)):
        for level in range(size):
            if needed[level]:
                a = andreev_amplitude(energies[node] + (level - centre) * voltage, gamma)
                gap = 1 - a * a
                inverse = 1j * gap.conjugate() * (1 / (gap.real**2 + gap.imag**2))
                green[level, 0], green[level, 1] = -(1 + a * a) * inverse, 2 * a * inverse
        for k in range(order):
            _hop(psi[k], reached[k : k + 2], w, k % 2, hopped[k + 1])
            if k + 1 < order:
                _propagate(hopped[k + 1], reached[k + 1], green, psi[k + 1])
        h = distribution(energies[node], temperature)
        for variant in range(4):
            total = 0j
            for k in range(order):
                left, right = psi[order - 1 - k], hopped[k + 1]
                for level in range(shift, size):
                    if reached[k + 1, level]:
                        bra, ket = left[level - shift], right[level]
                        overlap = bra[0, variant].conjugate() * ket[0, variant]
                        overlap -= bra[1, variant].conjugate() * ket[1, variant]
                        total += -overlap if k % 2 else overlap
            source = (
                _VARIANTS[variant, 0] * green[centre, 0] + _VARIANTS[variant, 1] * green[centre, 1]
            )
            weight = (1 if variant < 2 else 2) * h * source.imag / np.pi
            result[node, max(0, variant - 1)] += 1j * weight * total
    return result


@kernel
def _hop(
    psi: Complex, reached: Flags, harmonics: tuple[Integers, Complex], leftwards: int, out: Complex
) -> None:
    """out = Σψ, both (levels, Nambu, variant), between the (2, levels) `reached` before and after.

    Leftwards, electrons take -W and holes W*; rightwards, -W* and W.
    """
    before, after, (steps, amplitudes) = reached[0], reached[1], harmonics
    raised, lowered = 1 - leftwards, leftwards
    sign = -1.0 if leftwards else 1.0
    for level in range(len(psi)):
        if after[level]:
            for variant in range(4):
                out[level, 0, variant] = out[level, 1, variant] = 0
    for level in range(len(psi)):
        if before[level]:
            for i in range(len(steps)):
                w, up, down = sign * amplitudes[i], level + steps[i], level - steps[i]
                if 0 <= up < len(psi) and after[up]:
                    for variant in range(4):
                        out[up, raised, variant] += w * psi[level, raised, variant]
                if 0 <= down < len(psi) and after[down]:
                    for variant in range(4):
                        out[down, lowered, variant] -= w.conjugate() * psi[level, lowered, variant]


@kernel
def _propagate(hopped: Complex, reached: Flags, green: Complex, out: Complex) -> None:
    """out = g^r·hopped, with `green` as (levels, 2): g_11 and g_12."""
    for level in range(len(hopped)):
        if reached[level]:
            for variant in range(4):
                normal = _VARIANTS[variant, 0] * green[level, 0]
                pair = _VARIANTS[variant, 1] * green[level, 1]
                electron, hole = hopped[level, 0, variant], hopped[level, 1, variant]
                out[level, 0, variant] = normal * electron + pair * hole
                out[level, 1, variant] = pair * electron + normal * hole
