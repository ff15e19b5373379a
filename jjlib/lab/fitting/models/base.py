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

    `kind` and `name` are what `fit` takes as its `model`, and `title` is for the report.
    `needs` are always fitted. Each of the `extras` is kept only if the data call for it.
    """

    kind: str
    name: str
    title: str
    bias = "voltage"
    gives_voltage = False  # as a function of the current; otherwise the other way round
    good_misfit = 0.01  # Real niobium and lead leave nearly so much,
    good_slope_misfit = 0.15  # and so much in dI/dV.
    needs: tuple[str, ...]
    extras: tuple[str, ...] = ("offset", "current_offset", "series")

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.seen = setup.seen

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
        """Whether the data can tell an offset of the voltage from the other values."""
        return True

    def around(self, values: Values) -> "Model":
        """A model that is only a likeness gives a better one near `values`."""
        return self

    def limits(self) -> dict[str, tuple[float, float]]:
        """The ranges in which such a likeness holds."""
        return {}

    def axes(self, data: Measurement) -> tuple[Real, Real]:
        """The readings that this model is a function of, and those that it gives."""
        if self.gives_voltage:
            return data.current, data.voltage
        return data.voltage, data.current

    def predict(self, values: Values, data: Measurement) -> tuple[Real, Real]:
        """What the instrument reads at each point, and the slope of that."""
        volts, amperes = self.curve(values)
        volts = volts + values["series"] * amperes + values["offset"]
        amperes = amperes + values["current_offset"]
        x, y = (amperes, volts) if self.gives_voltage else (volts, amperes)
        at, _ = self.axes(data)
        rising = np.append(True, x[1:] > np.maximum.accumulate(x)[:-1])
        x, y = x[rising], y[rising]
        # Straight between the nodes, and on beyond the ends.
        cell = np.clip(np.searchsorted(x, at), 1, len(x) - 1)
        slope = (y[cell] - y[cell - 1]) / (x[cell] - x[cell - 1])
        return y[cell] + slope * (at - x[cell]), slope


def mirrored(half: Real) -> Real:
    """An odd function on both polarities, from its values from zero upwards."""
    return np.append(-half[:0:-1], half)


def explained(fits: list["Fit"]) -> bool:
    """Whether a model has left nothing but noise."""
    return any(fit.is_noise and not fit.flaws for fit in fits)


class Resistor(Model):
    """No junction at all. It is what is left when every other model is ruled out."""

    kind = name = "resistor"
    title = "a resistor"
    needs = ("conductance",)
    extras = ("offset",)

    def worth_trying(self, fits: list["Fit"]) -> bool:
        return False  # It is the fallback, and never takes part in the search.

    def starts(self, fits: list["Fit"]) -> list[Values]:
        return [self.setup.start(conductance=1 / self.setup.data._ohms)]

    def curve(self, values: Values) -> tuple[Real, Real]:
        volts = np.abs(self.setup.data.voltage).max() * np.array([-1, 1])
        return volts, values["conductance"] * volts

    def flaws(self, fit: "Fit") -> list[str]:
        if not self.seen.straight:
            return ["no model of a junction was fitted"]
        return ["the curve has no gap and no supercurrent, so there is no sign of a junction"]
