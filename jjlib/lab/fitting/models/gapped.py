"""What the models with a gap share: a curve in the paper's units, smearing, and a scan to start."""

from abc import abstractmethod

import numpy as np
from scipy.fft import dst, idst

from ...._core.arrays import Flags, Real
from ....floquet.request import MAX_VOLTAGE
from ....model.junction import MAX_TEMPERATURE
from ...measurement import Measurement
from ...sweeping import VOLTS_PER_KELVIN
from ..descent import Fit
from ..points import thinned
from ..values import Values, inner_voltage
from .base import Model

STEP, EVEN = 0.004, 2048  # The voltages are even up to 8Δ/e, and then thin out.
VOLTAGES = np.append(STEP * np.arange(EVEN), np.geomspace(STEP * EVEN, MAX_VOLTAGE, 100))
_STARTS = 3
_BLUR = 0.05  # The scan smears its curves by so many Δ, to meet an edge between its steps.
_LEAST_GAP = 1e-5  # volts
_BROAD, _BROADEST = 0.15, 0.45  # Δ of broadening that is suspect, and that leaves no gap at all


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

    kind, edge = "barrier", 2.0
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
        reach = self.setup.data._ranges[0] / 2
        return (self.seen.gap_voltage if self.shows_gap else reach / 2) / self.edge

    def temperature(self, values: Values) -> float:
        return min(VOLTS_PER_KELVIN * self.setup.kelvin / values["gap"], MAX_TEMPERATURE)

    def curve(self, values: Values) -> tuple[Real, Real]:
        gap, current = (
            values["gap"],
            smeared(self.shape(values), values["smearing"] / values["gap"]),
        )
        amperes = gap * (self.conductance(values) * current + values["shunt"] * VOLTAGES)
        return gap * np.append(-VOLTAGES[:0:-1], VOLTAGES), np.append(-amperes[:0:-1], amperes)

    def covers(self, values: Values, data: Measurement) -> Flags:
        """A gap that is far too large must not hide the very peak that belies it."""
        sizes, gap = np.abs(inner_voltage(values, data.voltage, data.current)), values["gap"]
        if self.setup.is_open("gap") and self.shows_gap:
            gap = min(gap, 1.5 * self.seen.gap_voltage)
        return (sizes >= self.setup.mask * gap * (1 - 1e-9)) & (sizes <= MAX_VOLTAGE / 2 * gap)

    def flaws(self, fit: Fit) -> list[str]:
        values, data = fit.values, fit.points.data
        reach = np.abs(inner_voltage(values, data.voltage, data.current)).max() / values["gap"]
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
        setup, reach = self.setup, self.least_reach(values)
        inner = inner_voltage(values, setup.data.voltage, setup.data.current) / values["gap"]
        asked_with_steps = "offset" in setup.free and self.kind != "barrier"
        both_edges = bool(min(-inner.min(), inner.max()) > reach)
        return (
            both_edges or asked_with_steps or bool(setup.branch.any()) or not setup.is_open("gap")
        )

    def starts(self, fits: list[Fit]) -> list[Values]:
        """The best gap for each of the `guesses`, with no series resistor and with one."""
        setup, data = self.setup, thinned(self.setup.data, ~self.setup.branch, 200)
        plain = setup.start(gamma=0.01, gap=self.likely_gap)
        reach = np.abs(data.voltage - plain["offset"]).max()
        gaps = np.array([plain["gap"]])
        if "gap" not in setup.given:
            gaps = np.append(gaps, reach / self.edge / np.geomspace(0.7, 20, 60))
        groups = [[plain["series"]]]
        if setup.may_guess("series") and not setup.branch.any():
            groups.append([data._ohms * share for share in (0.1, 0.2, 0.3, 0.4, 0.5)])
        found = []
        for guess in self.guesses:
            shape = smeared(self.shape(plain | guess), _BLUR)
            for group in groups:
                trials = [self._best_gap(data, shape, gaps, plain | {"series": x}) for x in group]
                cost, values = min(trials, key=lambda trial: trial[0])
                found.append((cost, setup.start(**values | guess)))
        return [values for _, values in sorted(found, key=lambda pair: pair[0])[:_STARTS]]

    def _best_gap(
        self, data: Measurement, shape: Real, gaps: Real, values: Values
    ) -> tuple[float, Values]:
        """For each gap the conductance and the shunt are linear, and are solved for."""
        volts = inner_voltage(values, data.voltage, data.current)
        amperes = data.current - values["current_offset"]
        own = (
            np.sign(volts)
            * gaps[:, None]
            * np.interp(np.abs(volts) / gaps[:, None], VOLTAGES, shape)
        )
        shunt = np.full(len(gaps), values["shunt"])
        if "shunt" in self.extras and self.setup.may_guess("shunt"):
            across = volts - own * (own @ volts / (own**2).sum(axis=1))[:, None]
            shunt = np.clip(
                across @ amperes / (across**2).sum(axis=1),
                0,
                0.95 * amperes @ volts / (volts @ volts),
            )
        rest = amperes - shunt[:, None] * volts
        conductance = np.abs((own * rest).sum(axis=1) / (own**2).sum(axis=1))
        costs = np.abs(rest - conductance[:, None] * own).mean(axis=1)
        best = int(np.argmin(costs))
        found = {"gap": gaps[best], "conductance": conductance[best], "shunt": shunt[best]}
        return costs[best], values | found | {"smearing": _BLUR * gaps[best]}
