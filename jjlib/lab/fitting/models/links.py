"""Links far below the gap, in the RCSJ model with a pure sin φ."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import constants
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.optimize import brentq

from ...._core.arrays import Real
from ....dynamics.circuit import MAX_BETA
from ....dynamics.rcsj import steady
from ....dynamics.rcsj.relation import sine
from ...averages import mean_of_seen
from ...measurement import Measurement
from ..descent import Fit
from ..values import Values
from .base import Model, mirrored

_BEYOND = np.geomspace(1e-4, 1e3, 1500)  # How far the points of a curve lie from its corner.
# The hottest noise that is believed. Wires bring in the room's, and some interference.
_NOISE_KELVIN = 300
_NOISE_FACTOR = 10  # times the sample's temperature, on top of that
# A link's I/V, over its value at the top, never falls far below 1. With no branch it must rise.
_LEAST_CHORD = 0.85
_RAISED_CHORD = 1.03
_LATEST_SWITCH = 1.1  # Up to so many I_c, a point of a hysteretic link may be at rest.


def noise_kelvin(values: Values) -> float:
    return values["theta"] * values["critical"] * constants.hbar / (2 * constants.e * constants.k)


@lru_cache(maxsize=8)
def _rounded(theta: float) -> tuple[Real, Real]:
    """V/(I_c R) and I/I_c, at many points, interpolated from a few."""
    near = np.geomspace(1e-4, 1, 45)
    far = np.geomspace(1.2, 1e3, 25)
    few = np.concatenate([1 - near[::-1], 1 + near, 1 + far])
    voltage = steady.stratonovich(sine(), theta, few, refinement=0)
    biases = np.concatenate([[0], 1 - _BEYOND[_BEYOND < 1][::-1], 1 + _BEYOND])
    return CubicSpline(few, voltage)(biases), biases


class Overdamped(Model):
    kind = "rsj"
    name = "overdamped"
    title = "an overdamped link"
    bias = "current"
    needs: tuple[str, ...] = ("critical", "conductance", "theta")
    gives_voltage = True
    good_misfit = 0.006  # So smooth a curve mimics much else.
    good_slope_misfit = 0.05

    def worth_trying(self, fits: list[Fit]) -> bool:
        least, most = self.seen._chords
        return bool(self.setup.branch.any() or most > _RAISED_CHORD) and least > _LEAST_CHORD

    def starts(self, fits: list[Fit]) -> list[Values]:
        """A sharp corner at the switching current, if one was seen, and a much rounded one."""
        data = self.setup.data
        top = np.abs(data.current).max()
        guesses = [(self._size(self.seen.switching_current), 0.01), (0.3 * top, 0.3)]
        return [
            self.setup.start(critical=critical, conductance=0.9 / data._ohms, theta=theta)
            for critical, theta in guesses
            if critical > 0
        ]

    def curve(self, values: Values) -> tuple[Real, Real]:
        voltage, bias = map(mirrored, self._half(values))
        return voltage * values["critical"] / values["conductance"], bias * values["critical"]

    def flaws(self, fit: Fit) -> list[str]:
        reach = np.abs(self.setup.data.current - fit.values["current_offset"]).max()
        if reach < fit.values["critical"]:
            return ["the sweep does not reach the critical current of the best fit"]
        least = noise_kelvin(fit.values) * (1 - 2 * fit.relative_error("theta"))
        if least > _NOISE_KELVIN + _NOISE_FACTOR * self.setup.kelvin:
            return [f"the rounding needs a noise of {noise_kelvin(fit.values):.0f} K"]
        return []

    def estimates(self, fit: Fit) -> dict[str, tuple[float, float]]:
        kelvin = noise_kelvin(fit.values)
        return {
            "critical_current": (fit.values["critical"], fit.error("critical")),
            "noise_kelvin": (kelvin, kelvin * fit.relative_error("theta")),
        }

    def _half(self, values: Values) -> tuple[Real, Real]:
        """V/(I_c R) and I/I_c, from zero upwards."""
        return _rounded(values["theta"])

    def _size(self, pair: tuple[float, float]) -> float:
        """The mean size of a current that the summary has for each polarity."""
        return mean_of_seen(np.abs(np.subtract(pair, self.setup.start()["current_offset"])))


class Hysteretic(Overdamped):
    """I_c is the switching current, and β_c is that which retraps where the data do."""

    name = "hysteretic"
    title = "a hysteretic link"
    needs = ("conductance",)

    def worth_trying(self, fits: list[Fit]) -> bool:
        return super().worth_trying(fits) and self.retrapping < 1

    def starts(self, fits: list[Fit]) -> list[Values]:
        if not self.retrapping < 1:
            raise ValueError("a hysteretic link needs data that switch, and retrap further down")
        return super().starts(fits)[:1]

    def flaws(self, fit: Fit) -> list[str]:
        return []

    def estimates(self, fit: Fit) -> dict[str, tuple[float, float]]:
        beta = beta_for(self.retrapping)
        step = self.spacing / fit.values["critical"]
        return {"beta_c": (beta, beta * step * math.hypot(1, 1 / self.retrapping) / math.sqrt(2))}

    def predict(self, values: Values, data: Measurement) -> tuple[Real, Real]:
        """Where the link may rest or run, each point takes the nearer."""
        running, slope = super().predict(values, data)
        amperes = data.current - values["current_offset"]
        resting = values["offset"] + values["series"] * amperes
        rests = np.abs(data.voltage - resting) < np.abs(data.voltage - running)
        rests &= np.abs(amperes) < _LATEST_SWITCH * values["critical"]
        return np.where(rests, resting, running), np.where(rests, values["series"], slope)

    @cached_property
    def retrapping(self) -> float:
        """Over I_c. The link retraps between the last running point and the next."""
        last = self._size(self.seen.retrapping_current)
        return max(last - self.spacing / 2, last / 2) / self._size(self.seen.switching_current)

    @cached_property
    def spacing(self) -> float:
        """Of the currents, which limits how well switching and retrapping are known."""
        return float(np.median(np.abs(np.diff(self.setup.data.current))))

    @cached_property
    def _running(self) -> tuple[Real, Real]:
        beta = beta_for(self.retrapping)
        few = self.retrapping + np.geomspace(1e-3, 1e3, 40)
        voltage = [steady.running_voltage(sine(), beta, i, 1e-3, 0.01)[0] for i in few]
        # The last stretch falls as a logarithm, too steeply for a sweep to sample.
        biases = self.retrapping + _BEYOND[_BEYOND >= 1e-3]
        running = PchipInterpolator(few, voltage)(biases)
        return np.append([0, 0], running), np.append([0, self.retrapping], biases)

    def _half(self, values: Values) -> tuple[Real, Real]:
        return self._running


@lru_cache(maxsize=4)
def beta_for(retrapping: float) -> float:
    """The β_c at which a link retraps at this share of I_c."""

    def runs(log_beta: float) -> float:
        voltage = steady.running_voltage(sine(), math.exp(log_beta), retrapping, 1, 1)[0]
        return 1.0 if voltage else -1.0

    if runs(math.log(MAX_BETA)) < 0:  # Then the limit of weak damping holds.
        return (4 / (math.pi * retrapping)) ** 2
    return math.exp(brentq(runs, -1, math.log(MAX_BETA), xtol=1e-3))
