"""The largest Floquet multiplier of one periodic solution, by Arnoldi's method."""

import cmath
import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._core.arrays import Real
from ...model import ripple
from ...results.curves import IVCurve
from .krylov import arnoldi
from .orbit import Orbit

MARGIN = 3  # A verdict needs the multiplier to lie this many errors from the unit circle.
_REAL = 1e-3  # A multiplier with a smaller angle is real.
_TELLING_MISS = 0.005  # A larger miss of the shift comes from fast growth, not from the stepper.
_UNSEEN = 0.1  # of the tolerance: the stepper's error, where the shift does not show it

_SLIPS_PER_VOLTAGE = 1.5  # Several short slips at once part the multipliers better.
# Arnoldi's method stops when the multiplier is known to these shares of its distance from the
# circle and of its size. Inside the circle it may be rougher: the leads' own modes crowd there.
_OF_DISTANCE, _OF_SIZE, _ROUGHER_INSIDE = 0.01, 0.003, 5
_SHIFT_RESIDUAL, _ROUNDING = 1e-4, 1e-7
# Those modes must be told from 1, which takes the time _WATCH/sqrt(Γ), unless growth is plain.
_WATCH, _LONGEST_WATCH, _PLAIN_GROWTH = 10, 300, 1.1


class Multiplier(NamedTuple):
    """The factor over one slip, that of a shift in time, and the error of the first."""

    value: complex
    shift: complex
    error: float

    @property
    def distance(self) -> float:
        """From the unit circle, in errors."""
        return abs(abs(self.value) - 1) / self.error

    @property
    def kind(self) -> str:
        if not self.distance > MARGIN:
            return "undecided"
        if abs(self.value) < 1:
            return "stable"
        if abs(self.value.imag) > _REAL * abs(self.value):
            return "oscillation"
        return "saddle" if self.value.real > 0 else "period doubling"


def largest_multiplier(curve: IVCurve, state: Real, voltage: float, tolerance: float) -> Multiplier:
    """For the phase `state` at a positive `voltage`, with a stepper of this `tolerance`."""
    angles = np.linspace(0, 2 * np.pi, 64)
    plateau = float(angles[np.argmin(ripple.ripple_at(state, angles, 1))])
    orbit = Orbit(curve, state, voltage, plateau, tolerance)
    orbit.release()
    slips = 2 * int(_SLIPS_PER_VOLTAGE * voltage / 2) + 1
    watch = min(_WATCH / math.sqrt(curve.junction.gamma), _LONGEST_WATCH)
    least_vectors = watch / (slips * math.pi / voltage)

    size = math.inf
    for basis, hessenberg in arnoldi(partial(orbit.carried, slips=slips), orbit.kick()):
        values, vectors = np.linalg.eig(hessenberg[:-1])
        residuals = hessenberg[-1, -1] * np.abs(vectors[-1])
        shift = int(np.argmin(np.abs(values - 1)))
        sizes = np.abs(values)
        sizes[shift] = 0
        top = int(np.argmax(sizes))
        previous, size = size, float(sizes[top])
        error = residuals[top] + abs(size - previous)
        watched = len(basis) > least_vectors or size > _PLAIN_GROWTH
        shift_known = residuals[shift] < _SHIFT_RESIDUAL + _ROUNDING * size
        if watched and shift_known and error < _allowed(size):
            break

    mode = vectors[:, top] @ basis
    one_slip_later = orbit.carried(mode.real) + 1j * orbit.carried(mode.imag)
    angle = abs(cmath.phase(np.vdot(mode, one_slip_later)))
    value = cmath.rect(size ** (1 / slips), angle)
    unit = complex(values[shift]) ** (1 / slips)
    # The shift's miss measures the stepper's error. Beside fast growth it is itself far off.
    miss = abs(unit - 1)
    error = error / slips * abs(value) / size + miss + _UNSEEN * tolerance
    error += max(abs(value) - 1, 0) * (min(miss, _TELLING_MISS) + tolerance)
    return Multiplier(value, unit, float(error))


def _allowed(size: float) -> float:
    allowed = min(_OF_DISTANCE * abs(size - 1), _OF_SIZE * size)
    return allowed if size > 1 else _ROUGHER_INSIDE * allowed
