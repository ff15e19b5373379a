"""Step the same run at two resolutions, whose difference is then its error."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._core import clock
from .._core.arrays import Real
from .._core.parallel import progress_bar
from .circuit import Circuit
from .noise import johnson_current
from .origin import Origin
from .source import Bias
from .step_kernel import COLUMNS, ERROR
from .stepper import REFINEMENT, Stepper, Unresolved, step_at


class Pair(NamedTuple):
    """A row of each stepper's history for each of the times, or NaN where it was not reached.

    Its ERROR is the largest local error so far.
    """

    coarse: Real
    fine: Real
    ends: list[Stepper]  # Coarse and fine; empty if time ran out.


def step_pair(
    circuit: Circuit,
    bias: Bias,
    times: Real,
    origin: Origin,
    tolerance: float,
    progress: bool | None,
    earlier: Pair | None = None,
) -> Pair:
    """`tolerance` is that of the coarse stepper, and of the fine one in the `earlier` pair."""
    coarse_rows, fine_rows = np.full((2, len(times), COLUMNS), np.nan)

    def source(times: Real) -> Real:
        return bias.signal(times) + johnson_current(circuit, times)

    def connected(stepper: Stepper) -> Stepper:
        stepper.connect(None if bias.is_voltage else circuit)
        return stepper

    with suppress(clock.TimeUp), progress_bar(100, "%", progress) as advance:
        if earlier is not None and origin.coarse == origin.fine:
            # Its fine run is this coarse one.
            coarse, coarse_rows = earlier.ends[1], earlier.fine
            jobs = []
        else:
            coarse = connected(origin.coarse(circuit, tolerance))
            jobs = [(coarse, coarse_rows)]
        fine = connected(origin.fine(circuit, tolerance / REFINEMENT))
        jobs.append((fine, fine_rows))
        _take_turns(jobs, bias._replace(signal=source), times, advance)
        return Pair(coarse_rows, fine_rows, ends=[coarse, fine])
    return Pair(coarse_rows, fine_rows, ends=[])


def _take_turns(
    jobs: list[tuple[Stepper, Real]], bias: Bias, times: Real, advance: Callable[[int], Any]
) -> None:
    """Fill each stepper's rows. They take turns, so that a time limit leaves a checked result."""
    duration = times[-1] - times[0]
    fillings = [_filling(stepper, rows, bias, times) for stepper, rows in jobs]
    reached = [0.0] * len(jobs)
    percent_shown = 0
    while min(reached) < duration:
        behind = reached.index(min(reached))
        percent = int(100 * reached[behind] / duration)
        reached[behind] = next(fillings[behind])
        advance(percent - percent_shown)
        percent_shown = percent


def _filling(stepper: Stepper, rows: Real, bias: Bias, times: Real) -> Iterator[float]:
    """Fill `rows` a segment at a time, and after each give the time elapsed so far."""
    first = times[0]
    elapsed = times - first
    longest_step = min(step_at(stepper.tolerance, bias.longest_step), stepper.longest_step)
    to_voltage = stepper.feedback or 1.0  # An imposed voltage has no feedback.

    def scaled_source(elapsed: Real) -> Real:
        return to_voltage * bias.signal(first + elapsed)

    stepper.time = 0.0
    rows[0] = stepper.state.history[0]
    rows[0, ERROR] = stepper.peak_error * stepper.tolerance
    filled = 1
    try:
        for segment in stepper.integrate(scaled_source, elapsed[-1], longest_step, elapsed):
            passed = int(np.searchsorted(elapsed, stepper.time, "right"))
            rows[filled:passed] = segment.at(elapsed[filled:passed])
            rows[filled:passed, ERROR] = stepper.peak_error * stepper.tolerance
            filled = passed
            yield stepper.time
    except Unresolved as error:
        time, step = error.args
        raise ValueError(
            "the source must be smooth between its jumps, got one that steps of "
            f"{step:.1g} do not resolve near t = {first + time:.6g}"
        ) from None
