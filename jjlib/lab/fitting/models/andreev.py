"""Junctions with multiple Andreev reflection, under either bias, on the Floquet solvers."""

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
from ...sweeping import CONDUCTANCE_QUANTUM
from ..descent import Fit, best_of
from ..values import LEAST_TRANSPARENCY, Setup, Values, channels_of, inner_voltage
from . import likeness
from .base import explained
from .gapped import GapModel

MOST_CHANNELS = 8
_CONTACTS = (0.02, 6.0)  # Outside this range of Στ, single channels cannot be told from a barrier.
_OPAQUE = 300  # A sub-gap resistance of so many R_N leaves no room for Andreev steps.
_TRUSTED = 0.1  # A tangent is followed so far in a transparency,
_CLOSE = 0.002  # and holds to the solver's own error within this.
_DIFFUSIVE_CHANNELS = 5  # They give its current to 5e-4.


class Andreev(GapModel):
    """Its `shape` comes from a table at first, and from a tangent once `around` has been called."""

    def __init__(self, setup: Setup, bias: str) -> None:
        super().__init__(setup)
        self.bias, self._anchor = bias, setup.start(gamma=0.01, gap=self.likely_gap)
        self._anchor["conductance"] = 1 / abs(self.seen.resistance)
        self._tangent: Real | None = None  # The solved curve at the anchor.
        self._slopes: dict[str, Real] = {}
        if bias == "current":  # A shunt would act on the phase, so it is fitted only on request.
            self.extras = tuple(name for name in self.extras if name != "shunt")

    @abstractmethod
    def channels(self, values: Values) -> tuple[Real, Real]:
        """The transparencies, and the share of 1/R_N that each carries."""

    def worth_trying(self, fits: list[Fit]) -> bool:
        """Under current bias a junction carries nearly I_c at any voltage, so it has no deficit."""
        deficit = self.seen._chords[0] < 0.9
        allowed = self.bias == "voltage" or (
            bool(self.setup.capacitance or not deficit) and not explained(fits)
        )
        return allowed and (deficit or self.may_have_gap) and not self.seen.straight

    @property
    def may_have_gap(self) -> bool:
        return self.shows_gap

    def least_reach(self, values: Values) -> float:
        return 1 if self.channels(values)[0].max() > 0.1 else 2

    def shape(self, values: Values) -> Real:
        if self._tangent is None:
            transparencies, shares = self.channels(values)
            return shares @ likeness.table(*self._conditions(self._anchor))(transparencies)
        moves = (
            (values[name] - self._anchor[name]) * slope for name, slope in self._slopes.items()
        )
        return self._tangent + sum(moves)

    def around(self, values: Values) -> Self:
        if self._tangent is not None and self._holds_at(values):
            return self
        self.setup.advance(1)
        new = copy.copy(self)
        _, _, shunt, bias, lowest = self._conditions(values)
        near = likeness.solved_near(self._junction(values), shunt, bias, lowest)
        new._tangent = near(self._junction(values), shunt)
        new._anchor, new._slopes = values, {}
        steps = {
            name: 1e-3 if x < 0.5 else -1e-3 for name, x in values.items() if name.startswith("tau")
        }
        if self.setup.is_open("gamma"):
            steps["gamma"] = 0.03 * values["gamma"] * (1 if values["gamma"] < 0.5 else -1)
        if bias == "current" and "shunt" in self.setup.free:
            steps["shunt"] = 0.01 * self.conductance(values)
        for name, step in steps.items():
            moved = values | {name: values[name] + step}
            change = near(self._junction(moved), self._conditions(moved).shunt) - new._tangent
            new._slopes[name] = change / step
        return new

    def limits(self) -> dict[str, tuple[float, float]]:
        anchor = self._anchor
        if self._tangent is None:
            return {"gamma": (anchor["gamma"], anchor["gamma"])}
        taus = {n: (x - _TRUSTED, x + _TRUSTED) for n, x in anchor.items() if n.startswith("tau")}
        return taus | {"gamma": (anchor["gamma"] / 10, anchor["gamma"] * 4)}

    def _holds_at(self, values: Values) -> bool:
        moved = np.abs(np.subtract(channels_of(values), channels_of(self._anchor))).max(initial=0)
        return moved < _CLOSE and self._conditions(self._anchor).hold_for(self._conditions(values))

    def _junction(self, values: Values) -> Junction:
        transparencies, shares = self.channels(values)
        counts = (shares / transparencies).tolist()
        return Junction(transparencies.tolist(), values["gamma"], self.temperature(values), counts)

    def _conditions(self, values: Values) -> likeness.Conditions:
        data, gap, shunt = self.setup.data, values["gap"], Shunt()
        lowest = min(self.setup.mask, 2)
        if self.bias == "current":  # Low voltages are dear, so it stops where the data do.
            normal = values.get("conductance") or self.conductance(values)
            per_farad = gap * constants.e / (constants.hbar * normal)
            shunt = Shunt(values["shunt"] / normal, self.setup.capacitance * per_farad)
            sizes = np.abs(inner_voltage(values, data.voltage, data.current)) / gap
            lowest = math.floor(20 * sizes[sizes >= lowest].min(initial=2)) / 20 or lowest
        lowest = max(0.85 * lowest, LOWEST_VOLTAGE[self.bias])
        return likeness.Conditions(
            values["gamma"], self.temperature(values), shunt, self.bias, lowest
        )


class TransparentBarrier(Andreev):
    name, title = "transparent", "a barrier of many channels"
    needs = (*GapModel.needs, "tau")
    guesses = [{"tau": tau} for tau in (0.02, 0.3, 0.6, 0.85)]

    def worth_trying(self, fits: list[Fit]) -> bool:
        """Under current bias it is slow, and is left for when a model with a gap leads."""
        if self.seen.subgap_resistance > _OPAQUE * self.seen.resistance or explained(fits):
            return False
        if fits:
            leader = best_of(fits)
            has_normal_lead = leader.model.name == "normal-lead" and not leader.flaws
            if has_normal_lead or (self.bias == "current" and "gap" not in leader.values):
                return False
        return super().worth_trying(fits)

    def channels(self, values: Values) -> tuple[Real, Real]:
        return np.array([values["tau"]]), np.ones(1)


class Diffusive(Andreev):
    kind = name = "diffusive"
    title = "a diffusive link"

    def worth_trying(self, fits: list[Fit]) -> bool:
        """Once either bias leads, the other is tried too."""
        shows = self.shows_gap and self.seen._chords[0] > 0.9
        leads = bool(fits) and best_of(fits).model.kind == self.kind
        return leads or (shows and not explained(fits))

    def shape(self, values: Values) -> Real:
        if self._tangent is None:  # With no transparency to find, one solution is all it needs.
            solved = self.around(self._anchor)
            self._tangent, self._slopes = solved._tangent, solved._slopes
        return super().shape(values)

    def channels(self, values: Values) -> tuple[Real, Real]:
        return dorokhov_channels(_DIFFUSIVE_CHANNELS)


class Contact(Andreev):
    """A few channels, whose transparencies also fix R_N."""

    kind = name = "contact"

    def __init__(self, setup: Setup, bias: str, count: int) -> None:
        super().__init__(setup, bias)
        self.count, self.title = count, f"a contact of {count} channel{'s' * (count > 1)}"
        self.needs = ("gap", "gamma", *(f"tau {n}" for n in range(1, count + 1)))
        self._total = 1 / (abs(self.seen.resistance) * CONDUCTANCE_QUANTUM)

    @property
    def may_have_gap(self) -> bool:
        """Open channels show hardly any peak. But a supercurrent with no peak is an RSJ link's."""
        return self.shows_gap or not self.setup.branch.any()

    def worth_trying(self, fits: list[Fit]) -> bool:
        """Channels are added until only noise is left and one more gains nothing, or two do."""
        if fewer := self._fewer(fits):
            more = 1 if explained(fewer) else 2
            return self.count <= len(channels_of(best_of(fewer).values)) + more
        in_range = _CONTACTS[0] < self._total < min(_CONTACTS[1], self.count / 0.75)
        # Inside the gap, channels of transparency τ conduct better than τ/4 times 1/R_N.
        opaque = self.seen.subgap_resistance > 4 * self.count / self._total * self.seen.resistance
        return super().worth_trying(fits) and in_range and not opaque

    def starts(self, fits: list[Fit]) -> list[Values]:
        """Sets of channels at each likely gap, and the best contact so far with more channels."""
        setup, reach = self.setup, np.abs(self.setup.data.voltage).max()
        gaps = reach / np.geomspace(1.6, 12, 7)
        if self.shows_gap:  # The peak may be that at 2Δ, or at 2Δ/2 or 2Δ/3.
            gaps = self.seen.gap_voltage / 2 * np.array([1, 2, 3])
        seeds = [setup.start(gap=gap, gamma=0.01, smearing=0.02 * gap) for gap in gaps]
        seeds = seeds[:1] if "gap" in setup.given else seeds
        total = max(self._total - seeds[0]["shunt"] / CONDUCTANCE_QUANTUM, 0.1 * self._total)
        starts = [self._with(seed, self._sets(total, 1)[0]) for seed in seeds]
        if fewer := self._fewer(fits):
            last = best_of(fewer).values
            self._anchor |= {name: last[name] for name in ("gap", "gamma")}
            own = channels_of(last)
            more = np.append(own, np.full(self.count - len(own), 0.3 * min(own)))
            starts += [self._with(last, sets) for sets in [more, *self._sets(sum(own), 2)]]
        else:
            starts += [self._with(seeds[0], sets) for sets in self._sets(total, setup.starts)[1:]]
        return [start | {"gamma": self._anchor["gamma"]} for start in starts]

    def channels(self, values: Values) -> tuple[Real, Real]:
        transparencies = np.array(channels_of(values))
        return transparencies, transparencies / transparencies.sum()

    def conductance(self, values: Values) -> float:
        return CONDUCTANCE_QUANTUM * sum(channels_of(values))

    def _fewer(self, fits: list[Fit]) -> list[Fit]:
        return [fit for fit in fits if (fit.model.kind, fit.model.bias) == (self.kind, self.bias)]

    def _sets(self, total: float, starts: int) -> list[Real]:
        """Different ways to share the transparency `total`."""
        spread = 0.1 + qmc.Halton(self.count, seed=0).random(starts - 1 if self.count > 1 else 0)
        return [
            total * shape / shape.sum() for shape in [np.linspace(1.5, 0.5, self.count), *spread]
        ]

    def _with(self, seed: Values, channels: Real) -> Values:
        """Equal channels are a saddle from which a fit cannot move, so they are parted a little."""
        parted = np.sort(np.clip(channels, 10 * LEAST_TRANSPARENCY, 0.99))[::-1]
        parted *= np.linspace(1, 0.98, self.count)
        rest = {n: x for n, x in seed.items() if not n.startswith("tau")}
        return rest | {f"tau {n}": x for n, x in enumerate(parted.tolist(), 1)}
