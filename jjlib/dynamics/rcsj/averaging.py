"""The mean voltage of RCSJ junctions without noise, by backward error analysis.

The error of the time steps and of the lookup table acts like a small shift of the bias. That
shift is measured by step doubling, and each junction is then run twice, with its bias moved down
and up by the shift. The two voltages bracket the true one, even at the edge of a Shapiro step,
where any two step sizes may agree on a false lock. Each is a weighted Birkhoff average, or the
rational winding number of a lock. The book describes this in "Method: stepping in time".
"""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..._core import clock
from ..._core.arrays import Flags, Real
from ..averages import LONGEST_CYCLE, batch_means_error, birkhoff_average
from ..request import Means
from .batch import Batch

MOST_STEPS = 2**23  # The budget of one run, which then takes about a tenth of a second.
_SAFETY = 2  # Step doubling shows only half the error of a first-order method, as at a jump of f.
_MAX_RECORDS = 512  # The samples of the phase that are kept from one run.
_CHAOS_PERIODS = 2**12  # Regular motion is known after this number of periods of the drive.
# A phase that lingers beside a step drifts about as fast as its bias is beyond the edge. So it
# counts as locked only if it drifts by less than this fraction of the shift.
_LOCKED_DRIFT = 0.1


def mean_voltages(
    batch: Batch,
    periods: int,
    steps: int,
    table_error: float,
    rtol: float,
    allowed: Callable[[Real], Real],
) -> Means:
    """Halve the step or double the run of each junction, until its error is `allowed`."""
    means = Means.not_reached(len(batch.bias))
    # Chaos is given up only once a single slip is well within rtol, and after four doublings.
    max_periods = max(_CHAOS_PERIODS, 4 / rtol, 2**4 * periods) if batch.beta else math.inf
    probe_periods = periods // 4
    # The junctions that wait for a run, by its number of periods and of steps in each.
    groups = defaultdict(list, {(periods, steps): list(range(len(batch.bias)))})
    with suppress(clock.TimeUp):
        while any(groups.values()):
            periods, steps = min(run for run, waiting in groups.items() if waiting)
            chosen = np.array(groups.pop((periods, steps)))
            part = batch.subset(chosen)
            step_error = backward_error(part, probe_periods, steps)
            found, half_width = _bracket(part, periods, steps, step_error + table_error)
            batch.take_state(chosen, part)

            too_large = found.error > allowed(found.voltage)
            too_wide = too_large & (half_width > found.error / 2)
            means.put(chosen, found)
            if 2 * periods * steps <= MOST_STEPS:
                finer = too_wide & (step_error > table_error)
                longer = too_large & ~too_wide & (periods < max_periods)
                groups[periods, 2 * steps].extend(chosen[finer])
                groups[2 * periods, steps].extend(chosen[longer])
    return means


def backward_error(batch: Batch, periods: int, steps: int) -> Real:
    """The shift of each bias that moves the phase as far as a change of the step does.

    The junctions advance by `periods`, which also lets their transients decay.
    """
    count = len(batch.bias)
    records = 4 * min(periods, _MAX_RECORDS)  # The error may show in only a part of each period.
    probe = 1 / (periods * batch.period)  # This shift moves a free phase by one radian.
    probed = batch.subset(np.tile(np.arange(count), 3))
    probed.bias += probe * np.repeat([0, -1, 1], count)
    coarse, lower, upper = np.split(probed.run(periods, steps, records), 3, axis=1)
    # At a sharp feature of f the error depends on where the steps fall, and two grids may share it
    # if they nest. Four more steps prevent that.
    fine = batch.run(periods, 2 * steps + 4, records)

    changes = np.array([lower, upper, fine]) - coarse
    # In chaos any change soon saturates, so only the records before that count.
    largest = np.maximum.accumulate(np.abs(changes).max(axis=0), axis=0)
    changes[:, 1:] *= largest[:-1] < np.pi
    sizes = np.linalg.norm(changes, axis=1)
    return _SAFETY * probe * sizes[2] / sizes[:2].min(axis=0)


def _bracket(batch: Batch, periods: int, steps: int, shift: Real) -> tuple[Means, Real]:
    """The middle of the voltages at bias ± `shift`, and half the distance between them."""
    count = len(batch.bias)
    both = batch.subset(np.tile(np.arange(count), 2))
    both.bias += np.append(-shift, shift)
    averages = _average(both, periods, steps, _LOCKED_DRIFT * np.tile(shift, 2))
    voltages, errors, locked = (values.reshape(2, count) for values in averages)
    batch.take_state(np.arange(count), both.subset(np.arange(count)))
    half_width = np.ptp(voltages, axis=0) / 2
    motion = np.where(locked.all(axis=0) & (half_width == 0), "locked", "irregular")
    return Means(voltages.mean(axis=0), half_width + errors.max(axis=0), motion), half_width


def _average(batch: Batch, periods: int, steps: int, drift: Real) -> tuple[Real, Real, Flags]:
    """The voltage, its error and whether it is locked, which allows a rate of `drift`."""
    records = min(periods, _MAX_RECORDS)
    stride = periods // records  # The periods from one record to the next.
    turns = batch.run(periods, steps, records) / batch.slip
    slips = np.diff(turns, axis=0) / stride  # in each period
    mean = birkhoff_average(slips)
    if batch.beta:  # A capacitor allows chaos, in which a few parts may agree by chance.
        error = np.minimum(batch_means_error(slips), 2 * _subsample_error(slips, parts=4))
    else:
        error = _subsample_error(slips, parts=2)
    error = np.maximum(error, _unseen_slip_error(mean, periods))
    unit = batch.slip / batch.period  # The voltage of one slip in each period.
    repeating = _winding_of_cycle(turns, stride, drift / unit)
    step = np.where(np.isnan(repeating), _winding_of_libration(turns, stride), repeating)
    locked = np.isfinite(step)
    voltage = unit * np.where(locked, step, mean) + 0.0  # Adding zero turns -0 into 0.
    return voltage, unit * np.where(locked, 0, error), locked


def _unseen_slip_error(mean: Real, periods: int) -> Real:
    """The least error just beside a step, where the phase lingers and a slip may yet be due."""
    q = np.arange(1, LONGEST_CYCLE + 1)[:, None]  # The step is at a whole number over q.
    beside = np.abs(q * mean - np.round(q * mean)) * periods < 2 / q
    return np.where(beside, 1 / (q * q * periods), 0.0).max(axis=0)


def _winding_of_cycle(turns: Real, stride: int, drift: Real) -> Real:
    """The winding number of the shortest cycle that the last phase repeats, or NaN."""
    cycles = np.arange(1, min(LONGEST_CYCLE, len(turns) // 2) + 1)
    slips = (turns[-1] - turns[-1 - cycles]) / stride  # (cycles, junctions)
    whole = np.round(slips)
    repeats = np.abs(slips - whole) < drift
    shortest = repeats.argmax(axis=0)
    junctions = np.arange(turns.shape[1])
    return np.where(repeats.any(axis=0), whole[shortest, junctions] / cycles[shortest], np.nan)


def _winding_of_libration(turns: Real, stride: int) -> Real:
    """The whole winding number about which the phase librates ever less, or NaN.

    Behind a large capacitor that goes on for very long.
    """
    whole = np.round((turns[-1] - turns[0]) / (stride * (len(turns) - 1)))
    swing = turns - stride * np.outer(np.arange(len(turns)), whole)
    early, late = np.array_split(swing, 2)
    shrinks = (late.min(axis=0) > early.min(axis=0)) & (late.max(axis=0) < early.max(axis=0))
    return np.where(shrinks & (np.ptp(swing, axis=0) < 1 / 2), whole, np.nan)


def _subsample_error(slips: Real, parts: int) -> Real:
    """How far the mean of a part is from the whole. In regular motion it falls very fast.

    The parts overlap, since a few separate ones may all meet a slow beat at the same phase.
    """
    length = len(slips) // parts
    starts = range(0, len(slips) - length + 1, max(length // 4, 1))
    means = np.array([birkhoff_average(slips[start : start + length]) for start in starts])
    return np.abs(means - birkhoff_average(slips)).max(axis=0)
