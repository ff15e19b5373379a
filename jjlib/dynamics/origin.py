"""What the `start` of `evolve` means: a phase at rest, an earlier run, or a point of a curve."""

import numbers
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from .._core import checks
from ..model import ripple
from ..model.junction import Junction
from ..results.curves import IVCurve
from .circuit import MAX_VOLTAGE, Circuit, checked_circuit
from .exact.orbit import Orbit, check_curve
from .exact.stepper import ExactStepper
from .rcsj.stepper import RCSJStepper
from .results import Run
from .stepper import Stepper, first_tolerance

Start: TypeAlias = float | Run | tuple[IVCurve, float]


class Origin(NamedTuple):
    """How a run starts. `coarse` and `fine` give a stepper for a circuit and a tolerance."""

    coarse: Callable[[Circuit, float], Stepper]
    fine: Callable[[Circuit, float], Stepper]
    tolerance: float  # of the first coarse stepper
    travelled: float = 0.0  # by the phase, in the runs that this one continues


def circuit_of(junction: Junction, start: Start, **given: Any) -> Circuit:
    """The circuit with the `given` settings. Those that are None are kept from `start`."""
    if isinstance(start, Run):
        checks.choice("junction, as in the earlier run,", junction, [start.junction])
        checks.choice("model, as in the earlier run,", given["model"] or start.model, [start.model])
        settings = {name: getattr(start, name) for name in given}
    elif isinstance(start, tuple) and len(start) == 2:
        curve, _ = start
        check_curve(curve)
        checks.choice("junction, as in the curve,", junction, [curve.junction])
        checks.choice("model, for a start on a curve,", given["model"] or "exact", ["exact"])
        settings = {"shunt": curve.shunt}
    elif isinstance(start, numbers.Real):
        settings = {"shunt": None}
    else:
        raise TypeError(f"start must be a phase, a Run or (curve, voltage), got {start!r}")
    settings |= {name: value for name, value in given.items() if value is not None}
    return checked_circuit(junction, **settings)


def origin_of(circuit: Circuit, start: Start, time: float, rtol: float) -> Origin:
    """The origin of a run that begins at `time`."""
    if isinstance(start, Run):
        return _after_run(start, rtol)
    if isinstance(start, tuple):
        curve, voltage = start
        return _on_curve(curve, voltage, time, rtol)
    kind = ExactStepper if circuit.is_exact else RCSJStepper
    in_equilibrium = partial(kind, phase=checks.number("start", start))
    return Origin(in_equilibrium, in_equilibrium, first_tolerance(rtol))


def _after_run(earlier: Run, rtol: float) -> Origin:
    if not earlier._ends:
        raise ValueError("start must be a run that reached its last time")
    coarse, fine = earlier._ends
    tolerance = min(first_tolerance(rtol), coarse.tolerance)
    if rtol < earlier.rtol:  # The earlier error could never meet it, so the count starts anew.
        return Origin(fine.refined, fine.refined, tolerance)
    return Origin(coarse.refined, fine.refined, tolerance, earlier._travelled)


def _on_curve(curve: IVCurve, voltage: float, time: float, rtol: float) -> Origin:
    checks.number("the voltage of start", voltage, -MAX_VOLTAGE, MAX_VOLTAGE)
    voltage, state = curve._solution(voltage)
    angle = ripple.origin(state) + 2 * abs(voltage) * time

    def on_orbit(circuit: Circuit, tolerance: float) -> Stepper:
        orbit = Orbit(curve, state, voltage, angle, tolerance)
        return orbit.stepper.refined(circuit, tolerance)

    return Origin(on_orbit, on_orbit, first_tolerance(rtol))
