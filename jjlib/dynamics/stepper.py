"""A junction in its circuit at one resolution, and the control of its step, for either model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from .._core import clock
from .._core.arrays import Real
from . import noise, scheme
from .circuit import Circuit
from .step_kernel import COLUMNS, ERROR, EXCESS, ORDER, TARGET, VOLTAGE

Signal = Callable[[Real], Real]
_NO_TIMES = np.zeros(0)

REFINEMENT = 6.0  # The ratio of the tolerances of two successive resolutions.
_COARSEST = 4e-4  # The tolerance at which a model states its step.
_MARGIN = 2.5  # The first tolerance is so much below rtol.

# The error of a step.
_LOCAL = 25  # The error of a prediction may be this many tolerances; the correction is far better.
_TURN_ERROR = 0.02  # times turn^ORDER: the error of the method for a phase that turns steadily
_HOPELESS = 1e9  # Stands for the error of a step that overflowed.

# The length of a step.
_RUNG = 2**0.125  # Steps lie on a ladder, so that their coefficients can be kept.
_SHORTEST_STEP = 1e-9  # ħ/Δ, or of the circuit's unit of time if that is shorter
_MOST_GROWTH, _MOST_SHRINKING = 2.0, 0.25  # at once, since the past must be sampled anew
_GROWTH_SAFETY, _SHRINKING_SAFETY = 0.85, 0.9  # of the step that would just meet the tolerance

# Steps are taken in chunks, and those after a failed one are wasted.
_SHORTEST_CHUNK, _LONGEST_CHUNK, _CHUNK_GROWTH = 12, 3072, 4
_OVERHEAD = 100  # Steps that cost as much as starting a chunk.
# After a jump the step recovers within a hundred steps. A source that holds it below this share
# of the longest for so many steps, about a second's work, is rough everywhere.
_CRAWL, _LONGEST_CRAWL = 3e-3, 100_000


def first_tolerance(rtol: float) -> float:
    """The coarser of the two resolutions that are compared; it usually meets `rtol` itself."""
    return min(rtol / _MARGIN, _COARSEST)


def step_at(tolerance: float, coarsest_step: float) -> float:
    """A limit on the step shrinks with the tolerance, or two resolutions would share its error."""
    return coarsest_step * (tolerance / _COARSEST) ** (1 / ORDER)


def smooth_step_down(x: Real) -> Real:
    """From 1 at x = 0 to 0 at x = 1, so smoothly that it starts no ringing."""
    return 1 - x**3 * (10 - 15 * x + 6 * x**2)


class Unresolved(Exception):
    """The steps cannot follow the source. The arguments are the time and the step."""


class Segment(NamedTuple):
    """Some equal steps: a history whose row ORDER - 1 is at the time `start`."""

    start: float
    step: float
    history: Real

    @property
    def end(self) -> float:
        return self.start + self.step * (len(self.history) - ORDER)

    def at(self, times: Real) -> Real:
        """Rows of the history at any times within the segment, to the order of the method."""
        position = (times - self.start) / self.step + ORDER - 1
        centred = np.ceil(position).astype(int) + ORDER // 2 - 1
        newest = np.clip(centred, ORDER - 1, len(self.history) - 1)
        rows = self.history[newest[:, None] - np.arange(ORDER)]
        return np.einsum("tk,tki->ti", scheme.lagrange(position - newest), rows)


class Stepper(ABC):
    """A model adds its `state`, whose `history` holds the last ORDER steps, newest first.

    `peak_error` is the largest local error of the phase so far, in units of the tolerance.
    """

    state: Any

    def __init__(self, circuit: Circuit, tolerance: float, coarsest_step: float) -> None:
        self.circuit, self.tolerance = circuit, tolerance
        if circuit.noise:
            coarsest_step = min(coarsest_step, noise.spacing(circuit))
        self.longest_step = step_at(tolerance, coarsest_step)
        self.time, self.step, self.peak_error = 0.0, self.longest_step, 0.0
        self.rc_time, self.feedback = 0.0, 0.0  # Until `connect`, the source is the voltage.

    @abstractmethod
    def copy(self) -> Self:
        """A stepper that goes its own way from here."""

    @abstractmethod
    def refined(self, circuit: Circuit, tolerance: float) -> Self:
        """The same state, as nearly as another circuit and resolution can hold it."""

    @abstractmethod
    def _fill(self, history: Real) -> None:
        """Step through a history whose new rows hold only the source, as their TARGET."""

    def take_over(self, old: "Stepper") -> None:
        """The circuit's part of `refined`."""
        self.time, self.step, self.peak_error = old.time, old.step, old.peak_error
        self.rc_time, self.feedback = old.rc_time, old.feedback
        self.state.history[:] = old.state.history

    def connect(self, circuit: Circuit | None) -> None:
        """Bias by a current, with the source as feedback·I. None imposes the source as V."""
        history = self.state.history
        self.feedback = 0.0 if circuit is None else 1 / circuit.conductance
        rc_time = 0.0 if circuit is None else circuit.shunt.capacitance * self.feedback
        if rc_time != self.rc_time:  # U = V + θV'
            slope = np.gradient(history[:, VOLTAGE], -self.step, edge_order=2)
            history[:, TARGET] = history[:, VOLTAGE] + rc_time * slope
            self.rc_time = rc_time

    def run(self, source: Real) -> Segment:
        """One step for each value of `source`, with no control of the error."""
        history = np.empty((ORDER + len(source), COLUMNS))
        history[:ORDER] = self.state.history[::-1]
        history[ORDER:, TARGET] = source
        self._fill(history)
        self.state.history[::-1] = history[-ORDER:]
        segment = Segment(self.time, self.step, history)
        self.time = segment.end
        return segment

    def integrate(
        self, source: Signal, end: float, longest: float, checked: Real = _NO_TIMES
    ) -> Iterator[Segment]:
        """Step exactly to the time `end`, with a step that shrinks and grows up to `longest`.

        The steps must also reproduce the source at the rising times `checked`, which lie between.
        """
        self.limit_step(longest)
        chunk, crawled = _SHORTEST_CHUNK, 0
        while self.time < end:
            remaining = math.ceil((end - self.time) / self.step)
            crawled = crawled + _OVERHEAD + chunk if self._crawls(longest) else 0
            if crawled > _LONGEST_CRAWL and remaining > 10 * _LONGEST_CRAWL:
                raise Unresolved(self.time, self.step)
            landing = remaining <= chunk + ORDER
            if landing:
                self.set_step((end - self.time) / remaining)
            times = self.next_times(remaining if landing else chunk)
            # The source need not be defined beyond the end, even by a rounding error.
            values = source(np.minimum(times, end))
            between = checked[slice(*np.searchsorted(checked, [self.time, times[-1]], "right"))]
            segment, room = self._attempt(values, partial(self._defects, source, between))
            local_errors = segment.history[ORDER:, ERROR] / self.tolerance
            self.peak_error = local_errors.max(initial=self.peak_error)
            if room is None:
                chunk = _SHORTEST_CHUNK
            elif landing:
                self.time = end
            else:
                room = min(room, _MOST_GROWTH, longest / self.step)
                self._climb(max(room, 1))
                if room < _MOST_GROWTH:  # The step has stopped racing, so a long chunk will pay.
                    chunk = min(_CHUNK_GROWTH * chunk, _LONGEST_CHUNK)
            yield segment

    def integrate_past(self, source: Signal, end: float) -> Iterator[Segment]:
        """Step to the time `end` or just past it. The step only shrinks, and so comes to rest."""
        chunk = _LONGEST_CHUNK
        while self.time < end:
            remaining = math.ceil((end - self.time) / self.step)
            segment, room = self._attempt(source(self.next_times(min(chunk, remaining))))
            chunk = _SHORTEST_CHUNK if room is None else min(_CHUNK_GROWTH * chunk, _LONGEST_CHUNK)
            yield segment

    def limit_step(self, longest: float) -> None:
        if self.step > longest:
            self._climb(longest / self.step)

    def set_step(self, step: float) -> None:
        """Change the step, by sampling the past anew."""
        self.state.history[:] = self._resampling(step) @ self.state.history
        self.step = step

    def next_times(self, count: int) -> Real:
        return self.time + self.step * np.arange(1, count + 1)

    def _attempt(
        self, source: Real, defects: Callable[[Segment], Any] = lambda _: 0.0
    ) -> tuple[Segment, float | None]:
        """`run`, and the factor by which the step might grow.

        If a step is too rough, this stops before it, shrinks the step, and gives None instead.
        """
        clock.check()
        before = self.copy()
        segment = self.run(source)
        segment.history[ORDER:, ERROR] += defects(segment)
        errors = self._errors(segment)
        failed = np.flatnonzero(errors > 1)
        if not failed.size or self.step <= _SHORTEST_STEP * min(1, self.circuit.time):
            return segment, _GROWTH_SAFETY * max(errors.max(), 1 / _HOPELESS) ** (-1 / ORDER)
        self.state, self.time = before.state, before.time
        accepted = segment.history[: ORDER + failed[0]]
        self.run(source[: failed[0]])
        segment = segment._replace(history=accepted)
        self._climb(max(_MOST_SHRINKING, _SHRINKING_SAFETY * errors[failed[0]] ** (-1 / ORDER)))
        return segment, None

    def _defects(self, source: Signal, times: Real, segment: Segment) -> Real:
        """For each step, the error of the phase if its polynomial misses the source at `times`."""
        defects = np.zeros(len(segment.history) - ORDER)
        if times.size:
            rows = segment.at(times)
            misses = np.abs(source(times) - rows[:, TARGET] - self.feedback * rows[:, EXCESS])
            steps = np.minimum((times - segment.start) // segment.step, len(defects) - 1)
            np.fmax.at(defects, steps.astype(int), segment.step * misses)
        return defects

    def _errors(self, segment: Segment) -> Real:
        """The error of each step, as a share of what is allowed."""
        # Behind a capacitor an error in the current hardly shows, so the turn counts too.
        turns = np.fmin(2 * np.abs(segment.history[ORDER:, VOLTAGE]) * self.step, _HOPELESS)
        errors = np.maximum(segment.history[ORDER:, ERROR], _TURN_ERROR * turns**ORDER)
        # At a jump of the source the correction is no better than the prediction. A step far
        # below the longest is the sign of one, and is allowed up to a hundred times less.
        share = min(1.0, max(0.1, 2 * self.step / self.longest_step)) ** 2
        return np.fmin(errors, _HOPELESS) / (_LOCAL * self.tolerance * share)

    def _crawls(self, longest: float) -> bool:
        """Whether the step is tiny, and not because the phase turns quickly."""
        turn = 2 * abs(self.state.history[0, VOLTAGE]) * self.step
        return self.step < _CRAWL * longest and turn < _CRAWL

    def _resampling(self, step: float) -> Real:
        return scheme.lagrange(-np.arange(ORDER) * step / self.step)

    def _climb(self, factor: float) -> None:
        """Go to the highest rung within `factor` times the step; never down for a factor ≥ 1."""
        rungs = math.floor(math.log(factor * self.step / self.longest_step, _RUNG) + 1e-6)
        step = self.longest_step * _RUNG**rungs
        if factor < 1 or step > self.step:
            self.set_step(step)
