"""One junction and its circuit, stepped in time by an exponential Adams method.

Each *sector* is a channel with one sign of s = ±sqrt(τ). Its correlations Y[c, a, j], between
oscillator j of kind a (u or w) and column c (see `Poles`), obey Eq. `correlations`:

    i Y' = (p_j - energy_c) Y + F[c, a].

The forces F are polynomial in time over a step, and the rest is exact. The `memory` holds
Y less the part that is due to the newest F, which is then found by iteration. Lanes run over j
in B blocks, or over the columns in C blocks, where each group of columns starts a new block.
The circuit is that of `step_kernel`, with the excess I - V.
"""

import math
from typing import NamedTuple

from ..._core import lanes
from ..._core.arrays import Real
from ..._core.jit import lean_kernel
from ..step_kernel import EXTRAPOLATE, PAST, TARGET, predict, record


class Scheme(NamedTuple):
    """The coefficients for one length of step."""

    carry: Real  # lanes (source columns, B, PAST): the factors on the memory, then on the past F
    row_gain: Real  # lanes (columns, B): the column's weight times ∂Y/∂F for the newest F
    column_gain: Real  # lanes (C,): Σ_j r_j ∂Y/∂F
    circuit: Real  # (2, PAST + 1): the factors on V, the new U and the past U, for φ and for V
    step: float


class Contact(NamedTuple):
    """What does not depend on the step."""

    residues: Real  # lanes (B,)
    weights: Real  # lanes (C,)
    poles: int  # n
    hops: Real  # (sectors,): s
    shares: Real  # (sectors,)


class State(NamedTuple):
    """All that the next step needs. The past is stored newest first."""

    memory: Real  # lanes (sectors, columns, 2, B)
    forces: Real  # lanes (sectors, PAST, 2, C)
    track: Real  # (PAST, 5)


class _Sums(NamedTuple):
    """The memory, contracted. Outside `_carry` and `_respond` the sectors are a first axis."""

    columns: Real  # lanes (2, C): Σ_j r_j Y
    rows: Real  # lanes (3, 2, B): Σ_c weight_c Y, over each group of columns


@lean_kernel
def _entry(memory: Real, block: int, lane: int) -> complex:
    return complex(memory[block, 0, lane], memory[block, 1, lane])


@lean_kernel
def _carry(scheme: Scheme, contact: Contact, memory: Real, forces: Real, out: _Sums) -> None:
    """Advance one sector's memory, age its `forces` by a step, and extrapolate the newest."""
    y, carry, rows = lanes.of(memory), lanes.of(scheme.carry), lanes.of(out.rows)
    residues, past, n = lanes.of(contact.residues), lanes.of(forces), contact.poles
    for group in range(3):
        for b in range(len(residues)):
            rows[group, 0, b] = rows[group, 1, b] = lanes.spread(0.0)
    for rate in range(len(carry)):  # The three groups share their first n rates.
        for group in range(0 if rate < n else 2, 3):
            c, lane = group * n + rate, rate % lanes.WIDTH
            block = group * len(residues) + rate // lanes.WIDTH
            u_sum = w_sum = lanes.spread(0.0)
            weight = _entry(contact.weights, block, lane)
            for b in range(len(residues)):
                u, w = carry[rate, b, 0] * y[c, 0, b], carry[rate, b, 0] * y[c, 1, b]
                for k in range(1, PAST):
                    u += carry[rate, b, k] * _entry(forces[k - 1, 0], block, lane)
                    w += carry[rate, b, k] * _entry(forces[k - 1, 1], block, lane)
                y[c, 0, b], y[c, 1, b] = u, w
                rows[group, 0, b] += weight * u
                rows[group, 1, b] += weight * w
                u_sum, w_sum = u_sum + residues[b] * u, w_sum + residues[b] * w
            for a, value in enumerate((lanes.total(u_sum), lanes.total(w_sum))):
                out.columns[a, block, 0, lane] = value.real
                out.columns[a, block, 1, lane] = value.imag
    for a in range(2):
        for block in range(past.shape[2]):
            guess = EXTRAPOLATE[PAST - 1] * past[PAST - 1, a, block]
            for k in range(PAST - 2, -1, -1):
                guess += EXTRAPOLATE[k] * past[k, a, block]
                past[k + 1, a, block] = past[k, a, block]
            past[0, a, block] = guess


@lean_kernel
def _respond(
    scheme: Scheme, contact: Contact, sums: _Sums, hop: complex, newest: Real, work: Real
) -> float:
    """Improve one sector's `newest` forces, (2, C), and return its I - V: Eq. `stepped-current`.

    `hop` is sW, and `work` has the shape of `sums.rows`.
    """
    rows, known, row_gain = lanes.of(work), lanes.of(sums.rows), lanes.of(scheme.row_gain)
    n, blocks, back = contact.poles, rows.shape[2], hop.conjugate()
    for group in range(3):
        for b in range(blocks):
            u, w = known[group, 0, b], known[group, 1, b]
            for j in range(len(row_gain) - 2 * n if group == 2 else n):
                block, lane = group * blocks + j // lanes.WIDTH, j % lanes.WIDTH
                u += row_gain[group * n + j, b] * _entry(newest[0], block, lane)
                w += row_gain[group * n + j, b] * _entry(newest[1], block, lane)
            rows[group, 0, b], rows[group, 1, b] = u, w

    forces, columns = lanes.of(newest), lanes.of(sums.columns)
    gain, weights = lanes.of(scheme.column_gain), lanes.of(contact.weights)
    y_y = y_chi = chi_chi = lanes.spread(0.0)
    for block in range(len(weights)):
        group, b = divmod(block, blocks)
        y = columns[0, block] + gain[block] * forces[0, block]
        chi = columns[1, block] + gain[block] * forces[1, block]
        if group < 2:  # P = Y + Y†, and the source's correlation with these oscillators.
            y += lanes.conj(rows[0, group, b])
            chi += lanes.conj(rows[1, group, b] + rows[2, group, b])
        else:
            chi += 1.0
        chi += back * y
        forces[0, block], forces[1, block] = chi, y - hop * chi
        weight = weights[block]
        if group == 0:
            y_y, weight = y_y + weight * y, hop * weight
        y_chi, chi_chi = y_chi + weight * y, chi_chi + weight * chi
    return lanes.total(y_chi * (2 / hop) - chi_chi - y_y).real


def advance(scheme: Scheme, contact: Contact, state: State, feedback: float, track: Real) -> None:
    """Fill `track`, whose targets hold the source so far, and move the leads of `state` on."""
    sectors, blocks = len(contact.hops), len(contact.residues)
    columns = lanes.zeros(sectors, 2, len(contact.weights))
    sums = _Sums(columns, lanes.zeros(sectors + 1, 3, 2, blocks))
    _steps(scheme, contact, state, sums, feedback, track)


@lean_kernel
def _steps(
    scheme: Scheme, contact: Contact, state: State, scratch: _Sums, feedback: float, track: Real
) -> None:
    (memory, forces, _), (column_sums, row_sums), sectors = state, scratch, len(contact.hops)
    for now in range(PAST, len(track)):
        for s in range(sectors):
            _carry(scheme, contact, memory[s], forces[s], _Sums(column_sums[s], row_sums[s]))
        phase, voltage, guess = predict(scheme.circuit, track, now)
        target, excess, change = guess, 0.0, 0.0
        for _ in range(2):
            angle = 0.5 * (phase + scheme.circuit[0, 1] * target)
            w, before, excess = complex(math.cos(angle), -math.sin(angle)), excess, 0.0
            for s in range(sectors):
                sums, hop = _Sums(column_sums[s], row_sums[s]), contact.hops[s] * w
                own = _respond(scheme, contact, sums, hop, forces[s, 0], row_sums[sectors])
                excess += contact.shares[s] * own
            target, change = track[now, TARGET] - feedback * excess, abs(excess - before)
        error = scheme.step * (0.66 * abs(target - guess) + change)
        record(scheme.circuit, track[now], phase, voltage, target, excess, error)
