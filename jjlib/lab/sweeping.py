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

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

CONDUCTANCE_QUANTUM = 2 * constants.e**2 / constants.h
VOLTS_PER_KELVIN = constants.k / constants.e
_GHZ_PER_VOLT = constants.e / constants.h / 1e9
_OPAQUE = 1e-12  # A transparency at which the supercurrent is a pure sine.


@dataclass(frozen=True, eq=False, repr=False)
class SampleLoop(Measurement):
    """A computed sweep in amperes and volts. `reduced` is the `dynamics.Loop` behind it."""

    error: Real
    converged: Flags
    motion: np.ndarray
    reduced: dynamics.Loop

    def __post_init__(self) -> None:
        """A point that was not reached is NaN, which a measurement may not be."""

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """The current in µA against the voltage in mV."""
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
        """`dynamics.swept_iv` in laboratory units.

        Parameters
        ----------
        amperes
            The currents, in the order of the sweep.
        drive_amperes, drive_ghz
            The amplitude and the frequency of a microwave current.
        rtol, **options
            As for `dynamics.swept_iv`. A `Sample` also takes `model`, and `noise_kelvin`, the
            temperature of its shunt, which is 0 unless given.

        Returns
        -------
        SampleLoop
            The mean voltages, in volts.
        """
        units = _Units(*self._reduced(options))
        drive, amplitude = None, checks.number("drive_amperes", drive_amperes, 0, units.most)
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
        """`dynamics.shapiro_map` in laboratory units.

        Parameters
        ----------
        amperes, drive_amperes
            The currents of each sweep, and the amplitudes of the microwave current.
        drive_ghz
            Its frequency.
        **options
            As for `dynamics.shapiro_map`, and as for this class's `swept_iv`.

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
        self._circuit, self.volt = circuit, volt
        self.ampere = volt * CONDUCTANCE_QUANTUM * circuit.junction.normal_conductance
        self.most = self.ampere * circuit.max_current
        names = ("junction", "shunt", "model", "noise")
        self.settings: dict[str, Any] = {name: getattr(circuit, name) for name in names}

    def frequency(self, drive_ghz: float | None) -> float:
        unit = self.volt * _GHZ_PER_VOLT
        low, high = self._circuit.frequency_range
        return checks.number("drive_ghz", drive_ghz, low * unit, high * unit) / unit


@dataclass(frozen=True)
class RCSJ(Sweepable):
    """The textbook junction: a supercurrent I_c sin φ beside a resistor and a capacitor.

    Parameters
    ----------
    critical_current
        I_c in amperes.
    resistance
        R in ohms.
    capacitance
        C in farads, up to a `beta_c` of 1e4.
    kelvin
        The temperature of the resistor, whose noise rounds the curve.
    """

    critical_current: float
    resistance: float
    capacitance: float = 0.0
    kelvin: float = 0.0

    def __post_init__(self) -> None:
        checks.number("critical_current", self.critical_current, 0, above=True)
        checks.number("resistance", self.resistance, 0, above=True)
        checks.number("capacitance", self.capacitance, 0, 1.000001 * MAX_BETA * self._farad)
        checks.number("kelvin", self.kelvin, 0)

    @property
    def beta_c(self) -> float:
        """2e·I_c·R²·C/ħ. Above about 0.7 the sweep has hysteresis."""
        return self.capacitance / self._farad

    @property
    def _farad(self) -> float:
        return constants.hbar / (2 * constants.e * self.critical_current * self.resistance**2)

    def _reduced(self, options: dict[str, Any]) -> tuple[Circuit, float]:
        """Any gap would serve. This is that of a cold barrier whose R_N is R."""
        volt = self.critical_current * self.resistance / (math.pi / 2)
        channels = 1 / (self.resistance * CONDUCTANCE_QUANTUM * _OPAQUE)
        junction = Junction(_OPAQUE, 0.0, multiplicity=channels)
        shunt = Shunt(1.0, min(self.beta_c, MAX_BETA) / math.pi)
        return checked_circuit(junction, shunt, "rcsj", VOLTS_PER_KELVIN * self.kelvin / volt), volt
