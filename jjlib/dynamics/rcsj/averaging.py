"""Watch a batch of junctions, for twice as long each round, until their voltages are known."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Flags, Real
from .. import noise
from .batch import Batch
from .washboard import Washboard

# The length of a step.
_TURN = 0.9  # The angle of the fastest motion in one step, at the default tolerances,
_QUIET_RTOL, _NOISY_RTOL = 1e-3, 0.02  # which are these.
_HOTTEST = 10  # Beyond this θ the junction hardly matters.
_FINER = 1.3  # The second watch takes this many times the steps, for a third of the error.
_ROUGH_SHARE = 0.2  # The step is halved if it is too long for more of the junctions than this,
_HALVINGS = 4  # at most so often.

# The length of a watch.
_FIRST_WATCH, _LAGS = 300.0, 8.0  # The first watch lasts so long, plus so many RC times.
_FEWEST_PERIODS = 4  # `_error_of_mean` cuts a watch into quarters.
_NOISY_WATCH = 8  # times longer, or a batch would be too short to forget the one before
_MOST_PERIODS = 2**12  # Regular motion is known by then, and chaos would take far longer.
_REGULAR_GAIN = 1.7  # Twice the watch cuts the error by more than this, but in chaos only by √2.
_MOST_STEPS = 2**23  # in one watch
_MOST_RECORDS = 512  # of the phase, in one watch

# Locking to the drive.
_LONGEST_CYCLE = 16  # in periods of the drive
_LOCKED_SHARE, _LOCKED_ROUNDING = 0.1, 1e-10  # φ repeats to this share of rtol², or to rounding.


def first_watch(batch: Batch, board: Washboard, biases: Real, rtol: float) -> tuple[int, int]:
    """The periods and the steps in each that usually meet `rtol`, for all of `biases`."""
    periods = max((_FIRST_WATCH + _LAGS * batch.beta) / batch.period, _FEWEST_PERIODS)
    if batch.theta:
        periods *= _NOISY_WATCH
        turn = _TURN * min(1, (rtol / _NOISY_RTOL) ** 0.5)  # Noise makes the method of order 2.
    else:
        turn = _TURN * min(1, (rtol / _QUIET_RTOL) ** 0.25)
    steps = math.ceil(batch.period * _highest_frequency(batch, board, biases) / turn)
    return 2 ** math.ceil(math.log2(periods)), steps


def _highest_frequency(batch: Batch, board: Washboard, biases: Real) -> float:
    """That of the drive, or of the force on a phase at its top speed."""
    beta = batch.beta
    frequency = 2 * np.pi / batch.period
    # What the washboard, the drive and the noise each add to the speed.
    slipping = min(1.0, 2 / math.sqrt(beta)) if beta else 1.0
    rocking = batch.amplitude / math.hypot(1, beta * frequency)
    thermal = min(batch.theta, _HOTTEST) / math.sqrt(1 + beta)
    speed = float(np.max(np.abs(biases) + rocking)) + slipping + thermal
    return max(speed * math.sqrt(board.sharpness), frequency)


def settle(
    batch: Batch, periods: int, steps: int, rtol: float, floor: float
) -> tuple[Real, Real, Flags]:
    """Each junction's mean voltage, its error, and whether it is locked to the drive."""
    count = len(batch.bias)
    voltage = np.zeros(count)
    error = np.full(count, np.inf)
    locked = np.zeros(count, bool)
    waiting = np.ones(count, bool)
    most_steps = steps * 2**_HALVINGS
    may_be_chaotic = batch.beta > 0 and batch.theta == 0
    # Chaos is given up only once a single slip is well within rtol, and after four doublings.
    most_periods = max(_MOST_PERIODS, 4 / rtol, 2**4 * periods) if may_be_chaotic else math.inf
    while True:
        watched = batch.subset(waiting)
        last_error = error.copy()
        if batch.theta:
            voltage[waiting], error[waiting] = _sample(watched, periods, steps)
        else:
            found, too_rough = _measure_twice(watched, periods, steps, rtol, floor)
            voltage[waiting], error[waiting], locked[waiting] = found
            if too_rough:
                steps = min(2 * steps, most_steps)
        batch.coast[waiting] = watched.coast
        batch.lead[waiting] = watched.lead
        waiting &= error > rtol * np.maximum(np.abs(voltage), floor)
        if periods >= most_periods:  # Go on only where the error falls faster than in chaos.
            waiting &= error < last_error / _REGULAR_GAIN
        periods *= 2
        if not waiting.any() or periods * steps > _MOST_STEPS:
            return voltage, error, locked


def _sample(batch: Batch, periods: int, steps: int) -> tuple[Real, Real]:
    """The mean voltage and its error, from one watch with noise."""
    phases = batch.watch(periods, steps, noise.BATCHES)
    frequency = 2 * np.pi / batch.period if batch.amplitude.any() else 0.0
    return noise.mean_rate(phases, periods * batch.period, frequency)


class _Measured(NamedTuple):
    voltage: Real
    error: Real
    locked: Flags


def _measure_twice(
    batch: Batch, periods: int, steps: int, rtol: float, floor: float
) -> tuple[_Measured, bool]:
    """Two watches with no noise, at two lengths of step. Also says if the steps are too long."""
    # An RC time shorter than the step lowers the method's order, to 1 at worst.
    finer = 2 if 0 < batch.beta < batch.period / steps else _FINER
    coarse = _measure(batch, periods, steps, rtol)
    fine = _measure(batch, periods, math.ceil(steps * finer), rtol)
    change = np.abs(fine.voltage - coarse.voltage)
    allowed = rtol * np.maximum(np.abs(fine.voltage), floor)
    rough = change > 2 * (coarse.error + fine.error) + allowed  # More than a short watch explains.
    return fine._replace(error=fine.error + change), bool(rough.mean() > _ROUGH_SHARE)


def _measure(batch: Batch, periods: int, steps: int, rtol: float) -> _Measured:
    """One watch with no noise."""
    records = min(periods, _MOST_RECORDS)
    stride = periods // records  # The periods from one record to the next.
    phases = batch.watch(periods, steps, records)
    slips = np.diff(phases, axis=0) / (2 * np.pi * stride)  # in each period
    mean = _smooth_mean(slips)
    error = _error_of_mean(slips, may_be_chaotic=batch.beta > 0)
    error = np.maximum(error, _overdue_slip(mean, periods))
    step = _locked_slips(phases, stride, max(_LOCKED_SHARE * rtol**2, _LOCKED_ROUNDING))
    locked = np.isfinite(step)
    unit = 2 * np.pi / batch.period  # The voltage of one slip in each period.
    return _Measured(unit * np.where(locked, step, mean), unit * np.where(locked, 0, error), locked)


def _error_of_mean(slips: Real, may_be_chaotic: bool) -> Real:
    if not may_be_chaotic:
        return _disagreement(slips, parts=2)
    # In chaos a few parts may agree by chance.
    means = [_smooth_mean(part) for part in np.split(slips, min(noise.BATCHES, len(slips)))]
    two_standard_errors = 2 * np.std(means, axis=0, ddof=1) / math.sqrt(len(means))
    return np.minimum(two_standard_errors, 2 * _disagreement(slips, parts=4))


def _overdue_slip(mean: Real, periods: int) -> Real:
    """The least error just beside a step, where the phase lingers and a slip may yet be due."""
    q = np.arange(1, _LONGEST_CYCLE + 1)[:, None]  # The step is at a whole number over q.
    beside = np.abs(q * mean - np.round(q * mean)) * periods < 2 / q
    return np.where(beside, 1 / (q * q * periods), 0.0).max(axis=0)


def _locked_slips(phases: Real, stride: int, tolerance: float) -> Real:
    """The slips in each period where the phase keeps step with the drive, and elsewhere NaN."""
    repeating = _repeating_slips(phases, stride, tolerance)
    slips = np.where(np.isnan(repeating), _swinging_slips(phases, stride), repeating)
    return slips + 0.0  # This turns -0.0 into 0.0.


def _repeating_slips(phases: Real, stride: int, tolerance: float) -> Real:
    """From the shortest cycle of records after which the last phase repeats, or NaN."""
    cycles = np.arange(1, min(_LONGEST_CYCLE, len(phases) // 2) + 1)
    slips = (phases[-1] - phases[-1 - cycles]) / (2 * np.pi * stride)  # (cycles, junctions)
    whole = np.round(slips)
    repeats = 2 * np.pi * np.abs(slips - whole) < tolerance
    shortest = repeats.argmax(axis=0)
    junctions = np.arange(phases.shape[1])
    return np.where(repeats.any(axis=0), whole[shortest, junctions] / cycles[shortest], np.nan)


def _swinging_slips(phases: Real, stride: int) -> Real:
    """The whole step about which the phase swings ever less, or NaN.

    Behind a large capacitor that goes on for very long.
    """
    whole = np.round((phases[-1] - phases[0]) / (2 * np.pi * stride * (len(phases) - 1)))
    swing = phases - 2 * np.pi * stride * np.outer(np.arange(len(phases)), whole)
    early, late = np.array_split(swing, 2)
    shrinks = (late.min(axis=0) > early.min(axis=0)) & (late.max(axis=0) < early.max(axis=0))
    return np.where(shrinks & (np.ptp(swing, axis=0) < np.pi), whole, np.nan)


def _disagreement(slips: Real, parts: int) -> Real:
    """How far the mean of a part can be from the whole. In regular motion it falls very fast."""
    means = np.array([_smooth_mean(part) for part in np.split(slips, parts)])
    return np.abs(means - _smooth_mean(slips)).max(axis=0)


def _smooth_mean(series: Real) -> Real:
    """Along axis 0, with a Hann window, which converges far faster than a plain mean."""
    weights = np.hanning(len(series) + 2)[1:-1]
    return weights @ series / weights.sum()
