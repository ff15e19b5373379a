"""A checked request for mean voltages, and the pieces of its answer."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from .circuit import RTOL_RANGE, Circuit

_MAX_CURRENTS = 10_000
_MAX_POINTS = 10_000_000
_DEFAULT_RTOL = 1e-3
_NOISY_RTOL = 0.02  # Sampling for the other default would take 400 times longer.
_NOISY_RTOL_RANGE = (RTOL_RANGE[0], 0.1)


@dataclass(frozen=True)
class SweepRequest:
    """Each amplitude is a row, in which the currents are swept in order."""

    circuit: Circuit
    currents: Real
    amplitudes: Real
    frequency: float  # With no drive it is 1, and the amplitude 0.
    rtol: float
    ampere: float | None = None  # The unit of current, if messages are to be in amperes.

    def allowed(self, voltage: Any) -> Any:
        return allowed_error(voltage, self.rtol, self.circuit.voltage_floor)


def checked_request(
    circuit: Circuit,
    currents: ArrayLike,
    amplitudes: ArrayLike,
    frequency: float | None,
    rtol: float | None,
    ampere: float | None = None,
) -> SweepRequest:
    """`frequency` is None with no drive."""
    if rtol is None:
        rtol = _NOISY_RTOL if circuit.noise else _DEFAULT_RTOL
    rtol_range = _NOISY_RTOL_RANGE if circuit.noise else RTOL_RANGE
    rtol = checks.number("rtol", rtol, *rtol_range)
    if frequency is None:
        frequency = 1.0
    else:
        frequency = checks.number("frequency", frequency, *circuit.frequency_range)
    amplitudes = checks.vector("amplitudes", amplitudes, 0, circuit.max_current)
    most = circuit.max_current - amplitudes.max()
    currents = checks.vector("currents", currents, -most, most)
    checks.integer("the number of currents", len(currents), 1, _MAX_CURRENTS)
    checks.integer("the number of points", len(currents) * len(amplitudes), 1, _MAX_POINTS)
    return SweepRequest(circuit, currents, amplitudes, frequency, rtol, ampere)


class Means(NamedTuple):
    """Mean voltages with their errors and kinds of motion: single values, or arrays."""

    voltage: Any
    error: Any
    motion: Any

    @classmethod
    def not_reached(cls, shape: int | tuple[int, ...]) -> "Means":
        motion = np.empty(shape, object)  # Strings of fixed length would take five times the room.
        motion.fill("not reached")
        return cls(np.full(shape, math.nan), np.full(shape, math.inf), motion)

    def put(self, places: Any, found: "Means") -> None:
        for array, values in zip(self, found, strict=True):
            array.flat[places] = values

    def scaled(self, unit: float) -> "Means":
        return Means(unit * self.voltage, unit * self.error, self.motion)


# Finished points, as their flat indices in the table of amplitudes by currents, and their means.
Points: TypeAlias = Iterator[tuple[Any, Means]]
Task: TypeAlias = Callable[[], Points]  # It can be pickled, and so run in any executor.


def allowed_error(voltage: Any, rtol: float, floor: float) -> Any:
    """The largest error that counts as converged."""
    return rtol * np.maximum(np.abs(voltage), floor)
