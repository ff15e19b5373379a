"""A sweep of the exact junction. It is serial, but its points can be checked on other threads."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from .. import noise
from ..request import Request, Task, Tile, Tiles
from ..step_kernel import PAST, PHASE
from ..stepper import FINER, Signal, first_tolerance, ramp_left
from .settling import AT_REST, Settled, memory_time, settle
from .stepper import ExactStepper

_REFINEMENTS = 3
_STRIDE = 5  # Our own source is smooth, so slow motion may take steps so many times the longest.
_DRIVE_TURN = 1.0  # in one step, at most: the mean over a period needs several, however faint
_UNSEEN = 0.5  # of the tolerance: the error of the poles, which two resolutions may share
_BATCH_TIMES = 50  # A batch of noisy motion outlasts the phase's relaxation by so much.
_ROUND_GROWTH = 1.5  # Each look at the scatter comes after so much more sampling.
_MOST_NOISY_STEPS = 3e6  # for one point, about ten seconds for each channel


def tasks(request: Request, row: int) -> Iterator[Task]:
    """Sweep one row. Each current gives a task that finishes its point."""
    circuit, amplitude = request.circuit, float(request.amplitudes[row])
    frequency = request.frequency if amplitude else 0.0
    period = 2 * math.pi / frequency if amplitude else 0.0
    at_rest = ExactStepper(circuit, first_tolerance(request.rtol), 0.0)
    at_rest.connect(circuit)
    found = AT_REST
    for column, current in enumerate(request.currents.tolist()):
        clock.check()
        place = row * len(request.currents) + column
        may_rest = abs(current) <= circuit.critical_current and not (period or circuit.noise)
        if found == AT_REST:
            if may_rest:  # Equilibrium is stable up to I_c. Stepping could only add our errors.
                yield partial(_as_found, place, AT_REST)
                continue
            stepper, old = at_rest.copy(), (0.0, 0.0)
        source = _ramp(stepper, old, (current, amplitude), frequency)
        old = current, amplitude
        if circuit.noise:
            found = _sampled(stepper, source, period, request)
            yield partial(_as_found, place, found)
        else:
            wait = partial(
                settle, source=source, period=period, may_rest=may_rest, rtol=request.rtol
            )
            found = wait(stepper)
            yield partial(_checked, place, found, stepper.copy(), wait, request.rtol)


def _longest_step(stepper: ExactStepper, frequency: float) -> float:
    """`frequency` is that of the drive, or 0."""
    limits = [_STRIDE * stepper.longest_step]
    if frequency:
        limits.append(_DRIVE_TURN / frequency)
    if stepper.circuit.noise:
        limits.append(noise.spacing(stepper.circuit))
    return min(limits)


def _ramp(
    stepper: ExactStepper, old: tuple[float, float], new: tuple[float, float], frequency: float
) -> Signal:
    """Step from an old current and amplitude to the new ones. Returns the source, to go on with."""
    start, duration = stepper.time, 2 * memory_time(stepper)
    circuit, feedback = stepper.circuit, stepper.feedback

    def source(times: Real) -> Real:
        left = ramp_left(np.minimum((times - start) / duration, 1))
        wave = np.sin(frequency * times)
        before, after = (current + amplitude * wave for current, amplitude in (old, new))
        return feedback * (after + left * (before - after) + noise.johnson_current(circuit, times))

    for _ in stepper.follow(source, start + duration, _longest_step(stepper, frequency)):
        pass
    return source


def _sampled(stepper: ExactStepper, source: Signal, period: float, request: Request) -> Settled:
    """Average noisy motion. The stepper's own error is far below the statistical one."""
    circuit, longest = stepper.circuit, _MOST_NOISY_STEPS * stepper.longest_step
    batch = min(max(memory_time(stepper), _BATCH_TIMES * circuit.time), longest / noise.BATCHES)
    if period:
        batch = period * math.ceil(batch / period)
    frequency = request.frequency if period else 0.0
    longest_step = _longest_step(stepper, frequency)
    phases = [stepper.state.track[0, PHASE]]
    rounds, steps = 0, 0
    while True:
        rounds = 1 + int(_ROUND_GROWTH * rounds)
        while len(phases) <= rounds * noise.BATCHES:
            stretches = stepper.follow(source, stepper.time + batch, longest_step)
            steps += sum(len(stretch.track) for stretch in stretches)
            phases.append(stepper.state.track[0, PHASE])
        duration = (len(phases) - 1) * batch
        rate, error = noise.mean_rate(np.array(phases[::rounds]), duration, frequency)
        found = Settled(float(rate) / 2, float(error) / 2, "diffusing")
        affordable = steps * _ROUND_GROWTH <= _MOST_NOISY_STEPS
        if found.error <= request.allowed(found.voltage) or not affordable:
            return found


def _as_found(place: int, found: Settled) -> Tiles:
    yield Tile(place, *found)


def _checked(
    place: int,
    found: Settled,
    stepper: ExactStepper,
    wait: Callable[[ExactStepper], Settled],
    rtol: float,
) -> Tiles:
    """`found` again at finer resolutions, until two agree."""
    result = found
    if found != AT_REST and found.within(rtol):
        result = found._replace(error=math.inf)
        with suppress(clock.TimeUp):
            for _ in range(_REFINEMENTS):
                stepper = stepper.refined(stepper.circuit, stepper.tolerance / FINER)
                stepper.limit_step(stepper.step / FINER ** (1 / PAST))
                coarse, found = found, wait(stepper)
                change = abs(found.voltage - coarse.voltage)
                if found.motion.startswith("period"):  # The two may also agree by chance.
                    change += found.error + coarse.error
                    change += _UNSEEN * stepper.tolerance * abs(found.voltage)
                result = found._replace(error=max(found.error, change))
                if result.within(rtol) or not found.within(rtol):
                    break
    yield Tile(place, *result)
