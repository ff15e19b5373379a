"""A current sweep as an experiment does it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock, storage
from .._core.arrays import Flags, Real
from .._core.parallel import progress_bar, run_all, worker_count
from .._core.version import __version__
from ..model.equilibrium import critical_current
from ..model.junction import Junction, Shunt
from ..results import drawing
from . import limits
from .settling import AT_REST, Settled, memory_time, settle
from .stepper import FINER, Signal, Stepper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_CURRENTS = 10_000
_REFINEMENTS = 3
_NOT_REACHED = Settled(math.nan, math.inf, "not reached")
_COLUMNS = {
    "current": "current [Delta/(e R_N)]",
    "voltage": "voltage [Delta/e]",
    "error": "error [Delta/e]",
    "converged": "converged",
    "motion": "motion",
}


@dataclass(frozen=True)
class Drive:
    """Adds amplitude·sin(frequency·t) to the current. `frequency` is ħω/Δ, from 0.01 to 10.

    The Shapiro steps then lie at multiples of V = frequency/2.
    """

    amplitude: float
    frequency: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", checks.number("amplitude", self.amplitude, 0))
        frequency = checks.number("frequency", self.frequency, *limits.FREQUENCY_RANGE)
        object.__setattr__(self, "frequency", frequency)


@dataclass(frozen=True, eq=False, repr=False)
class Loop:
    """The mean `voltage` at each `current`, in the order of the sweep.

    Attributes
    ----------
    error
        An estimate of the absolute error of `voltage`. For irregular motion it is
        statistical, at least two standard errors.
    converged
        Whether `error` is within `rtol` of the voltage, or of 0.01 if that is larger.
    motion
        "at rest", "periodic", "period 2" and so on, "locked" to the drive, or "irregular",
        which is chaotic or quasi-periodic, as between Shapiro steps. A point is "unsettled"
        if it became none of these, and "not reached" after the time limit.
    """

    current: Real
    voltage: Real
    error: Real
    converged: Flags
    motion: np.ndarray
    junction: Junction
    shunt: Shunt
    drive: Drive | None
    rtol: float

    def __repr__(self) -> str:
        counts = zip(*np.unique(self.motion, return_counts=True), strict=True)
        motions = ", ".join(f"{count} {motion}" for motion, count in counts)
        return f"<Loop: {motions}; {self.converged.sum()} of {len(self.current)} converged>"

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The current against the voltage, with triangles and arrows for the way of the sweep."""
        ax = drawing.axes_or_new(ax)
        drawing.draw_sweep(ax, self.voltage, self.current, self.converged, **style)
        ax.set(xlabel=drawing.VOLTAGE, ylabel=drawing.CURRENT)
        return ax

    def to_csv(self, path: storage.PathLike) -> None:
        """Write a table with units in its header row and the parameters in # lines below."""
        storage.write_text(path, self._csv_text())

    def _csv_text(self) -> str:
        notes = {name: getattr(self, name) for name in ("junction", "shunt", "drive", "rtol")}
        columns = {heading: getattr(self, name) for name, heading in _COLUMNS.items()}
        return storage.result_text(columns, notes | {"version": __version__})


def swept_iv(
    junction: Junction,
    currents: ArrayLike,
    shunt: Shunt | None = None,
    drive: Drive | None = None,
    rtol: float = 1e-3,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> Loop:
    """Visit `currents` in order, from rest, and wait at each until the mean voltage has settled.

    With no drive, a junction at rest stays so up to I_c. Any other current is reached by a
    smooth ramp from the state that the last one left. A small kick then stands in for noise,
    so that an unstable orbit is left. The settled state is repeated at a finer resolution
    for the error. There is no thermal noise. Where a jump has several states to land on, the
    least change of the currents can pick another, as it would in an experiment.

    Parameters
    ----------
    currents
        I·eR_N/Δ, with the shunt's. With the drive, up to 15·(1 + shunt conductance) in size.
    drive
        A microwave current, switched on with the first ramp.
    rtol
        On the mean voltage, from 1e-6 to 1e-2. A point that misses it is flagged.
    shunt, workers, progress, time_limit
        As for `current_biased_iv`.
    """
    shunt = limits.checked_circuit(junction, shunt)
    rtol, most = checks.number("rtol", rtol, *limits.RTOL_RANGE), limits.max_current(shunt)
    if drive is not None:
        checks.instance("drive", drive, Drive)
        most -= checks.number("amplitude", drive.amplitude, 0, most)
    currents = checks.vector("currents", currents, -most, most)
    checks.integer("the number of currents", len(currents), 1, _MAX_CURRENTS)
    amplitude, frequency = (drive.amplitude, drive.frequency) if drive else (0.0, 1.0)
    period, critical = 2 * math.pi / frequency if amplitude else 0.0, critical_current(junction)

    def bias(stepper: Stepper, old: tuple[float, float], new: float, duration: float) -> Signal:
        """From an old current and amplitude to the new ones."""
        start, feedback = stepper.time, stepper.feedback

        def source(times: Real) -> Real:
            x = np.minimum((times - start) / duration, 1)
            left, wave = 1 - x**3 * (10 - 15 * x + 6 * x**2), np.sin(frequency * times)
            final = new + amplitude * wave
            return feedback * (final + left * (old[0] + old[1] * wave - final))

        return source

    def jobs() -> Iterator[Callable[[], Settled]]:
        """The sweep itself is serial; its points are checked meanwhile on other threads."""
        at_rest = Stepper(junction, shunt, limits.first_tolerance(rtol), 0.0)
        at_rest.connect(shunt)
        found = AT_REST
        with suppress(clock.TimeUp):
            for current in currents.tolist():
                clock.check()
                may_rest = abs(current) <= critical and not period
                if found == AT_REST:
                    stepper, old = at_rest.copy(), (0.0, 0.0)
                # Equilibrium is stable up to I_c. Stepping it could only add errors of our own.
                if not (found == AT_REST and may_rest):
                    duration = 2 * memory_time(stepper)
                    source, old = bias(stepper, old, current, duration), (current, amplitude)
                    deque(stepper.follow(source, stepper.time + duration), maxlen=0)
                    wait = partial(
                        settle, source=source, period=period, may_rest=may_rest, rtol=rtol
                    )
                    found = wait(stepper)
                if found == AT_REST:
                    yield lambda: AT_REST
                else:
                    yield partial(_checked, found, stepper.copy(), wait, rtol)
                advance(1)

    with (
        clock.limit(time_limit) as timer,
        progress_bar(len(currents), "point", progress) as advance,
    ):
        points = run_all(jobs(), worker_count(workers))
    points += [_NOT_REACHED] * (len(currents) - len(points))
    voltage, error, motion = (np.array(column) for column in zip(*points, strict=True))
    converged = np.array([point.within(rtol) for point in points])
    if (failed := currents[~converged]).size:
        checks.warn(
            f"{failed.size} of {len(currents)} points did not settle to rtol={rtol:g}, at I = "
            f"{checks.listed(failed)}; see `motion` and `error`.{clock.cause(timer, time_limit)}"
        )
    return Loop(currents, voltage, error, converged, motion, junction, shunt, drive, rtol)


def _checked(
    found: Settled, stepper: Stepper, wait: Callable[[Stepper], Settled], rtol: float
) -> Settled:
    """`found` again at finer resolutions, until two agree."""
    if not found.within(rtol):
        return found
    result = found._replace(error=math.inf)
    with suppress(clock.TimeUp):
        for _ in range(_REFINEMENTS):
            stepper = stepper.refined(stepper.shunt, stepper.tolerance / FINER)
            coarse, found = found, wait(stepper)
            change = abs(found.voltage - coarse.voltage)
            if found.motion.startswith("period"):  # The two may also agree by chance.
                change += found.error + coarse.error + 0.2 * stepper.tolerance * abs(found.voltage)
            result = found._replace(error=max(found.error, change))
            if result.within(rtol) or not found.within(rtol):
                break
    return result
