"""Junctions with multiple Andreev reflection, under either bias. They are fitted through
surrogates of the Floquet solvers, which are linearised again at each minimum."""

import copy
import math
from abc import abstractmethod
from typing import Self

import numpy as np
from scipy import constants
from scipy.stats import qmc

from ...._core.arrays import Real
from ....floquet.request import LOWEST_VOLTAGE
from ....model.junction import Junction, Shunt, dorokhov_channels
from ...units import CONDUCTANCE_QUANTUM
from ..model import FitModel
from ..values import (
    LEAST_TRANSPARENCY,
    USUAL_GAMMA,
    Setup,
    Values,
    channels_of,
    is_channel,
    reduced_voltage,
)
from . import surrogate
from .gapped import GapModel

MOST_CHANNELS = 8
_TOTALS = (0.02, 6.0)  # Outside this range of Στ, single channels cannot be told from a barrier.
_OPEN_SHARE = 0.75  # The first number of channels to try can carry this share of the seen Στ.
# The largest `Setup.deficit` of a diffusive link, or of any link under current bias with no
# capacitor.
_MOST_DEFICIT = 0.1
_OPAQUE = 300  # A sub-gap resistance above this, in units of R_N, leaves no room for Andreev steps.
_TRUST_RADIUS = 0.1  # The most that a transparency may move on one linearisation.
_RELINEARISE = 0.002  # After a smaller move in a transparency, the linearisation is still exact.
# This number of channels gives a diffusive link's current to 1e-3, above this voltage in Δ/e.
_DIFFUSIVE_CHANNELS, _DIFFUSIVE_MASK = 5, 0.3
_BELOW = 0.85  # A curve is solved down to this share of the lowest voltage, so the gap may move.


class Andreev(GapModel):
    """Its `shape` comes from a spline table, and after `linearised_at` from a linearisation."""

    costs = {"voltage": 1, "current": 20}

    def __init__(self, setup: Setup, bias: str) -> None:
        super().__init__(setup, bias)
        self._expansion_point = setup.start(
            gamma=USUAL_GAMMA, gap=self.likely_gap, conductance=1 / setup.ohms
        )
        self._total = 1 / (setup.ohms * CONDUCTANCE_QUANTUM)  # Στ
        self._solved: Real | None = None  # The solved curve at the expansion point.
        self._derivatives: dict[str, Real] = {}
        if bias == "current" and "shunt" not in setup.free:  # A shunt would act on the phase.
            self.optional = tuple(name for name in self.optional if name != "shunt")

    @abstractmethod
    def channels(self, values: Values) -> tuple[Real, Real]:
        """The transparencies, and the share of 1/R_N that each carries."""

    def worth_trying(self, best_model: FitModel | None, explained: bool) -> bool:
        """Open channels show hardly any peak. But a supercurrent with no peak is an RSJ link's."""
        setup = self.setup
        if self.bias == "current" and setup.deficit > _MOST_DEFICIT and not setup.capacitance:
            return False  # Under current bias a junction carries nearly I_c at any voltage.
        opaque = setup.seen.subgap_resistance > _OPAQUE * setup.ohms
        return not (explained or opaque) and (self.shows_gap or not setup.branch.any())

    def least_reach(self, values: Values) -> float:
        """A channel more transparent than 0.1 shows the gap already at V = Δ/e."""
        return 0.5 if self.channels(values)[0].max() > 0.1 else 1.0

    def shape(self, values: Values) -> Real:
        if self._solved is None:
            transparencies, shares = self.channels(values)
            return shares @ surrogate.spline_table(self._conditions(self._expansion_point))(
                transparencies
            )
        moves = (
            (values[name] - self._expansion_point[name]) * slope
            for name, slope in self._derivatives.items()
        )
        return self._solved + sum(moves)

    def linearised_at(self, values: Values) -> Self:
        if self._solved is not None and self._holds_at(values):
            return self
        self.setup.advance(1)
        junction = self._junction(values)
        conditions = self._conditions(values)
        near = surrogate.solved_near(junction, conditions)
        new = copy.copy(self)
        new._expansion_point = values
        new._solved = near(junction, conditions)
        new._derivatives = {}
        for name, step in self._steps(values).items():
            moved = values | {name: values[name] + step}
            change = near(self._junction(moved), self._conditions(moved)) - new._solved
            new._derivatives[name] = change / step
        return new

    def _steps(self, values: Values) -> Values:
        """The finite-difference steps. τ and Γ step towards 0.5, and so stay in range."""
        steps = {}
        for name in filter(is_channel, values):
            steps[name] = math.copysign(1e-3, 0.5 - values[name])
        if self.setup.is_open("gamma"):
            steps["gamma"] = math.copysign(0.03 * values["gamma"], 0.5 - values["gamma"])
        if self.bias == "current" and "shunt" in self.setup.free:
            steps["shunt"] = 0.01 * self.conductance(values)
        return steps

    def trust_region(self) -> dict[str, tuple[float, float]]:
        point = self._expansion_point
        if self._solved is None:
            return {"gamma": (point["gamma"], point["gamma"])}
        taus = {
            n: (x - _TRUST_RADIUS, x + _TRUST_RADIUS) for n, x in point.items() if is_channel(n)
        }
        return taus | {"gamma": (point["gamma"] / 10, point["gamma"] * 4)}

    def _holds_at(self, values: Values) -> bool:
        moved = np.abs(np.subtract(channels_of(values), channels_of(self._expansion_point))).max(
            initial=0
        )
        return moved < _RELINEARISE and self._conditions(self._expansion_point).hold_for(
            self._conditions(values)
        )

    def _junction(self, values: Values) -> Junction:
        transparencies, shares = self.channels(values)
        counts = (shares / transparencies).tolist()
        return Junction(transparencies.tolist(), values["gamma"], self.temperature(values), counts)

    def _conditions(self, values: Values) -> surrogate.Conditions:
        shunt = Shunt()
        lowest = min(self.setup.mask, 2)
        if self.bias == "current":  # Low voltages are slow, so it stops where the data do.
            normal = values.get("conductance") or self.conductance(values)
            per_farad = values["gap"] * constants.e / (constants.hbar * normal)
            shunt = Shunt(values["shunt"] / normal, self.setup.capacitance * per_farad)
            sizes = np.abs(reduced_voltage(values, self.setup.data))
            first = sizes[sizes >= lowest].min(initial=2)
            lowest = math.floor(20 * first) / 20  # So that nearby values share a solved curve.
        lowest = max(_BELOW * lowest, LOWEST_VOLTAGE[self.bias])
        return surrogate.Conditions(
            values["gamma"], self.temperature(values), shunt, self.bias, lowest
        )


class TransparentBarrier(Andreev):
    name = "transparent"
    title = "a barrier of many channels"
    needs = (*GapModel.needs, "tau")
    guesses = [{"tau": tau} for tau in (0.02, 0.3, 0.6, 0.85)]
    costs = Andreev.costs | {"current": 21}  # It is the rarest there, so it comes last.

    def worth_trying(self, best_model: FitModel | None, explained: bool) -> bool:
        """Under current bias it is slow, and is left for when another such model is the best."""
        has_gap = self.bias == "voltage" or isinstance(best_model, Andreev | None)
        return has_gap and super().worth_trying(best_model, explained)

    def channels(self, values: Values) -> tuple[Real, Real]:
        return np.array([values["tau"]]), np.ones(1)


class Diffusive(Andreev):
    kind = name = "diffusive"
    title = "a diffusive link"

    def worth_trying(self, best_model: FitModel | None, explained: bool) -> bool:
        """It has many channels. Once either bias is the best, the other is tried too."""
        allowed = self.setup.deficit < _MOST_DEFICIT and super().worth_trying(best_model, explained)
        allowed &= self.bias == "voltage" or self._total > _TOTALS[1]
        return allowed or isinstance(best_model, Diffusive)

    def shape(self, values: Values) -> Real:
        if self._solved is None:  # With no transparency to find, one solution is all it needs.
            solved = self.linearised_at(self._expansion_point)
            self._solved = solved._solved
            self._derivatives = solved._derivatives
        return super().shape(values)

    def channels(self, values: Values) -> tuple[Real, Real]:
        """Under current bias the solver refines the rule. Under voltage bias each channel is solved
        alone, so the rule must resolve those that carry the current, with 1 - τ of about V."""
        growth = math.sqrt(_DIFFUSIVE_MASK / self.setup.mask) if self.bias == "voltage" else 1
        return dorokhov_channels(math.ceil(_DIFFUSIVE_CHANNELS * max(growth, 1)))


class Contact(Andreev):
    """A few channels, whose transparencies also fix R_N."""

    kind = name = "contact"

    def __init__(
        self, setup: Setup, bias: str, count: int = 0, fewer: Values | None = None
    ) -> None:
        """`fewer` are the fitted values of a contact with fewer channels."""
        super().__init__(setup, bias)
        least = min(math.ceil(_OPEN_SHARE * self._total), MOST_CHANNELS)
        self.count = count = count or setup.channels or least
        self.title = "a contact of 1 channel" if count == 1 else f"a contact of {count} channels"
        self.needs = ("gap", "gamma", *(f"tau {n}" for n in range(1, count + 1)))
        self._fewer = fewer
        if fewer:
            self._expansion_point |= {name: fewer[name] for name in ("gap", "gamma")}

    def worth_trying(self, best_model: FitModel | None, explained: bool) -> bool:
        """Many equal channels can mimic a few, so a contact is tried even if they explain all."""
        explained &= not (
            isinstance(best_model, TransparentBarrier) and self.bias == best_model.bias
        )
        return _TOTALS[0] < self._total < _TOTALS[1] and super().worth_trying(best_model, explained)

    def extended(self, values: Values) -> FitModel | None:
        if self.setup.channels or self.count == MOST_CHANNELS:
            return None
        return Contact(self.setup, self.bias, self.count + 1, values)

    def starts(self) -> list[Values]:
        """Sets of channels at each likely gap, and the best contact so far with more channels."""
        gap_starts = self._gap_starts()
        total = max(self._total - gap_starts[0]["shunt"] / CONDUCTANCE_QUANTUM, 0.1 * self._total)
        starts = [self._with(seed, self._sets(total, 1)[0]) for seed in gap_starts]
        if self._fewer:
            own = channels_of(self._fewer)
            more = np.append(own, np.full(self.count - len(own), 0.3 * min(own)))
            starts += [self._with(self._fewer, sets) for sets in [more, *self._sets(sum(own), 2)]]
        else:
            starts += [
                self._with(gap_starts[0], sets) for sets in self._sets(total, self.setup.starts)[1:]
            ]
        return [start | {"gamma": self._expansion_point["gamma"]} for start in starts]

    def channels(self, values: Values) -> tuple[Real, Real]:
        transparencies = np.array(channels_of(values))
        return transparencies, transparencies / transparencies.sum()

    def conductance(self, values: Values) -> float:
        return CONDUCTANCE_QUANTUM * sum(channels_of(values))

    def _gap_starts(self) -> list[Values]:
        """A start without channels for each likely gap."""
        if self.shows_gap:  # The peak may be that at 2Δ, or at 2Δ/2 or 2Δ/3.
            gaps = self.setup.seen.gap_voltage / 2 * np.array([1, 2, 3])
        else:
            gaps = np.abs(self.setup.data.voltage).max() / np.geomspace(1.6, 12, 7)
        if "gap" in self.setup.given:
            gaps = gaps[:1]
        return [self.setup.start(gap=gap, gamma=USUAL_GAMMA, smearing=0.02 * gap) for gap in gaps]

    def _sets(self, total: float, starts: int) -> list[Real]:
        """Ways to share the transparency `total`, from a Halton sequence, for a multistart."""
        shapes = [np.linspace(1.5, 0.5, self.count)]
        if self.count > 1:
            shapes += list(0.1 + qmc.Halton(self.count, seed=0).random(starts - 1))
        return [total * shape / shape.sum() for shape in shapes]

    def _with(self, seed: Values, channels: Real) -> Values:
        """Equal channels are a saddle from which a fit cannot move, so they are split a little."""
        split = np.sort(np.clip(channels, 10 * LEAST_TRANSPARENCY, 0.99))[::-1]
        split *= np.linspace(1, 0.98, self.count)
        rest = {n: x for n, x in seed.items() if not is_channel(n)}
        return rest | {f"tau {n}": x for n, x in enumerate(split.tolist(), 1)}
