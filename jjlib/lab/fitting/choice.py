"""From rough starts to the model that the data support."""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from ..measurement import Measurement
from ..sample import CONDUCTANCE_QUANTUM
from .descent import NEUTRAL, SIGNIFICANT, Minimum, descend, least_needed, most_wanted
from .models import (
    LEAST_TRANSPARENCY,
    Circuit,
    Conditions,
    Exact,
    Guess,
    NormalLead,
    Table,
    Tangent,
)
from .points import Points, inflation, thinned, weigh
from .start import BLUR, channel_sets, parted, scan

MOST_CHANNELS = 8
_MOST_CONTACT = 6.0  # Above this Στ, a junction is taken as a barrier.
_LEAST_SHARED = 0.02  # Below this Στ, a contact is taken to have one channel.
_SEARCH_POINTS = 400


@dataclass
class Search:
    """`free` is always fitted and `optional` only if the data call for it; `known` has the rest."""

    data: Measurement
    conditions: Conditions
    known: Guess
    free: set[str]
    optional: set[str]
    advance: Callable[[int], object]
    rivals: list[Guess] = field(default_factory=list)  # Other channels that fit as well.
    close: list[tuple[Guess, Guess]] = field(default_factory=list)  # Models that fit alike.

    def __post_init__(self) -> None:
        self.sample = thinned(self.data, _SEARCH_POINTS)
        self.floor = np.zeros(2)  # The least relative uncertainties of R_N and of the gap.
        self.leeway = 0.0  # How far another series resistance could move R_N.

    def rough(self, steady: Guess | None = None) -> list[Minimum]:
        """Barriers with some transparency, which are loose enough to place the gap; best first.

        Under current bias the circuit shapes the curve. `steady`, a fit under voltage bias,
        then says roughly how large the junction's own conductance and gap are.
        """
        cold = self.conditions._replace(kelvin=0.0) if "gap" in self.free else self.conditions
        unknown = (self.free | self.optional) - {"gamma"}
        circuits = [self.known._replace(shunt=0.0)]
        if steady is not None:
            total = steady.normal + steady.shunt
            shunts = total * np.array([0, 0.5, 0.8]) if "shunt" in unknown else [self.known.shunt]
            near = self.known._replace(gap=steady.gap)
            circuits = [
                near._replace(shunt=x, conductance=max(total - x, 0.01 * total)) for x in shunts
            ]
        fits = []
        for circuit in circuits:
            self.table = table = Circuit(Table(cold, circuit))
            for start in scan(thinned(self.data, 150), table, self.known, unknown):
                names = unknown | {"conductance", "transparency"}
                if not self.can_place_offset(start):
                    names -= {"offset", "current_offset"}
                found = self.refit(table, start, names, 15)
                fits.append((self.refit(table, found.guess, names, 15), table))
        fits.sort(key=lambda pair: self.distance(pair[0]))
        self.table = fits[0][1]
        return [found for found, table in fits if table is self.table]

    def distance(self, found: Minimum) -> float:
        """A robust size of the misfit, which can be compared between different weights."""
        points, scale = found.points, np.abs(self.sample.current).max()
        misses = np.abs(found.residuals[: len(points.spread)]) * points.spread / scale
        unused = len(self.sample.voltage) - len(misses) - points.branch.shape[1]
        typical = float(np.mean(np.minimum(misses, 0.05)))
        return typical * (1 + 3 * max(unused, 0) / len(self.sample.voltage))

    def can_place_offset(self, guess: Guess) -> bool:
        """With one gap edge and nothing else to go by, an offset looks just like another gap."""
        inner = guess.inner(self.data.voltage, self.data.current)
        steps = max(guess.transparency) > 0.1 and guess.normal < _MOST_CONTACT * CONDUCTANCE_QUANTUM
        if "gap" not in self.free or min(-inner.min(), inner.max()) > (1.1 if steps else 2.05):
            return True
        branch = weigh(self.data, self.table, guess, self.conditions.mask, True).branch
        return bool(branch.size) or (steps and "offset" in self.free)

    def refit(
        self, model: Circuit, guess: Guess, names: Collection[str], evaluations: int = 30
    ) -> Minimum:
        return descend(model, self._weighed(model, guess), guess, names, evaluations)

    def exact(self, near: Guess) -> Circuit:
        return Circuit(Exact(self.conditions, near, self.advance))

    def select(self, model: Circuit, found: Minimum, optional: set[str]) -> Minimum:
        """Hold what the data do not call for, and free what they do, one parameter at a time."""
        if not self.can_place_offset(found.guess):
            optional = optional - {"offset"}
        freed: set[str] = set()
        while True:
            # Both tilt the gap edge, so holding the smearing would bias the series resistance.
            paired = {"smearing"} if "series" in found.free else set()
            if missing := (paired & optional) - found.free:
                found = self.refit(model, found.guess, found.free | missing, 8)
            cost, name = least_needed(found, optional - paired)
            if cost < SIGNIFICANT:
                held = found.guess._replace(**{name: NEUTRAL[name]})
                found = self.refit(model, held, found.free - {name}, 8)
                continue
            gain, name = most_wanted(model, found, optional - freed)
            if gain < SIGNIFICANT:
                return found
            found, freed = self.refit(model, found.guess, found.free | {name}, 15), freed | {name}

    def barrier(self, rough: Minimum) -> Minimum:
        model = self.exact(rough.guess)
        found = self.refit(model, rough.guess, rough.free | (self.free & {"gamma"}))
        model = self.exact(found.guess)  # The better gap gives a better kT/Δ.
        found = self.refit(model, found.guess, found.free)
        found = self.select(model, found, self.optional - {"series"} | {"transparency"})
        if {"series", "smearing"} <= found.free:
            found = self.along_series(model, found)
        return self.select(model, found, self.optional - {"series"})

    def along_series(self, model: Circuit, found: Minimum) -> Minimum:
        """A series resistor and smearing both tilt the gap edge, and differ only in its shape.

        χ² then has a long valley, often with two minima, so the whole of it is walked.
        """
        guess, quick = found.guess, Circuit(Tangent(model.source, found.guess))
        inner, names = 1 / (guess.normal + guess.shunt), found.free - {"transparency", "series"}
        spread = math.sqrt(found.covariance[-3, -3])
        reaches = 0.25 * inner, min(0.1 * inner, 4 * spread)
        places = np.append(guess.series + np.outer(reaches, np.linspace(-1, 1, 9)), 0)
        places = np.unique(np.maximum(places, 0))
        walk = []
        for series in places.tolist():
            ratio = inner / (inner + guess.series - series)
            gap = guess.gap * max(
                1 + (guess.series - series) * (0.39 * guess.normal + guess.shunt), 0.5
            )
            moved = {"conductance": ratio * guess.normal, "gap": gap, "series": series}
            moved |= {"shunt": ratio * guess.shunt} if "shunt" in names else {}
            start = guess._replace(
                **{name: moved[name] for name in moved.keys() & {*names, "series"}}
            )
            walk.append(descend(quick, found.points, start, names, 15))
        best = min(walk, key=lambda minimum: minimum.chi_squared)
        costs = np.array([m.chi_squared - best.chi_squared for m in walk]) / inflation(
            best.residuals
        )
        # One effect replaces the other, so a series resistor needs less than the usual evidence.
        absent = "series" in self.optional and costs[0] < SIGNIFICANT / 2
        chosen = (walk[0] if absent else best).guess
        shifts = np.log([[m.guess.normal / chosen.normal, m.guess.gap / chosen.gap] for m in walk])
        self.leeway = float(np.abs(shifts[costs < 4, 0]).max())
        if costs[0] > 3 or not absent:
            self.floor = np.sqrt(np.average(shifts**2, 0, np.exp(-costs / 2) * np.gradient(places)))
        return self.refit(model, chosen, found.free - {"series"} if absent else found.free)

    def contacts(self, table: Circuit, near: Minimum, count: int, starts: int) -> list[Minimum]:
        """The minima with `count` channels on the points of `near`, best first."""
        guess, names = near.guess._replace(conductance=0.0), near.free - {"conductance", "gamma"}
        names |= {"transparency"}
        sets = channel_sets(near.guess.normal / CONDUCTANCE_QUANTUM, count, starts)
        if len(guess.transparency) == count - 1 and not near.guess.conductance:
            sets.append(parted((*guess.transparency, 0.3 * min(guess.transparency))))
        found = [descend(table, near.points, guess._replace(transparency=s), names) for s in sets]
        return sorted(found, key=lambda minimum: minimum.chi_squared)

    def placed(self, roughs: list[Minimum], count: int) -> Minimum:
        """A rough fit of `count` channels, at the gap that suits them best."""
        first, plain = roughs[0], {n: NEUTRAL[n] for n in self.optional & {"shunt", "series"}}
        starts = [rough.guess for rough in roughs]
        if "gap" in self.free and (count > 1 or first.guess.transparency[0] > 0.1):
            # Open channels have so soft an edge that the scan may have missed it.
            reach = np.abs(self.sample.voltage - first.guess.offset).max()
            starts += [first.guess._replace(gap=gap) for gap in reach / np.geomspace(1.6, 12, 9)]
        fits, names = [], first.free - {*plain, "conductance", "gamma"} | {"transparency"}
        for start in starts:
            total = (start.normal + start.shunt * ("shunt" in plain)) / CONDUCTANCE_QUANTUM
            guess = start._replace(
                transparency=channel_sets(total, count, 1)[0], conductance=0.0, **plain
            )
            fits.append(self.refit(self.table, guess, names, 15))
        best = min(fits, key=self.distance)
        return self.refit(self.table, best.guess, names)

    def given_channels(self, roughs: list[Minimum], count: int, starts: int) -> Minimum:
        near = self.placed(roughs, count)
        table = self._table_at(near.guess)
        distinct: list[Guess] = []
        for minimum in self.contacts(table, near, count, starts):
            if all(apart(minimum.guess, other).max() > 0.03 for other in distinct):
                distinct.append(
                    minimum.guess._replace(transparency=parted(minimum.guess.transparency))
                )
        model, names = self.exact(distinct[0]), near.free | (self.free & {"gamma"})
        points = self._weighed(table, distinct[0])
        minima = [descend(model, points, distinct[0], names)]
        # Under current bias each further start is slow, so it is kept for a poor fit.
        if self.conditions.bias == "voltage" or minima[0].chi_squared > 1.5 * len(points.spread):
            more = distinct[1 : 3 if self.conditions.bias == "voltage" else 2]
            minima += [descend(model, points, start, names) for start in more]
        best, *others = sorted(minima, key=lambda minimum: minimum.chi_squared)
        self.rivals = [other.guess for other in others if not best.beats(other, 1 / 3)]
        return best

    def chosen_channels(self, roughs: list[Minimum], starts: int) -> Minimum:
        """Add channels until two more in a row gain nothing."""
        total = min(rough.guess.normal for rough in roughs[:2]) / CONDUCTANCE_QUANTUM
        found = self.placed(roughs, min(math.ceil(1.5 * total), MOST_CHANNELS))
        for _ in range(2):  # The table is for one Γ, which the first round finds.
            table, gamma = self._table_at(found.guess), found.guess.gamma
            found = self.select(
                table, self.refit(table, found.guess, found.free - {"gamma"}), self.optional
            )
            fewest = min(math.ceil(0.97 * sum(found.guess.transparency)), MOST_CHANNELS)
            self.close = []
            best = last = self.contacts(table, found, fewest, min(starts, 3))[0]
            for count in range(fewest + 1, MOST_CHANNELS + 1):
                last = self.contacts(table, last, count, min(starts, 2))[0]
                extra = count - len(best.guess.transparency)
                if last.beats(best, 0.75 * extra):
                    best, self.close = last, []
                    continue
                self.close = self.close or ([] if best.beats(last) else [(best.guess, last.guess)])
                if extra == 2:
                    break
            model = self.exact(best.guess)
            found = self.refit(model, best.guess, best.free | (self.free & {"gamma"}), 5)
            if 0.4 < found.guess.gamma / gamma < 2.5:
                break
        return self.select(model, self._pruned(model, found), self.optional)

    def _pruned(self, model: Circuit, found: Minimum) -> Minimum:
        """Without the weakest channel, if that only made up for the table's error."""
        *others, weakest = sorted(found.guess.transparency, reverse=True)
        if not others or weakest > 0.05 * sum(others):
            return found
        fewer = descend(
            model, found.points, found.guess._replace(transparency=tuple(others)), found.free, 5
        )
        return found if found.beats(fewer, 0.75) else self._pruned(model, fewer)

    def barrier_or_contact(self, roughs: list[Minimum], starts: int) -> Minimum:
        barrier = self.barrier(roughs[0])
        total = min(r.guess.normal for r in (barrier, roughs[0])) / CONDUCTANCE_QUANTUM
        too_weak = barrier.guess.transparency[0] < total / (3 * MOST_CHANNELS)
        if total > _MOST_CONTACT or (
            total > _LEAST_SHARED and too_weak and self.distance(barrier) < 0.02
        ):
            return barrier
        if total > _LEAST_SHARED:
            contact = self.chosen_channels([barrier, *roughs[1:]], starts)
        else:
            one = barrier.guess._replace(
                transparency=(max(total, LEAST_TRANSPARENCY),), conductance=0.0
            )
            contact = self.refit(
                self.exact(one), one, barrier.free - {"conductance"} | {"transparency"}, 8
            )
        if self.distance(contact) < self.distance(barrier) / 1.5:
            return self._as_contact(contact)
        same = descend(self.exact(contact.guess), barrier.points, contact.guess, contact.free, 8)
        more = sum(len(m.slopes.T) * sign for m, sign in [(same, 1), (barrier, -1)])
        if barrier.beats(same) or (more > 0 and not same.beats(barrier, 0.75 * more)):
            self.close = [] if barrier.beats(same) else [(barrier.guess, same.guess)]
            return barrier
        if same.beats(barrier):
            return self._as_contact(contact)
        self.close.append((barrier.guess, same.guess))
        return contact

    def _as_contact(self, contact: Minimum) -> Minimum:
        """What was learnt of the barrier does not hold for a contact that is unlike it."""
        if contact.guess.normal > _LEAST_SHARED * CONDUCTANCE_QUANTUM:
            self.floor, self.leeway = np.zeros(2), 0.0
        return contact

    def finished(self, found: Minimum) -> tuple[Minimum, Circuit]:
        """`found` on all the data, with its own weights."""
        model, guess = self.exact(found.guess), found.guess
        for _ in range(1 + (len(self.data.voltage) > len(self.sample.voltage))):
            points = weigh(self.data, model, guess, self.conditions.mask, self._has_circuit)
            guess = (found := descend(model, points, guess, found.free)).guess
        return found, model

    def with_normal_lead(self, found: Minimum) -> Minimum:
        """The best curve with one gap edge, at Δ, on the same points."""
        guess, model = found.guess, Circuit(NormalLead())
        names = (found.free - {"transparency"}) | {"gap", "conductance", "smearing", "gamma"}
        volts = np.abs(found.points.voltage - guess.offset)
        chord = np.abs(found.points.current).max() / volts.max()
        start = guess._replace(conductance=chord, series=0.0, shunt=0.0, gamma=0.02)
        gaps = volts.max() / np.geomspace(1.5, 15, 4)
        starts = (start._replace(gap=gap, smearing=2 * BLUR * gap) for gap in gaps)
        fits = (
            descend(model, found.points, start, names - {"series", "shunt"}, 20) for start in starts
        )
        return min(fits, key=lambda minimum: minimum.chi_squared)

    @property
    def _has_circuit(self) -> bool:
        return bool((self.free | self.optional) & {"offset", "series"})

    def _weighed(self, model: Circuit, guess: Guess) -> Points:
        return weigh(self.sample, model, guess, self.conditions.mask, self._has_circuit)

    def _table_at(self, guess: Guess) -> Circuit:
        felt = self.conditions.bias == "current" and (guess.shunt or self.conditions.capacitance)
        same = guess.gamma == self.known.gamma and not (self.conditions.kelvin or felt)
        return self.table if same else Circuit(Table(self.conditions, guess))


def apart(first: Guess, second: Guess) -> np.ndarray:
    return np.abs(np.sort(first.transparency) - np.sort(second.transparency))[::-1]
