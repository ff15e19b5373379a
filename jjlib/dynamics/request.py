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
_DEFAULT_RTOL, _NOISY_RTOL = 1e-3, 0.02  # Sampling for the first would take 400 times longer.
_NOISY_RTOL_RANGE = (RTOL_RANGE[0], 0.1)


@dataclass(frozen=True)
class Request:
    """Each amplitude is a row, in which the currents are swept in order."""

    circuit: Circuit
    currents: Real
    amplitudes: Real
    frequency: float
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
    rtol = checks.number("rtol", rtol, *(_NOISY_RTOL_RANGE if circuit.noise else RTOL_RANGE))
    if frequency is not None:
        frequency = checks.number("frequency", frequency, *circuit.frequency_range)
    amplitudes = checks.vector("amplitudes", amplitudes, 0, circuit.max_current)
    most = circuit.max_current - amplitudes.max()
    currents = checks.vector("currents", currents, -most, most)
    checks.integer("the number of currents", len(currents), 1, _MAX_CURRENTS)
    checks.integer("the number of points", len(currents) * len(amplitudes), 1, _MAX_POINTS)
    return Request(circuit, currents, amplitudes, frequency or 1.0, rtol)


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
        self.request, shape = request, (len(request.amplitudes), len(request.currents))
        self.voltage, self.error = np.full(shape, math.nan), np.full(shape, math.inf)
        self.motion = np.full(shape, "not reached")

    def fill(self, tile: Tile) -> None:
        self.voltage.flat[tile.places], self.error.flat[tile.places] = tile.voltage, tile.error
        self.motion.flat[tile.places] = tile.motion

    @property
    def converged(self) -> Flags:
        return self.error <= self.request.allowed(self.voltage)

    def warn(self, cause: str) -> None:
        if (failed := ~self.converged).any():
            currents = checks.listed(self.request.currents[failed.any(axis=0)])
            checks.warn(
                f"{failed.sum()} of {failed.size} points did not settle to rtol="
                f"{self.request.rtol:g}, at I = {currents}; see `converged` and `error`.{cause}"
            )
