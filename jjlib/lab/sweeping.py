"""Sweeps in amperes and gigahertz, and the textbook junction that needs no gap."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants

from .. import dynamics
from .._core import checks
from .._core.arrays import Flags, Real
from ..dynamics.circuit import MAX_BETA, Circuit, checked_circuit
from ..model.junction import Junction, Shunt
from ..results import drawing
from .measurement import Measurement
from .units import CONDUCTANCE_QUANTUM, GHZ_PER_VOLT, VOLTS_PER_KELVIN

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_OPAQUE = 1e-12  # A transparency at which the supercurrent is a pure sine.
_ROUNDING = 1.000001  # A capacitance that was worked out for the largest β_c must pass.


@dataclass(frozen=True, eq=False, repr=False)
class SampleLoop(Measurement):
    """A computed sweep, as `swept_iv` returns it. Arrays are in the order of the sweep.

    Attributes
    ----------
    voltage
        The mean voltage in volts. NaN where the time ran out first.
    current
        The bias in amperes.
    error
        An estimate of the absolute error of `voltage`, in volts.
    converged, motion
        Whether each point is within the tolerance, and how the phase moves there, such as
        "at rest" or "periodic". `dynamics.Loop` explains both.
    reduced
        The same sweep in the paper's units: a `dynamics.Loop`.
    """

    error: Real
    converged: Flags
    motion: np.ndarray
    reduced: dynamics.Loop

    def __post_init__(self) -> None:
        """A point that was not reached is NaN, which a measurement may not be."""

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the current in µA against the voltage in mV.

        Parameters
        ----------
        ax
            The axes to draw in; new ones by default.
        **style
            For matplotlib's line, such as `color` or `label`.

        Returns
        -------
        matplotlib.axes.Axes
            Those axes.
        """
        ax = drawing.axes_or_new(ax)
        drawing.draw_sweep(ax, 1e3 * self.voltage, 1e6 * self.current, self.converged, **style)
        ax.set(xlabel="voltage (mV)", ylabel="current (µA)")
        return ax

    def _columns(self) -> dict[str, np.ndarray]:
        more = {"error [V]": self.error, "converged": self.converged, "motion": self.motion}
        return super()._columns() | more


class Sweepable(ABC):
    """What `Sample` and `RCSJ` share."""

    @abstractmethod
    def _reduced(self, options: dict[str, Any]) -> tuple[Circuit, float]:
        """The circuit in the paper's units, and Δ/e in volts. Takes its settings from `options`."""

    def swept_iv(
        self,
        amperes: ArrayLike,
        rtol: float | None = None,
        *,
        drive_amperes: float = 0.0,
        drive_ghz: float | None = None,
        **options: Any,
    ) -> SampleLoop:
        """Visit the currents in order, from rest: `dynamics.swept_iv` in laboratory units.

        Parameters
        ----------
        amperes
            The currents in amperes, up to 10 000 of them. With the drive, their size is at most
            15·(Δ/e)·(1/R_N + 1/R) for a `Sample` with the shunt R, 1e4 in place of 15 in its
            "rcsj" model, and 1.27e4·I_c for an `RCSJ`.
        rtol
            The relative tolerance on the mean voltage, from 1e-6 to 1e-2, and 1e-3 by default.
            With noise it is up to 0.1, and 0.02 by default.
        drive_amperes
            The amplitude of a microwave current in amperes, 0 or more.
        drive_ghz
            Its frequency in GHz, which an amplitude needs: from 0.01 to 10 times Δ/h in the exact
            model, and otherwise from 1e-6 to 1e4 times 2e·I_c·R/h.
        **options
            `seed`, `workers`, `progress` and `time_limit`, as for `dynamics.swept_iv`. A `Sample`
            also takes `model`, "exact" or "rcsj", and `noise_kelvin`, the temperature of its
            shunt, which is 0 unless given.

        Returns
        -------
        SampleLoop
            The mean voltages, in volts.
        """
        units = _Units(*self._reduced(options))
        amplitude = checks.number("drive_amperes", drive_amperes, 0, units.most)
        drive = None
        if amplitude or drive_ghz is not None:
            drive = dynamics.Drive(amplitude / units.ampere, units.frequency(drive_ghz))
        amperes = checks.vector("amperes", amperes, amplitude - units.most, units.most - amplitude)
        loop = dynamics.swept_iv(
            currents=amperes / units.ampere, drive=drive, rtol=rtol, **units.settings, **options
        )
        volts, error = units.volt * loop.voltage, units.volt * loop.error
        return SampleLoop(volts, amperes, error, loop.converged, loop.motion, loop)

    def shapiro_map(
        self, amperes: ArrayLike, drive_amperes: ArrayLike, drive_ghz: float, **options: Any
    ) -> "xarray.Dataset":
        """A sweep for each strength of a drive: `dynamics.shapiro_map` in laboratory units.

        Parameters
        ----------
        amperes, drive_amperes
            The currents of each sweep, and a list of amplitudes of the microwave current. Both
            are in amperes, within the limits of `swept_iv`.
        drive_ghz
            The frequency in GHz, within those limits too.
        **options
            `rtol` and the options of `swept_iv`, and `executor` as for `dynamics.shapiro_map`.

        Returns
        -------
        xarray.Dataset
            The map in volts and amperes, which `dynamics.plot_shapiro_map` draws.
        """
        units = _Units(*self._reduced(options))
        amplitudes = checks.vector("drive_amperes", drive_amperes, 0, units.most)
        most = units.most - amplitudes.max()
        amperes = checks.vector("amperes", amperes, -most, most)
        steps = dynamics.shapiro_map(
            currents=amperes / units.ampere,
            amplitudes=amplitudes / units.ampere,
            frequency=units.frequency(drive_ghz),
            **units.settings,
            **options,
        )
        for name in ("voltage", "error"):
            steps[name] = (units.volt * steps[name]).assign_attrs(units="V")
        for name, values in [("current", amperes), ("amplitude", amplitudes)]:
            steps.coords[name] = name, values, {"units": "A"}
        return steps.assign_attrs(drive_ghz=drive_ghz)


class _Units:
    """The paper's units in volts and amperes, and the limits in them."""

    def __init__(self, circuit: Circuit, volt: float) -> None:
        self._circuit = circuit
        self.volt = volt
        self.ampere = volt * CONDUCTANCE_QUANTUM * circuit.junction.normal_conductance
        self.most = self.ampere * circuit.max_current  # bias and drive together
        names = ("junction", "shunt", "model", "noise")
        self.settings: dict[str, Any] = {name: getattr(circuit, name) for name in names}

    def frequency(self, drive_ghz: float | None) -> float:
        unit = self.volt * GHZ_PER_VOLT
        low, high = self._circuit.frequency_range
        return checks.number("drive_ghz", drive_ghz, low * unit, high * unit) / unit


@dataclass(frozen=True)
class RCSJ(Sweepable):
    """The textbook junction: a supercurrent I_c sin φ beside a resistor and a capacitor.

    Parameters
    ----------
    critical_current
        I_c in amperes, above 0.
    resistance
        R in ohms, above 0.
    capacitance
        C in farads, from 0 up to a `beta_c` of 1e4.
    kelvin
        The temperature of the resistor, 0 or more. Its noise rounds the curve.

    Examples
    --------
    With no capacitor and no noise, V = R·sqrt(I² - I_c²) above I_c:

    >>> from jjlib import lab
    >>> link = lab.RCSJ(critical_current=3e-6, resistance=2)
    >>> loop = link.swept_iv([2e-6, 5e-6])
    >>> (1e6 * loop.voltage).round(2).tolist()
    [0.0, 8.0]
    """

    critical_current: float
    resistance: float
    capacitance: float = 0.0
    kelvin: float = 0.0

    def __post_init__(self) -> None:
        checks.number("critical_current", self.critical_current, 0, above=True)
        checks.number("resistance", self.resistance, 0, above=True)
        checks.number("capacitance", self.capacitance, 0, _ROUNDING * MAX_BETA * self._farad)
        checks.number("kelvin", self.kelvin, 0)

    @property
    def beta_c(self) -> float:
        """2e·I_c·R²·C/ħ. Above about 0.7 the sweep has hysteresis."""
        return self.capacitance / self._farad

    @property
    def _farad(self) -> float:
        """The capacitance at which β_c is 1."""
        return constants.hbar / (2 * constants.e * self.critical_current * self.resistance**2)

    def _reduced(self, options: dict[str, Any]) -> tuple[Circuit, float]:
        """Any gap would serve. This is that of a cold barrier whose R_N is R."""
        volt = self.critical_current * self.resistance / (math.pi / 2)
        channels = 1 / (self.resistance * CONDUCTANCE_QUANTUM * _OPAQUE)
        junction = Junction(_OPAQUE, 0.0, multiplicity=channels)
        shunt = Shunt(1.0, min(self.beta_c, MAX_BETA) / math.pi)
        noise = VOLTS_PER_KELVIN * self.kelvin / volt
        return checked_circuit(junction, shunt, "rcsj", noise), volt
