"""A checked request for mean voltages, and the pieces of its answer."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .circuit import RTOL_RANGE, Circuit

DEFAULT_RTOL = 1e-3
DEFAULT_NOISY_RTOL = 0.02  # Sampling noise down to DEFAULT_RTOL would take 400 times longer.
_MAX_NOISY_RTOL = 0.1
_MAX_CURRENTS = 10_000  # The currents of a sweep are visited one after another.
_MAX_POINTS = 10_000_000  # The points of a map are all held in memory.
_SI_NAMES = "amperes", "drive_amperes", "drive_ghz"


class SweepRequest:
    """A table of points with a row for each amplitude, in which the currents are swept in order.

    With no drive, `frequency` is given as None and kept as 1. With `si_units`, the amperes and the
    gigahertz in the paper's units of current and frequency, the arguments and the messages are
    those of `lab`. `given` holds the currents in the caller's unit.
    """

    def __init__(
        self,
        circuit: Circuit,
        currents: ArrayLike,
        amplitudes: ArrayLike,
        frequency: float | None,
        rtol: float | None,
        si_units: tuple[float, float] | None = None,
    ) -> None:
        self.circuit, self.si_units = circuit, si_units
        if rtol is None:
            rtol = DEFAULT_NOISY_RTOL if circuit.noise else DEFAULT_RTOL
        rtol_range = (RTOL_RANGE[0], _MAX_NOISY_RTOL) if circuit.noise else RTOL_RANGE
        self.rtol = checks.number("rtol", rtol, *rtol_range)
        ampere, ghz = si_units or (1.0, 1.0)
        bias, drive, rate = _SI_NAMES if si_units else ("currents", "amplitudes", "frequency")
        most = ampere * circuit.max_current  # The limit on the bias and the drive together.
        self.amplitudes = checks.vector(drive, amplitudes, 0, most) / ampere
        most -= ampere * self.amplitudes.max()
        self.given = checks.vector(bias, currents, -most, most)
        self.currents, self.frequency = self.given / ampere, 1.0
        if self.amplitudes.any() or frequency is not None:
            low, high = circuit.frequency_range
            self.frequency = checks.number(rate, frequency, low * ghz, high * ghz) / ghz
        self.shape = len(self.amplitudes), len(self.currents)
        checks.integer("the number of currents", len(self.currents), 1, _MAX_CURRENTS)
        checks.integer("the number of points", math.prod(self.shape), 1, _MAX_POINTS)

    def allowed(self, voltage: Any) -> Any:
        return allowed_error(voltage, self.rtol, self.circuit.voltage_floor)


class Means(NamedTuple):
    """Mean voltages with their errors and kinds of motion: single values, or arrays."""

    voltage: Any
    error: Any
    motion: Any

    @classmethod
    def not_reached(cls, shape: int | tuple[int, ...]) -> "Means":
        # All entries share one string. Strings of fixed length would take five times the room.
        motion = np.full(shape, np.array("not reached", object))
        return cls(np.full(shape, math.nan), np.full(shape, math.inf), motion)

    def put(self, indices: Any, found: "Means") -> None:
        for array, values in zip(self, found, strict=True):
            array.flat[indices] = values

    def scaled(self, unit: float) -> "Means":
        return Means(unit * self.voltage, unit * self.error, self.motion)


# Finished points, as their flat indices in the table of amplitudes by currents, and their means.
Points: TypeAlias = Iterator[tuple[Any, Means]]
Task: TypeAlias = Callable[[], Points]  # It can be pickled, and so run in any executor.


def allowed_error(voltage: Any, rtol: float, floor: float) -> Any:
    """The largest error that counts as converged."""
    return rtol * np.maximum(np.abs(voltage), floor)
