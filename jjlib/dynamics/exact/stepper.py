"""The exact junction as a `Stepper`: Eq. `correlations` by the exponential Adams method.

This holds the coefficients and the state at one resolution, and `kernel` takes the steps.
"""

import copy
import math
from functools import lru_cache

import numpy as np

from ..._core import lanes
from ..._core.arrays import Complex, Integers, Real
from ...model.junction import channels
from .. import scheme
from ..circuit import Circuit
from ..step_kernel import COLUMNS, ORDER, PHASE
from ..stepper import Stepper
from .columns import bare_columns, column_interpolation, equilibrium, interpolation
from .kernel import Contact, Scheme, State, advance
from .poles import Poles, lead_poles

POLE_TOLERANCE = 0.5  # The error of the sums of poles, as a fraction of the stepper's tolerance.
MAX_REFINEMENTS = 3  # The finer resolutions that are tried for one point.
_COARSEST_STEP = 0.08  # This resolves ringing at the gap, and a pulse of length 0.1.
_MIN_POLE_ERROR = 1e-7  # Rounding keeps the sums of poles from doing better.


class Leads:
    """The poles in SIMD lanes, centred so that reversing the lanes gives particle-hole images."""

    def __init__(self, poles: Poles) -> None:
        self.poles = poles
        count = len(poles.positions)
        spare = -count % lanes.WIDTH
        self.oscillator_slots = spare // 2 + np.arange(count)
        self.column_slots = np.append(
            self.oscillator_slots, count + spare + np.arange(len(poles.matsubara))
        )


def in_lanes(values: Complex, slots: Integers) -> Real:
    """Lanes over the last axis of `values`, whose entries go to `slots`."""
    padded = np.zeros((*values.shape[:-1], slots[-1] + 1), complex)
    padded[..., slots] = values
    return lanes.pack(padded)


@lru_cache(maxsize=64)
def _leads(gamma: float, temperature: float, lowest_level: float, tolerance: float) -> Leads:
    return Leads(lead_poles(gamma, temperature, lowest_level, tolerance))


class ExactStepper(Stepper):
    """Starts in equilibrium at `phase`. `tolerance` sets both the poles and the step."""

    def __init__(self, circuit: Circuit, tolerance: float, phase: float) -> None:
        junction = circuit.junction
        transparencies, shares = channels(junction)
        level = math.sqrt(1 - transparencies.max())
        self.leads = leads = _leads(
            junction.gamma,
            junction.temperature,
            level,
            max(POLE_TOLERANCE * tolerance, _MIN_POLE_ERROR),
        )
        hops = np.outer(np.sqrt(transparencies), [1, -1]).ravel()
        self.contact = Contact(
            in_lanes(leads.poles.residues, leads.oscillator_slots),
            in_lanes(leads.poles.weights, leads.column_slots),
            in_lanes(leads.poles.sources, leads.column_slots),
            leads.column_slots,
            hops,
            np.repeat(shares, 2) / 2,
        )
        super().__init__(circuit, tolerance, _COARSEST_STEP)

        poles, w = leads.poles, np.exp(-0.5j * phase)
        forces = np.array([equilibrium(poles, s, w) for s in hops])
        history = np.zeros((ORDER, COLUMNS))
        history[:, PHASE] = phase
        memory = lanes.zeros(len(hops), len(leads.column_slots), 2, len(self.contact.residues))
        past = np.repeat(forces.mT[:, None], ORDER, axis=1)
        self.state = State(memory, in_lanes(past, leads.column_slots), history)
        self._store(forces[..., None] / (poles.energies[:, None, None] - poles.positions))
        self.run(np.zeros(ORDER))  # This fills in the current.
        self.time = 0.0

    def copy(self) -> "ExactStepper":
        duplicate = copy.copy(self)
        memory, forces, history = self.state
        duplicate.state = State(lanes.aligned(memory), lanes.aligned(forces), history.copy())
        return duplicate

    def _fill(self, history: Real) -> None:
        coefficients = _scheme(self.leads, self.rc_time, self.step)[0]
        advance(coefficients, self.contact, self.state, self.feedback, history)

    def set_step(self, step: float) -> None:
        correlations, forces = self._correlations(), self.state.forces
        forces[:] = np.einsum("lk,sk...->sl...", self._resampling(step), forces)
        super().set_step(step)
        self._store(correlations)

    def refined(self, circuit: Circuit, tolerance: float) -> "ExactStepper":
        if (circuit, tolerance) == (self.circuit, self.tolerance):
            return self.copy()
        new = super().refined(circuit, tolerance)
        old_poles, new_poles = self.leads.poles, new.leads.poles
        rows = interpolation(old_poles.positions, new_poles.positions)
        columns = column_interpolation(old_poles, new_poles)
        # At high energy a Fermi column's force tends to that of the bare wave, U·(1, 0), and only
        # the rest can be interpolated.
        hops = np.outer(self.contact.hops, np.exp(-0.5j * self.state.history[:, PHASE]))
        bare = np.stack([hops, np.sqrt(np.maximum(1 - np.abs(hops) ** 2, 0))], axis=-1)[..., None]
        forces = (self._forces() - bare * bare_columns(old_poles)) @ columns.T
        forces += bare * bare_columns(new_poles)
        new.state.forces[:] = in_lanes(forces, new.leads.column_slots)
        new._store(np.einsum("dc,scaj->sdaj", columns, self._correlations() @ rows.T))
        return new

    def _forces(self) -> Complex:
        """F as (sectors, ORDER, 2, columns)."""
        return lanes.unpack(self.state.forces)[..., self.leads.column_slots]

    def _newest(self) -> Complex:
        """The part of Y that is due to the newest F."""
        gain = _scheme(self.leads, self.rc_time, self.step)[1]
        return self._forces()[:, 0].mT[..., None] * gain[:, None]

    def _correlations(self) -> Complex:
        """Y as (sectors, columns, 2, oscillators)."""
        return lanes.unpack(self.state.memory)[..., self.leads.oscillator_slots] + self._newest()

    def _store(self, correlations: Complex) -> None:
        self.state.memory[:] = in_lanes(correlations - self._newest(), self.leads.oscillator_slots)


@lru_cache(maxsize=128)
def _scheme(leads: Leads, rc_time: float, step: float) -> tuple[Scheme, Complex]:
    """The scheme for a circuit with the RC time `rc_time`, and ∂Y/∂F as (columns, oscillators)."""
    poles = leads.poles
    rates = -1j * step * (poles.positions - poles.energies[:, None])
    decay, gains = np.exp(rates), -1j * step * scheme.adams(rates)
    newest = gains[..., 0].copy()
    gains[..., 1] += decay * newest
    gains[..., 0] = decay
    propagator = lanes.aligned(
        in_lanes(gains.swapaxes(1, 2), leads.oscillator_slots).swapaxes(1, 2)
    )
    row_gain = in_lanes(poles.weights[:, None] * newest, leads.oscillator_slots)
    column_gain = in_lanes(newest @ poles.residues, leads.column_slots)
    return Scheme(
        propagator, row_gain, column_gain, scheme.circuit_factors(rc_time, step), step
    ), newest
