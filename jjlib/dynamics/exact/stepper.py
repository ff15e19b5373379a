"""The exact junction as a stepper: the memory of its leads, at one resolution."""

import copy
import math
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import solve_sylvester

from ..._core import lanes
from ..._core.arrays import Complex, Real
from ...model.junction import channels
from .. import scheme
from ..circuit import Circuit
from ..step_kernel import PAST, PHASE
from ..stepper import Stepper
from .kernel import Contact, Scheme, State, advance
from .poles import Poles, lead_poles

_STEP = 0.066  # A bare tunnel junction's steps stay stable below this, at the coarsest tolerance.


class ExactStepper(Stepper):
    """Starts in equilibrium at `phase`. `tolerance` sets both the poles and the step."""

    def __init__(self, circuit: Circuit, tolerance: float, phase: float) -> None:
        junction, shunt = circuit.junction, circuit.shunt
        transparencies, shares = channels(junction)
        level = math.sqrt(1 - transparencies.max())
        self.poles = poles = lead_poles(
            junction.gamma, junction.temperature, level, max(tolerance / 2, 1e-7)
        )
        hops = np.outer(np.sqrt(transparencies), [1, -1]).ravel()
        count, residues = len(poles.positions), lanes.pack(poles.residues)
        weights = poles.in_lanes(poles.weights)
        self.contact = Contact(residues, weights, count, hops, np.repeat(shares, 2) / 2)
        self._schemes = lru_cache(maxsize=64)(partial(_scheme, poles))
        # Open channels make the circuit stiff; a shunt calms it.
        calm = min(1 + (shunt.conductance + shunt.capacitance) / 2, 1.7)
        calm /= 1 + 0.35 * float(shares @ transparencies**3)
        super().__init__(circuit, tolerance, _STEP * calm)

        forces = np.array([_equilibrium(poles, s * np.exp(-0.5j * phase)) for s in hops])
        track = np.zeros((PAST, 5))
        track[:, PHASE] = phase
        memory = lanes.zeros(len(hops), len(poles.energies), 2, len(residues))
        self.state = State(
            memory, poles.in_lanes(np.repeat(forces.mT[:, None], PAST, axis=1)), track
        )
        self._store(forces[..., None] / (poles.energies[:, None, None] - poles.positions))
        self.run(np.zeros(PAST))  # This fills in the current.
        self.time = 0.0

    def copy(self) -> "ExactStepper":
        twin, (memory, forces, track) = copy.copy(self), self.state
        twin.state = State(lanes.aligned(memory), lanes.aligned(forces), track.copy())
        return twin

    def _fill(self, track: Real) -> None:
        coefficients = self._schemes(self.lag, self.step)[0]
        advance(coefficients, self.contact, self.state, self.feedback, track)

    def set_step(self, step: float) -> None:
        correlations, forces = self._correlations(), self.state.forces
        forces[:] = np.einsum("lk,sk...->sl...", self._resampling(step), forces)
        super().set_step(step)
        self._store(correlations)

    def refined(self, circuit: Circuit, tolerance: float) -> "ExactStepper":
        if (circuit, tolerance) == (self.circuit, self.tolerance):
            return self.copy()
        new = ExactStepper(circuit, tolerance, 0.0)
        new.take_over(self)
        rows = _interpolation(self.poles.positions, new.poles.positions)
        n, m = self.contact.poles, new.contact.poles
        columns = np.zeros((len(new.poles.energies), len(self.poles.energies)), complex)
        columns[:m, :n] = columns[m : 2 * m, n : 2 * n] = rows.conj()
        sources = self.poles.energies[2 * n :], new.poles.energies[2 * m :]
        columns[2 * m :, 2 * n :] = _interpolation(*sources)
        # The source columns of F tend to (1, -sW) at high energy, and only the rest is smooth.
        hops = np.outer(self.contact.hops, np.exp(-0.5j * self.state.track[:, PHASE]))
        direct = np.stack([np.ones_like(hops), -hops], axis=-1)[..., None]
        forces = self._forces()
        forces[..., 2 * n :] -= direct
        forces = forces @ columns.T
        forces[..., 2 * m :] += direct
        new.state.forces[:] = new.poles.in_lanes(forces)
        new._store(np.einsum("dc,scaj->sdaj", columns, self._correlations() @ rows.T))
        return new

    def _forces(self) -> Complex:
        """F as (sectors, PAST, 2, columns)."""
        return lanes.unpack(self.state.forces)[..., self.poles.slots]

    def _newest(self) -> Complex:
        return self._forces()[:, 0].mT[..., None] * self._schemes(self.lag, self.step)[1][:, None]

    def _correlations(self) -> Complex:
        """Y as (sectors, columns, 2, poles)."""
        return lanes.unpack(self.state.memory)[..., : self.contact.poles] + self._newest()

    def _store(self, correlations: Complex) -> None:
        self.state.memory[:] = lanes.pack(correlations - self._newest())


def _scheme(poles: Poles, lag: float, step: float) -> tuple[Scheme, Complex]:
    """The scheme for a circuit with the RC time `lag`, and ∂Y/∂F as (columns, poles)."""
    rates = -1j * step * (poles.positions - poles.energies[:, None])
    decay, gains = np.exp(rates), -1j * step * scheme.adams(rates)
    newest = gains[..., 0].copy()
    gains[..., 1] += decay * newest
    gains[..., 0] = decay
    carry = lanes.aligned(
        lanes.pack(gains[2 * len(poles.positions) :].swapaxes(1, 2)).swapaxes(1, 2)
    )
    column_gain = poles.in_lanes(newest @ poles.residues)
    row_gain = lanes.pack(poles.weights[:, None] * newest)
    return Scheme(carry, row_gain, column_gain, scheme.circuit(lag, step), step), newest


def _equilibrium(poles: Poles, hop: complex) -> Complex:
    """The forces, as (columns, 2), of a sector at the constant `hop` = sW."""
    r, n = poles.residues, len(poles.residues)
    y, chi = np.append(r, 0 * r), np.append(np.conj(hop) * r, r)
    outputs, direct = np.array([chi, y - hop * chi]), np.array([1, -hop])
    hamiltonian = np.diag(np.tile(poles.positions, 2)) + np.repeat(outputs, n, axis=0)
    b = np.repeat(direct, n)
    shifted = poles.energies[2 * n :, None, None] * np.eye(2 * n) - hamiltonian
    responses = np.linalg.solve(shifted, b[:, None])[..., 0]
    d = poles.weights[2 * n :] @ responses
    fed = np.outer(d, b.conj()) - np.outer(b, d.conj())
    covariance = solve_sylvester(hamiltonian, -hamiltonian.conj().T, fed)
    paired = (outputs @ covariance).T + np.outer(d.conj(), direct)
    return np.vstack([paired, responses @ outputs.T + direct])


def _interpolation(old: Complex, new: Complex) -> Complex:
    """The best T in 1/(ε - new) ≈ T · 1/(ε - old) on the real axis, for poles on one side."""
    scale = np.sqrt(np.abs(old.imag))
    gram = scale[:, None] * scale / (old[:, None] - old.conj())
    return (scale / (new[:, None] - old.conj())) @ np.linalg.pinv(gram, 1e-12) * scale
