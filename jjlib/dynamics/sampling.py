"""The mean voltage of a noisy junction, for either model, by the method of batch means.

A junction behind a capacitor may have several long-lived states, and one run would report
whichever it started in. So each point has several copies, which start from overdispersed states
as in Gelman and Rubin's test, Stat. Sci. 7, 457 (1992), and their spread counts in the error.

Copies of a cold junction never mix, and there the history rightly decides. Temperature-accelerated
dynamics, after Sørensen and Voter, J. Chem. Phys. 112, 9599 (2000), tells this case apart: a state
that survives a far hotter bath outlasts any experiment.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .._core import clock
from .._core.arrays import Flags, Integers, Real
from .request import Means

BATCHES = 8  # The batches in the run of each copy.
_BURN_IN = 2  # The intervals that are discarded at the start.
# Two standard errors, widened since the scatter of a few batches is itself uncertain, and
# sampling tends to stop when it happens to be small.
_COVERAGE_FACTOR = 2.5
_UNSEEN_EVENTS = 3  # The rule of three: this many events may be due when none was seen.
_UNMIXED_RATIO = 2  # Copies have not mixed if their spread is this many statistical errors.
HEATING = 8.0  # The factor on the temperature in the test of a state's lifetime.
_HOT_INTERVALS = 64  # A state that survives this long when heated has a barrier of about 35 kT.


@dataclass
class Ensemble(ABC):
    """The copies of some points. Copy 0 has the history of the sweep."""

    points: int
    frequency: float  # That of the drive, or 0.
    interval: float  # It outlasts the relaxation within a state, in whole periods of the drive.
    max_intervals: float  # The budget of a run.

    @abstractmethod
    def advance(self, chosen: Integers, intervals: int, records: int, hot: bool = False) -> Real:
        """The phase gained in each of `records` equal parts, as (records, chosen, copies).

        A `hot` run is a trial at HEATING times the temperature, and leaves the copies as they were.
        """

    @abstractmethod
    def adopt(self, point: int, copy: int) -> None:
        """Give the state of one copy to all copies of that point."""


def mean_voltages(ensemble: Ensemble, allowed: Callable[[Real], Real]) -> Means:
    """Mean dφ/dt at each point. The run doubles until the error is `allowed`, or time is up."""
    means = Means.not_reached(ensemble.points)
    waiting, intervals = np.arange(ensemble.points), BATCHES
    with suppress(clock.TimeUp):
        excursion = _burn_in(ensemble)
        gains = ensemble.advance(waiting, intervals, BATCHES)
        while True:
            voltage, error, unmixed = _batch_means(ensemble, gains, intervals, excursion[waiting])
            too_large = error > allowed(voltage)
            motion = np.where(too_large & unmixed, "metastable", "diffusing")
            means.put(waiting, Means(voltage, error, motion))
            waiting, gains = waiting[too_large], gains[:, too_large]
            if not waiting.size or 2 * intervals > ensemble.max_intervals:
                break
            more = ensemble.advance(waiting, intervals, BATCHES // 2)
            gains = np.concatenate([gains[::2] + gains[1::2], more])
            intervals *= 2
    return means


def _burn_in(ensemble: Ensemble) -> Real:
    """Let the copies forget their starts, or else give all of them a state that lasts.

    Returns the largest difference in phase that the starts made. That is the size of an excursion
    to another state, of which a run may see too few.
    """
    points = np.arange(ensemble.points)
    gains = ensemble.advance(points, _BURN_IN, BATCHES)
    totals = gains.sum(axis=0)
    excursion = np.ptp(totals, axis=-1)
    _, _, unmixed = _batch_means(ensemble, gains, _BURN_IN, excursion)
    if unmixed.any():
        # A copy has left its state once an interval takes it halfway to the furthest other one.
        hot = ensemble.advance(points[unmixed], _HOT_INTERVALS, _HOT_INTERVALS, hot=True)
        departures = np.abs(_BURN_IN * hot - totals[unmixed]).max(axis=0)
        survivors = departures < excursion[unmixed, None] / 2
        for point, survives in zip(points[unmixed], survivors, strict=True):
            if survives.any():
                ensemble.adopt(point, survives.argmax())
                excursion[point] = 0
    return excursion


def _batch_means(
    ensemble: Ensemble, gains: Real, intervals: int, excursion: Real
) -> tuple[Real, Real, Flags]:
    """The mean dφ/dt, its error, and whether the copies differ by more than their own scatter."""
    duration, copies = intervals * ensemble.interval, gains.shape[-1]
    rates = gains * BATCHES / duration
    mean = rates.mean(axis=(0, 2))
    variance = rates.var(axis=0, ddof=1).mean(axis=-1)
    statistical = _COVERAGE_FACTOR * np.sqrt(variance / (BATCHES * copies))
    spread = rates.mean(axis=0).std(axis=-1)

    # At rest or on a Shapiro step, even single slips may be too rare to count.
    frequency = ensemble.frequency
    nearest_step = frequency * np.round(mean / frequency) if frequency else 0.0
    few_slips = np.abs(mean - nearest_step) * duration < 2 * math.pi * BATCHES
    unseen = _UNSEEN_EVENTS * np.maximum(excursion, 2 * math.pi * few_slips) / (duration * copies)
    return (
        mean,
        np.max([statistical, spread, unseen], axis=0),
        spread > _UNMIXED_RATIO * statistical,
    )
