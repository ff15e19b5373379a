"""What a model must say, and the measuring circuit through which every model is seen."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from ...._core.arrays import Flags, Real
from ...measurement import Measurement
from ..values import Setup, Values

if TYPE_CHECKING:
    from ..descent import Fit


class Model(ABC):
    """A junction's own curve, with a way to start a fit of it.

    `needs` are always fitted. Each of the `extras` is kept only if the data call for it.
    """

    kind: str
    name: str
    title: str
    bias = "voltage"
    gives_voltage = False  # as a function of the current; otherwise the other way round
    good_misfit, good_slope_misfit = 0.01, 0.15  # Real niobium and lead leave nearly so much.
    needs: tuple[str, ...]
    extras: tuple[str, ...] = ("offset", "current_offset", "series")

    def __init__(self, setup: Setup) -> None:
        self.setup, self.seen = setup, setup.seen

    @abstractmethod
    def worth_trying(self, fits: list["Fit"]) -> bool:
        """Whether the summary allows this model, and the cheaper `fits` leave room for it."""

    @abstractmethod
    def starts(self, fits: list["Fit"]) -> list[Values]:
        """Where to start from."""

    @abstractmethod
    def curve(self, values: Values) -> tuple[Real, Real]:
        """The junction's rising volts and amperes, for both polarities, with any shunt."""

    def conductance(self, values: Values) -> float:
        """1/R_N."""
        return values["conductance"]

    def flaws(self, fit: "Fit") -> list[str]:
        """Reasons why the values of `fit` mean nothing, however well it fits."""
        return []

    def doubts(self, fit: "Fit") -> list[str]:
        """Reasons why it cannot be called good."""
        return []

    def estimates(self, fit: "Fit") -> dict[str, tuple[float, float]]:
        """The fields of a `FitResult` that only this model has, each with its uncertainty."""
        return {}

    def covers(self, values: Values, data: Measurement) -> Flags:
        """The points that this model describes."""
        return np.ones(len(data.voltage), bool)

    def least_reach(self, values: Values) -> float:
        """The voltage, in Δ/e, that a sweep must pass to show the gap."""
        return 0.0

    def can_place_offset(self, values: Values) -> bool:
        return True

    def around(self, values: Values) -> "Model":
        """A model that is only a likeness gives a better one near `values`."""
        return self

    def limits(self) -> dict[str, tuple[float, float]]:
        """The ranges in which such a likeness holds."""
        return {}

    def predict(self, values: Values, data: Measurement) -> tuple[Real, Real]:
        """What the instrument reads at each point, and the slope of that."""
        volts, amperes = self.curve(values)
        volts = volts + values["series"] * amperes + values["offset"]
        amperes = amperes + values["current_offset"]
        x, y = (amperes, volts) if self.gives_voltage else (volts, amperes)
        at = data.current if self.gives_voltage else data.voltage
        rising = np.append(True, x[1:] > np.maximum.accumulate(x)[:-1])
        x, y = x[rising], y[rising]
        cell = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
        slope = (y[cell] - y[cell - 1]) / (x[cell] - x[cell - 1])
        return y[cell] + slope * (at - x[cell]), slope


def explained(fits: list["Fit"]) -> bool:
    """Whether a model has left nothing but noise."""
    return any(fit.is_noise and not fit.flaws for fit in fits)


class Resistor(Model):
    """No junction at all. It is what is left when every other model is ruled out."""

    kind = name = "resistor"
    title, needs, extras = "a resistor", ("conductance",), ("offset",)

    def worth_trying(self, fits: list["Fit"]) -> bool:
        return self.seen.straight

    def starts(self, fits: list["Fit"]) -> list[Values]:
        data = self.setup.data
        return [self.setup.start(conductance=1 / data._ohms)]

    def curve(self, values: Values) -> tuple[Real, Real]:
        volts = np.abs(self.setup.data.voltage).max() * np.array([-1, 1])
        return volts, values["conductance"] * volts

    def flaws(self, fit: "Fit") -> list[str]:
        if not self.seen.straight:
            return ["no model of a junction was fitted"]
        return ["the curve has no gap and no supercurrent, so there is no sign of a junction"]
