"""A noisy sweep of the exact junction: copies at each current, which `sampling` averages."""

import math

import numpy as np

from ..._core.arrays import Integers, Real
from .. import noise, sampling
from ..request import Points, SweepRequest
from ..step_kernel import PHASE
from ..stepper import Signal
from .ramp import bias, ramp, step_on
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
        squared = systematic(rate / 2) ** 2
        room = request.allowed(rate / 2) ** 2 - squared
        return 2 * np.sqrt(np.where(room > 0, room, squared))

    no_bias = bias(at_rest, 0.0, 0.0, frequency)
    swept, old = at_rest, no_bias
    for column, current in enumerate(request.currents.tolist()):
        higher = current + math.copysign(2 * circuit.critical_current, current)
        above = bias(at_rest, higher, amplitude, frequency)
        source = bias(at_rest, current, amplitude, frequency)
        steppers = [swept.copy(), at_rest.copy(), swept.copy()]
        for copy, start in enumerate([old, no_bias, above]):
            ramp(steppers[copy], start, source, frequency, (row, column, copy))
        copies = _Copies(steppers, source, frequency, (row, column))
        means = sampling.mean_voltages(copies, allowed_scatter).scaled(1 / 2)
        means.error[:] = np.hypot(means.error, systematic(means.voltage))
        yield [row * len(request.currents) + column], means
        swept, old = copies.steppers[0], source


class _Copies(sampling.Ensemble):
    """Noisy copies of the junction at one point, whose `place` in the table picks their noise."""

    def __init__(
        self, steppers: list[ExactStepper], source: Signal, frequency: float, place: tuple[int, int]
    ) -> None:
        self.steppers, self.source, self.place = steppers, source, place
        longest_run = _MAX_NOISY_STEPS * steppers[0].longest_step / len(steppers)
        time = max(memory_time(steppers[0]), _RELAXATION_TIMES * steppers[0].circuit.time)
        time = min(time, longest_run / sampling.BATCHES)
        period = 2 * math.pi / frequency if frequency else time
        interval = period * math.ceil(time / period)
        super().__init__(1, frequency, interval, max_intervals=longest_run / interval)

    def advance(self, chosen: Integers, intervals: int, records: int, hot: bool = False) -> Real:
        steppers = [each.copy() for each in self.steppers] if hot else self.steppers
        duration = self.interval * intervals / records
        gains = np.empty((records, 1, len(steppers)))
        for copy, stepper in enumerate(steppers):
            for record in range(records):
                before = stepper.history[0, PHASE]
                step_on(stepper, self.source, duration, self.frequency, (*self.place, copy), hot)
                gains[record, 0, copy] = stepper.history[0, PHASE] - before
        return gains

    def adopt(self, point: int, copy: int) -> None:
        self.steppers = [self.steppers[copy].copy() for _ in self.steppers]
