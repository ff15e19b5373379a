"""Histories of the phase φ(t), for which the time-domain currents can be computed."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator

from .._core import checks
from .._core.arrays import Real
from ..results.curves import IVCurve
from .convolution import KERNEL_STEP

_TANH_REACH = 18  # The distance, in widths, beyond which a tanh step is flat to rounding error.
_PERIOD_SAMPLES = 256  # Samples for a mean or a maximum over one period of a solved phase.
_GAIN_TOLERANCE = 1e-3  # Periodic samples may miss a gain of 2π by this.


class Phase(ABC):
    """A phase that is constant before `start`, or gains ±2π in every `period`.

    Call it for φ(t). This is the base of `Pulses`, `PulseTrain`, `RSJPhase`, `FloquetPhase`
    and `SampledPhase`.

    Attributes
    ----------
    start
        The tΔ/ħ at which it begins to change, or None if it is periodic.
    period
        In ħ/Δ, or None if it has a start.
    time_scale
        The shortest time over which it changes, in ħ/Δ.
    """

    start: float | None = None
    period: float | None = None
    time_scale: float = 1.0

    def __call__(self, times: ArrayLike) -> Real:
        """The phase φ(t).

        Parameters
        ----------
        times
            tΔ/ħ, of either sign and any shape.

        Returns
        -------
        ndarray
            The unwrapped φ, in radians, at each time.
        """
        return self._phase(checks.array("times", times))

    def voltage(self, times: ArrayLike) -> Real:
        """The voltage V(t) = φ'(t)/2.

        Parameters
        ----------
        times
            tΔ/ħ, of either sign and any shape.

        Returns
        -------
        ndarray
            eV/Δ at each time.
        """
        return self._voltage(checks.array("times", times))

    def harmonics(self, highest: int = 21) -> dict[int, complex]:
        """The harmonics of a periodic phase, for use with `usc`.

        Parameters
        ----------
        highest
            The largest m, from 1 to 2001.

        Returns
        -------
        dict
            {m: W_m} in exp(-iφ/2) = Σ W_m exp(-imVt), for odd m within ±`highest`.
        """
        if self.period is None:
            raise ValueError("harmonics needs a periodic phase")
        highest = checks.integer("highest", highest, 1, 2001)
        # The samples must resolve both the highest harmonic and the phase itself.
        count = 4 * highest + 40 * math.ceil(self.period / self.time_scale)
        times = 2 * self.period * np.arange(count) / count  # W repeats after two periods.
        spectrum = np.fft.ifft(np.exp(-0.5j * self(times)))
        return {m: complex(spectrum[m]) for m in range(-highest, highest + 1) if m % 2 == 1}

    @abstractmethod
    def _phase(self, times: Real) -> Real: ...

    @abstractmethod
    def _voltage(self, times: Real) -> Real: ...


class Pulses(Phase):
    """Jumps height·[1 + tanh((t - centre)/width)]/2 on top of a constant phase.

    The default is a single 2π jump at t = 0.

    Parameters
    ----------
    centres
        tΔ/ħ of each jump, in any order.
    height
        Of each jump, in radians, from -1000 to 1000.
    width
        Of each jump, in ħ/Δ, from 1e-4 to 1000.
    plateau
        The phase before the first jump, in radians.

    Examples
    --------
    >>> from jjlib import superposition
    >>> phase = superposition.Pulses([0, 10], plateau=0.5)
    >>> phase([-5, 5, 15]).round(2)
    array([ 0.5 ,  6.78, 13.07])
    """

    def __init__(
        self,
        centres: ArrayLike = 0.0,
        *,
        height: float = 2 * math.pi,
        width: float = 0.1,
        plateau: float = 0.0,
    ) -> None:
        self.centres = np.sort(checks.vector("centres", centres))
        self.height = checks.number("height", height, -1000, 1000)
        self.width = checks.number("width", width, 1e-4, 1000)
        self.plateau = checks.number("plateau", plateau)
        self.start = float(self.centres[0]) - _TANH_REACH * self.width
        self.time_scale = self.width / max(1, abs(self.height) / (2 * math.pi))

    def _phase(self, times: Real) -> Real:
        steps = sum(1 + np.tanh((times - centre) / self.width) for centre in self.centres)
        return np.asarray(self.plateau + self.height / 2 * steps)

    def _voltage(self, times: Real) -> Real:
        peaks = sum(1 - np.tanh((times - centre) / self.width) ** 2 for centre in self.centres)
        return np.asarray(self.height / (4 * self.width) * peaks)


class PulseTrain(Phase):
    """2π jumps, shaped as in `Pulses`, at every multiple of T_0 = π/voltage, for ever.

    Parameters
    ----------
    voltage
        The mean eV/Δ, from 0.01 to 100.
    width
        Of each jump, in ħ/Δ, from 1e-4 to 10.
    plateau
        The phase before the jump at t = 0, in radians.
    """

    period: float

    def __init__(self, voltage: float, *, width: float = 0.1, plateau: float = 0.0) -> None:
        self.period = math.pi / checks.number("voltage", voltage, 0.01, 100)
        self.time_scale = checks.number("width", width, 1e-4, 10)
        # The number of pulses on either side that reach into the period around t = 0.
        self._reach = math.ceil(_TANH_REACH * width / self.period - 0.5)
        centres = self.period * np.arange(-self._reach, self._reach + 1)
        self._nearby = Pulses(centres, width=width, plateau=plateau)

    def _phase(self, times: Real) -> Real:
        turns = np.round(times / self.period)
        return self._nearby._phase(times - turns * self.period) + 2 * np.pi * (turns - self._reach)

    def _voltage(self, times: Real) -> Real:
        return self._nearby.voltage(times - np.round(times / self.period) * self.period)


class RSJPhase(Phase):
    """The overdamped solution of I = V(t) + I_c sin φ, with φ(0) = 0.

    Parameters
    ----------
    voltage
        The mean eV/Δ, from 0.01 to 100.
    critical_current
        I_c·eR_N/Δ, from 0 to 100. The default is that of a cold tunnel junction.

    Attributes
    ----------
    current
        The bias I·eR_N/Δ, which is sqrt(V² + I_c²).
    """

    period: float

    def __init__(self, voltage: float, critical_current: float = math.pi / 2) -> None:
        self._mean = checks.number("voltage", voltage, 0.01, 100)
        self._critical = checks.number("critical_current", critical_current, 0, 100)
        self.current = math.hypot(self._mean, self._critical)
        self.period = math.pi / self._mean
        self.time_scale = 1 / (self.current + self._critical)  # One over the peak voltage.

    def _phase(self, times: Real) -> Real:
        turns = np.floor(times / self.period)
        angle = self._mean * (times - turns * self.period)
        sine = np.abs(np.sin(angle))
        half = np.arctan2(self.current * sine, self._mean * np.cos(angle) + self._critical * sine)
        return 2 * (half + np.pi * turns)

    def _voltage(self, times: Real) -> Real:
        return self.current - self._critical * np.sin(self._phase(times))


class FloquetPhase(Phase):
    """The solved phase of a curve at one of its voltages, with φ(0) = 0.

    Parameters
    ----------
    curve
        As from `jjlib.current_biased_iv`.
    voltage
        eV/Δ: one of the curve's voltages, other than 0, at which a solution was found.
    """

    def __init__(self, curve: IVCurve, voltage: float) -> None:
        checks.instance("curve", curve, IVCurve)
        curve.phase(voltage, 0.0)  # Checks the voltage.
        self._curve = curve
        self._mean = voltage
        self.period = math.pi / abs(voltage)
        times = np.linspace(0, self.period, _PERIOD_SAMPLES)
        self.time_scale = 1 / float(np.abs(self._voltage(times)).max())

    @property
    def plateau(self) -> float:
        """Where it rests between slips, in radians: the argument of the mean of exp(iφ)."""
        times = np.pi / self._mean * np.arange(_PERIOD_SAMPLES) / _PERIOD_SAMPLES
        return float(np.angle(np.exp(1j * self(times)).mean()))

    def _phase(self, times: Real) -> Real:
        return self._curve.phase(self._mean, times)

    def _voltage(self, times: Real) -> Real:
        return self._curve.instantaneous_voltage(self._mean, times)


class SampledPhase(Phase):
    """A smooth curve through your own samples of the phase.

    Parameters
    ----------
    times
        tΔ/ħ: at least three, strictly rising.
    phases
        The unwrapped phase at each time, in radians.
    periodic
        If true, the samples span exactly one period, in which the phase gains ±2π to within
        1e-3, and they repeat. Otherwise it is constant before the first and after the last.
    """

    def __init__(self, times: ArrayLike, phases: ArrayLike, *, periodic: bool = False) -> None:
        times, phases = checks.vector("times", times), checks.vector("phases", phases)
        if len(times) < 3 or len(times) != len(phases) or (np.diff(times) <= 0).any():
            raise ValueError(
                "times must be at least 3 strictly rising numbers, one for each phase, "
                f"got {checks.listed(times)} for {len(phases)} phases"
            )
        self._first, self._last = float(times[0]), float(times[-1])
        fastest = float(np.abs(np.diff(phases) / np.diff(times)).max())
        self.time_scale = math.pi / max(fastest, math.pi)  # The time to gain π, but at most 1.
        # The phase is rate·t plus the spline.
        if periodic:
            gain = phases[-1] - phases[0]
            if abs(abs(gain) - 2 * np.pi) > _GAIN_TOLERANCE:
                raise ValueError(
                    f"phases must gain 2π or -2π over a period, got {gain / np.pi:.4g}π"
                )
            self.period = self._last - self._first
            self._rate = math.copysign(2 * np.pi, gain) / self.period
            ripple = phases - self._rate * times
            ripple[-1] = ripple[0]
            self._spline = CubicSpline(times, ripple, bc_type="periodic")
        else:
            self.start = self._first
            self._rate = 0.0
            self._spline = PchipInterpolator(times, phases)

    def _held(self, times: Real) -> Real:
        """The times, stopped at the ends of samples that do not repeat."""
        return times if self.period else np.clip(times, self._first, self._last)

    def _phase(self, times: Real) -> Real:
        return self._spline(self._held(times)) + self._rate * times

    def _voltage(self, times: Real) -> Real:
        held = self._held(times)
        slope = np.where(held == times, self._spline(held, nu=1), 0)
        return (slope + self._rate) / 2


def first_step(phase: Phase) -> float:
    """A time step that roughly resolves both the phase and the kernels, and divides any period."""
    checks.instance("phase", phase, Phase)
    step = min(phase.time_scale / 2, KERNEL_STEP)
    return phase.period / math.ceil(phase.period / step) if phase.period else step
