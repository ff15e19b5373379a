"""The exact junction as a `Stepper`: Eq. `correlations` by the exponential Adams method.

This holds the coefficients and the state at one resolution, and `kernel` takes the steps.
"""

import math
from functools import lru_cache
from typing import Self

import numpy as np

from ..._core import lanes
from ..._core.arrays import Complex, Integers, Real
from ...model.junction import channels
from .. import scheme
from ..circuit import Circuit
from ..step_kernel import ORDER, PHASE
from ..stepper import Stepper
from .columns import bare_columns, column_interpolation, equilibrium, interpolation
from .kernel import Contact, Scheme, advance
from .poles import Poles, lead_poles

POLE_TOLERANCE = 0.5  # The error of the sums of poles, as a fraction of the stepper's tolerance.
COARSEST_STEP = 0.08  # This resolves ringing at the gap, and a pulse of length 0.1.
_MIN_POLE_ERROR = 1e-7  # Rounding keeps the sums of poles from doing better.
_scratch = lanes.Arena()


def in_lanes(values: Complex, slots: Integers) -> Real:
    """Lanes over the last axis of `values`, whose entries go to `slots`."""
    padded = np.zeros((*values.shape[:-1], slots[-1] + 1), complex)
    padded[..., slots] = values
    return lanes.pack(padded)


class ExactStepper(Stepper):
    """Starts in equilibrium at `phase`. `tolerance` sets both the poles and the step."""

    def __init__(self, circuit: Circuit, tolerance: float, phase: float) -> None:
        super().__init__(circuit, tolerance, phase, COARSEST_STEP)
        junction = circuit.junction
        transparencies, shares = channels(junction)
        level = math.sqrt(1 - transparencies.max())
        self.poles = poles = lead_poles(
            junction.gamma,
            junction.temperature,
            level,
            max(POLE_TOLERANCE * tolerance, _MIN_POLE_ERROR),
        )
        hops = np.outer(np.sqrt(transparencies), [1, -1]).ravel()
        self.contact = Contact(
            in_lanes(poles.residues, poles.oscillator_slots),
            in_lanes(poles.weights, poles.column_slots),
            in_lanes(poles.sources, poles.column_slots),
            poles.column_slots,
            hops,
            np.repeat(shares, 2) / 2,
        )

        w = np.exp(-0.5j * phase)
        forces = np.array([equilibrium(poles, s, w) for s in hops])
        self.memory = lanes.empty(len(hops), len(poles.column_slots), 2, len(self.contact.residues))
        past = np.repeat(forces.mT[:, None], ORDER, axis=1)
        self.forces = in_lanes(past, poles.column_slots)
        self._store(forces[..., None] / (poles.energies[:, None, None] - poles.positions))
        self.run(np.zeros(ORDER))  # This fills in the current.
        self.time = 0.0

    def copy(self) -> Self:
        duplicate = super().copy()
        duplicate.memory, duplicate.forces = lanes.aligned(self.memory), lanes.aligned(self.forces)
        return duplicate

    def _fill(self, history: Real) -> None:
        contact, coefficients = self.contact, _scheme(self.poles, self.rc_time, self.step)[0]
        sectors, blocks = len(contact.hops), len(contact.residues)
        shapes = (sectors, 2, len(contact.weights)), (sectors, 2, blocks), (2, blocks)
        column_sums, row_sums, work = _scratch.carve(*shapes)
        column_sums.fill(0)  # The unused lanes must stay finite.
        advance(
            coefficients,
            contact,
            self.memory,
            self.forces,
            column_sums,
            row_sums,
            work,
            self.feedback,
            history,
        )

    def set_step(self, step: float) -> None:
        correlations = self._correlations()
        self.forces[:] = np.einsum("lk,sk...->sl...", self._resampling(step), self.forces)
        super().set_step(step)
        self._store(correlations)

    def refined(self, circuit: Circuit, tolerance: float) -> "ExactStepper":
        if (circuit, tolerance) == (self.circuit, self.tolerance):
            return self.copy()
        new = super().refined(circuit, tolerance)
        rows = interpolation(self.poles.positions, new.poles.positions)
        columns = column_interpolation(self.poles, new.poles)
        # At high energy a Fermi column's force tends to that of the bare wave, U·(1, 0), and only
        # the rest can be interpolated.
        hops = np.outer(self.contact.hops, np.exp(-0.5j * self.history[:, PHASE]))
        bare = np.stack([hops, np.sqrt(np.maximum(1 - np.abs(hops) ** 2, 0))], axis=-1)[..., None]
        forces = (self._forces() - bare * bare_columns(self.poles)) @ columns.T
        forces += bare * bare_columns(new.poles)
        new.forces[:] = in_lanes(forces, new.poles.column_slots)
        new._store(np.einsum("dc,scaj->sdaj", columns, self._correlations() @ rows.T))
        return new

    def _forces(self) -> Complex:
        """F as (sectors, ORDER, 2, columns)."""
        return lanes.unpack(self.forces)[..., self.poles.column_slots]

    def _newest(self) -> Complex:
        """The part of Y that is due to the newest F."""
        gain = _scheme(self.poles, self.rc_time, self.step)[1]
        return self._forces()[:, 0].mT[..., None] * gain[:, None]

    def _correlations(self) -> Complex:
        """Y as (sectors, columns, 2, oscillators)."""
        return lanes.unpack(self.memory)[..., self.poles.oscillator_slots] + self._newest()

    def _store(self, correlations: Complex) -> None:
        self.memory[:] = in_lanes(correlations - self._newest(), self.poles.oscillator_slots)


@lru_cache(maxsize=128)
def _scheme(poles: Poles, rc_time: float, step: float) -> tuple[Scheme, Complex]:
    """The scheme for a circuit with the RC time `rc_time`, and ∂Y/∂F as (columns, oscillators)."""
    rates = -1j * step * (poles.positions - poles.energies[:, None])
    decay, gains = np.exp(rates), -1j * step * scheme.adams(rates)
    newest = gains[..., 0].copy()
    gains[..., 1] += decay * newest
    gains[..., 0] = decay
    propagator = lanes.aligned(
        in_lanes(gains.swapaxes(1, 2), poles.oscillator_slots).swapaxes(1, 2)
    )
    row_gain = in_lanes(poles.weights[:, None] * newest, poles.oscillator_slots)
    column_gain = in_lanes(newest @ poles.residues, poles.column_slots)
    return Scheme(
        propagator, row_gain, column_gain, scheme.circuit_factors(rc_time, step), step
    ), newest
