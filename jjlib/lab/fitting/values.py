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
USUAL_GAMMA = 0.01  # Γ/Δ starts here, and stays here with `channels`.
NO_CIRCUIT: Values = dict.fromkeys(["smearing", "shunt", "series", "offset", "current_offset"], 0.0)


class Parameter(NamedTuple):
    """The fit varies value**`power`, or ln(value) for the power 0, between `low` and `high`.

    `size` gives a typical change of the value from the ranges of the voltage and the current.
    """

    power: int
    low: float = 0.0
    high: float = math.inf
    size: Callable[[float, float], float] = lambda volt, ampere: 1.0

    def varied(self, value: float) -> float:
        """The form in which the fit varies `value`."""
        return math.log(value) if self.power == 0 else value**self.power

    def plain(self, varied: float) -> float:
        """The value itself, kept between `low` and `high`."""
        if self.power == 0:
            value = math.exp(varied)
        elif self.power == 1:
            value = varied
        else:
            value = math.sqrt(max(varied, 0))
        return min(max(value, self.low), self.high)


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


def parameter(name: str) -> Parameter:
    return PARAMETERS["tau" if is_channel(name) else name]


def is_channel(name: str) -> bool:
    return name.startswith("tau")


def channels_of(values: Values) -> tuple[float, ...]:
    return tuple(value for name, value in values.items() if is_channel(name))


def inner_voltage(values: Values, volts: Real, amperes: Real) -> Real:
    """The voltage across the junction itself, from what the instruments read."""
    return volts - values["offset"] - values["series"] * (amperes - values["current_offset"])


def reduced_voltage(values: Values, data: Measurement) -> Real:
    """The same at each point of `data`, in Δ/e."""
    return inner_voltage(values, data.voltage, data.current) / values["gap"]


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
        """Whether nothing that the user said sets this parameter's value, or its start."""
        held = bool(self.channels) and name in NO_CIRCUIT and name not in self.free
        return name not in self.given and not held

    def start(self, **guesses: float) -> Values:
        """Starting values: what was given, else the guesses, else what was seen."""
        seen = {
            "offset": self.seen.offset,
            "current_offset": self.seen.current_offset,
            "series": self.seen.series_resistance,
        }
        values = dict(NO_CIRCUIT)
        for name, guess in (seen | guesses).items():
            if self.may_guess(name) and np.isfinite(guess):
                values[name] = float(guess)
        return values | self.given
