"""A checked request for mean voltages, and the table that answers it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from .circuit import RTOL_RANGE, Circuit

_MAX_CURRENTS = 10_000
_MAX_POINTS = 10_000_000
_DEFAULT_RTOL = 1e-3
_NOISY_RTOL = 0.02  # Sampling for the other default would take 400 times longer.
_NOISY_RTOL_RANGE = (RTOL_RANGE[0], 0.1)


@dataclass(frozen=True)
class Request:
    """Each amplitude is a row, in which the currents are swept in order."""

    circuit: Circuit
    currents: Real
    amplitudes: Real
    frequency: float  # With no drive it is 1, and the amplitude 0.
    rtol: float

    def allowed(self, voltage: Any) -> Any:
        """The largest error that counts as converged."""
        return self.rtol * np.maximum(np.abs(voltage), self.circuit.voltage_floor)


def checked_request(
    circuit: Circuit,
    currents: ArrayLike,
    amplitudes: ArrayLike,
    frequency: float | None,
    rtol: float | None,
) -> Request:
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
    return Request(circuit, currents, amplitudes, frequency, rtol)


class Tile(NamedTuple):
    """One or more finished points. Their `places` count along the rows of the table."""

    places: Any
    voltage: Any
    error: Any
    motion: Any


Tiles: TypeAlias = Iterator[Tile]
Task: TypeAlias = Callable[[], Tiles]


class Table:
    """The answer, as (amplitudes, currents), which starts with no point reached."""

    def __init__(self, request: Request) -> None:
        self.request = request
        shape = (len(request.amplitudes), len(request.currents))
        self.voltage = np.full(shape, math.nan)
        self.error = np.full(shape, math.inf)
        self.motion = np.full(shape, "not reached")  # No longer name of a motion would fit.

    def fill(self, tile: Tile) -> None:
        self.voltage.flat[tile.places] = tile.voltage
        self.error.flat[tile.places] = tile.error
        self.motion.flat[tile.places] = tile.motion

    @property
    def converged(self) -> Flags:
        return self.error <= self.request.allowed(self.voltage)

    def warn(self, cause: str) -> None:
        failed = ~self.converged
        if failed.any():
            currents = checks.listed(self.request.currents[failed.any(axis=0)])
            checks.warn(
                f"{failed.sum()} of {failed.size} points did not settle to rtol="
                f"{self.request.rtol:g}, at I = {currents}; see `converged` and `error`.{cause}"
            )
