"""The parameters of all models, in volts, amperes, siemens and ohms, and what is known of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._core.arrays import Flags, Real
from ..measurement import Measurement
from ..summary import Summary

Values: TypeAlias = dict[str, float]
LEAST_TRANSPARENCY = 1e-6
NO_CIRCUIT: Values = dict.fromkeys(["smearing", "shunt", "series", "offset", "current_offset"], 0.0)


class Parameter(NamedTuple):
    """The fit varies value**`power`, or ln(value) for the power 0, between `low` and `high`.

    `size` gives a typical change of the value from the ranges of the voltage and the current.
    """

    power: int
    low: float = 0.0
    high: float = math.inf
    size: Callable[[float, float], float] = lambda volt, ampere: 1.0


PARAMETERS = {
    "gap": Parameter(0),
    "conductance": Parameter(0),  # 1/R_N
    "gamma": Parameter(0, 1e-4, 1),
    "tau": Parameter(1, LEAST_TRANSPARENCY, 1),  # "tau 1" and so on
    "ratio": Parameter(1, 0.02, 1),  # of the smaller gap to the larger
    "knee": Parameter(1, 0, 1),  # the gap over McMillan's coupling
    "critical": Parameter(0),  # I_c
    "theta": Parameter(0, 1e-5, 10),  # kT/E_J
    "smearing": Parameter(2, size=lambda volt, ampere: 0.05 * volt),  # It acts as its square.
    "shunt": Parameter(1, size=lambda volt, ampere: ampere / volt),
    "series": Parameter(1, size=lambda volt, ampere: volt / ampere),
    "offset": Parameter(1, -math.inf, size=lambda volt, ampere: volt),
    "current_offset": Parameter(1, -math.inf, size=lambda volt, ampere: ampere),
}


def channels_of(values: Values) -> tuple[float, ...]:
    return tuple(value for name, value in values.items() if name.startswith("tau"))


def inner_voltage(values: Values, volts: Real, amperes: Real) -> Real:
    """The voltage across the junction itself, from what the instruments read."""
    return volts - values["offset"] - values["series"] * (amperes - values["current_offset"])


@dataclass(frozen=True)
class Setup:
    """The data, and what the user has said. `free` is always fitted, and `given` otherwise held.

    `branch` marks the points of a supercurrent branch. With `channels`, nothing else is fitted.
    """

    data: Measurement
    branch: Flags
    seen: Summary
    given: Values
    free: frozenset[str]
    kelvin: float
    mask: float
    capacitance: float
    channels: int | None
    starts: int
    advance: Callable[[int], object]

    def is_open(self, name: str) -> bool:
        """Whether the data must supply this parameter, if the model has it."""
        return name in self.free or name not in self.given

    def may_guess(self, name: str) -> bool:
        held = bool(self.channels) and name in NO_CIRCUIT and name not in self.free
        return name not in self.given and not held

    def start(self, **guesses: float) -> Values:
        """Starting values: what was given, else the guesses, else what was seen."""
        seen = {"offset": self.seen.offset, "current_offset": self.seen.current_offset}
        guesses = seen | {"series": self.seen.series_resistance} | guesses
        usable = {n: float(x) for n, x in guesses.items() if self.may_guess(n) and np.isfinite(x)}
        return NO_CIRCUIT | usable | self.given
