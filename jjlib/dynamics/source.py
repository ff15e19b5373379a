"""What `evolve` applies to the junction, and at which times, as checked input."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from .circuit import MAX_SOURCE, Circuit
from .stepper import Signal

Source: TypeAlias = float | Callable[[Any], Any] | None
_MAX_DURATION = 1e7  # In "rcsj", so many of its own units of time if they are longer.
_PULSE_STEP = 0.08  # Steps no longer than this cannot pass over a pulse that lasts 0.1.
_REPEATABLE = 1e-4  # A source may differ by this from one call to the next, which steps can bear.


class Bias(NamedTuple):
    """The current against time, without the noise, or else the imposed voltage.

    No step may be longer than `longest_step`, lest it pass over a pulse.
    """

    signal: Signal
    is_voltage: bool
    longest_step: float


def checked_times(times: ArrayLike, circuit: Circuit) -> Real:
    times = checks.vector("times", times)
    longest = _MAX_DURATION * (1 if circuit.is_exact else max(1, circuit.time))
    if len(times) < 2 or (np.diff(times) <= 0).any() or times[-1] - times[0] > longest:
        raise ValueError(
            f"times must be two or more rising numbers that span at most {longest:g}, "
            f"got {checks.listed(times)}"
        )
    return times


def checked_bias(circuit: Circuit, current: Source, voltage: Source, times: Real) -> Bias:
    if (current is None) == (voltage is None):
        raise ValueError(f"give one of current and voltage, got {current!r} and {voltage!r}")
    step = _PULSE_STEP * max(1, (times[-1] - times[0]) / _MAX_DURATION)
    if not callable(current) and not callable(voltage):
        step = np.inf
    if voltage is None:
        return Bias(_signal("current", current, circuit.max_current, times), False, step)
    checks.choice("noise, under an imposed voltage,", circuit.noise, [0])
    return Bias(_signal("voltage", voltage, MAX_SOURCE, times), True, step)


def _signal(name: str, source: Source, most: float, times: Real) -> Signal:
    """`source` as a checked function of an array, also if it takes only one time at once."""
    if not callable(source):
        value = checks.number(name, source, -most, most)
        return lambda times: np.full(len(times), value)

    def signal(times: Real) -> Real:
        try:
            values = np.asarray(source(times))
        except (TypeError, ValueError):
            values = None
        if values is None or values.shape != times.shape:
            values = np.array([source(time) for time in times.tolist()])
        if values.dtype == bool:  # A switch such as `t > 0` counts as 0 or 1.
            values = values.astype(float)
        return checks.vector(f"{name}(t)", values, -most, most)

    first, second = signal(times), signal(times)
    worst = np.abs(second - first).max()
    if worst > _REPEATABLE:
        raise ValueError(
            f"{name}(t) must give the same value whenever it is called at the same time, got two "
            f"that differ by {worst:.3g}: no step can resolve fresh random numbers"
        )
    return signal
