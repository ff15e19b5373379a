"""The current-phase relation f(φ), in the forms that are quick to look up."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from ..._core.arrays import Real
from ...model.equilibrium import critical_current, current_phase_relation, peak_over_phase
from ...model.junction import Junction

CELLS = 8192  # A power of two. Straight lines between them meet a sine to 1e-7.
PER_RADIAN = CELLS / (2 * np.pi)


class Washboard:
    """Get one from `washboard`, which keeps it.

    Attributes
    ----------
    table
        f and its rise in each cell of [0, 2π], for `lanes.interpolated`.
    blur
        The mean error of that table, for f and so for a mean voltage.
    energy
        ∫f dφ, as a function.
    peak
        The phase at which f = 1.
    sharpness
        The rms order of the harmonics in f, which is 1 for a sine.
    """

    def __init__(self, junction: Junction) -> None:
        self._junction = junction
        self._critical = critical_current(junction)
        self.peak, _ = peak_over_phase(self.current)
        phases = np.linspace(0, 2 * np.pi, CELLS + 1)
        half = self.current(phases[: CELLS // 2])
        values = np.concatenate([half, [0], -half[::-1]])  # f is odd about π.
        self.table = np.column_stack([values[:-1], np.diff(values)])
        # In mid-cell a straight line is off by an eighth of the second difference.
        self.blur = float(np.abs(np.diff(values, 2)).mean() / 8)
        self.energy = CubicSpline(phases, values, bc_type="periodic").antiderivative()
        self.energy.extrapolate = "periodic"
        self.sharpness = float(np.linalg.norm(np.diff(values)) / phases[1] / np.linalg.norm(values))

    def current(self, phases: ArrayLike) -> Real:
        """f itself."""
        return current_phase_relation(self._junction, phases) / self._critical


washboard = lru_cache(maxsize=16)(Washboard)
