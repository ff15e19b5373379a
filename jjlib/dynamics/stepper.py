"""A junction in its circuit at one resolution, and the control of its step, for either model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from .._core import clock
from .._core.arrays import Real
from . import noise, scheme
from .circuit import Circuit
from .step_kernel import ERROR, PAST, TARGET, VOLTAGE

Signal = Callable[[Real], Real]

FINER = 6.0  # The ratio of the tolerances of two successive resolutions.
_COARSEST = 4e-4
_RUNG = 2**0.125  # Steps lie on a ladder, so that their coefficients can be kept.
_SHORTEST_STEP = 1e-9
_LOCAL = 25  # The error of a prediction may be this many tolerances; the correction is far better.
_SHORTEST_CHUNK, _LONGEST_CHUNK = 12, 3072
_OVERHEAD = 100  # Steps that cost as much as starting a chunk.
# After a jump the step recovers within a hundred steps. A source that holds it below this share
# of the longest for so many steps, about a second's work, is rough everywhere.
_CRAWL, _LONGEST_CRAWL = 3e-3, 100_000


def first_tolerance(rtol: float) -> float:
    """The coarser of the two resolutions that are compared; it usually meets `rtol` itself."""
    return min(rtol / 2.5, _COARSEST)


def ramp_left(x: Real) -> Real:
    """From 1 at x = 0 to 0 at x = 1, so smoothly that it starts no ringing."""
    return 1 - x**3 * (10 - 15 * x + 6 * x**2)


class Unresolved(Exception):
    """The steps cannot follow the source. The arguments are the time and the step."""


class Stretch(NamedTuple):
    """Some equal steps: a track whose row PAST - 1 is at the time `start`."""

    start: float
    step: float
    track: Real

    @property
    def end(self) -> float:
        return self.start + self.step * (len(self.track) - PAST)

    def at(self, times: Real) -> Real:
        """Rows of the track at any times within the stretch, to the order of the method."""
        position = (times - self.start) / self.step + PAST - 1
        newest = np.clip(np.ceil(position).astype(int) + 2, PAST - 1, len(self.track) - 1)
        rows = self.track[newest[:, None] - np.arange(PAST)]
        return np.einsum("tk,tki->ti", scheme.lagrange(position - newest), rows)


class Stepper(ABC):
    """A model adds its `state`, whose `track` holds the last PAST steps, newest first."""

    state: Any

    def __init__(self, circuit: Circuit, tolerance: float, coarsest_step: float) -> None:
        self.circuit, self.tolerance = circuit, tolerance
        if circuit.noise:
            coarsest_step = min(coarsest_step, noise.spacing(circuit))
        self.longest_step = coarsest_step * (tolerance / _COARSEST) ** (1 / PAST)
        self.time, self.step, self.lag, self.feedback = 0.0, self.longest_step, 0.0, 0.0

    @abstractmethod
    def copy(self) -> Self:
        """A stepper that goes its own way from here."""

    @abstractmethod
    def refined(self, circuit: Circuit, tolerance: float) -> Self:
        """The same state, as nearly as another circuit and resolution can hold it."""

    @abstractmethod
    def _fill(self, track: Real) -> None:
        """Step through a track whose new rows hold only the source, as their TARGET."""

    def take_over(self, old: "Stepper") -> None:
        """The circuit's part of `refined`."""
        self.time, self.step, self.lag, self.feedback = old.time, old.step, old.lag, old.feedback
        self.state.track[:] = old.state.track

    def connect(self, circuit: Circuit | None) -> None:
        """Bias by a current, with the source as feedback·I. None imposes the source as V."""
        track = self.state.track
        self.feedback = 0.0 if circuit is None else 1 / circuit.conductance
        lag = 0.0 if circuit is None else circuit.shunt.capacitance * self.feedback
        if lag != self.lag:  # U = V + θV'
            slope = np.gradient(track[:, VOLTAGE], -self.step, edge_order=2)
            track[:, TARGET], self.lag = track[:, VOLTAGE] + lag * slope, lag

    def run(self, source: Real) -> Stretch:
        """One step for each value of `source`, with no control of the error."""
        track = np.empty((PAST + len(source), 5))
        track[:PAST], track[PAST:, TARGET] = self.state.track[::-1], source
        self._fill(track)
        self.state.track[:] = track[: -PAST - 1 : -1]
        stretch = Stretch(self.time, self.step, track)
        self.time = stretch.end
        return stretch

    def follow(
        self, source: Signal, end: float, longest: float = math.inf, steady: bool = False
    ) -> Iterator[Stretch]:
        """Step to the time `end`, as finely as the tolerance needs, a chunk of steps at a time.

        With `steady`, the step changes only where it must shrink, so it may pass `end`.
        """
        longest = min(longest, self.longest_step)
        latest = math.inf if steady else end  # The source need not be defined beyond it.
        chunk, crawled = _LONGEST_CHUNK if steady else _SHORTEST_CHUNK, 0
        if self.step > longest:
            self._climb(1, longest)
        while self.time < end:
            clock.check()
            count = math.ceil((end - self.time) / self.step)
            turn = 2 * abs(self.state.track[0, VOLTAGE]) * self.step
            crawling = self.step < _CRAWL * longest and turn < _CRAWL
            crawled = crawled + _OVERHEAD + chunk if crawling else 0
            if crawled > _LONGEST_CRAWL and count > 10 * _LONGEST_CRAWL:
                raise Unresolved(self.time, self.step)
            landing = count <= chunk + PAST and not steady
            if landing:
                self.set_step((end - self.time) / count)
            else:
                count = min(count, chunk)
            values = source(np.minimum(self.time + self.step * np.arange(1, count + 1), latest))
            before, stretch = self.copy(), self.run(values)
            errors = self._errors(stretch)
            failed = np.flatnonzero(errors > 1)
            if failed.size and self.step > _SHORTEST_STEP:
                self.state, self.time = before.state, before.time
                yield self.run(values[: failed[0]])
                self._climb(max(0.25, 0.9 * errors[failed[0]] ** (-1 / PAST)), longest)
                chunk = _SHORTEST_CHUNK
                continue
            self.time = end if landing else self.time
            yield stretch
            room = min(2.0, 0.85 * (errors.max() + 1e-30) ** (-1 / PAST), longest / self.step)
            if room > 0.999 * _RUNG and not (steady or landing):
                self._climb(room, longest)
            if room < 2 or steady:
                chunk = min(4 * chunk, _LONGEST_CHUNK)

    def _errors(self, stretch: Stretch) -> Real:
        """The error of each step, as a share of what is allowed."""
        # Behind a capacitor an error in the current hardly shows, so the turn counts too.
        turns = np.minimum(2 * np.abs(stretch.track[PAST:, VOLTAGE]) * self.step, 30)
        errors = np.maximum(stretch.track[PAST:, ERROR], 0.02 * turns**PAST)
        # At a jump of the source, where the step is small, the correction is no better.
        share = min(1.0, max(0.1, 2 * self.step / self.longest_step) ** 2)
        return np.fmin(errors, 1e9) / (_LOCAL * self.tolerance * share)

    def set_step(self, step: float) -> None:
        """Change the step, by sampling the past anew."""
        self.state.track[:], self.step = self._resampling(step) @ self.state.track, step

    def _resampling(self, step: float) -> Real:
        return scheme.lagrange(-np.arange(PAST) * step / self.step)

    def _climb(self, factor: float, longest: float) -> None:
        wanted = min(self.step * factor, longest)
        rungs = math.ceil(math.log(self.longest_step / wanted, _RUNG) - 1e-6)
        self.set_step(self.longest_step / _RUNG**rungs)
