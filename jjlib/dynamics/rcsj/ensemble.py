"""Copies of noisy RCSJ junctions, as the `Ensemble` that `sampling` averages."""

import math

import numpy as np

from ..._core.arrays import Integers, Real
from ..sampling import HEATING, Ensemble
from .averaging import MOST_STEPS
from .batch import Batch

_RELAXATION_TIME = 150.0  # An overdamped phase relaxes well within this time, in ħ/(2e·I_c·R).
_RC_TIMES = 2.0  # A capacitor lengthens an interval by this number of RC times.


class Copies(Ensemble):
    """`batch` holds the copies of the first point, then those of the second, and so on.

    Each period of the drive takes `steps` steps.
    """

    def __init__(self, batch: Batch, points: int, steps: int) -> None:
        self.batch, self.steps = batch, steps
        self.members = np.arange(len(batch.bias)).reshape(points, -1)
        self.periods = math.ceil((_RELAXATION_TIME + _RC_TIMES * batch.beta) / batch.period)
        super().__init__(
            points,
            frequency=2 * np.pi / batch.period if batch.amplitude.any() else 0.0,
            interval=self.periods * batch.period,
            max_intervals=MOST_STEPS / (self.periods * steps),
        )

    def advance(self, chosen: Integers, intervals: int, records: int, hot: bool = False) -> Real:
        members = self.members[chosen].ravel()
        part = self.batch.subset(members)
        part.theta *= HEATING if hot else 1
        phases = part.run(intervals * self.periods, self.steps, records)
        if not hot:
            self.batch.take_state(members, part)
        return np.diff(phases, axis=0).reshape(records, len(chosen), -1)

    def adopt(self, point: int, copy: int) -> None:
        self.batch.take_state(self.members[point], self.batch.subset(self.members[point, [copy]]))
