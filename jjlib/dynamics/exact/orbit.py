"""A periodic solution of the Floquet solver, as a state of the time stepper."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..._core import checks, clock, lanes
from ..._core.arrays import Real
from ...model import ripple
from ...results.curves import IVCurve
from ..circuit import Circuit, checked_circuit
from ..step_kernel import EXCESS, PAST, PHASE, TARGET, VOLTAGE
from .stepper import ExactStepper

_NUDGE = 1e-7  # For derivatives, against a rounding error of 1e-15.
MOST_VECTORS = 240


def check_curve(curve: IVCurve) -> None:
    checks.instance("curve", curve, IVCurve)
    if curve.method != "exact":
        raise ValueError(f"curve must come from the exact solver, got the method {curve.method!r}")
    checked_circuit(curve.junction, curve.shunt)


class Orbit:
    """The stepper, held on the phase `state` at a signed `voltage`, from the angle θ = `angle`.

    Its state is handled as one vector, scaled by each entry's weight in the current.
    """

    def __init__(
        self, curve: IVCurve, state: Real, voltage: float, angle: float, tolerance: float
    ) -> None:
        self.stepper = stepper = ExactStepper(Circuit(curve.junction, curve.shunt), tolerance, 0.0)
        sampled = np.linspace(0, 2 * np.pi, 4 * len(state))
        fastest = abs(voltage) * (1 + ripple.ripple_at(state, sampled, 1).max())
        period, self._turn = math.pi / abs(voltage), math.copysign(2 * math.pi, voltage)
        count = math.ceil(period / stepper.longest_step * max(1, fastest / 3.5))
        stepper.set_step(period / count)
        angles = angle + 2 * np.pi * np.arange(1 - PAST, count + 1) / count
        self._volts = voltage * (1 + ripple.ripple_at(state, angles, 1))
        self._rates = 2 * voltage * abs(voltage) * ripple.ripple_at(state, angles, 2)
        track = stepper.state.track[::-1]
        track[:, PHASE] = np.sign(voltage) * (angles + ripple.ripple_at(state, angles))[:PAST]
        track[:, TARGET] = track[:, VOLTAGE] = self._volts[:PAST]

        columns = np.sqrt(np.minimum(np.abs(stepper.poles.weights), 1))
        rows = lanes.pack((1 + 1j) * np.sqrt(np.abs(stepper.poles.residues)))
        scales: Any = (
            columns[:, None, None, None, None] * np.where(rows, rows, 1),
            0.01 * np.maximum(stepper.poles.in_lanes((1 + 1j) * columns), 1e-3),
            0.4,
        )
        self._parts = list(stepper.state)
        self._parts[2] = self._parts[2][:, : VOLTAGE + 1]
        pairs = zip(scales, self._parts, strict=True)
        self._scale = np.concatenate([np.broadcast_to(s, part.shape).ravel() for s, part in pairs])
        self._source = self._volts[PAST:]
        self._base = self._held(tolerance)
        self._load(self._base)

    def release(self) -> None:
        """Close the circuit, on the bias for which the held phase is a solution.

        That is the DC current, with a ripple as small as the errors of the two methods.
        """
        stepper = self.stepper
        self._load(self._base)
        excess = stepper.run(self._source).track[PAST:, EXCESS]
        self._load(self._base)
        stepper.connect(stepper.circuit)
        targets = self._volts + stepper.lag * self._rates
        stepper.state.track[::-1, TARGET] = targets[:PAST]
        self._source = targets[PAST:] + stepper.feedback * excess
        self._base = self._vector()
        self._image = self._slip(self._base)

    def kick(self) -> Real:
        """A small jump of the phase, as a change of the state."""
        self._load(self._base)
        self.stepper.state.track[:, PHASE] += 1
        return self._vector() - self._base

    def carried(self, change: Real) -> Real:
        """A small change of the state, one slip later."""
        nudge = _NUDGE / (ripple.length(change) or 1)
        return (self._slip(self._base + nudge * change) - self._image) / nudge

    def _held(self, tolerance: float) -> Real:
        """Find the memory that one slip gives back. That is a linear problem, solved by GMRES."""
        start, track = self._vector(), slice(-self._parts[2].size, None)

        def held(vector: Real) -> Real:
            image = self._slip(vector)
            image[track] = start[track]
            return image

        image = held(start)
        size = ripple.length(image - start)
        for basis, hessenberg in arnoldi(lambda v: held(start + v) - image, image - start, 8):
            matrix = np.eye(*hessenberg.shape) - hessenberg
            target = size * np.eye(len(matrix))[0]
            weights = np.linalg.lstsq(matrix, target)[0]
            best = start + weights @ basis
            if ripple.length(matrix @ weights - target) < 0.01 * tolerance:
                break
        return held(best)

    def _slip(self, vector: Real) -> Real:
        """The state one period later, turned back by 2π, which swaps the sectors."""
        self._load(vector)
        self.stepper.run(self._source)
        memory, forces, track = self.stepper.state
        swapped = np.arange(len(memory)) ^ 1
        memory[:], forces[:] = memory[swapped], forces[swapped]
        track[:, PHASE] -= self._turn
        return self._vector()

    def _vector(self) -> Real:
        return np.concatenate([part.ravel() for part in self._parts]) * self._scale

    def _load(self, vector: Real) -> None:
        values, start = vector / self._scale, 0
        for part in self._parts:
            part[:] = values[start : start + part.size].reshape(part.shape)
            start += part.size


def arnoldi(apply: Callable[[Real], Real], start: Real, every: int) -> Iterator[tuple[Real, Real]]:
    """Now and then, k orthonormal rows and the (k + 1, k) matrix of `apply` on them."""
    basis, hessenberg = np.empty((MOST_VECTORS + 1, len(start))), np.zeros((MOST_VECTORS + 1,) * 2)
    basis[0], due = start / ripple.length(start), every
    for k in range(1, MOST_VECTORS + 1):
        clock.check()
        vector = apply(basis[k - 1])
        for _ in range(2):  # Once is not enough for orthogonality.
            overlaps = basis[:k] @ vector
            vector -= overlaps @ basis[:k]
            hessenberg[:k, k - 1] += overlaps
        hessenberg[k, k - 1] = ripple.length(vector)
        basis[k] = vector / hessenberg[k, k - 1]
        if k in (due, MOST_VECTORS):
            due += max(every, k // 6)
            yield basis[:k], hessenberg[: k + 1, :k]
