"""A junction in its circuit at one resolution: its state, and the control of its step."""

import copy
import math
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_sylvester

from .._core import clock, lanes
from .._core.arrays import Complex, Real
from ..model.junction import Junction, Shunt, channels
from . import scheme
from .poles import Poles, lead_poles
from .step_kernel import ERROR, PAST, PHASE, TARGET, VOLTAGE, Contact, State, advance

Signal = Callable[[Real], Real]

FINER = 6.0  # The ratio of the tolerances of two successive resolutions.
_RUNG = 2**0.125  # Steps lie on a ladder, so that their coefficients can be kept.
_SHORTEST_STEP = 1e-9
_LOCAL = 25  # The error of a prediction may be this many tolerances; the correction is far better.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 12, 3072
_OVERHEAD = 100  # Steps that cost as much as starting a chunk.
# After a jump the step recovers within a hundred steps. A source that holds it below this share
# of the longest for so many steps, about a second's work, is rough everywhere.
_CRAWL, _LONGEST_CRAWL = 3e-3, 100_000


class Unresolved(Exception):
    """The steps cannot follow the source. The arguments are the time and the step."""


class Stretch(NamedTuple):
    """Some equal steps: the track from `advance`, whose row PAST - 1 is at the time `start`."""

    start: float
    step: float
    track: Real

    @property
    def end(self) -> float:
        return self.start + self.step * (len(self.track) - PAST)

    def at(self, times: Real) -> Real:
        """Rows of the track at any times within the stretch, to the order of the method."""
        position = (times - self.start) / self.step + PAST - 1
        newest = np.clip(np.ceil(position).astype(int) + 2, PAST - 1, len(self.track) - 1)
        rows = self.track[newest[:, None] - np.arange(PAST)]
        return np.einsum("tk,tki->ti", scheme.lagrange(position - newest), rows)


class Stepper:
    """Starts in equilibrium at `phase`. `tolerance` sets both the poles and the step."""

    def __init__(self, junction: Junction, shunt: Shunt, tolerance: float, phase: float) -> None:
        self.junction, self.shunt, self.tolerance = junction, shunt, tolerance
        transparencies, shares = channels(junction)
        level = math.sqrt(1 - transparencies.max())
        self.poles = poles = lead_poles(
            junction.gamma, junction.temperature, level, max(tolerance / 2, 1e-7)
        )
        hops = np.outer(np.sqrt(transparencies), [1, -1]).ravel()
        count, residues = len(poles.positions), lanes.pack(poles.residues)
        weights = poles.in_lanes(poles.weights)
        self.contact = Contact(residues, weights, count, hops, np.repeat(shares, 2) / 2)
        self._schemes = lru_cache(maxsize=64)(partial(scheme.build, poles))
        # The steps stay stable below this. Open channels make the circuit stiff; a shunt calms it.
        calm = min(1 + (shunt.conductance + shunt.capacitance) / 2, 1.7)
        calm /= 1 + 0.35 * float(shares @ transparencies**3)
        self.longest_step = 0.066 * calm * (tolerance / 4e-4) ** (1 / PAST)
        self.time, self.step, self.lag, self.feedback = 0.0, self.longest_step, 0.0, 0.0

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

    def copy(self) -> "Stepper":
        twin, (memory, forces, track) = copy.copy(self), self.state
        twin.state = State(lanes.aligned(memory), lanes.aligned(forces), track.copy())
        return twin

    def connect(self, shunt: Shunt | None) -> None:
        """Bias by a current, with the source as feedback·I. None imposes the source as V."""
        track = self.state.track
        self.feedback = 0.0 if shunt is None else 1 / (1 + shunt.conductance)
        lag = 0.0 if shunt is None else shunt.capacitance * self.feedback
        if lag != self.lag:  # U = V + θV'
            slope = np.gradient(track[:, VOLTAGE], -self.step, edge_order=2)
            track[:, TARGET], self.lag = track[:, VOLTAGE] + lag * slope, lag

    def run(self, source: Real) -> Stretch:
        """One step for each value of `source`, with no control of the error."""
        coefficients = self._schemes(self.lag, self.step)[0]
        track = advance(coefficients, self.contact, self.state, source, self.feedback)
        stretch = Stretch(self.time, self.step, track)
        self.time = stretch.end
        return stretch

    def follow(
        self, source: Signal, end: float, longest: float = math.inf, steady: bool = False
    ) -> Iterator[Stretch]:
        """Step to the time `end`, as finely as the tolerance needs, a chunk of steps at a time.

        With `steady`, the step changes only where it must shrink, so it may pass `end`.
        """
        longest = min(longest, self.longest_step)
        latest = math.inf if steady else end  # The source need not be defined beyond it.
        chunk, crawled = _LONGEST_CHUNK if steady else _SHORTEST_CHUNK, 0
        if self.step > longest:
            self._climb(1, longest)
        while self.time < end:
            clock.check()
            count = math.ceil((end - self.time) / self.step)
            crawled = crawled + _OVERHEAD + chunk if self.step < _CRAWL * self.longest_step else 0
            if crawled > _LONGEST_CRAWL and count > 10 * _LONGEST_CRAWL:
                raise Unresolved(self.time, self.step)
            landing = count <= chunk + PAST and not steady
            if landing:
                self.set_step((end - self.time) / count)
            else:
                count = min(count, chunk)
            values = source(np.minimum(self.time + self.step * np.arange(1, count + 1), latest))
            before, stretch = self.copy(), self.run(values)
            errors = self._errors(stretch)
            failed = np.flatnonzero(errors > 1)
            if failed.size and self.step > _SHORTEST_STEP:
                self.state, self.time = before.state, before.time
                yield self.run(values[: failed[0]])
                self._climb(max(0.25, 0.9 * errors[failed[0]] ** (-1 / PAST)), longest)
                chunk = _SHORTEST_CHUNK
                continue
            self.time = end if landing else self.time
            yield stretch
            room = min(2.0, 0.85 * (errors.max() + 1e-30) ** (-1 / PAST), longest / self.step)
            if room > 0.999 * _RUNG and not (steady or landing):
                self._climb(room, longest)
            if room < 2 or steady:
                chunk = min(4 * chunk, _LONGEST_CHUNK)

    def _errors(self, stretch: Stretch) -> Real:
        """The error of each step, as a share of what is allowed."""
        # Behind a capacitor an error in the current hardly shows, so the turn counts too.
        turns = np.minimum(2 * np.abs(stretch.track[PAST:, VOLTAGE]) * self.step, 30)
        errors = np.maximum(stretch.track[PAST:, ERROR], 0.02 * turns**PAST)
        # At a jump of the source, where the step is small, the correction is no better.
        share = min(1.0, max(0.1, 2 * self.step / self.longest_step) ** 2)
        return np.fmin(errors, 1e9) / (_LOCAL * self.tolerance * share)

    def set_step(self, step: float) -> None:
        """Change the step, by sampling the past anew."""
        correlations = self._correlations()
        weights = scheme.lagrange(-np.arange(PAST) * step / self.step)
        _, forces, track = self.state
        forces[:], track[:] = np.einsum("lk,sk...->sl...", weights, forces), weights @ track
        self.step = step
        self._store(correlations)

    def refined(self, shunt: Shunt, tolerance: float) -> "Stepper":
        """The same state, as nearly as the poles for another circuit or resolution can hold it."""
        if (shunt, tolerance) == (self.shunt, self.tolerance):
            return self.copy()
        new = Stepper(self.junction, shunt, tolerance, 0.0)
        new.time, new.step, new.lag, new.feedback = self.time, self.step, self.lag, self.feedback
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
        new.state.track[:] = self.state.track
        new._store(np.einsum("dc,scaj->sdaj", columns, self._correlations() @ rows.T))
        return new

    def _climb(self, factor: float, longest: float) -> None:
        wanted = min(self.step * factor, longest)
        rungs = math.ceil(math.log(self.longest_step / wanted, _RUNG) - 1e-6)
        self.set_step(self.longest_step / _RUNG**rungs)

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
