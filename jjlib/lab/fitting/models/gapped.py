"""What the models with a gap share: a curve in the paper's units, smearing, and a scan to start."""

from abc import abstractmethod

import numpy as np
from scipy.fft import dst, idst

from ...._core.arrays import Flags, Real
from ....floquet.request import MAX_VOLTAGE
from ....model.junction import MAX_TEMPERATURE
from ...measurement import Measurement
from ...units import VOLTS_PER_KELVIN
from ..descent import Fit
from ..points import thinned
from ..values import USUAL_GAMMA, Values, inner_voltage, reduced_voltage
from .base import Model, mirrored

STEP = 0.004  # Δ/e
EVEN = 2048  # So many voltages are even, up to 8Δ/e, and the rest thin out.
VOLTAGES = np.append(STEP * np.arange(EVEN), np.geomspace(STEP * EVEN, MAX_VOLTAGE, 100))
_STARTS = 3  # The best of the scan, from which a fit descends.
_SCAN_POINTS = 200
_SCAN_REACHES = np.geomspace(0.7, 20, 60)  # The end of the sweep over the gap edges that it tries.
_SCAN_SERIES = (0.1, 0.2, 0.3, 0.4, 0.5)  # Its series resistors, as shares of the whole resistance.
_MOST_SHUNT = 0.95  # The share of the whole conductance that it may give to the shunt.
_BLUR = 0.05  # The scan smears its curves by so many Δ, to meet an edge between its steps.
_LEAST_GAP = 1e-5  # volts
_BROAD = 0.15  # A broadening of so many Δ is suspect,
_BROADEST = 0.45  # and this leaves no gap at all.
_LARGEST_MASKING_GAP = 1.5  # times the voltage of the peak in dI/dV


def smeared(current: Real, width: float) -> Real:
    """The curve under a Gaussian noise on the voltage, of `width` Δ/e."""
    if not width:
        return current
    bend = current[1:EVEN] - VOLTAGES[1:EVEN] * current[EVEN] / VOLTAGES[EVEN]
    waves = np.pi * np.arange(1, EVEN) / VOLTAGES[EVEN]
    result = current.copy()
    result[1:EVEN] += idst(dst(bend, 1) * np.expm1(-0.5 * (width * waves) ** 2), 1)
    return result


def _broadening(values: Values) -> float:
    return values["gamma"] + values["smearing"] / values["gap"]


class GapModel(Model):
    """`guesses` start the model's own parameters. Its gap edge is at about `edge` Δ/e."""

    kind = "barrier"
    edge = 2.0
    needs: tuple[str, ...] = ("gap", "conductance", "gamma")
    extras: tuple[str, ...] = (*Model.extras, "shunt", "smearing")
    guesses: list[Values] = [{}]

    @abstractmethod
    def shape(self, values: Values) -> Real:
        """I·eR_N/Δ at the `VOLTAGES`."""

    @property
    def shows_gap(self) -> bool:
        """Whether dI/dV peaks at a voltage that could be the gap of a real superconductor."""
        return self.seen.gap_voltage > 2 * max(_LEAST_GAP, VOLTS_PER_KELVIN * self.setup.kelvin)

    @property
    def likely_gap(self) -> float:
        reach = self.setup.data._ranges.volts / 2
        return (self.seen.gap_voltage if self.shows_gap else reach / 2) / self.edge

    def temperature(self, values: Values) -> float:
        return min(VOLTS_PER_KELVIN * self.setup.kelvin / values["gap"], MAX_TEMPERATURE)

    def curve(self, values: Values) -> tuple[Real, Real]:
        gap = values["gap"]
        current = smeared(self.shape(values), values["smearing"] / gap)
        amperes = gap * (self.conductance(values) * current + values["shunt"] * VOLTAGES)
        return gap * mirrored(VOLTAGES), mirrored(amperes)

    def covers(self, values: Values, data: Measurement) -> Flags:
        """A gap that is far too large must not hide the very peak that belies it."""
        sizes = np.abs(inner_voltage(values, data.voltage, data.current))
        gap = values["gap"]
        if self.setup.is_open("gap") and self.shows_gap:
            gap = min(gap, _LARGEST_MASKING_GAP * self.seen.gap_voltage)
        return (sizes >= self.setup.mask * gap * (1 - 1e-9)) & (sizes <= MAX_VOLTAGE / 2 * gap)

    def flaws(self, fit: Fit) -> list[str]:
        values = fit.values
        reach = np.abs(reduced_voltage(values, fit.points.data)).max()
        if reach < self.least_reach(values):
            return ["the sweep does not reach the gap edge of the best fit"]
        if _broadening(values) > _BROADEST:
            return ["the best fit is so broadened that it has no gap"]
        return []

    def doubts(self, fit: Fit) -> list[str]:
        if not fit.is_noise and (width := _broadening(fit.values)) > _BROAD:
            return [f"a broadening of {width:.2f} of the gap may hide what the model lacks"]
        return []

    def least_reach(self, values: Values) -> float:
        return self.edge

    def can_place_offset(self, values: Values) -> bool:
        """With one gap edge and nothing else to go by, an offset looks just like another gap."""
        setup = self.setup
        if setup.branch.any() or not setup.is_open("gap"):
            return True
        if "offset" in setup.free and self.kind != "barrier":  # Andreev steps can place it.
            return True
        voltage = reduced_voltage(values, setup.data)
        return bool(min(-voltage.min(), voltage.max()) > self.least_reach(values))

    def starts(self, fits: list[Fit]) -> list[Values]:
        """The best gap for each of the `guesses`, with no series resistor and with one."""
        setup = self.setup
        data = thinned(setup.data, ~setup.branch, _SCAN_POINTS)
        plain = setup.start(gamma=USUAL_GAMMA, gap=self.likely_gap)
        reach = np.abs(data.voltage - plain["offset"]).max()
        gaps = np.array([plain["gap"]])
        if "gap" not in setup.given:
            gaps = np.append(gaps, reach / self.edge / _SCAN_REACHES)
        groups = [[plain["series"]]]
        if setup.may_guess("series") and not setup.branch.any():
            groups.append([data._ohms * share for share in _SCAN_SERIES])
        found = []
        for guess in self.guesses:
            shape = smeared(self.shape(plain | guess), _BLUR)
            for group in groups:
                trials = [self._best_gap(data, shape, gaps, plain | {"series": x}) for x in group]
                cost, values = min(trials, key=lambda trial: trial[0])
                found.append((cost, setup.start(**(values | guess))))
        return [values for _, values in sorted(found, key=lambda pair: pair[0])[:_STARTS]]

    def _best_gap(
        self, data: Measurement, shape: Real, gaps: Real, values: Values
    ) -> tuple[float, Values]:
        """For each gap the conductance and the shunt are linear, and are solved for."""
        volts = inner_voltage(values, data.voltage, data.current)
        amperes = data.current - values["current_offset"]
        column = gaps[:, None]  # Each row of `own` is the junction's I·R_N for one gap.
        own = np.sign(volts) * column * np.interp(np.abs(volts) / column, VOLTAGES, shape)
        shunt = np.full(len(gaps), values["shunt"])
        if "shunt" in self.extras and self.setup.may_guess("shunt"):
            # Only the part of Ohm's line that the junction cannot mimic measures the shunt.
            across = volts - own * (own @ volts / (own**2).sum(axis=1))[:, None]
            most = _MOST_SHUNT * amperes @ volts / (volts @ volts)
            shunt = np.clip(across @ amperes / (across**2).sum(axis=1), 0, most)
        rest = amperes - shunt[:, None] * volts
        conductance = np.abs((own * rest).sum(axis=1) / (own**2).sum(axis=1))
        costs = np.abs(rest - conductance[:, None] * own).mean(axis=1)
        best = int(np.argmin(costs))
        found = {"gap": gaps[best], "conductance": conductance[best], "shunt": shunt[best]}
        return costs[best], values | found | {"smearing": _BLUR * gaps[best]}
