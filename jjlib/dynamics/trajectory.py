"""The phase, voltage and current against time, for any source, with their errors.

`source` and `origin` check the input, and `pair` does the stepping.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock
from .._core.arrays import Real
from .._core.parallel import serial_blas
from ..model.junction import Junction, Shunt
from .circuit import RTOL_RANGE, VOLTAGE_FLOOR, Circuit
from .noise import johnson_current
from .origin import Origin, Start, circuit_of, origin_of
from .pair import Pair, step_pair
from .results import Run
from .source import Bias, Source, checked_bias, checked_times
from .step_kernel import ERROR, EXCESS, PHASE, VOLTAGE
from .stepper import REFINEMENT, Signal

_ATTEMPTS = 3  # The first pair of resolutions, and two refinements.
_SLOPE_STEP = 1e-6  # An imposed V(t) is differenced over ± this, for the capacitor's current.


def evolve(
    junction: Junction,
    current: Source,
    times: ArrayLike,
    shunt: Shunt | None = None,
    rtol: float = 1e-3,
    *,
    voltage: Source = None,
    start: Start = 0.0,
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
        The bias I·eR_N/Δ: a number, or a function of time, which may jump but is otherwise
        smooth. A pulse is seen if it lasts 0.1 (1e-8 of a run that is longer than 1e7), or if
        `times` resolve it. Its size is at most 15·(1 + shunt conductance), or 1e4 times that sum
        in "rcsj".
    times
        tΔ/ħ at which the result is wanted: two or more, rising. They span at most 1e7, or in
        "rcsj" 1e7 times ħ/(2e·I_c·R) if that is longer.
    shunt
        As for `swept_iv`. By default that of `start`, if it is a run or a curve.
        ``Shunt()`` takes it away.
    rtol
        The relative tolerance, from 1e-6 to 1e-2; see `Run.converged`.
    voltage
        With ``current=None``, impose this eV/Δ instead: a number or a function of time, of
        size up to 15.
    start
        The state at the first time. A number is equilibrium at that phase, in radians. A `Run`
        is the state in which it ended. ``(curve, voltage)`` is the solution of an exact
        `IVCurve` at one of its voltages, of size up to 10.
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

    Examples
    --------
    Below I_c the phase comes to rest. A second run goes on from there, above I_c.

    >>> from jjlib import Junction, dynamics
    >>> junction = Junction(0.5, gamma=0.1)
    >>> resting = dynamics.evolve(junction, 1.0, [0, 200])
    >>> print(f"{resting.phase[-1]:.1f} rad")
    0.7 rad
    >>> running = dynamics.evolve(junction, 3.0, [200, 250], start=resting)
    >>> print(f"{running.phase[-1] / 6.283:.0f} slips")
    37 slips
    """
    circuit = circuit_of(junction, start, shunt=shunt, model=model, noise=noise, seed=seed)
    rtol = checks.number("rtol", rtol, *RTOL_RANGE)
    times = checked_times(times, circuit)
    origin = origin_of(circuit, start, float(times[0]), rtol)
    bias = checked_bias(circuit, current, voltage, times)

    with clock.limit(time_limit) as timer, serial_blas:
        pair = step_pair(circuit, bias, times, origin, origin.tolerance, progress)
        run = _as_run(pair, circuit, bias, times, origin, rtol)
        for refinement in range(1, _ATTEMPTS):
            gain_left = REFINEMENT ** (_ATTEMPTS - refinement)
            if (
                run.converged.all()
                or timer.expired
                or _only_timing_is_lost(run, circuit, gain_left)
            ):
                break
            tolerance = origin.tolerance / REFINEMENT**refinement
            pair = step_pair(circuit, bias, times, origin, tolerance, progress, earlier=pair)
            if not timer.expired:  # Or else the coarser run, which is whole, is the better one.
                run = _as_run(pair, circuit, bias, times, origin, rtol)
    _warn_unless_converged(run, clock.cause(timer, time_limit))
    return run


def _only_timing_is_lost(run: Run, circuit: Circuit, gain: float) -> bool:
    """Whether the phase is good, and V(t) too far off for a `gain` in resolution to mend it."""
    good_phase = run.error[-1] <= _allowed_phase_error(run._travelled, run.rtol)
    mendable = gain * _allowed_voltage_error(run.voltage, circuit, run.rtol)
    return good_phase and run.voltage_error[-1] > mendable


def _warn_unless_converged(run: Run, cause: str) -> None:
    if run.converged.all():
        return
    cause = cause or (
        " The timing of V(t) is lost: the pulses have drifted, which a smaller rtol delays,"
        " or the motion is chaotic."
    )
    checks.warn(
        f"the run did not converge to rtol={run.rtol:g} from t = {run.time[~run.converged][0]:g}; "
        f"see `converged`, `error` and `voltage_error`.{cause}"
    )


def _as_run(
    pair: Pair, circuit: Circuit, bias: Bias, times: Real, origin: Origin, rtol: float
) -> Run:
    """The fine resolution is the result, and its difference from the coarse one the error."""
    phase = pair.fine[:, PHASE].copy()
    travelled = origin.travelled + np.cumsum(np.abs(np.diff(phase, prepend=phase[0])))
    if bias.is_voltage:
        arrays = _under_voltage(pair, circuit, bias.signal, times, rtol)
    else:
        arrays = _under_current(pair, circuit, bias.signal, times, rtol, travelled)
    return Run(
        time=times,
        phase=phase,
        **arrays,
        junction=circuit.junction,
        shunt=circuit.shunt,
        rtol=rtol,
        model=circuit.model,
        noise=circuit.noise,
        seed=circuit.seed,
        _ends=pair.ends,
        _travelled=travelled[-1],
    )


def _under_voltage(
    pair: Pair, circuit: Circuit, signal: Signal, times: Real, rtol: float
) -> dict[str, Any]:
    """The arrays of a `Run`. They take the source itself, so that a jump stays sharp in them."""
    voltage = signal(times)
    excess = pair.fine[:, EXCESS]
    current = excess + circuit.conductance * voltage
    if circuit.shunt.capacitance:
        ahead = np.minimum(times + _SLOPE_STEP, times[-1])
        behind = np.maximum(times - _SLOPE_STEP, times[0])
        current += circuit.shunt.capacitance * (signal(ahead) - signal(behind)) / (ahead - behind)
    error = _difference(pair.coarse[:, EXCESS], excess)
    return {
        "voltage": voltage,
        "current": current,
        "error": error,
        "voltage_error": np.zeros(len(times)),
        "converged": error <= rtol * _largest(excess + voltage, VOLTAGE_FLOOR),
    }


def _under_current(
    pair: Pair, circuit: Circuit, signal: Signal, times: Real, rtol: float, travelled: Real
) -> dict[str, Any]:
    """Like `_under_voltage`."""
    current = signal(times)
    if circuit.shunt.capacitance:
        coarse_voltage = pair.coarse[:, VOLTAGE]
        voltage = pair.fine[:, VOLTAGE].copy()
    else:  # The voltage follows the source at once.
        noisy = current + johnson_current(circuit, times)
        coarse_voltage = (noisy - pair.coarse[:, EXCESS]) / circuit.conductance
        voltage = (noisy - pair.fine[:, EXCESS]) / circuit.conductance
    # At a jump the two resolutions may agree by chance, but the local error still shows it.
    error = np.fmax(_difference(pair.coarse[:, PHASE], pair.fine[:, PHASE]), pair.fine[:, ERROR])
    # Two pulses that have drifted apart still cross, so a small difference is no comfort.
    voltage_error = np.maximum.accumulate(_difference(coarse_voltage, voltage))
    good_phase = error <= _allowed_phase_error(travelled, rtol)
    good_timing = voltage_error <= _allowed_voltage_error(voltage, circuit, rtol)
    return {
        "voltage": voltage,
        "current": current,
        "error": error,
        "voltage_error": voltage_error,
        "converged": good_phase & good_timing,
    }


def _allowed_phase_error(travelled: Any, rtol: float) -> Any:
    return rtol * (2 * np.pi + travelled)


def _allowed_voltage_error(voltage: Real, circuit: Circuit, rtol: float) -> float:
    """The error of V(t) that the Floquet solver too allows itself."""
    return math.sqrt(rtol) / 2 * _largest(voltage, circuit.voltage_floor)


def _difference(coarse: Real, fine: Real) -> Real:
    """Infinite where either was not reached."""
    return np.nan_to_num(np.abs(fine - coarse), nan=math.inf)


def _largest(values: Real, floor: float) -> float:
    """The largest size among those that are not NaN, and at least `floor`."""
    return float(np.fmax.reduce(np.abs(values), initial=floor))
