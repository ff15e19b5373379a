"""The current-phase relation, which is all that the RCSJ model knows of a junction.

It is tabulated for linear interpolation, on a grid that is doubled until it is accurate enough.
"""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from .._core.arrays import Real
from ..model.equilibrium import critical_current, current_phase_relation
from ..model.junction import Junction

_CELL_COUNTS = 2 ** np.arange(13, 18)  # The lookup needs a power of two. Small tables are quicker.
_TABLE_ERROR = 1e-7  # The error that is aimed at. The smallest table meets it for a sine.
_JUMP_OFFSET = 1e-9  # f is averaged over ± this phase, so a jump on a node takes its middle value.


class CurrentPhaseRelation:
    """A supercurrent of period 2π or 4π, in the paper's units. It need not be odd.

    Attributes
    ----------
    critical_current
        The largest size of the supercurrent. f(φ) is the supercurrent in this unit.
    normal_conductance
        Στ, which sets the Josephson energy.
    table
        f and its rise in each cell of one period, for `lanes.interpolated`.
    error
        The interpolation error of that table: its mean, or its value at an extremum if larger.
    mean
        The mean of f, which acts like a shift of the bias.
    peak, trough
        The phases at which f is largest and smallest. The trough comes after the peak.
    sharpness
        The rms order of the harmonics in f, and at least 1, as for a sine.
    wells
        The number of maxima of f in one period.
    """

    def __init__(
        self,
        supercurrent: Callable[[Real], Real],
        name: str,
        period: float = 2 * np.pi,
        normal_conductance: float = 1.0,
        critical_current: float | None = None,
    ) -> None:
        self._supercurrent, self.name = supercurrent, name
        self.period, self.normal_conductance = period, normal_conductance
        self.peak, self.trough = self._extremum(1), self._extremum(-1)
        self.trough = self.peak + (self.trough - self.peak) % period
        extrema = np.array([self.peak, self.trough])
        self.critical_current = critical_current or float(np.abs(supercurrent(extrema)).max())

        for cells in _CELL_COUNTS:
            phases, width = np.linspace(0, period, cells + 1, retstep=True)
            values = (self.current(phases - _JUMP_OFFSET) + self.current(phases + _JUMP_OFFSET)) / 2
            values[-1] = values[0]
            rises = np.diff(values)
            misses = np.abs(self.current(phases[:-1] + width / 2) - values[:-1] - rises / 2)
            clipped = np.abs(self.current(extrema) - [values.max(), values.min()])
            self.error = float(max(misses.mean(), clipped.max()))
            if self.error < _TABLE_ERROR:
                break
        self.table = np.column_stack([values[:-1], rises])
        self.mean = float(values[:-1].mean())
        # A jump would grow sharper with every cell, so the smallest table sets the scale.
        coarse = values[:: cells // _CELL_COUNTS[0]]
        slopes = np.diff(coarse) * _CELL_COUNTS[0] / period
        self.sharpness = max(1.0, float(np.linalg.norm(slopes) / np.linalg.norm(coarse)))
        rising = slopes[np.abs(slopes) > _TABLE_ERROR] > 0
        self.wells = int((rising & ~np.roll(rising, -1)).sum())

    def __repr__(self) -> str:
        return f"<current-phase relation {self.name}>"

    def current(self, phases: Any) -> Real:
        """f(φ), the supercurrent in units of the critical current."""
        return self._supercurrent(np.asarray(phases, float)) / self.critical_current

    @cached_property
    def energy(self) -> Callable[[Real], Real]:
        """The untilted washboard potential, ∫(f - mean) dφ."""
        phases = np.linspace(0, self.period, len(self.table) + 1)
        values = np.append(self.table[:, 0], self.table[0, 0]) - self.mean
        energy = CubicSpline(phases, values, bc_type="periodic").antiderivative()
        energy.extrapolate = "periodic"
        return energy

    @cached_property
    def ground_phase(self) -> float:
        """The bottom of the deepest well."""
        phases = np.linspace(0, self.period, len(self.table), endpoint=False)
        return float(phases[np.argmin(self.energy(phases))])

    def _extremum(self, sign: int) -> float:
        """The phase at which sign·f is largest, from a grid and then Brent's method."""
        phases, width = np.linspace(0, self.period, _CELL_COUNTS[0], endpoint=False, retstep=True)
        best = phases[np.argmax(sign * self._supercurrent(phases))]
        shift = minimize_scalar(
            lambda shift: -sign * float(self._supercurrent(np.asarray(best + shift))),
            bounds=(-width, width),
            options={"xatol": _JUMP_OFFSET},
        ).x
        return float(best + shift)


@lru_cache(maxsize=16)
def relation_of(junction: Junction) -> CurrentPhaseRelation:
    """The equilibrium relation of a junction."""
    supercurrent = partial(current_phase_relation, junction)
    conductance = junction.normal_conductance
    return CurrentPhaseRelation(
        supercurrent, f"of {junction}", 2 * math.pi, conductance, critical_current(junction)
    )


@lru_cache(maxsize=1)
def sine() -> CurrentPhaseRelation:
    relation = CurrentPhaseRelation(np.sin, "sin(phi)")
    relation.energy = lambda phases: 1 - np.cos(phases)  # Far quicker than the spline.
    return relation
