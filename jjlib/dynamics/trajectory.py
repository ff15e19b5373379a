"""The phase, voltage and current against time, for any source."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock
from .._core.arrays import Real
from .._core.parallel import progress_bar, serial_blas
from ..model import ripple
from ..model.junction import Junction, Shunt
from ..results.curves import IVCurve
from .circuit import LOWEST_SHARE, MAX_SOURCE, MAX_VOLTAGE, RTOL_RANGE, Circuit, checked_circuit
from .exact.orbit import Orbit, check_curve
from .exact.stepper import ExactStepper
from .noise import johnson_current
from .rcsj.stepper import RCSJStepper
from .results import Run
from .step_kernel import EXCESS, PHASE, VOLTAGE
from .stepper import FINER, Signal, Stepper, Unresolved, first_tolerance

Source: TypeAlias = float | Callable[[Any], Any] | None
_MAX_DURATION = 1e7  # In "rcsj", so many of its own units of time if they are longer.
_ATTEMPTS = 3
_REPEATABLE = 1e-4  # A source may differ by this from one call to the next, which steps can bear.


def evolve(
    junction: Junction,
    current: Source,
    times: ArrayLike,
    shunt: Shunt | None = None,
    rtol: float = 1e-3,
    *,
    voltage: Source = None,
    start: float | Run | tuple[IVCurve, float] = 0.0,
    model: str | None = None,
    noise: float | None = None,
    seed: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> Run:
    """Step the junction from the first of `times` to the last. Two resolutions give the error.

    Parameters
    ----------
    junction
        With Γ ≥ 1e-3 in the exact model.
    current
        The bias: a number, or a function of time, which may jump but is otherwise smooth.
        A pulse is seen if it lasts 0.1, or if `times` resolve it. Its size is at most
        15·(1 + shunt conductance), or 1e4 times that sum in "rcsj".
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
    model, noise, seed
        As for `swept_iv`. By default they are those of `start` if it is a run, and otherwise
        "exact", 0 and 0. The noise needs a current bias. It is white up to some ten times the
        junction's own frequency or more, and depends only on the seed and the time.
    progress, time_limit
        As for `current_biased_iv`. Times that were not reached are NaN, and flagged.

    Returns
    -------
    Run
        The phase, the voltage and the current at each time, with their errors.
    """
    circuit = _circuit(junction, start, shunt=shunt, model=model, noise=noise, seed=seed)
    rtol, times = checks.number("rtol", rtol, *RTOL_RANGE), _checked_times(times, circuit)
    origin = _origin(circuit, start, float(times[0]), rtol)
    if (current is None) == (voltage is None):
        raise ValueError(f"give one of current and voltage, got {current!r} and {voltage!r}")
    imposed = current is None
    if imposed:
        checks.choice("noise, under an imposed voltage,", circuit.noise, [0])
        signal = _signal("voltage", voltage, MAX_SOURCE, times)
    else:
        signal = _signal("current", current, circuit.max_current, times)

    def with_noise(times: Real) -> Real:
        return signal(times) + johnson_current(circuit, times)

    rows = np.full((2, len(times), 5), np.nan)  # The tracks of the coarse and the fine stepper.

    def attempt(tolerance: float, earlier: Run | None = None) -> Run:
        ends = []
        with suppress(clock.TimeUp), progress_bar(100, "%", progress) as advance:
            pair = [origin.coarse(circuit, tolerance), origin.fine(circuit, tolerance / FINER)]
            for stepper in pair:
                stepper.connect(None if imposed else circuit)
            if earlier and origin.coarse == origin.fine:  # Its fine run is this coarse one.
                pair[0], rows[0] = earlier._ends[1], rows[1]
                _side_by_side(pair[1:], with_noise, times, rows[1:], advance)
            else:
                _side_by_side(pair, with_noise, times, rows, advance)
            ends = pair
        travelled = origin.travelled + _travelled(rows[1, :, PHASE])
        if imposed:
            arrays = _under_voltage(rows, times, signal, circuit, rtol)
        else:
            arrays = _under_current(rows, times, signal, travelled, circuit, rtol)
        return Run(
            times,
            **arrays,
            **_settings(circuit),
            junction=junction,
            rtol=rtol,
            _ends=ends,
            _travelled=travelled[-1],
        )

    with clock.limit(time_limit) as timer, serial_blas:
        run = attempt(origin.tolerance)
        for refinements in range(1, _ATTEMPTS):
            gain = FINER ** (_ATTEMPTS - refinements)
            if run.converged.all() or timer.struck or _only_timing_is_lost(run, circuit, gain):
                break
            finer = attempt(origin.tolerance / FINER**refinements, run)
            run = run if timer.struck else finer
    if not run.converged.all():
        cause = clock.cause(timer, time_limit) or (
            " The timing of V(t) is lost: the pulses have drifted, which a smaller rtol delays,"
            " or the motion is chaotic."
        )
        checks.warn(
            f"the run did not converge to rtol={rtol:g} from t = {times[~run.converged][0]:g}; see "
            f"`converged`, `error` and `voltage_error`.{cause}"
        )
    return run


def _only_timing_is_lost(run: Run, circuit: Circuit, gain: float) -> bool:
    """Whether the phase is good, and V(t) too far off for a `gain` in resolution to mend it."""
    good_phase = run.error[-1] <= run.rtol * (2 * np.pi + run._travelled)
    return good_phase and run.voltage_error[-1] > gain * _allowed(run.voltage, circuit, run.rtol)


def _allowed(voltage: Real, circuit: Circuit, rtol: float) -> float:
    """The error of V(t) that the Floquet solver too allows itself."""
    return math.sqrt(rtol) / 2 * _largest(voltage, circuit.voltage_floor)


def _checked_times(times: ArrayLike, circuit: Circuit) -> Real:
    times = checks.vector("times", times)
    longest = _MAX_DURATION * (1 if circuit.is_exact else max(1, circuit.time))
    if len(times) < 2 or (np.diff(times) <= 0).any() or times[-1] - times[0] > longest:
        raise ValueError(
            f"times must be two or more rising numbers that span at most {longest:g}, "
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
    """How a run starts. `coarse` and `fine` give a stepper for a circuit and a tolerance."""

    coarse: Callable[[Circuit, float], Stepper]
    fine: Callable[[Circuit, float], Stepper]
    tolerance: float
    travelled: float = 0.0


def _settings(source: Circuit | Run) -> dict[str, Any]:
    return {name: getattr(source, name) for name in ("shunt", "model", "noise", "seed")}


def _circuit(junction: Junction, start: Any, **given: Any) -> Circuit:
    """What is not given is kept from `start`."""
    kept: dict[str, Any] = {"shunt": None}
    if isinstance(start, Run):
        checks.choice("junction, as in the earlier run,", junction, [start.junction])
        checks.choice("model, as in the earlier run,", given["model"] or start.model, [start.model])
        kept = _settings(start)
    elif isinstance(start, tuple) and len(start) == 2:
        check_curve(start[0])
        checks.choice("junction, as in the curve,", junction, [start[0].junction])
        checks.choice("model, for a start on a curve,", given["model"] or "exact", ["exact"])
        kept = {"shunt": start[0].shunt}
    elif not isinstance(start, numbers.Real):
        raise TypeError(f"start must be a phase, a Run or (curve, voltage), got {start!r}")
    return checked_circuit(junction, **kept | {k: v for k, v in given.items() if v is not None})


def _origin(circuit: Circuit, start: Any, time: float, rtol: float) -> _Origin:
    tolerance = first_tolerance(rtol)
    if isinstance(start, Run):
        if not start._ends:
            raise ValueError("start must be a run that reached its last time")
        coarse, fine = start._ends
        tolerance = min(tolerance, coarse.tolerance)
        if rtol < start.rtol:  # The earlier error could never meet it, so the count starts anew.
            return _Origin(fine.refined, fine.refined, tolerance)
        return _Origin(coarse.refined, fine.refined, tolerance, start._travelled)
    if isinstance(start, tuple):
        curve = start[0]
        checks.number("the voltage of start", start[1], -MAX_VOLTAGE, MAX_VOLTAGE)
        voltage, state = curve._solution(start[1])
        angle = ripple.origin(state) + 2 * abs(voltage) * time

        def on_orbit(circuit: Circuit, tolerance: float) -> Stepper:
            orbit = Orbit(curve, state, voltage, angle, tolerance)
            return orbit.stepper.refined(circuit, tolerance)

        return _Origin(on_orbit, on_orbit, tolerance)
    kind = ExactStepper if circuit.is_exact else RCSJStepper
    in_equilibrium = partial(kind, phase=checks.number("start", start))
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
        step = min(longest, stepper.longest_step)
        for stretch in stepper.follow(lambda t: scale * signal(origin + t), elapsed[-1], step):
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
    rows: Real, times: Real, signal: Signal, circuit: Circuit, rtol: float
) -> dict[str, Any]:
    """The arrays of a `Run`, from the coarse and the fine rows. A jump stays sharp in them."""
    (coarse, fine), voltage = rows, signal(times)
    current = fine[:, EXCESS] + circuit.conductance * voltage
    if capacitance := circuit.shunt.capacitance:
        ahead, behind = np.minimum(times + 1e-6, times[-1]), np.maximum(times - 1e-6, times[0])
        current += capacitance * (signal(ahead) - signal(behind)) / (ahead - behind)
    error = _difference(coarse[:, EXCESS], fine[:, EXCESS])
    return {
        "phase": fine[:, PHASE].copy(),
        "voltage": voltage,
        "current": current,
        "error": error,
        "voltage_error": np.zeros(len(times)),
        "converged": error <= rtol * _largest(fine[:, EXCESS] + voltage, LOWEST_SHARE),
    }


def _under_current(
    rows: Real, times: Real, signal: Signal, travelled: Real, circuit: Circuit, rtol: float
) -> dict[str, Any]:
    """Like `_under_voltage`."""
    phases, voltages, current = rows[..., PHASE], rows[..., VOLTAGE], signal(times)
    if not circuit.shunt.capacitance:
        noisy = current + johnson_current(circuit, times)
        voltages = (noisy - rows[..., EXCESS]) / circuit.conductance
    error = _difference(*phases)
    # Two pulses that have drifted apart still cross, so a small difference is no comfort.
    voltage_error = np.maximum.accumulate(_difference(*voltages))
    good_phase = error <= rtol * (2 * np.pi + travelled)
    good_timing = voltage_error <= _allowed(voltages[1], circuit, rtol)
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


def _largest(values: Real, floor: float) -> float:
    return float(np.fmax.reduce(np.abs(values), initial=floor))
