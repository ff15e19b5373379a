"""One junction and its circuit, stepped in time by an exponential Adams method.

For the method see Hochbruck and Ostermann, Acta Numerica 19, 209 (2010).
Each channel has two *sectors*, one for each sign of s = ±sqrt(τ). A sector's correlations
Y[a, c, j], between component a of oscillator j and column c (see `Poles`), obey Eq. `correlations`:

    i Y' = (p_j - energy_c) Y + residue_j F[a, c].

Here Y includes the residue of its oscillator, and Y and F the weight of their column, so that the
sums over j and over c need no factors. The forces F are polynomial in time over a step, and the
rest is exact. The `memory` holds Y less the part that is due to the newest F, which is predicted
and then corrected. The circuit is that of `step_kernel`, with the excess I - V.

The particle-hole *image* of Y[a, c, j] is the conjugate of Y at the mirrored column and oscillator.
It obeys the same equation, with the force -F* of the mirrored column. So j runs over only half of
the oscillators, and the eight SIMD lanes are the copies (sector, component, direct or image).
"""

import math
from typing import NamedTuple

import numpy as np

from ..._core import lanes
from ..._core.arrays import Complex, Integers, Real
from ..._core.jit import lean_kernel, ordered_kernel
from ..._core.lanes import Lanes
from ..step_kernel import EXTRAPOLATE, ORDER, PHASE, TARGET, predict, record

# Two corrector passes are unstable beyond steps of 0.08, and three only beyond 0.2 to 0.7.
_CORRECTOR_PASSES = 3

OTHER_SECTOR = np.roll(np.arange(lanes.WIDTH), lanes.WIDTH // 2)
_other_component = lanes.permutation([2, 3, 0, 1, 6, 7, 4, 5])
_direct_for_image = lanes.permutation([1, 0, 3, 2, 5, 4, 7, 6])
_lower_for_its_image = lanes.permutation([0, 1, 3, 2, 4, 5, 7, 6])
# The signs of the entries of U, Eq. `unitary`, in each lane. An image has -U*.
_SIGNS = lanes.pack(
    np.array(
        [
            [1, 0, 0, 1, -1, 0, 0, -1],  # of sW
            [0, -1, -1, 0, 0, 1, 1, 0],  # of sW*
            [1, -1, 1, -1, 1, -1, 1, -1],  # of r
            [1, 0, 0, 0, 1, 0, 0, 0],  # The lanes in which the wave arrives.
        ]
    )
)[:, 0]


class Scheme(NamedTuple):
    """The coefficients for one length of step."""

    propagator: Complex  # (columns, oscillators, ORDER): the factors on Y, then on the past F
    gain: Complex  # (columns, oscillators): ∂Y/∂F for the newest F
    column_gain: Complex  # (columns,): its sum over the oscillators
    circuit: Real  # (2, ORDER + 1): the factors on V, the new U and the past U, for φ and for V
    step: float


class Contact(NamedTuple):
    """What does not depend on the step."""

    sources: Complex  # (columns,): times the weights
    mirrors: Integers  # (columns,)
    hops: Real  # (channels,): sqrt(τ)
    shares: Real  # (channels,): each one's part of the normal conductance


@ordered_kernel
def _propagate(
    propagator: Complex, sources: Complex, y: Lanes, forces: Lanes, columns: Lanes, rows: Lanes
) -> None:
    """Advance one channel's memory by a step. `rows` get Σ_c Y, and `columns` source - Σ_j Y."""
    for j in range(len(rows)):
        rows[j] = lanes.broadcast(0.0)
    for c in range(len(columns)):
        total = sources[c] * lanes.of(_SIGNS)[-1]
        for j in range(len(rows)):
            value = propagator[c, j, 0] * y[c, j]
            for k in range(1, ORDER):
                value += propagator[c, j, k] * forces[c, k - 1]
            y[c, j] = value
            rows[j] += value
            total -= value
        columns[c] = total

        # Move the forces a step into the past, and extrapolate the newest.
        guess = EXTRAPOLATE[ORDER - 1] * forces[c, ORDER - 1]
        for k in range(ORDER - 2, -1, -1):
            guess += EXTRAPOLATE[k] * forces[c, k]
            forces[c, k + 1] = forces[c, k]
        forces[c, 0] = guess


@ordered_kernel
def _correct_forces(
    scheme: Scheme,
    contact: Contact,
    s: float,
    w: complex,
    forces: Lanes,
    columns: Lanes,
    rows: Lanes,
    half: Lanes,
) -> float:
    """Improve one channel's newest forces, F = Uv, and return its I - V: Eq. `stepped-current`.

    The amplitude v is the source less Y + Y†, summed over j. It is `half` plus the image of that.
    """
    of_w, of_conjugate, of_r, arriving = lanes.of(_SIGNS)
    for c in range(len(columns)):
        half[c] = columns[c] - scheme.column_gain[c] * forces[c, 0]
    for j in range(len(rows)):
        row = rows[j]
        for c in range(len(columns)):
            row += scheme.gain[c, j] * forces[c, 0]
        half[j] -= lanes.conj(_lower_for_its_image(row))

    hop = s * w * of_w + s * w.conjugate() * of_conjugate
    reflection = math.sqrt(1 - s * s) * of_r
    total = lanes.broadcast(0.0)
    for c in range(len(columns)):
        v = half[c] + lanes.conj(_direct_for_image(half[contact.mirrors[c]]))
        forces[c, 0] = hop * v + lanes.real(reflection) * _other_component(v)
        total += v
    # Taken from the forces instead, it would have ten times the rounding error.
    bracket = total + reflection * lanes.reciprocal(hop) * _other_component(total)
    return -lanes.total(arriving * bracket).real / 2


@lean_kernel
def advance(
    scheme: Scheme,
    contact: Contact,
    memory: Real,
    past_forces: Real,
    scratch: tuple[Real, ...],
    feedback: float,
    history: Real,
) -> None:
    """Fill `history`, whose targets hold the source so far, and move the leads on.

    `memory` is lanes (channels, columns, oscillators). `past_forces` is lanes (channels, columns,
    ORDER), and has the newest step first. `scratch` is for the sums.
    """
    y, forces = lanes.of(memory), lanes.of(past_forces)
    columns, rows, half = lanes.of(scratch[0]), lanes.of(scratch[1]), lanes.of(scratch[2])
    for now in range(ORDER, len(history)):
        for i in range(len(y)):
            _propagate(scheme.propagator, contact.sources, y[i], forces[i], columns[i], rows[i])
        guess = predict(scheme.circuit, history, now)
        target, excess, before = guess, 0.0, 0.0
        for _ in range(_CORRECTOR_PASSES):
            angle = 0.5 * (history[now, PHASE] + scheme.circuit[0, 1] * target)
            w = complex(math.cos(angle), -math.sin(angle))
            before, excess = excess, 0.0
            for i in range(len(y)):
                excess += contact.shares[i] * _correct_forces(
                    scheme, contact, contact.hops[i], w, forces[i], columns[i], rows[i], half
                )
            target = history[now, TARGET] - feedback * excess
        record(scheme.circuit, scheme.step, history[now], guess, target, excess, excess - before)
