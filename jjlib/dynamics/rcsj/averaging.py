"""Watch a batch of junctions, for twice as long each round, until their voltages are known."""

import math

import numpy as np

from ..._core.arrays import Flags, Real
from .. import noise
from .batch import Batch
from .washboard import Washboard

_TURN = 0.9  # The angle of the fastest motion in one step, at the default tolerances.
_FINER = 1.3  # The second watch takes this many times the steps, for a third of the error.
_HALVINGS = 4
_FIRST_WATCH, _LAGS = 300.0, 8.0  # The first watch lasts so long, plus so many RC times.
_NOISY_WATCH = 8  # times longer, or a batch would be too short to forget the one before
_MOST_PERIODS = 2**12  # Regular motion is known by then, and chaos would take far longer.
_MOST_STEPS = 2**23  # in one watch
_MOST_RECORDS = 512
_LONGEST_CYCLE = 16


def first_watch(batch: Batch, board: Washboard, biases: Real, rtol: float) -> tuple[int, int]:
    """The periods and the steps in each that usually meet `rtol`, for all of `biases`."""
    frequency, beta = 2 * np.pi / batch.period, batch.beta
    slipping = min(1.0, 2 / math.sqrt(beta)) if beta else 1.0
    rocking = batch.amplitude / math.hypot(1, beta * frequency)
    heat = min(batch.theta, 10)  # Beyond this the junction hardly matters.
    speed = float(np.max(np.abs(biases) + rocking)) + slipping + heat / math.sqrt(1 + beta)
    fastest = max(speed * math.sqrt(board.sharpness), frequency)
    # Noise makes the method one of order 2.
    turn = _TURN * min(1, (rtol / 0.02) ** 0.5 if batch.theta else (rtol / 1e-3) ** 0.25)
    periods = max((_FIRST_WATCH + _LAGS * beta) / batch.period, 4)
    if batch.theta:
        periods *= _NOISY_WATCH
    return 2 ** math.ceil(math.log2(periods)), math.ceil(batch.period * fastest / turn)


def settle(
    batch: Batch, periods: int, steps: int, rtol: float, floor: float
) -> tuple[Real, Real, Flags]:
    """Each junction's mean voltage, its error, and whether it is locked to the drive."""
    count = len(batch.bias)
    voltage, error, locked = np.zeros(count), np.full(count, np.inf), np.zeros(count, bool)
    waiting, most_steps = np.ones(count, bool), steps * 2**_HALVINGS
    may_be_chaotic = batch.beta and not batch.theta
    most_periods = max(_MOST_PERIODS, 4 / rtol, 16 * periods) if may_be_chaotic else math.inf
    while True:
        rest, rough, before = batch.subset(waiting), False, error.copy()
        if batch.theta:
            phases = rest.watch(periods, steps, noise.BATCHES)
            duration = periods * batch.period
            frequency = 2 * np.pi / batch.period if batch.amplitude.any() else 0.0
            voltage[waiting], error[waiting] = noise.mean_rate(phases, duration, frequency)
        else:
            coarse, coarse_error, _ = _measure(rest, periods, steps, rtol)
            # An RC time shorter than the step lowers the method's order, to 1 at worst.
            finer = math.ceil(steps * (2 if 0 < batch.beta < batch.period / steps else _FINER))
            fine, fine_error, locked[waiting] = _measure(rest, periods, finer, rtol)
            change = np.abs(fine - coarse)
            voltage[waiting], error[waiting] = fine, fine_error + change
            allowed = rtol * np.maximum(np.abs(fine), floor)
            rough = bool((change > 2 * (coarse_error + fine_error) + allowed).mean() > 0.2)
        batch.coast[waiting], batch.lead[waiting] = rest.coast, rest.lead
        waiting &= error > rtol * np.maximum(np.abs(voltage), floor)
        if periods >= most_periods:  # Go on only where the error falls faster than in chaos.
            waiting &= error < before / 1.7
        periods, steps = 2 * periods, min(2 * steps, most_steps) if rough else steps
        if not waiting.any() or periods * steps > _MOST_STEPS:
            return voltage, error, locked


def _measure(batch: Batch, periods: int, steps: int, rtol: float) -> tuple[Real, Real, Flags]:
    """One watch with no noise."""
    phases = batch.watch(periods, steps, min(periods, _MOST_RECORDS))
    stride = periods // (len(phases) - 1)
    slips = np.diff(phases, axis=0) / (2 * np.pi * stride)  # in each period
    mean = _smooth_mean(slips)
    error = _disagreement(slips, 2)
    if batch.beta:  # That allows chaos, in which a few parts may agree by chance.
        batches = [_smooth_mean(part) for part in np.split(slips, min(noise.BATCHES, len(slips)))]
        statistical = 2 * np.std(batches, axis=0, ddof=1) / math.sqrt(len(batches))
        error = np.minimum(statistical, 2 * _disagreement(slips, 4))
    # Just beside a step the phase lingers, and the slip that is due may not have come yet.
    q = np.arange(1, _LONGEST_CYCLE + 1)[:, None]  # The step is at a whole number over q.
    beside = np.abs(q * mean - np.round(q * mean)) * periods < 2 / q
    error = np.maximum(error, (beside / (q * q * periods)).max(axis=0))
    step = _locked_slips(phases, stride, max(0.1 * rtol**2, 1e-10))
    locked, unit = np.isfinite(step), 2 * np.pi / batch.period
    return unit * np.where(locked, step, mean), unit * np.where(locked, 0, error), locked


def _locked_slips(phases: Real, stride: int, tolerance: float) -> Real:
    """The slips in each period where the phase keeps step with the drive, and elsewhere NaN."""
    cycles = np.arange(1, min(_LONGEST_CYCLE, len(phases) // 2) + 1)[:, None]
    slips = (phases[-1] - phases[-1 - cycles[:, 0]]) / (2 * np.pi * stride)
    repeats = 2 * np.pi * np.abs(slips - np.round(slips)) < tolerance
    shortest = repeats.argmax(axis=0)
    step = np.take_along_axis(np.round(slips) / cycles, shortest[None], axis=0)[0]

    # Behind a large capacitor the phase swings about a whole step for very long.
    whole = np.round((phases[-1] - phases[0]) / (2 * np.pi * stride * (len(phases) - 1)))
    swing = phases - 2 * np.pi * stride * np.outer(np.arange(len(phases)), whole)
    early, late = np.array_split(swing, 2)
    inside = (late.min(axis=0) > early.min(axis=0)) & (late.max(axis=0) < early.max(axis=0))
    swings = inside & (np.ptp(swing, axis=0) < np.pi)
    return np.where(repeats.any(axis=0), step, np.where(swings, whole, np.nan)) + 0.0


def _disagreement(slips: Real, parts: int) -> Real:
    """How far the mean of a part can be from the whole. In regular motion it falls very fast."""
    return np.abs(
        [_smooth_mean(part) for part in np.split(slips, parts)] - _smooth_mean(slips)
    ).max(axis=0)


def _smooth_mean(series: Real) -> Real:
    weights = np.hanning(len(series) + 2)[1:-1]
    return weights @ series / weights.sum()
