"""Copies of noisy RCSJ junctions, as the `Ensemble` that `sampling` averages."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..._core.arrays import Integers, Real
from .averaging import MOST_STEPS
from .batch import Batch

_RELAXATION_TIME = 150.0  # An overdamped phase relaxes well within this time, in ħ/(2e·I_c·R).
_RC_TIMES = 2.0  # A capacitor lengthens an interval by this number of RC times.


@dataclass
class Copies:
    """`batch` holds the copies of the first point, then those of the second, and so on."""

    batch: Batch
    points: int
    steps: int  # in each period

    @property
    def interval(self) -> float:
        return self._periods * self.batch.period

    @property
    def frequency(self) -> float:
        return 2 * np.pi / self.batch.period if self.batch.amplitude.any() else 0.0

    def advance(self, chosen: Integers, intervals: int, records: int) -> Real:
        members = self._members[chosen].ravel()
        part = self.batch.subset(members)
        phases = part.run(intervals * self._periods, self.steps, records)
        self.batch.take_state(members, part)
        return np.diff(phases, axis=0).reshape(records, len(chosen), -1)

    def heated(self, factor: float) -> "Copies":
        duplicate = self.batch.subset(self._members.ravel())
        return replace(self, batch=replace(duplicate, theta=factor * self.batch.theta))

    def adopt(self, point: int, copy: int) -> None:
        members = self._members[point]
        self.batch.take_state(members, self.batch.subset(members[[copy]]))

    def can_afford(self, intervals: int) -> bool:
        return intervals * self._periods * self.steps <= MOST_STEPS

    @property
    def _members(self) -> Integers:
        return np.arange(len(self.batch.bias)).reshape(self.points, -1)

    @property
    def _periods(self) -> int:
        time = _RELAXATION_TIME + _RC_TIMES * self.batch.beta
        return math.ceil(time / self.batch.period)
