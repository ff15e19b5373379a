"""Wait until the motion under a steady or a periodic bias has settled, and name it.

The motion is boiled down to a series, with one entry for each slip (the time that it takes)
or for each period of the drive (its mean voltage). Neighbouring entries overlap smoothly, so
they do not depend on where the steps fall.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._core.arrays import Real
from .step_kernel import PAST, PHASE, VOLTAGE
from .stepper import Signal, Stepper

LOWEST_SCALE = 0.01  # Below this voltage, rtol is relative to it instead.
_LONGEST_CYCLE = 16
_REPEATS = 2e-6  # A series repeats if it does so to this share: a thousandth of the kick.
_KICK = 4e-3
_BATCHES = 12
_LONGEST_WAIT = 6e4  # or 100 times the memory, or 400 periods of the drive
_PLATEAU = 2.0  # Roughly the phase at which a slip lingers.


class Settled(NamedTuple):
    voltage: float
    error: float
    motion: str

    def within(self, rtol: float) -> bool:
        return self.error <= rtol * max(abs(self.voltage), LOWEST_SCALE)


def memory_time(stepper: Stepper) -> float:
    """Roughly how long the leads and the capacitor remember."""
    return max(1 / stepper.junction.gamma, 30) + 3 * stepper.lag


def settle(stepper: Stepper, source: Signal, period: float, may_rest: bool, rtol: float) -> Settled:
    """Kick the junction off any unstable orbit, and watch it. With no drive, `period` is 0."""
    start, first, memory = stepper.time, stepper.state.track[0, PHASE], memory_time(stepper)
    shunt, centre = stepper.shunt, math.copysign(_PLATEAU, source(np.array([start]))[0])
    slowest = shunt.capacitance / (shunt.conductance + stepper.junction.gamma)

    def kicked(times: Real) -> Real:
        return source(times) + _KICK * (1 + stepper.lag) * np.exp(
            -((2.5 * (times - start) - 5) ** 2)
        )

    series: Real = np.zeros(0)
    waited, swing, found = memory / 2, 0.0, None
    offset = math.floor((first - centre) / (2 * math.pi) * np.sign(centre))
    while waited < max(_LONGEST_WAIT, 100 * memory, 400 * period):
        waited += max(memory / 2, waited / 5)
        low, high = math.inf, -math.inf
        for stretch in stepper.follow(kicked, start + waited, steady=True):
            phase, voltage = stretch.track[PAST:, PHASE], stretch.track[PAST:, VOLTAGE]
            low, high = phase.min(initial=low), phase.max(initial=high)
            if period:
                times = stretch.start - start + stretch.step * np.arange(1, len(phase) + 1)
                position, amounts = times / period, voltage * stretch.step / period
            else:
                position = (phase - centre) / (2 * np.pi) * np.sign(centre) - offset
                amounts = np.full(len(phase), stretch.step)
            series = _shared_out(series, np.maximum(position, 0), amounts)
        before, swing = swing, high - low
        if may_rest and (swing < 1e-4 or swing < before < 0.5):
            return Settled(0.0, 0.0, "at rest")
        whole = series[6:-6]
        if period:
            found = _locked(whole, math.pi / period, waited > 3 * memory)
        else:
            found = _periodic(whole, math.copysign(math.pi, centre), 1 + 3 * slowest / waited)
        if found is None and waited > (10 if period else 30) * memory:
            found = _irregular(whole, period, math.copysign(math.pi, centre))
        if found is not None and found.within(0.6 * rtol):
            return found
    mean = (stepper.state.track[0, PHASE] - first) / (2 * waited)
    return found or Settled(float(mean), math.inf, "unsettled")


def _shared_out(series: Real, position: Real, amounts: Real) -> Real:
    """Add each amount to the six entries around its position, with Gaussian shares."""
    entries = position.astype(int) + np.arange(6)[:, None]
    shares = np.exp(-2.5 * (entries - 2 - position) ** 2)
    shares *= amounts / shares.sum(axis=0)
    added = 1.0 * np.bincount(entries.ravel(), shares.ravel(), len(series))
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
        # A dying alternation also repeats better after two slips than after one.
        if spread < _REPEATS * scale and spread < 3e-3 * spreads[: length - 1].min(initial=np.inf):
            return length, float(recent[-length:].mean()), float(spread)
    return None


def _periodic(durations: Real, half_turn: float, drift: float) -> Settled | None:
    """`drift` allows for a capacitor that is still charging."""
    if not len(durations) or (cycle := _cycle(durations, durations[-1])) is None:
        return None
    length, duration, spread = cycle
    error = math.pi * drift * spread / duration**2
    return Settled(half_turn / duration, error, "periodic" if length == 1 else f"period {length}")


def _locked(voltages: Real, first_step: float, late: bool) -> Settled | None:
    if not late or (cycle := _cycle(voltages, first_step)) is None:
        return None
    voltage = first_step * float(Fraction(cycle[1] / first_step).limit_denominator(_LONGEST_CYCLE))
    return (
        Settled(voltage, 0.0, "locked") if abs(cycle[1] - voltage) < _REPEATS * first_step else None
    )


def _irregular(series: Real, period: float, half_turn: float) -> Settled | None:
    """The mean and twice its standard error, if the motion neither calms down nor grows."""
    recent = series[len(series) // 3 :]
    if len(recent) < 8 * _BATCHES:
        return None
    early, late = (_unrest(half) for half in np.array_split(recent, 2))
    floor = _REPEATS * abs(recent.mean())
    if abs(late - early) > 0.1 * late + (floor if period else -floor):
        return None
    mean = _smooth_mean(recent)
    batches = [_smooth_mean(batch) for batch in np.array_split(recent, _BATCHES)]
    error = 2 * float(np.std(batches, ddof=1)) / math.sqrt(_BATCHES)
    if period:
        return Settled(mean, error, "irregular")
    return Settled(half_turn / mean, math.pi * error / mean**2, "irregular")


def _unrest(series: Real) -> float:
    """The rms distance from the nearest cycle."""
    lengths = range(1, _LONGEST_CYCLE + 1)
    return min(
        math.sqrt(series[len(series) % n :].reshape(-1, n).var(axis=0).mean()) for n in lengths
    )


def _smooth_mean(series: Real) -> float:
    return float(np.average(series, weights=np.hanning(len(series) + 2)[1:-1]))
