"""Whether a periodic solution survives a small disturbance."""

import cmath
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core import checks, clock, storage
from .._core.arrays import Complex, Flags, Real
from .._core.parallel import map_points
from ..currents.scalar import ScalarModel
from ..floquet.solver.problem import Problem
from ..floquet.solver.refinement import solve_point
from ..model import ripple
from ..results.curves import IVCurve
from .circuit import MAX_VOLTAGE
from .exact.orbit import Orbit, arnoldi, check_curve
from .stepper import FINER

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 3e-4
_MARGIN = 3  # A verdict needs the multiplier to lie this many errors from the unit circle.


@dataclass(frozen=True, eq=False, repr=False)
class Stability:
    """The verdict at each voltage of `curve`.

    Attributes
    ----------
    stable
        True only where that is certain. V = 0 is stable.
    kind
        "stable" or "undecided", or how the solution is left: "saddle" for a multiplier
        above 1, "period doubling" for one below -1, "oscillation" for a complex pair.
    multiplier
        The largest factor on a small disturbance over one slip, apart from `shift`. NaN at
        V = 0 and where the curve did not converge.
    shift
        The multiplier of a shift in time. It is 1 in theory, so it checks the calculation.
    error
        An estimate of the absolute error of `multiplier`.
    """

    curve: IVCurve
    stable: Flags
    kind: np.ndarray
    multiplier: Complex
    shift: Complex
    error: Real

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.kind, return_counts=True), strict=True)
        return f"<Stability: {', '.join(f'{count} {kind}' for kind, count in counts)}>"

    def plot(self, quantity: str = "current", ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The curve, solid where it is stable and dotted elsewhere."""
        return self.curve.plot(quantity, ax, stable=self.stable, **style)

    def to_csv(self, path: storage.PathLike) -> None:
        """Write the curve's table, with the verdicts as further columns."""
        storage.write_text(path, self._csv_text())

    def _csv_text(self) -> str:
        parts = {"multiplier_real": self.multiplier.real, "multiplier_imag": self.multiplier.imag}
        return self.curve._csv_text({"stable": self.stable, "kind": self.kind} | parts)


class _Multiplier(NamedTuple):
    value: complex
    shift: complex
    error: float

    @property
    def distance(self) -> float:
        """From the unit circle, in errors."""
        return abs(abs(self.value) - 1) / self.error

    @property
    def kind(self) -> str:
        if not self.distance > _MARGIN:
            return "undecided"
        if abs(self.value) < 1:
            return "stable"
        if abs(self.value.imag) > 1e-3 * abs(self.value):
            return "oscillation"
        return "saddle" if self.value.real > 0 else "period doubling"


_UNKNOWN = _Multiplier(cmath.nan, cmath.nan, math.inf)


def stability(
    curve: IVCurve,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> Stability:
    """The Floquet multipliers of an exact curve from `current_biased_iv`, for sizes of V up to 10.

    The time stepper is put on each solution, and Arnoldi's method finds the disturbance that
    grows most in one slip. The sign of dI/dV plays no part. The options are those of
    `current_biased_iv`; the highest voltages, which are quickest, come first, and points that
    `time_limit` cuts off are "undecided", with a warning.
    """
    check_curve(curve)
    checks.choice("the curve's bias", curve.bias, ["current"])
    checks.array("the curve's voltages", curve.voltage, -MAX_VOLTAGE, MAX_VOLTAGE)
    _, first, index = np.unique(np.abs(curve.voltage), return_index=True, return_inverse=True)

    def solve(point: int) -> _Multiplier:
        if curve.voltage[point] == 0 or not curve.converged[point]:
            return _UNKNOWN
        voltage = abs(float(curve.voltage[point]))
        return clock.attempt(_UNKNOWN, _decide, curve, curve._state(point), voltage)

    with clock.limit(time_limit) as timer:
        # From the top, where a slip is short, so that a time limit leaves the most verdicts.
        distinct = map_points(solve, first[::-1].tolist(), workers, progress)[::-1]
    if timer.struck:
        checks.warn(f"some points were left undecided.{clock.cause(timer, time_limit)}")
    found = [distinct[i] for i in index]
    kind = np.where(curve.voltage == 0, "stable", [point.kind for point in found])
    value, shift, error = (np.array(column) for column in zip(*found, strict=True))
    return Stability(curve, kind == "stable", kind, value + 0j, shift + 0j, error)


def _decide(curve: IVCurve, state: Real, voltage: float) -> _Multiplier:
    """A close or rough result is done again, with a finer phase and a finer stepper."""
    tolerance = _TOLERANCE
    found = _multiplier(curve, state, voltage, tolerance)
    for _ in range(2):
        sharp = found.error < 0.01 * abs(found.value) and abs(found.shift - 1) < 0.01
        if found.distance > 4 * _MARGIN and sharp:
            break
        tolerance /= FINER
        problem = Problem(ScalarModel(curve.junction), curve.shunt)
        if better := solve_point(problem, state, voltage, min(curve.rtol, tolerance / 10), 0.1):
            state = better.state
        coarse, found = found, _multiplier(curve, state, voltage, tolerance)
        change = abs(abs(found.value) - abs(coarse.value))
        found = found._replace(error=max(found.error, change / 2))
    return found


def _multiplier(curve: IVCurve, state: Real, voltage: float, tolerance: float) -> _Multiplier:
    angles = np.linspace(0, 2 * np.pi, 64)
    plateau = float(angles[np.argmin(ripple.ripple_at(state, angles, 1))])
    orbit = Orbit(curve, state, voltage, plateau, tolerance)
    orbit.release()
    slips = int(1.5 * voltage) | 1  # Several short slips at once part the multipliers better.

    def carried(change: Real) -> Real:
        for _ in range(slips):
            change = orbit.carried(change)
        return change

    # The leads' own slow modes must be told from 1, which takes a time that grows as Γ falls.
    least = min(10 / math.sqrt(curve.junction.gamma), 300) * voltage / (math.pi * slips)
    previous = math.inf
    for basis, hessenberg in arnoldi(carried, orbit.kick(), 6):
        values, vectors = np.linalg.eig(hessenberg[:-1])
        residuals = hessenberg[-1, -1] * np.abs(vectors[-1])
        shift = int(np.argmin(np.abs(values - 1)))
        top = int(np.argmax(np.where(np.arange(len(values)) == shift, 0, np.abs(values))))
        size = float(abs(values[top]))
        error, previous = residuals[top] + abs(size - previous), size
        settled = error < min(0.01 * abs(size - 1), 0.003 * size) * (1 if size > 1 else 3)
        if settled and residuals[shift] < 1e-4 + 1e-7 * size and (len(basis) > least or size > 1.1):
            break
    mode = vectors[:, top] @ basis
    value = complex(np.vdot(mode, orbit.carried(mode.real) + 1j * orbit.carried(mode.imag)))
    value = cmath.rect(size ** (1 / slips), abs(cmath.phase(value)))
    unit = complex(values[shift]) ** (1 / slips)
    error = error / slips * abs(value) / size + abs(unit - 1) + 0.1 * tolerance
    return _Multiplier(value, unit, float(error))
