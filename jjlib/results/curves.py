"""Results: a current-voltage curve, and the traced branch behind it."""

from dataclasses import asdict, dataclass, field, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, storage
from .._core.arrays import Complex, Flags, Real
from .._core.version import __version__
from ..currents import ladder
from ..model import ripple
from ..model.junction import Junction, Shunt
from . import drawing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLUMNS = {
    "voltage": "voltage [Delta/e]",
    "current": "current [Delta/(e R_N)]",
    "conductance": "conductance [1/R_N]",
    "error": "error [Delta/(e R_N)]",
    "junction_current": "junction_current [Delta/(e R_N)]",
    "converged": "converged",
    "multivalued": "multivalued",
}
_SAVED_ARRAYS = (*_COLUMNS, "_states", "_slopes")
_SAVED_VALUES = ("bias", "method", "rtol", "critical_current", "version")


class Envelopes(NamedTuple):
    """The running maximum (`upper`) and minimum (`lower`) of the current; see `envelopes`."""

    upper: Real
    lower: Real


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """The solution branch at positive voltage, in the order it is met from above.

    Attributes
    ----------
    voltage, current
        The points of the trace. The voltage is not monotonic where the branch folds.
    complete
        False if the branch was lost, or time ran out, before the lowest voltage.
    """

    voltage: Real
    current: Real
    complete: bool

    @property
    def folds(self) -> Real:
        """The voltages at which the branch turns round, in the order they are met.

        Two turns within 0.02 % of each other are below the trace's resolution, and cancel.
        """
        rising = np.diff(self.voltage) > 0
        turns: list[float] = []
        for turn in self.voltage[1:-1][rising[1:] != rising[:-1]]:
            if turns and abs(turn - turns[-1]) < 2e-4 * turn:
                turns.pop()
            else:
                turns.append(turn)
        return np.array(turns)

    def _passes_again(self, sizes: Real) -> Flags:
        """True within the range of any stretch where the branch runs back up."""
        flags = np.zeros(len(sizes), bool)
        for low, high in pairwise(self.voltage):
            if low < high:
                flags |= (low <= sizes) & (sizes <= high)
        return flags

    def __repr__(self) -> str:
        state = "complete" if self.complete else "incomplete"
        return f"<Branch: {len(self.voltage)} points, {len(self.folds)} folds, {state}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class IVCurve:
    """A current-voltage curve, as the solvers return it. Arrays are in the caller's order.

    V = 0 is the supercurrent branch, which carries any current up to ±I_c. It is
    reported by its midpoint: `current` is 0 and `conductance` is infinite.

    Attributes
    ----------
    voltage
        The mean voltage, eV/Δ.
    current
        The DC current I·eR_N/Δ, with that of the shunt. NaN where none was found.
    junction_current
        The junction's own share of `current`.
    conductance
        R_N dI/dV at each point, whatever the spacing of the voltages.
    error
        An estimate of the absolute error of `current`.
    converged
        Whether `error` is within `rtol` of `junction_current`.
    multivalued
        Whether the traced branch passes this voltage more than once.
    branch
        The trace that the points were refined from, if there was one.
    critical_current
        I_c·eR_N/Δ.
    junction, shunt, bias, method, rtol, version
        What was solved, how, and by which version of jjlib.
    """

    voltage: Real
    current: Real
    junction_current: Real
    conductance: Real
    error: Real
    converged: Flags
    multivalued: Flags
    branch: Branch | None
    critical_current: float
    junction: Junction
    shunt: Shunt
    bias: str
    method: str
    rtol: float
    version: str = __version__
    # One row for each voltage: the state at |V| (see model/ripple.py), and its derivative.
    _states: Real = field(repr=False)
    _slopes: Real = field(repr=False)

    def __len__(self) -> int:
        return len(self.voltage)

    def __repr__(self) -> str:
        shunt = "" if self.shunt == Shunt() else f", {self.shunt}"
        return (
            f"<IVCurve: {self.bias} bias ({self.method}), {self.junction}{shunt}, "
            f"V from {self.voltage.min():g} to {self.voltage.max():g}, "
            f"{self.converged.sum()} of {len(self)} converged to rtol={self.rtol:g}>"
        )

    def phase(self, voltage: float, times: ArrayLike) -> Real:
        """φ(t) at one of the curve's voltages, with φ(0) = 0. It slips once in π/V.

        `rtol` bounds the DC current only. The phase is good to about sqrt(rtol)/2 radians.
        """
        voltage, state, angles = self._angles(voltage, times)
        return np.sign(voltage) * (angles + ripple.ripple_at(state, angles))

    def instantaneous_voltage(self, voltage: float, times: ArrayLike) -> Real:
        """V(t) = φ'(t)/2 at one of the curve's voltages, to about sqrt(rtol)/2 of its peak."""
        voltage, state, angles = self._angles(voltage, times)
        return voltage * (1 + ripple.ripple_at(state, angles, derivative=1))

    def w_harmonics(self, voltage: float, highest: int | None = None) -> dict[int, complex]:
        """The odd harmonics {m: W_m} of exp(-iφ/2) = Σ W_m exp(-imVt), with φ(0) = 0.

        By default `highest`, the largest m, is high enough to rebuild `phase`. Each W_m is
        good to about 3·rtol.
        """
        _, state = self._solution(voltage)
        highest = checks.integer(
            "highest", 2 * len(state) if highest is None else highest, 1, 10_000
        )
        harmonics = ripple.w_harmonics(state, highest, ripple.origin(state))
        return harmonics if voltage > 0 else {m: w.conjugate() for m, w in harmonics.items()}

    def current_harmonics(self, voltage: float) -> Complex:
        """I_0, I_1, ... at one of the curve's voltages, for the phase φ = 2Vt.

        The current is I(t) = I_0 + 2 Re Σ I_k exp(-ikφ). They are computed on
        request, to `rtol` of the largest. This is for `voltage_biased_iv`: under
        current bias they vanish, and the matrix solver has `matrix.current_harmonics`.
        """
        if (self.bias, self.method) != ("voltage", "exact"):
            raise ValueError(
                "current_harmonics needs a curve from voltage_biased_iv, "
                f"got {self.bias} bias ({self.method})"
            )
        voltage, _ = self._solution(voltage)
        harmonics = ladder.current_harmonics(self.junction, abs(voltage), self.rtol)
        return harmonics if voltage > 0 else -harmonics.conj()

    def envelopes(self) -> Envelopes:
        """The paper's hysteresis construction, at each of the curve's voltages.

        `upper` is the running maximum of the current, starting from I_c, and `lower`
        is the running minimum from above. A flat stretch stands for a jump in voltage.
        This takes every rising flank as stable, and many are not: `dynamics.swept_iv`
        gives what a sweep does. Only the curve's converged points count, so they must
        resolve the peaks. At V = 0 the two are I_c and the least current on the curve.
        """
        sign = np.where(self.voltage < 0, -1.0, 1.0)
        _, index = np.unique(np.abs(self.voltage), return_inverse=True)
        current = np.full(index.max() + 1, np.nan)
        usable = self.converged & (self.voltage != 0)
        current[index[usable]] = (sign * self.current)[usable]
        upper = np.fmax(np.fmax.accumulate(current), self.critical_current)[index]
        lower = np.fmin.accumulate(current[::-1])[::-1][index]
        lower = np.where(self.voltage == 0, np.fmin(lower, upper), lower)
        sign[~self.converged] = np.nan
        return Envelopes(sign * upper, sign * lower)

    def plot(
        self,
        quantity: str = "current",
        ax: "Axes | None" = None,
        *,
        stable: ArrayLike | None = None,
        **style: Any,
    ) -> "Axes":
        """Plot "current" or "conductance"; points that did not converge are crossed.

        Given ``stable=dynamics.stability(curve).stable``, it is dotted where not stable.
        """
        checks.choice("quantity", quantity, ("current", "junction_current", "conductance"))
        ax, order = drawing.axes_or_new(ax), np.argsort(self.voltage)
        voltage, slope = self.voltage[order], quantity == "conductance"
        values = np.where(voltage == 0, np.nan, getattr(self, quantity)[order])
        style = {"label": f"{self.bias} bias"} | style
        good = self.converged[order]
        if stable is None:
            colour = drawing.draw_points(ax, voltage, values, good, **style)
        else:
            flags = checks.vector("stable", 1 * np.asarray(stable), 0, 1) > 0
            checks.choice("the length of stable", len(flags), [len(self)])
            colour = drawing.draw_stability(ax, voltage, values, good, flags[order], **style)
        if not slope and (voltage == 0).any():
            ax.vlines(0, -self.critical_current * (voltage[0] < 0), self.critical_current, colour)
        ax.set(xlabel=drawing.VOLTAGE, ylabel=drawing.CONDUCTANCE if slope else drawing.CURRENT)
        return ax

    def to_csv(self, path: storage.PathLike) -> None:
        """Write a table with units in its header row and the parameters in # lines below."""
        storage.write_text(path, self._csv_text())

    def save(self, path: storage.PathLike) -> None:
        """Save everything to `path`, an .npz archive. A failure leaves an old file intact."""
        header = {name: getattr(self, name) for name in _SAVED_VALUES}
        header |= {"junction": asdict(self.junction), "shunt": asdict(self.shunt)}
        arrays = {name.lstrip("_"): getattr(self, name) for name in _SAVED_ARRAYS}
        if self.branch is not None:
            header["branch_complete"] = self.branch.complete
            arrays["branch"] = np.array([self.branch.voltage, self.branch.current])
        storage.write_archive(path, header, arrays)

    @classmethod
    def load(cls, path: storage.PathLike) -> "IVCurve":
        """Read a curve written by `save`."""
        header, arrays = storage.read_archive(path)
        try:
            branch = None
            if "branch_complete" in header:
                voltage, current = arrays["branch"]
                branch = Branch(voltage, current, header["branch_complete"])
            (count,) = {len(arrays[name.lstrip("_")]) for name in _SAVED_ARRAYS}
            if (
                any(arrays[name].shape != (count,) for name in _COLUMNS)
                or arrays["states"].ndim != 2
            ):
                raise ValueError
            return cls(
                junction=Junction(**header["junction"]),
                shunt=Shunt(**header["shunt"]),
                branch=branch,
                **{name: header[name] for name in _SAVED_VALUES},
                **{name: arrays[name.lstrip("_")] for name in _SAVED_ARRAYS},
            )
        except (KeyError, TypeError, ValueError):
            raise ValueError(
                f"{path} is damaged: an entry is missing or has the wrong form"
            ) from None

    def _filled_from(self, other: "IVCurve", rows: Flags) -> "IVCurve":
        """This curve with its `rows` taken from `other`, which has just those voltages."""
        arrays = {}
        width = max(self._states.shape[1], other._states.shape[1])
        for name in _SAVED_ARRAYS:
            mine, theirs = getattr(self, name).copy(), getattr(other, name)
            if mine.ndim == 2:
                mine, theirs = (
                    np.pad(x, [(0, 0), (0, width - x.shape[1])]) for x in (mine, theirs)
                )
            mine[rows], arrays[name] = theirs, mine
        branch = max(
            self.branch, other.branch, key=lambda trace: len(trace.voltage) if trace else 0
        )
        arrays["multivalued"] |= branch is not None and branch._passes_again(np.abs(self.voltage))
        return replace(self, branch=branch, **arrays)

    def _solution(self, voltage: float) -> tuple[float, Real]:
        voltage = checks.number("voltage", voltage)
        index = int(np.argmin(np.abs(self.voltage - voltage)))
        nearest = float(self.voltage[index])
        if abs(nearest - voltage) > 1e-8 * abs(voltage):
            raise ValueError(
                f"voltage must be one of the curve's voltages, got {voltage}; "
                f"the nearest is {nearest}"
            )
        if nearest == 0:
            raise ValueError("voltage must not be 0, where the phase is any constant")
        state = self._state(index)
        if np.isnan(state[ripple.DC]):
            raise ValueError(f"voltage must be one where a solution was found, got {voltage}")
        if not self.converged[index]:
            checks.warn(f"the solution at V = {nearest:g} did not converge")
        return nearest, state

    def _state(self, index: int) -> Real:
        """The state without the zeros that pad it."""
        return self._states[index, : len(np.trim_zeros(self._states[index], "b")) | 1]

    def _angles(self, voltage: float, times: ArrayLike) -> tuple[float, Real, Real]:
        voltage, state = self._solution(voltage)
        angles = ripple.origin(state) + 2 * abs(voltage) * checks.array("times", times)
        return voltage, state, angles

    def _csv_text(self, more: dict[str, np.ndarray] | None = None) -> str:
        columns = {heading: getattr(self, name) for name, heading in _COLUMNS.items()}
        parameters = {name: getattr(self, name) for name in ("junction", "shunt", *_SAVED_VALUES)}
        return storage.result_text(columns | (more or {}), parameters)
