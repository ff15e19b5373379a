"""The phase, voltage and current against time, for any source."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock, storage
from .._core.arrays import Flags, Real
from .._core.parallel import progress_bar, serial_blas
from .._core.version import __version__
from ..model import ripple
from ..model.junction import Junction, Shunt
from ..results import drawing
from ..results.curves import IVCurve
from . import limits
from .orbit import Orbit, check_curve
from .step_kernel import EXCESS, PHASE
from .stepper import FINER, Signal, Stepper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Source: TypeAlias = float | Callable[[Any], Any] | None
_MAX_DURATION = 1e7
_ATTEMPTS = 3
_COLUMNS = {
    "time": "time [hbar/Delta]",
    "phase": "phase",
    "voltage": "voltage [Delta/e]",
    "current": "current [Delta/(e R_N)]",
    "error": "error",
    "converged": "converged",
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The `phase`, the `voltage` and the `current`, with the shunt's, at each `time`.

    Attributes
    ----------
    error
        An estimate of the absolute error of the phase or, if the voltage was imposed, of
        the current.
    converged
        Whether that is within `rtol` of 2π plus the phase travelled so far, or of the largest
        current. A chaotic run loses this after a while, whatever the tolerance.
    """

    time: Real
    phase: Real
    voltage: Real
    current: Real
    error: Real
    converged: Flags
    junction: Junction
    shunt: Shunt
    rtol: float
    _ends: list[Stepper] = field(repr=False)  # Coarse and fine; empty if time ran out.

    def __repr__(self) -> str:
        span = f"t from {self.time[0]:g} to {self.time[-1]:g}"
        return f"<Run: {span}, {self.converged.sum()} of {len(self.time)} converged>"

    def plot(self, quantity: str = "voltage", ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Plot "voltage", "phase" or "current"; points that did not converge are crossed."""
        labels = {"voltage": r"$eV(t)/\Delta$", "phase": r"$\phi$", "current": drawing.CURRENT}
        checks.choice("quantity", quantity, labels)
        ax, style = drawing.axes_or_new(ax), {"label": quantity} | style
        drawing.draw_points(ax, self.time, getattr(self, quantity), self.converged, **style)
        ax.set(xlabel=drawing.TIME, ylabel=labels[quantity])
        return ax

    def to_csv(self, path: storage.PathLike) -> None:
        """Write a table with units in its header row and the parameters in # lines below."""
        notes = {name: getattr(self, name) for name in ("junction", "shunt", "rtol")}
        columns = {heading: getattr(self, name) for name, heading in _COLUMNS.items()}
        storage.write_text(path, storage.result_text(columns, notes | {"version": __version__}))


def evolve(
    junction: Junction,
    current: Source,
    times: ArrayLike,
    shunt: Shunt | None = None,
    rtol: float = 1e-3,
    *,
    voltage: Source = None,
    start: float | Run | tuple[IVCurve, float] = 0.0,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> Run:
    """Step the junction from the first of `times` to the last. Two resolutions give the error.

    Parameters
    ----------
    current
        The bias: a number, or a function of time, which may jump. A pulse is seen if it
        lasts 0.1, or if `times` resolve it. Its size is at most 15·(1 + shunt conductance).
    times
        Rising times at which the result is wanted.
    rtol
        From 1e-6 to 1e-2; see `Run`.
    voltage
        With ``current=None``, impose this V(t) instead, of size up to 15.
    start
        The state at the first time. A number is equilibrium at that phase; a `Run` is the
        state in which it ended; ``(curve, voltage)`` is that solution of an exact curve.
    shunt, progress, time_limit
        As for `current_biased_iv`. Times that were not reached are NaN, and flagged.
    """
    shunt = limits.checked_circuit(junction, shunt)
    rtol, times = checks.number("rtol", rtol, *limits.RTOL_RANGE), _checked_times(times)
    if (current is None) == (voltage is None):
        raise ValueError(f"give one of current and voltage, got {current!r} and {voltage!r}")
    imposed = current is None
    if imposed:
        signal = _signal("voltage", voltage, limits.MAX_SOURCE)
    else:
        signal = _signal("current", current, limits.max_current(shunt))
    given, begin = signal(times), _starter(junction, shunt, start, float(times[0]))
    tolerance = limits.first_tolerance(rtol)
    if isinstance(start, Run):
        tolerance = min(tolerance, start._ends[0].tolerance)

    run = None
    with clock.limit(time_limit) as timer, serial_blas:
        for _ in range(_ATTEMPTS):
            rows, ends = np.full((2, len(times), 5), np.nan), []
            with suppress(clock.TimeUp), progress_bar(100, "%", progress) as advance:
                pair = [begin(tolerance), begin(tolerance / FINER)]
                for stepper in pair:
                    stepper.connect(None if imposed else shunt)
                _side_by_side(pair, signal, times, rows, advance)
                ends = pair
            if run is None or ends:
                arrays = _arrays(rows, times, signal, given, imposed, shunt, rtol)
                run = Run(times, *arrays, junction, shunt, rtol, ends)
            if run.converged.all() or not ends:
                break
            tolerance /= FINER
    assert run is not None
    if not run.converged.all():
        checks.warn(
            f"the run did not converge to rtol={rtol:g} from t = {times[~run.converged][0]:g}; see "
            f"`converged` and `error`.{clock.cause(timer, time_limit) or ' It may be chaotic.'}"
        )
    return run


def _checked_times(times: ArrayLike) -> Real:
    times = checks.vector("times", times)
    if len(times) < 2 or (np.diff(times) <= 0).any() or times[-1] - times[0] > _MAX_DURATION:
        raise ValueError(
            f"times must be two or more rising numbers that span at most {_MAX_DURATION:g}, "
            f"got {checks.listed(times)}"
        )
    return times


def _signal(name: str, source: Source, most: float) -> Signal:
    """`source` as a checked function of an array, also if it takes only one time at once."""
    if not callable(source):
        value = checks.number(name, source, -most, most)
        return lambda times: np.full(len(times), value)

    def signal(times: Real) -> Real:
        try:
            values = np.asarray(source(times))
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape != times.shape:
            values = np.array([source(time) for time in times.tolist()])
        return checks.vector(f"{name}(t)", 1.0 * values, -most, most)

    return signal


def _starter(
    junction: Junction, shunt: Shunt, start: Any, time: float
) -> Callable[[float], Stepper]:
    """From a tolerance to a stepper in the state `start`."""
    if isinstance(start, Run):
        checks.choice("junction, as in the earlier run,", junction, [start.junction])
        if not start._ends:
            raise ValueError("start must be a run that reached its last time")
        ends = start._ends
        return lambda tolerance: ends[tolerance < ends[0].tolerance].refined(tolerance)
    if isinstance(start, tuple) and len(start) == 2:
        curve = start[0]
        check_curve(curve)
        checks.choice("junction, as in the curve,", junction, [curve.junction])
        checks.number("the voltage of start", start[1], -limits.MAX_VOLTAGE, limits.MAX_VOLTAGE)
        voltage, state = curve._solution(start[1])
        angle = ripple.origin(state) + 2 * abs(voltage) * time
        return lambda tolerance: Orbit(curve, state, voltage, angle, tolerance).stepper
    if not isinstance(start, numbers.Real):
        raise TypeError(f"start must be a phase, a Run or (curve, voltage), got {start!r}")
    phase = checks.number("start", start)
    return lambda tolerance: Stepper(junction, shunt, tolerance, phase)


def _side_by_side(
    pair: list[Stepper], signal: Signal, times: Real, rows: Real, advance: Callable[[int], Any]
) -> None:
    """Fill `rows`. The steppers take turns, so that a time limit leaves a checked result."""
    origin, elapsed = times[0], times - times[0]
    longest = max(float(np.median(np.diff(elapsed))), 1e-3)

    def filling(stepper: Stepper, out: Real) -> Iterator[None]:
        stepper.time, done, scale = 0.0, 1, stepper.feedback or 1.0
        out[0] = stepper.state.track[0]
        for stretch in stepper.follow(lambda t: scale * signal(origin + t), elapsed[-1], longest):
            reached = int(np.searchsorted(elapsed, stepper.time, "right"))
            out[done:reached], done = stretch.at(elapsed[done:reached]), reached
            yield

    runs, shown = [filling(*both) for both in zip(pair, rows, strict=True)], 0
    reached = [0.0, 0.0]
    while (behind := min(reached)) < elapsed[-1]:
        which = reached.index(behind)
        next(runs[which])
        reached[which] = pair[which].time
        advance(int(100 * behind / elapsed[-1]) - shown)
        shown = int(100 * behind / elapsed[-1])


def _arrays(
    rows: Real, times: Real, signal: Signal, given: Real, imposed: bool, shunt: Shunt, rtol: float
) -> tuple[Real, Real, Real, Real, Flags]:
    """The phase, voltage, current, error and flags. A jump of the source stays sharp in them."""
    (phase, volts, excess), change = rows[1, :, PHASE : EXCESS + 1].T, np.abs(rows[1] - rows[0])
    if imposed:
        current = excess + (1 + shunt.conductance) * given
        if shunt.capacitance:
            ahead, behind = np.minimum(times + 1e-6, times[-1]), np.maximum(times - 1e-6, times[0])
            current += shunt.capacitance * (signal(ahead) - signal(behind)) / (ahead - behind)
        volts, error, size = given, change[:, EXCESS], np.fmax.reduce(np.abs(excess + given))
        size = max(size, 0.01)
    else:
        volts = volts if shunt.capacitance else (given - excess) / (1 + shunt.conductance)
        current, error = given, change[:, PHASE]
        size = 2 * np.pi + np.cumsum(np.abs(np.diff(phase, prepend=phase[0])))
    return phase.copy(), volts, current, np.nan_to_num(error, nan=math.inf), error <= rtol * size
