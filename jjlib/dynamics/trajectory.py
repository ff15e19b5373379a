"""The phase, voltage and current against time, for any source."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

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
from .settling import LOWEST_SCALE
from .step_kernel import EXCESS, PHASE, VOLTAGE
from .stepper import FINER, Signal, Stepper, Unresolved

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Source: TypeAlias = float | Callable[[Any], Any] | None
_MAX_DURATION = 1e7
_ATTEMPTS = 3
_REPEATABLE = 1e-4  # A source may differ by this from one call to the next, which steps can bear.
_COLUMNS = {
    "time": "time [hbar/Delta]",
    "phase": "phase",
    "voltage": "voltage [Delta/e]",
    "current": "current [Delta/(e R_N)]",
    "error": "error",
    "converged": "converged",
    "voltage_error": "voltage_error [Delta/e]",
}


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The `phase`, the `voltage` and the `current`, with the shunt's, at each `time`.

    Attributes
    ----------
    error
        An estimate of the absolute error of the phase or, if the voltage was imposed, of
        the current.
    voltage_error
        An estimate of the largest absolute error of V(t) so far. It grows as the pulses drift
        in time, even while the phase, and so the mean voltage, stays good.
    converged
        Whether `error` is within `rtol` of 2π plus the phase travelled so far, or of the largest
        current, and `voltage_error` within sqrt(`rtol`)/2 of the largest voltage. A chaotic
        run loses this after a while, whatever the tolerance.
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
    _travelled: float = 0.0  # By the phase, in this run and those that it continues.
    voltage_error: Real = field(default_factory=lambda: np.zeros(0))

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
        The bias: a number, or a function of time, which may jump but is otherwise smooth.
        A pulse is seen if it lasts 0.1, or if `times` resolve it. Its size is at most
        15·(1 + shunt conductance).
    times
        Rising times at which the result is wanted.
    shunt
        By default that of `start`, if it is a run or a curve. ``Shunt()`` takes it away.
    rtol
        From 1e-6 to 1e-2; see `Run`.
    voltage
        With ``current=None``, impose this V(t) instead, of size up to 15.
    start
        The state at the first time. A number is equilibrium at that phase; a `Run` is the
        state in which it ended; ``(curve, voltage)`` is that solution of an exact curve.
    progress, time_limit
        As for `current_biased_iv`. Times that were not reached are NaN, and flagged.
    """
    limits.checked_circuit(junction, shunt)
    rtol, times = checks.number("rtol", rtol, *limits.RTOL_RANGE), _checked_times(times)
    origin = _origin(junction, start, float(times[0]), rtol)
    shunt = limits.checked_circuit(junction, origin.shunt if shunt is None else shunt)
    if (current is None) == (voltage is None):
        raise ValueError(f"give one of current and voltage, got {current!r} and {voltage!r}")
    imposed = current is None
    if imposed:
        signal = _signal("voltage", voltage, limits.MAX_SOURCE, times)
    else:
        signal = _signal("current", current, limits.max_current(shunt), times)

    rows = np.full((2, len(times), 5), np.nan)  # The tracks of the coarse and the fine stepper.

    def attempt(tolerance: float, earlier: Run | None = None) -> Run:
        ends = []
        with suppress(clock.TimeUp), progress_bar(100, "%", progress) as advance:
            pair = [origin.coarse(shunt, tolerance), origin.fine(shunt, tolerance / FINER)]
            for stepper in pair:
                stepper.connect(None if imposed else shunt)
            if earlier and origin.coarse == origin.fine:  # Its fine run is this coarse one.
                pair[0], rows[0] = earlier._ends[1], rows[1]
                _side_by_side(pair[1:], signal, times, rows[1:], advance)
            else:
                _side_by_side(pair, signal, times, rows, advance)
            ends = pair
        travelled = origin.travelled + _travelled(rows[1, :, PHASE])
        if imposed:
            arrays = _under_voltage(rows, times, signal, shunt, rtol)
        else:
            arrays = _under_current(rows, signal(times), travelled, shunt, rtol)
        circuit: dict[str, Any] = {"junction": junction, "shunt": shunt, "rtol": rtol}
        return Run(times, **arrays, **circuit, _ends=ends, _travelled=travelled[-1])

    with clock.limit(time_limit) as timer, serial_blas:
        run = attempt(origin.tolerance)
        for refinements in range(1, _ATTEMPTS):
            if run.converged.all() or timer.struck:
                break
            finer = attempt(origin.tolerance / FINER**refinements, run)
            run = run if timer.struck else finer
    if not run.converged.all():
        cause = clock.cause(timer, time_limit) or (
            " The timing of V(t) is lost: the pulses have drifted, or the motion is chaotic."
        )
        checks.warn(
            f"the run did not converge to rtol={rtol:g} from t = {times[~run.converged][0]:g}; see "
            f"`converged`, `error` and `voltage_error`.{cause}"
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


def _signal(name: str, source: Source, most: float, times: Real) -> Signal:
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

    first, second = signal(times), signal(times)
    if (worst := np.abs(second - first).max()) > _REPEATABLE:
        raise ValueError(
            f"{name}(t) must give the same value whenever it is called at the same time, got two "
            f"that differ by {worst:.3g}: no step can resolve fresh random numbers"
        )
    return signal


class _Origin(NamedTuple):
    """How a run starts. `coarse` and `fine` give a stepper for a shunt and a tolerance."""

    coarse: Callable[[Shunt, float], Stepper]
    fine: Callable[[Shunt, float], Stepper]
    tolerance: float
    shunt: Shunt | None = None
    travelled: float = 0.0


def _origin(junction: Junction, start: Any, time: float, rtol: float) -> _Origin:
    tolerance = limits.first_tolerance(rtol)
    if isinstance(start, Run):
        checks.choice("junction, as in the earlier run,", junction, [start.junction])
        if not start._ends:
            raise ValueError("start must be a run that reached its last time")
        coarse, fine = start._ends
        tolerance = min(tolerance, coarse.tolerance)
        if rtol < start.rtol:  # The earlier error could never meet it, so the count starts anew.
            return _Origin(fine.refined, fine.refined, tolerance, start.shunt)
        return _Origin(coarse.refined, fine.refined, tolerance, start.shunt, start._travelled)
    if isinstance(start, tuple) and len(start) == 2:
        curve = start[0]
        check_curve(curve)
        checks.choice("junction, as in the curve,", junction, [curve.junction])
        checks.number("the voltage of start", start[1], -limits.MAX_VOLTAGE, limits.MAX_VOLTAGE)
        voltage, state = curve._solution(start[1])
        angle = ripple.origin(state) + 2 * abs(voltage) * time

        def on_orbit(shunt: Shunt, tolerance: float) -> Stepper:
            return Orbit(curve, state, voltage, angle, tolerance).stepper.refined(shunt, tolerance)

        return _Origin(on_orbit, on_orbit, tolerance, curve.shunt)
    if not isinstance(start, numbers.Real):
        raise TypeError(f"start must be a phase, a Run or (curve, voltage), got {start!r}")
    in_equilibrium = partial(Stepper, junction, phase=checks.number("start", start))
    return _Origin(in_equilibrium, in_equilibrium, tolerance)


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
    reached = [0.0] * len(pair)
    while (behind := min(reached)) < elapsed[-1]:
        which = reached.index(behind)
        try:
            next(runs[which])
        except Unresolved as error:
            raise ValueError(
                "the source must be smooth between its jumps, got one that steps of "
                f"{error.args[1]:.1g} do not resolve near t = {origin + error.args[0]:.6g}"
            ) from None
        reached[which] = pair[which].time
        advance(int(100 * behind / elapsed[-1]) - shown)
        shown = int(100 * behind / elapsed[-1])


def _travelled(phase: Real) -> Real:
    return np.cumsum(np.abs(np.diff(phase, prepend=phase[0])))


def _under_voltage(
    rows: Real, times: Real, signal: Signal, shunt: Shunt, rtol: float
) -> dict[str, Any]:
    """The arrays of a `Run`, from the coarse and the fine rows. A jump stays sharp in them."""
    (coarse, fine), voltage = rows, signal(times)
    current = fine[:, EXCESS] + (1 + shunt.conductance) * voltage
    if shunt.capacitance:
        ahead, behind = np.minimum(times + 1e-6, times[-1]), np.maximum(times - 1e-6, times[0])
        current += shunt.capacitance * (signal(ahead) - signal(behind)) / (ahead - behind)
    error = _difference(coarse[:, EXCESS], fine[:, EXCESS])
    return {
        "phase": fine[:, PHASE].copy(),
        "voltage": voltage,
        "current": current,
        "error": error,
        "voltage_error": np.zeros(len(times)),
        "converged": error <= rtol * _largest(fine[:, EXCESS] + voltage),
    }


def _under_current(
    rows: Real, current: Real, travelled: Real, shunt: Shunt, rtol: float
) -> dict[str, Any]:
    """Like `_under_voltage`. V(t) is held to what the Floquet solver promises for it."""
    phases, voltages = rows[..., PHASE], rows[..., VOLTAGE]
    if not shunt.capacitance:
        voltages = (current - rows[..., EXCESS]) / (1 + shunt.conductance)
    error = _difference(*phases)
    # Two pulses that have drifted apart still cross, so a small difference is no comfort.
    voltage_error = np.maximum.accumulate(_difference(*voltages))
    good_phase = error <= rtol * (2 * np.pi + travelled)
    good_timing = voltage_error <= math.sqrt(rtol) / 2 * _largest(voltages[1])
    return {
        "phase": phases[1].copy(),
        "voltage": voltages[1].copy(),
        "current": current,
        "error": error,
        "voltage_error": voltage_error,
        "converged": good_phase & good_timing,
    }


def _difference(coarse: Real, fine: Real) -> Real:
    return np.nan_to_num(np.abs(fine - coarse), nan=math.inf)


def _largest(values: Real) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=LOWEST_SCALE))
