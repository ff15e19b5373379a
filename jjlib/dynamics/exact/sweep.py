"""A current sweep of the exact junction, as in the book's "Method: stepping in time".

The bias is ramped to each current in turn, and the motion settles. Each point then settles again
at a finer resolution, and the change is its error. The sweep is serial, but those repeats can run
on other threads. Noisy points are averaged by `sampling` instead.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..._core import clock
from ..._core.arrays import Integers, Real
from .. import noise, sampling
from ..circuit import Circuit
from ..request import Means, Points, SweepRequest, Task
from ..step_kernel import ORDER, PHASE
from ..stepper import REFINEMENT, Signal, first_tolerance, smooth_step_down
from .settling import AT_REST, meets, memory_time, settle
from .stepper import MAX_REFINEMENTS, POLE_TOLERANCE, ExactStepper

_SMOOTH_STEP_FACTOR = 5  # A ramp is smooth, so its steps may exceed the usual limit by this factor.
_MAX_DRIVE_ANGLE = 1.0  # Radians of the drive in one step. Even a faint drive must be resolved.
_RELAXATION_TIMES = 50  # The length of a noisy interval, in the circuit's own unit of time.
_MAX_NOISY_STEPS = 3e6  # The budget of one point, about ten seconds for each channel.


def tasks(request: SweepRequest, row: int) -> Iterator[Task]:
    """Sweep one row. Each current gives a task that finishes its point."""
    circuit, amplitude = request.circuit, float(request.amplitudes[row])
    frequency = request.frequency if amplitude else 0.0
    period = 2 * math.pi / frequency if amplitude else 0.0
    at_rest = ExactStepper(circuit, first_tolerance(request.rtol), 0.0)
    at_rest.connect(circuit)
    if circuit.noise:
        yield from (partial(iter, [t]) for t in _noisy_points(request, row, at_rest, frequency))
        return
    found = AT_REST
    for column, current in enumerate(request.currents.tolist()):
        clock.check()
        place = row * len(request.currents) + column
        may_rest = abs(current) <= circuit.critical_current and not period
        if found == AT_REST:
            if may_rest:  # Equilibrium is stable up to I_c. Stepping could only add our errors.
                yield partial(iter, [(place, AT_REST)])
                continue
            stepper, old = at_rest.copy(), (0.0, 0.0)
        source = _ramp(stepper, old, (current, amplitude), frequency)
        old = current, amplitude
        wait = partial(settle, source=source, period=period, may_rest=may_rest, rtol=request.rtol)
        found = wait(stepper)
        yield partial(_with_error_estimate, place, found, stepper.copy(), wait, request.rtol)


def _integrate(stepper: ExactStepper, source: Signal, duration: float, frequency: float) -> None:
    """Step on for `duration`. `frequency` is that of the drive, or 0."""
    longest = min(
        _SMOOTH_STEP_FACTOR * stepper.longest_step,
        _MAX_DRIVE_ANGLE / frequency if frequency else math.inf,
        noise.spacing(stepper.circuit) if stepper.circuit.noise else math.inf,
    )
    for _ in stepper.integrate(source, stepper.time + duration, longest):
        pass


def _ramp(
    stepper: ExactStepper, old: tuple[float, float], new: tuple[float, float], frequency: float
) -> Signal:
    """Step from an old current and amplitude to the new ones. Returns the source, to go on with."""
    start, duration = stepper.time, 2 * memory_time(stepper)
    circuit, feedback = stepper.circuit, stepper.feedback

    def source(times: Real) -> Real:
        left = smooth_step_down(np.minimum((times - start) / duration, 1))
        wave = np.sin(frequency * times)
        before, after = (current + amplitude * wave for current, amplitude in (old, new))
        return feedback * (after + left * (before - after) + noise.johnson_current(circuit, times))

    _integrate(stepper, source, duration, frequency)
    return source


@dataclass
class _Copies:
    """Noisy copies of the junction at one current, as the `Ensemble` that `sampling` averages."""

    steppers: list[ExactStepper]
    sources: list[Signal]
    frequency: float
    points = 1

    @property
    def interval(self) -> float:
        stepper = self.steppers[0]
        time = max(memory_time(stepper), _RELAXATION_TIMES * stepper.circuit.time)
        time = min(time, self._longest_run / sampling.BATCHES)
        period = 2 * math.pi / self.frequency if self.frequency else time
        return period * math.ceil(time / period)

    def advance(self, chosen: Integers, intervals: int, records: int) -> Real:
        gains = np.empty((records, 1, len(self.steppers)))
        for copy, (stepper, source) in enumerate(zip(self.steppers, self.sources, strict=True)):
            for record in range(records):
                before = stepper.state.history[0, PHASE]
                _integrate(stepper, source, self.interval * intervals / records, self.frequency)
                gains[record, 0, copy] = stepper.state.history[0, PHASE] - before
        return gains

    def heated(self, factor: float) -> "_Copies":
        def hotter(stepper: ExactStepper, source: Signal) -> Signal:
            more = (math.sqrt(factor) - 1) * stepper.feedback
            return lambda t: source(t) + more * noise.johnson_current(stepper.circuit, t)

        duplicates = [stepper.copy() for stepper in self.steppers]
        return _Copies(duplicates, list(map(hotter, duplicates, self.sources)), self.frequency)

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


def _noisy_points(
    request: SweepRequest, row: int, at_rest: ExactStepper, frequency: float
) -> Points:
    """Each point has three copies, which come from the sweep, from rest, and from above."""
    circuit, amplitude = request.circuit, float(request.amplitudes[row])
    systematic = noise.cutoff_bias(circuit)

    def allowed_scatter(rate: Real) -> Real:
        """In dφ/dt = 2V. A systematic error that is itself too large sets the scatter."""
        room = request.allowed(rate / 2) ** 2 - systematic**2
        return 2 * np.sqrt(np.where(room > 0, room, systematic**2))

    swept, old = at_rest, (0.0, 0.0)
    for column, current in enumerate(request.currents.tolist()):
        new = current, amplitude
        above = current + math.copysign(2 * circuit.critical_current, current), amplitude
        steppers, sources = [], []
        for copy, (start, origin) in enumerate([(swept, old), (at_rest, (0, 0)), (swept, above)]):
            steppers.append(_with_noise_of(replace(circuit, stream=(row, column, copy)), start))
            sources.append(_ramp(steppers[-1], origin, new, frequency))
        copies = _Copies(steppers, sources, frequency)
        means = sampling.mean_voltages(copies, allowed_scatter).scaled(1 / 2)
        means.error[:] = np.hypot(means.error, systematic)
        yield [row * len(request.currents) + column], means
        swept, old = copies.steppers[0], new


def _bracketed(stepper: ExactStepper, wait: partial[Means]) -> tuple[Means, float]:
    """Settle just below and just above the bias, since two resolutions may share a false lock.

    Returns the first state, and how far the second is from it.
    """
    source = wait.keywords["source"]
    shift = POLE_TOLERANCE * stepper.tolerance * stepper.circuit.critical_current * stepper.feedback
    above = wait(stepper.copy(), source=lambda times: source(times) + shift)
    below = wait(stepper, source=lambda times: source(times) - shift)
    return below, abs(above.voltage - below.voltage) + above.error


def _with_error_estimate(
    place: int,
    found: Means,
    stepper: ExactStepper,
    wait: partial[Means],
    rtol: float,
) -> Points:
    """Settle again at finer resolutions, until two agree. Their difference is the error."""
    result = found
    if found != AT_REST and meets(found, rtol):
        result = found._replace(error=math.inf)
        with suppress(clock.TimeUp):
            for _ in range(MAX_REFINEMENTS):
                stepper = stepper.refined(stepper.circuit, stepper.tolerance / REFINEMENT)
                stepper.limit_step(stepper.step / REFINEMENT ** (1 / ORDER))
                coarse = found
                if coarse.motion == "locked":
                    found, change = _bracketed(stepper, wait)
                else:
                    found, change = wait(stepper), 0.0
                change += abs(found.voltage - coarse.voltage)
                # Two resolutions may agree by chance, and may share the error of the poles.
                if found.motion.startswith("period"):
                    change += found.error + coarse.error
                    change += POLE_TOLERANCE * stepper.tolerance * abs(found.voltage)
                result = found._replace(error=max(found.error, change))
                if meets(result, rtol) or not meets(found, rtol):
                    break
    yield place, result
