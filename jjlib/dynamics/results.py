"""What a sweep and a run give back, and the drive that a sweep takes."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from .._core import checks, storage
from .._core.arrays import Flags, Real
from .._core.version import __version__
from ..model.junction import Junction, Shunt
from ..results import drawing
from .stepper import Stepper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOOP_COLUMNS = {
    "current": "current [Delta/(e R_N)]",
    "voltage": "voltage [Delta/e]",
    "error": "error [Delta/e]",
    "converged": "converged",
    "motion": "motion",
}
_RUN_COLUMNS = {
    "time": "time [hbar/Delta]",
    "phase": "phase",
    "voltage": "voltage [Delta/e]",
    "current": "current [Delta/(e R_N)]",
    "error": "error",
    "converged": "converged",
    "voltage_error": "voltage_error [Delta/e]",
}


@dataclass(frozen=True)
class Drive:
    """Adds amplitude·sin(frequency·t) to the current. `frequency` is ħω/Δ.

    The exact model takes frequencies from 0.01 to 10, and "rcsj" from 1e-6 to 1e4 times 2e·I_c·R/ħ.
    The Shapiro steps then lie at multiples of V = frequency/2.
    """

    amplitude: float
    frequency: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", checks.number("amplitude", self.amplitude, 0))
        frequency = checks.number("frequency", self.frequency, 0, above=True)
        object.__setattr__(self, "frequency", frequency)


@dataclass(frozen=True, eq=False, repr=False)
class Loop:
    """The mean `voltage` at each `current`, in the order of the sweep.

    Attributes
    ----------
    error
        An estimate of the absolute error of `voltage`. For irregular motion, and where
        noise is sampled, it is statistical: at least two standard errors.
    converged
        Whether `error` is within `rtol` of the voltage, or of a floor if that is larger. The
        floor is 0.01 in the exact model, 0.01·I_c·R in "rcsj", and I_c·R with noise.
    motion
        "at rest", "periodic", "period 2" and so on, "locked" to the drive, or "irregular",
        which is chaotic or quasi-periodic, as between Shapiro steps. With noise it is
        "diffusing". A point is "unsettled" if it became none of these, and
        "not reached" after the time limit.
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
    model: str = "exact"
    noise: float = 0.0
    seed: int = 0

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
        return _table_text(self, _LOOP_COLUMNS, "drive")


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
    model: str = "exact"
    noise: float = 0.0
    seed: int = 0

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
        storage.write_text(path, _table_text(self, _RUN_COLUMNS))


def _table_text(result: Loop | Run, headings: dict[str, str], *more: str) -> str:
    names = ("junction", "shunt", *more, "rtol", "model", "noise", "seed")
    notes = {name: getattr(result, name) for name in names} | {"version": __version__}
    columns = {heading: getattr(result, name) for name, heading in headings.items()}
    return storage.result_text(columns, notes)
