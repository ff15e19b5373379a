"""A noisy sweep of the exact junction: copies at each current, which `sampling` averages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Integers, Real
from .. import noise, sampling
from ..circuit import Circuit
from ..request import Points, SweepRequest
from ..step_kernel import PHASE
from ..stepper import Signal
from .ramp import ramp, step_on
from .settling import memory_time
from .stepper import POLE_TOLERANCE, ExactStepper

_RELAXATION_TIMES = 50  # The length of a noisy interval, in the circuit's own unit of time.
_MAX_NOISY_STEPS = 3e6  # The budget of one point, about ten seconds for each channel.


def noisy_points(
    request: SweepRequest, row: int, at_rest: ExactStepper, frequency: float
) -> Points:
    """Each point has three copies, which come from the sweep, from rest, and from above."""
    circuit, amplitude = request.circuit, float(request.amplitudes[row])

    def systematic(voltage: Real) -> Real:
        """The error from the noise's bandwidth, and from the stepper's own resolution."""
        return np.hypot(noise.cutoff_bias(circuit), POLE_TOLERANCE * at_rest.tolerance * voltage)

    def allowed_scatter(rate: Real) -> Real:
        """In dφ/dt = 2V. A systematic error that is itself too large sets the scatter."""
        room = request.allowed(rate / 2) ** 2 - systematic(rate / 2) ** 2
        return 2 * np.where(room > 0, np.sqrt(np.abs(room)), systematic(rate / 2))

    swept, old = at_rest, (0.0, 0.0)
    for column, current in enumerate(request.currents.tolist()):
        new = current, amplitude
        above = current + math.copysign(2 * circuit.critical_current, current), amplitude
        steppers, sources = [], []
        for copy, (start, origin) in enumerate([(swept, old), (at_rest, (0, 0)), (swept, above)]):
            steppers.append(_with_noise_of(replace(circuit, stream=(row, column, copy)), start))
            sources.append(ramp(steppers[-1], origin, new, frequency))
        copies = _Copies(steppers, sources, frequency)
        means = sampling.mean_voltages(copies, allowed_scatter).scaled(1 / 2)
        means.error[:] = np.hypot(means.error, systematic(means.voltage))
        yield [row * len(request.currents) + column], means
        swept, old = copies.steppers[0], new


@dataclass
class _Copies:
    """Noisy copies of the junction at one current, as a `sampling.Ensemble`."""

    steppers: list[ExactStepper]
    sources: list[Signal]
    frequency: float
    heating: float = 1.0
    points = 1

    @property
    def interval(self) -> float:
        stepper = self.steppers[0]
        time = max(memory_time(stepper), _RELAXATION_TIMES * stepper.circuit.time)
        time = min(time, self._longest_run / sampling.BATCHES)
        period = 2 * math.pi / self.frequency if self.frequency else time
        return period * math.ceil(time / period)

    def advance(self, chosen: Integers, intervals: int, records: int) -> Real:
        duration = self.interval * intervals / records
        gains = np.empty((records, 1, len(self.steppers)))
        for copy, (stepper, source) in enumerate(zip(self.steppers, self.sources, strict=True)):
            for record in range(records):
                before = stepper.history[0, PHASE]
                step_on(stepper, source, duration, self.frequency, self.heating)
                gains[record, 0, copy] = stepper.history[0, PHASE] - before
        return gains

    def heated(self, factor: float) -> "_Copies":
        return replace(self, steppers=[each.copy() for each in self.steppers], heating=factor)

    def adopt(self, point: int, copy: int) -> None:
        original = self.steppers[copy]
        self.steppers = [_with_noise_of(other.circuit, original) for other in self.steppers]

    def can_afford(self, intervals: int) -> bool:
        return intervals * self.interval <= self._longest_run

    @property
    def _longest_run(self) -> float:
        return _MAX_NOISY_STEPS * self.steppers[0].longest_step / len(self.steppers)


def _with_noise_of(circuit: Circuit, stepper: ExactStepper) -> ExactStepper:
    duplicate = stepper.copy()
    duplicate.circuit = circuit
    return duplicate
