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
from ...units import CONDUCTANCE_QUANTUM
from ..descent import Fit, best_of
from ..values import (
    LEAST_TRANSPARENCY,
    USUAL_GAMMA,
    Setup,
    Values,
    channels_of,
    is_channel,
    reduced_voltage,
)
from . import likeness
from .base import explained
from .gapped import GapModel

MOST_CHANNELS = 8
# Outside this range of Στ, single channels cannot be told from a barrier.
_LEAST_TOTAL, _MOST_TOTAL = 0.02, 6.0
_OPEN_SHARE = 0.75  # The first number of channels to try can carry this share of the seen Στ.
_DEFICIT = 0.9  # A curve has one if I/V falls below this share of its value at the top.
_SHOWS_STEP = 0.1  # A channel more transparent than this shows the gap already at V = Δ/e.
_OPAQUE = 300  # A sub-gap resistance of so many R_N leaves no room for Andreev steps.
_TRUSTED = 0.1  # A tangent is followed so far in a transparency,
_CLOSE = 0.002  # and holds to the solver's own error within this.
_DIFFUSIVE_CHANNELS, _DIFFUSIVE_MASK = 5, 0.3  # So many give its current to 1e-3 above that mask.
# The steps that give a tangent's slopes: in τ, as a share of Γ, and as a share of 1/R_N.
_TAU_STEP, _GAMMA_STEP, _SHUNT_STEP = 1e-3, 0.03, 0.01
_BELOW = 0.85  # A curve is solved down to this share of the lowest voltage, so the gap may move.


class Andreev(GapModel):
    """Its `shape` comes from a table at first, and from a tangent once `around` has been called."""

    def __init__(self, setup: Setup, bias: str) -> None:
        super().__init__(setup)
        self.bias = bias
        self._anchor = setup.start(gamma=USUAL_GAMMA, gap=self.likely_gap)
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
        deficit = self.seen._chords.least < _DEFICIT
        if self.bias == "current" and ((deficit and not self.setup.capacitance) or explained(fits)):
            return False
        return (deficit or self.may_have_gap) and not self.seen.straight

    @property
    def may_have_gap(self) -> bool:
        return self.shows_gap

    def least_reach(self, values: Values) -> float:
        transparencies, _ = self.channels(values)
        return 1 if transparencies.max() > _SHOWS_STEP else 2

    def shape(self, values: Values) -> Real:
        if self._tangent is None:
            transparencies, shares = self.channels(values)
            return shares @ likeness.table(self._conditions(self._anchor))(transparencies)
        moves = (
            (values[name] - self._anchor[name]) * slope for name, slope in self._slopes.items()
        )
        return self._tangent + sum(moves)

    def around(self, values: Values) -> Self:
        if self._tangent is not None and self._holds_at(values):
            return self
        self.setup.advance(1)
        junction = self._junction(values)
        conditions = self._conditions(values)
        near = likeness.solved_near(junction, conditions)
        new = copy.copy(self)
        new._anchor = values
        new._tangent = near(junction, conditions.shunt)
        new._slopes = {}
        for name, step in self._steps(values).items():
            moved = values | {name: values[name] + step}
            change = near(self._junction(moved), self._conditions(moved).shunt) - new._tangent
            new._slopes[name] = change / step
        return new

    def _steps(self, values: Values) -> Values:
        """For each value that needs a slope. τ and Γ step towards 0.5, and so stay in range."""
        steps = {}
        for name in filter(is_channel, values):
            steps[name] = _TAU_STEP if values[name] < 0.5 else -_TAU_STEP
        if self.setup.is_open("gamma"):
            step = _GAMMA_STEP * values["gamma"]
            steps["gamma"] = step if values["gamma"] < 0.5 else -step
        if self.bias == "current" and "shunt" in self.setup.free:
            steps["shunt"] = _SHUNT_STEP * self.conductance(values)
        return steps

    def limits(self) -> dict[str, tuple[float, float]]:
        anchor = self._anchor
        if self._tangent is None:
            return {"gamma": (anchor["gamma"], anchor["gamma"])}
        taus = {n: (x - _TRUSTED, x + _TRUSTED) for n, x in anchor.items() if is_channel(n)}
        return taus | {"gamma": (anchor["gamma"] / 10, anchor["gamma"] * 4)}

    def _holds_at(self, values: Values) -> bool:
        moved = np.abs(np.subtract(channels_of(values), channels_of(self._anchor))).max(initial=0)
        return moved < _CLOSE and self._conditions(self._anchor).hold_for(self._conditions(values))

    def _junction(self, values: Values) -> Junction:
        transparencies, shares = self.channels(values)
        counts = (shares / transparencies).tolist()
        return Junction(transparencies.tolist(), values["gamma"], self.temperature(values), counts)

    def _conditions(self, values: Values) -> likeness.Conditions:
        shunt = Shunt()
        lowest = min(self.setup.mask, 2)
        if self.bias == "current":  # Low voltages are dear, so it stops where the data do.
            normal = values.get("conductance") or self.conductance(values)
            per_farad = values["gap"] * constants.e / (constants.hbar * normal)
            shunt = Shunt(values["shunt"] / normal, self.setup.capacitance * per_farad)
            sizes = np.abs(reduced_voltage(values, self.setup.data))
            first = sizes[sizes >= lowest].min(initial=2)
            rounded = math.floor(20 * first) / 20  # So that nearby values share a solved curve.
            if rounded > 0:
                lowest = rounded
        lowest = max(_BELOW * lowest, LOWEST_VOLTAGE[self.bias])
        return likeness.Conditions(
            values["gamma"], self.temperature(values), shunt, self.bias, lowest
        )


class TransparentBarrier(Andreev):
    name = "transparent"
    title = "a barrier of many channels"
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
        shows = self.shows_gap and self.seen._chords.least > _DEFICIT
        leads = bool(fits) and best_of(fits).model.kind == self.kind
        return leads or (shows and not explained(fits))

    def shape(self, values: Values) -> Real:
        if self._tangent is None:  # With no transparency to find, one solution is all it needs.
            solved = self.around(self._anchor)
            self._tangent = solved._tangent
            self._slopes = solved._slopes
        return super().shape(values)

    def channels(self, values: Values) -> tuple[Real, Real]:
        """Under current bias the solver refines the rule. Under voltage bias each channel is solved
        alone, so the rule must resolve those that carry the current, with 1 - τ of about V."""
        growth = math.sqrt(_DIFFUSIVE_MASK / self.setup.mask) if self.bias == "voltage" else 1
        return dorokhov_channels(math.ceil(_DIFFUSIVE_CHANNELS * max(growth, 1)))


class Contact(Andreev):
    """A few channels, whose transparencies also fix R_N."""

    kind = name = "contact"

    def __init__(self, setup: Setup, bias: str, count: int) -> None:
        super().__init__(setup, bias)
        self.count = count
        self.title = "a contact of 1 channel" if count == 1 else f"a contact of {count} channels"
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
        in_range = _LEAST_TOTAL < self._total < min(_MOST_TOTAL, self.count / _OPEN_SHARE)
        # Inside the gap, channels of transparency τ conduct better than τ/4 times 1/R_N.
        opaque = self.seen.subgap_resistance > 4 * self.count / self._total * self.seen.resistance
        return super().worth_trying(fits) and in_range and not opaque

    def starts(self, fits: list[Fit]) -> list[Values]:
        """Sets of channels at each likely gap, and the best contact so far with more channels."""
        seeds = self._seeds()
        total = max(self._total - seeds[0]["shunt"] / CONDUCTANCE_QUANTUM, 0.1 * self._total)
        starts = [self._with(seed, self._sets(total, 1)[0]) for seed in seeds]
        if fewer := self._fewer(fits):
            last = best_of(fewer).values
            self._anchor |= {name: last[name] for name in ("gap", "gamma")}
            own = channels_of(last)
            more = np.append(own, np.full(self.count - len(own), 0.3 * min(own)))
            starts += [self._with(last, sets) for sets in [more, *self._sets(sum(own), 2)]]
        else:
            starts += [
                self._with(seeds[0], sets) for sets in self._sets(total, self.setup.starts)[1:]
            ]
        return [start | {"gamma": self._anchor["gamma"]} for start in starts]

    def channels(self, values: Values) -> tuple[Real, Real]:
        transparencies = np.array(channels_of(values))
        return transparencies, transparencies / transparencies.sum()

    def conductance(self, values: Values) -> float:
        return CONDUCTANCE_QUANTUM * sum(channels_of(values))

    def _seeds(self) -> list[Values]:
        """A start without channels for each likely gap."""
        if self.shows_gap:  # The peak may be that at 2Δ, or at 2Δ/2 or 2Δ/3.
            gaps = self.seen.gap_voltage / 2 * np.array([1, 2, 3])
        else:
            gaps = np.abs(self.setup.data.voltage).max() / np.geomspace(1.6, 12, 7)
        if "gap" in self.setup.given:
            gaps = gaps[:1]
        return [self.setup.start(gap=gap, gamma=USUAL_GAMMA, smearing=0.02 * gap) for gap in gaps]

    def _fewer(self, fits: list[Fit]) -> list[Fit]:
        """The contacts that were fitted before this one, under the same bias."""
        return [fit for fit in fits if (fit.model.kind, fit.model.bias) == (self.kind, self.bias)]

    def _sets(self, total: float, starts: int) -> list[Real]:
        """Different ways to share the transparency `total`."""
        shapes = [np.linspace(1.5, 0.5, self.count)]
        if self.count > 1:
            shapes += list(0.1 + qmc.Halton(self.count, seed=0).random(starts - 1))
        return [total * shape / shape.sum() for shape in shapes]

    def _with(self, seed: Values, channels: Real) -> Values:
        """Equal channels are a saddle from which a fit cannot move, so they are parted a little."""
        parted = np.sort(np.clip(channels, 10 * LEAST_TRANSPARENCY, 0.99))[::-1]
        parted *= np.linspace(1, 0.98, self.count)
        rest = {n: x for n, x in seed.items() if not is_channel(n)}
        return rest | {f"tau {n}": x for n, x in enumerate(parted.tolist(), 1)}
