"""One junction and its circuit, stepped in time by an exponential Adams method.

For the method see Hochbruck and Ostermann, Acta Numerica 19, 209 (2010).
Each *sector* is a channel with one sign of s = ±sqrt(τ). Its correlations Y[c, a, j], between
component a of oscillator j and column c (see `Poles`), obey Eq. `correlations`:

    i Y' = (p_j - energy_c) Y + F[c, a].

The forces F are polynomial in time over a step, and the rest is exact. The `memory` holds
Y less the part that is due to the newest F, which is predicted and then corrected. SIMD lanes run
over the oscillators in B blocks, or over the columns in C blocks, of which the first B are the
oscillators again. The circuit is that of `step_kernel`, with the excess I - V.
"""

import math
from typing import NamedTuple

from ..._core import lanes
from ..._core.arrays import Integers, Real
from ..._core.jit import inner_kernel, lean_kernel
from ..step_kernel import EXTRAPOLATE, ORDER, PHASE, TARGET, predict, record

# Two corrector passes are unstable beyond steps of 0.08, and three only beyond 0.2 to 0.7.
_CORRECTOR_PASSES = 3


class Scheme(NamedTuple):
    """The coefficients for one length of step."""

    propagator: Real  # lanes (columns, B, ORDER): the factors on the memory, then on the past F
    row_gain: Real  # lanes (columns, B): the column's weight times ∂Y/∂F for the newest F
    column_gain: Real  # lanes (C,): Σ_j r_j ∂Y/∂F
    circuit: Real  # (2, ORDER + 1): the factors on V, the new U and the past U, for φ and for V
    step: float


class Contact(NamedTuple):
    """What does not depend on the step."""

    residues: Real  # lanes (B,)
    weights: Real  # lanes (C,)
    sources: Real  # lanes (C,)
    slots: Integers  # (columns,): each one's place in the C blocks
    hops: Real  # (sectors,): s
    sector_weights: Real  # (sectors,): each one's part of the normal conductance


@inner_kernel
def _entry(memory: Real, slot: int) -> complex:
    """One number out of a row of lanes."""
    block, lane = slot // lanes.WIDTH, slot % lanes.WIDTH
    return complex(memory[block, 0, lane], memory[block, 1, lane])


@inner_kernel
def _propagate(
    scheme: Scheme, contact: Contact, memory: Real, forces: Real, column_sums: Real, row_sums: Real
) -> None:
    """Advance one sector's memory by a step, and sum it over each of its indices.

    `column_sums`, lanes (2, C), gets Σ_j r_j Y. `row_sums`, lanes (2, B), gets Σ_c weight_c Y.
    """
    y, propagator = lanes.of(memory), lanes.of(scheme.propagator)
    residues, rows = lanes.of(contact.residues), lanes.of(row_sums)
    for b in range(len(residues)):
        rows[0, b] = rows[1, b] = lanes.broadcast(0.0)
    for c in range(len(propagator)):
        slot = contact.slots[c]
        weight = _entry(contact.weights, slot)
        upper_sum = lower_sum = lanes.broadcast(0.0)
        for b in range(len(residues)):
            upper = propagator[c, b, 0] * y[c, 0, b]
            lower = propagator[c, b, 0] * y[c, 1, b]
            for k in range(1, ORDER):
                upper += propagator[c, b, k] * _entry(forces[k - 1, 0], slot)
                lower += propagator[c, b, k] * _entry(forces[k - 1, 1], slot)
            y[c, 0, b], y[c, 1, b] = upper, lower
            rows[0, b] += weight * upper
            rows[1, b] += weight * lower
            upper_sum += residues[b] * upper
            lower_sum += residues[b] * lower
        block, lane = slot // lanes.WIDTH, slot % lanes.WIDTH
        for a, value in enumerate((lanes.total(upper_sum), lanes.total(lower_sum))):
            column_sums[a, block, 0, lane] = value.real
            column_sums[a, block, 1, lane] = value.imag


@inner_kernel
def _predict_forces(forces: Real) -> None:
    """Move one sector's forces a step into the past, and extrapolate the newest."""
    past = lanes.of(forces)
    for a in range(2):
        for block in range(past.shape[2]):
            guess = EXTRAPOLATE[ORDER - 1] * past[ORDER - 1, a, block]
            for k in range(ORDER - 2, -1, -1):
                guess += EXTRAPOLATE[k] * past[k, a, block]
                past[k + 1, a, block] = past[k, a, block]
            past[0, a, block] = guess


@inner_kernel
def _correct_forces(
    scheme: Scheme,
    contact: Contact,
    column_sums: Real,
    row_sums: Real,
    s: float,
    w: complex,
    newest: Real,
    work: Real,
) -> float:
    """Improve one sector's `newest` forces, (2, C), and return its I - V: Eq. `stepped-current`.

    `work` has the shape of `row_sums`.
    """
    rows, known, row_gain = lanes.of(work), lanes.of(row_sums), lanes.of(scheme.row_gain)
    blocks = rows.shape[1]
    for b in range(blocks):
        upper, lower = known[0, b], known[1, b]
        for c in range(len(row_gain)):
            upper += row_gain[c, b] * _entry(newest[0], contact.slots[c])
            lower += row_gain[c, b] * _entry(newest[1], contact.slots[c])
        rows[0, b], rows[1, b] = upper, lower

    forces, columns, gain = lanes.of(newest), lanes.of(column_sums), lanes.of(scheme.column_gain)
    weights, sources = lanes.of(contact.weights), lanes.of(contact.sources)
    hop, r = s * w, math.sqrt(1 - s * s)
    bracket = lanes.broadcast(0.0)
    for block in range(len(weights)):
        upper = sources[block] - columns[0, block] - gain[block] * forces[0, block]
        lower = 0.0 - columns[1, block] - gain[block] * forces[1, block]
        if block < blocks:  # The term Y†. Its lower component is the particle-hole image.
            upper += lanes.conj(rows[0, block])
            lower += lanes.mirrored(rows[1, blocks - 1 - block])
        forces[0, block] = hop * upper + r * lower
        forces[1, block] = r * upper - hop.conjugate() * lower
        bracket += weights[block] * (upper + r / s * w.conjugate() * lower)
    return -lanes.total(bracket).real


@lean_kernel
def advance(
    scheme: Scheme,
    contact: Contact,
    memory: Real,
    forces: Real,
    column_sums: Real,
    row_sums: Real,
    work: Real,
    feedback: float,
    history: Real,
) -> None:
    """Fill `history`, whose targets hold the source so far, and move the leads on.

    `memory` is lanes (sectors, columns, 2, B). `forces` is lanes (sectors, ORDER, 2, C), and has
    the newest step first. The sums, which have an axis of sectors, and `work` are scratch memory.
    """
    for now in range(ORDER, len(history)):
        for i in range(len(memory)):
            _propagate(scheme, contact, memory[i], forces[i], column_sums[i], row_sums[i])
            _predict_forces(forces[i])
        guess = predict(scheme.circuit, history, now)
        target, excess, before = guess, 0.0, 0.0
        for _ in range(_CORRECTOR_PASSES):
            angle = 0.5 * (history[now, PHASE] + scheme.circuit[0, 1] * target)
            w = complex(math.cos(angle), -math.sin(angle))
            before, excess = excess, 0.0
            for i in range(len(memory)):
                current = _correct_forces(
                    scheme,
                    contact,
                    column_sums[i],
                    row_sums[i],
                    contact.hops[i],
                    w,
                    forces[i, 0],
                    work,
                )
                excess += contact.sector_weights[i] * current
            target = history[now, TARGET] - feedback * excess
        record(scheme.circuit, scheme.step, history[now], guess, target, excess, excess - before)
