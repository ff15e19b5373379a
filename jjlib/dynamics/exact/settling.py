"""Wait until the motion under a steady or a periodic bias has settled, and name it.

The motion is boiled down to a series, with one entry for each slip (the time that it takes)
or for each period of the drive (its mean voltage). Neighbouring entries overlap smoothly, so
they do not depend on where the steps fall.
"""

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ..._core.arrays import Real
from ..circuit import VOLTAGE_FLOOR
from ..step_kernel import ORDER, PHASE, VOLTAGE
from ..stepper import Signal, Stepper

# The series.
_PLATEAU = 2.0  # Roughly the phase at which a slip lingers.
_BLURRED = 6  # So many entries share each step, and so are incomplete at the ends of a series.
_SHARPNESS = 2.5  # of the Gaussian shares, which then fall below 1e-6 within those entries

# The kick that throws the junction off an unstable orbit: a Gaussian pulse of the source.
_KICK = 1.6e-3  # Its height times its width, which moves the phase by about 0.005.
_KICK_WIDTH, _KICK_STEPS = 0.4, 6  # It is at least so long, in time and in steps.
_KICK_DELAY = 5  # widths, so that it starts from nothing

# Rest.
_STILL = 1e-4  # A phase that moves less in one spell is at rest,
_CREEPING = 0.5  # and so is one that moves less than this, and ever less,
_OVERSHOOT = 0.1  # or one that leaves its earlier range by less than this share of its swing.

# Cycles.
_LONGEST_CYCLE = 16
_REPEATS = 2e-6  # A series repeats if it does so to this share: a thousandth of the kick.
_CLEARLY_BETTER = 3e-3  # A dying alternation also repeats better after two slips than after one.
_DRIFT_LEFT = 0.3  # of its range over the last third of the wait; 1/t² would leave 0.8
_ROUNDING = 1e-11

# Irregular motion.
_BATCHES, _SHORTEST_BATCH = 12, 8
_STEADY_UNREST = 0.1  # The unrest of two halves of the series may differ by this share.

# The wait, in memory times unless it says otherwise.
_LONGEST_WAIT = 6e4  # ħ/Δ, unless one of the next two is longer
_MOST_MEMORIES, _MOST_PERIODS = 100, 400
_JOLT_STEPS = 8 * ORDER  # time steps
_LEAST_MEMORY = 30  # ħ/Δ
_RC_TIMES = 3  # A capacitor has forgotten after so many.
_PATIENCE_LOCKED = 3  # A phase may linger on a step before it slips.
# Irregular motion must last so long. Chaos that could fall to rest is watched longest, since
# beside each lasting state there are currents at which it is only a transient.
_PATIENCE_DRIVEN, _PATIENCE_RUNNING, _PATIENCE_BESIDE_REST = 10, 30, 90
_SHARE_OF_RTOL = 0.6  # The rest is left for the difference between resolutions.


class Settled(NamedTuple):
    voltage: float
    error: float
    motion: str

    def within(self, rtol: float) -> bool:
        return self.error <= rtol * max(abs(self.voltage), VOLTAGE_FLOOR)


AT_REST = Settled(0.0, 0.0, "at rest")


class _Span(NamedTuple):
    """The lowest and the highest phase in one spell of watching."""

    low: float
    high: float

    @property
    def width(self) -> float:
        return self.high - self.low

    def shows_rest_after(self, earlier: "_Span") -> bool:
        """Whether the phase creeps to a halt, or swings in place.

        Behind a capacitor the swing is damped only at order Γ², and outlasts any wait.
        """
        creeps = self.width < _STILL or self.width < earlier.width < _CREEPING
        overshoot = max(earlier.low - self.low, self.high - earlier.high)
        swings = earlier.width < 2 * math.pi and overshoot < _OVERSHOOT * self.width
        return creeps or swings


class _Watch:
    """A stepper under a bias, and the series of its motion since `start`."""

    def __init__(self, stepper: Stepper, source: Signal, period: float) -> None:
        self.stepper, self.source, self.period = stepper, source, period
        self.start, self.first_phase = stepper.time, float(stepper.state.history[0, PHASE])
        self.direction = math.copysign(1, source(np.array([self.start]))[0])
        self.first_slip = math.floor(self._slips(self.first_phase))
        self.series: Real = np.zeros(0)
        # A capacitor blunts the kick. Making up for that must not shake a phase that is trapped.
        speed = min(abs(float(stepper.state.history[0, VOLTAGE])), 1)
        self.kick_width = max(_KICK_WIDTH, _KICK_STEPS * stepper.step)
        self.kick = self.direction * _KICK / self.kick_width * (1 + stepper.rc_time * speed)

    def _kicked(self, times: Real) -> Real:
        from_peak = (times - self.start) / self.kick_width - _KICK_DELAY
        return self.source(times) + self.kick * np.exp(-(from_peak**2))

    def _slips(self, phase: Any) -> Any:
        return (self.direction * phase - _PLATEAU) / (2 * np.pi)

    def until(self, waited: float) -> _Span:
        """Step on, and lengthen the series."""
        low, high = math.inf, -math.inf
        for segment in self.stepper.integrate_past(self._kicked, self.start + waited):
            phase, voltage = segment.history[ORDER:, PHASE], segment.history[ORDER:, VOLTAGE]
            low, high = phase.min(initial=low), phase.max(initial=high)
            if self.period:
                times = segment.start - self.start + segment.step * np.arange(1, len(phase) + 1)
                position, amounts = times / self.period, voltage * segment.step / self.period
            else:
                position = self._slips(phase) - self.first_slip
                amounts = np.full(len(phase), segment.step)
            self.series = _shared_out(self.series, np.maximum(position, 0), amounts)
        return _Span(low, high)

    def motion(self, waited: float, patience: float) -> Settled | None:
        """What the series shows so far. Irregular motion counts after the time `patience`."""
        series, half_turn = self.series[_BLURRED:-_BLURRED], self.direction * math.pi
        circuit, found = self.stepper.circuit, None
        if not self.period:
            leak = circuit.shunt.conductance + circuit.junction.gamma
            charging_time = circuit.shunt.capacitance / leak
            found = _periodic(series, half_turn, 1 + _RC_TIMES * charging_time / waited)
        elif waited > _PATIENCE_LOCKED * memory_time(self.stepper):
            found = _locked(series, math.pi / self.period)
        if found is None and waited > patience:
            found = _irregular(series, self.period, half_turn)
        return found


def memory_time(stepper: Stepper) -> float:
    """Roughly how long the leads and the capacitor remember."""
    return max(1 / stepper.circuit.junction.gamma, _LEAST_MEMORY) + _RC_TIMES * stepper.rc_time


def settle(stepper: Stepper, source: Signal, period: float, may_rest: bool, rtol: float) -> Settled:
    """Kick the junction off any unstable orbit, and watch it. With no drive, `period` is 0."""
    # A change of resolution jolts the current a little. That must not shrink the step for good.
    stepper.run(source(stepper.next_times(_JOLT_STEPS)))
    watch, memory = _Watch(stepper, source, period), memory_time(stepper)
    if period:
        patience = _PATIENCE_DRIVEN * memory
    elif may_rest:
        patience = _PATIENCE_BESIDE_REST * memory
    else:
        patience = _PATIENCE_RUNNING * memory
    longest = max(_LONGEST_WAIT, _MOST_MEMORIES * memory, _MOST_PERIODS * period)

    waited, span, found = memory / 2, _Span(math.nan, math.nan), None
    while waited < longest:
        waited += max(memory / 2, waited / 5)  # The spells grow, so that looking stays cheap.
        earlier, span = span, watch.until(waited)
        if may_rest and span.shows_rest_after(earlier):
            return AT_REST
        found = watch.motion(waited, patience)
        if found is not None and found.within(_SHARE_OF_RTOL * rtol):
            return found
    mean = (stepper.state.history[0, PHASE] - watch.first_phase) / (2 * waited)
    return found or Settled(float(mean), math.inf, "unsettled")


def _shared_out(series: Real, position: Real, amounts: Real) -> Real:
    """Add each amount to the six entries around its position, with Gaussian shares."""
    entries = position.astype(int) + np.arange(_BLURRED)[:, None]
    shares = np.exp(-_SHARPNESS * (entries - (_BLURRED // 2 - 1) - position) ** 2)
    shares *= amounts / shares.sum(axis=0)
    added = np.bincount(entries.ravel(), shares.ravel(), len(series)).astype(float)
    added[: len(series)] += series
    return added


def _spreads(series: Real) -> Real:
    """For each length of cycle that fits three times, how far `series` is from repeating."""
    lengths = range(1, min(_LONGEST_CYCLE, len(series) // 3) + 1)
    cycles = (series[len(series) % n :].reshape(-1, n) for n in lengths)
    return np.array([np.ptp(cycle, axis=0).max() for cycle in cycles])


def _cycle(series: Real, scale: float) -> tuple[int, float, float] | None:
    """The length of the shortest cycle in the last third, its mean and its spread."""
    recent = series[len(series) * 2 // 3 :]
    spreads = _spreads(recent)
    for length, spread in enumerate(spreads, 1):
        best_shorter = spreads[: length - 1].min(initial=np.inf)
        if spread < _REPEATS * scale and spread < _CLEARLY_BETTER * best_shorter:
            return length, float(recent[-length:].mean()), float(spread)
    return None


def _periodic(durations: Real, half_turn: float, drift: float) -> Settled | None:
    """`drift` allows for a capacitor that is still charging."""
    if not len(durations) or (cycle := _cycle(durations, durations[-1])) is None:
        return None
    length, duration, spread = cycle
    error = math.pi * drift * spread / duration**2
    return Settled(half_turn / duration, error, "periodic" if length == 1 else f"period {length}")


def _locked(voltages: Real, first_step: float) -> Settled | None:
    """A cycle whose mean is a simple fraction of the first Shapiro step.

    Just outside a step the phase creeps through a bottleneck, with a drift that falls no faster
    than 1/t². On the step the drift dies exponentially, and is soon far below its recent range.
    """
    if (cycle := _cycle(voltages, first_step)) is None:
        return None
    _, mean, spread = cycle
    voltage = first_step * float(Fraction(mean / first_step).limit_denominator(_LONGEST_CYCLE))
    if abs(mean - voltage) < _DRIFT_LEFT * spread + _ROUNDING * first_step:
        return Settled(voltage, 0.0, "locked")
    return None


def _irregular(series: Real, period: float, half_turn: float) -> Settled | None:
    """The mean and twice its standard error, if the motion neither calms down nor grows."""
    recent = series[len(series) // 3 :]
    if len(recent) < _SHORTEST_BATCH * _BATCHES:
        return None
    early, late = (_unrest(half) for half in np.array_split(recent, 2))
    # Unrest at the level of rounding says nothing. Without a drive it means a cycle, which is
    # worth waiting for; under a drive, the motion may be as good as uniform and still not locked.
    rounding = _REPEATS * abs(recent.mean())
    allowed = _STEADY_UNREST * late
    if period:
        allowed += rounding
    else:
        allowed -= rounding
    if abs(late - early) > allowed:
        return None
    mean = _smooth_mean(recent)
    batches = [_smooth_mean(batch) for batch in np.array_split(recent, _BATCHES)]
    error = 2 * float(np.std(batches, ddof=1)) / math.sqrt(_BATCHES)
    if not period:
        return Settled(half_turn / mean, math.pi * error / mean**2, "irregular")
    # On a step, the phase may swing for ever about the one that the drive sets.
    step = math.pi / period * round(mean * period / math.pi)
    swing = np.ptp(np.cumsum(2 * period * (recent - step)))
    if swing >= 2 * math.pi:
        return Settled(mean, error, "irregular")
    # A drift with no slip yet is a slow passage, whose speed says nothing about the mean.
    return Settled(step, 0.0, "locked") if abs(mean - step) <= error else None


def _unrest(series: Real) -> float:
    """The rms distance from the nearest cycle."""
    lengths = range(1, _LONGEST_CYCLE + 1)
    return min(
        math.sqrt(series[len(series) % n :].reshape(-1, n).var(axis=0).mean()) for n in lengths
    )


def _smooth_mean(series: Real) -> float:
    return float(np.average(series, weights=np.hanning(len(series) + 2)[1:-1]))
