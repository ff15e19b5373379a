"""Histories of the phase φ(t), for which the time-domain currents can be computed."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator

from .._core import checks
from .._core.arrays import Real
from ..results.curves import IVCurve

_TANH_REACH = 18  # Beyond this many widths a tanh step is flat to rounding error.


class Phase(ABC):
    """A phase that is constant before `start`, or gains ±2π in every `period`.

    One of the two is None. `time_scale` is the shortest time over which it changes.
    Call it for φ(t).
    """

    start: float | None = None
    period: float | None = None
    time_scale: float = 1.0

    def __call__(self, times: ArrayLike) -> Real:
        return self._phase(checks.array("times", times))

    def voltage(self, times: ArrayLike) -> Real:
        """V(t) = φ'(t)/2."""
        return self._voltage(checks.array("times", times))

    def harmonics(self, highest: int = 21) -> dict[int, complex]:
        """The {m: W_m} of a periodic phase for m within ±`highest`, for use with `usc`."""
        if self.period is None:
            raise ValueError("harmonics needs a periodic phase")
        highest = checks.integer("highest", highest, 1, 2001)
        count = 4 * highest + 40 * math.ceil(self.period / self.time_scale)
        spectrum = np.fft.ifft(np.exp(-0.5j * self(2 * self.period * np.arange(count) / count)))
        return {m: complex(spectrum[m]) for m in range(-highest, highest + 1) if m % 2}

    @abstractmethod
    def _phase(self, times: Real) -> Real: ...

    @abstractmethod
    def _voltage(self, times: Real) -> Real: ...


class Pulses(Phase):
    """Jumps height·[1 + tanh((t - centre)/width)]/2 on top of the constant phase `plateau`.

    The default is a single 2π jump at t = 0.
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
        steps = sum(
            (1 + np.tanh((times - centre) / self.width) for centre in self.centres), 0 * times
        )
        return self.plateau + self.height / 2 * steps

    def _voltage(self, times: Real) -> Real:
        peaks = sum(
            (1 - np.tanh((times - centre) / self.width) ** 2 for centre in self.centres), 0 * times
        )
        return self.height / (4 * self.width) * peaks


class PulseTrain(Phase):
    """2π jumps at every multiple of T_0 = π/voltage, for ever; φ is `plateau` just before t = 0."""

    period: float

    def __init__(self, voltage: float, *, width: float = 0.1, plateau: float = 0.0) -> None:
        self.period = math.pi / checks.number("voltage", voltage, 0.01, 100)
        self.time_scale = checks.number("width", width, 1e-4, 10)
        self._reach = math.ceil(_TANH_REACH * width / self.period - 0.5)
        centres = self.period * np.arange(-self._reach, self._reach + 1)
        self._nearby = Pulses(centres, width=width, plateau=plateau)

    def _phase(self, times: Real) -> Real:
        turns = np.round(times / self.period)
        return self._nearby(times - turns * self.period) + 2 * np.pi * (turns - self._reach)

    def _voltage(self, times: Real) -> Real:
        return self._nearby.voltage(times - np.round(times / self.period) * self.period)


class RSJPhase(Phase):
    """The overdamped solution of I = V(t) + I_c sin φ with the mean `voltage`, and φ(0) = 0.

    `critical_current` is I_c·eR_N/Δ. The bias, `current`, is sqrt(V² + I_c²).
    """

    period: float

    def __init__(self, voltage: float, critical_current: float = math.pi / 2) -> None:
        self._mean = checks.number("voltage", voltage, 0.01, 100)
        self._critical = checks.number("critical_current", critical_current, 0, 100)
        self.current = math.hypot(self._mean, self._critical)
        self.period, self.time_scale = math.pi / self._mean, 1 / (self.current + self._critical)

    def _phase(self, times: Real) -> Real:
        turns = np.floor(times / self.period)
        angle = self._mean * (times - turns * self.period)
        sine = np.abs(np.sin(angle))
        half = np.arctan2(self.current * sine, self._mean * np.cos(angle) + self._critical * sine)
        return 2 * (half + np.pi * turns)

    def _voltage(self, times: Real) -> Real:
        return self.current - self._critical * np.sin(self._phase(times))


class FloquetPhase(Phase):
    """The solved phase of `curve` at one of its voltages."""

    def __init__(self, curve: IVCurve, voltage: float) -> None:
        checks.instance("curve", curve, IVCurve)
        curve.phase(voltage, 0.0)  # Checks the voltage.
        self._curve, self._mean = curve, voltage
        self.period = math.pi / abs(voltage)
        self.time_scale = 1 / float(np.abs(self._voltage(np.linspace(0, self.period, 256))).max())

    @property
    def plateau(self) -> float:
        """The phase at which it rests between slips: the argument of the mean of exp(iφ)."""
        return float(np.angle(np.exp(1j * self(np.pi / self._mean * np.arange(256) / 256)).mean()))

    def _phase(self, times: Real) -> Real:
        return self._curve.phase(self._mean, times)

    def _voltage(self, times: Real) -> Real:
        return self._curve.instantaneous_voltage(self._mean, times)


class SampledPhase(Phase):
    """A smooth curve through your own samples of the unwrapped phase, at rising `times`.

    It is constant before the first sample and after the last. If `periodic`, the
    samples span exactly one period, in which the phase gains ±2π, and they repeat.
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
        self.time_scale, self._rate = math.pi / max(fastest, math.pi), 0.0
        if not periodic:
            self.start, self._spline = self._first, PchipInterpolator(times, phases)
            return
        gain = phases[-1] - phases[0]
        if abs(abs(gain) - 2 * np.pi) > 1e-3:
            raise ValueError(f"phases must gain 2π or -2π over a period, got {gain / np.pi:.4g}π")
        self.period = self._last - self._first
        self._rate = math.copysign(2 * np.pi, gain) / self.period
        ripple = phases - self._rate * times
        self._spline = CubicSpline(times, np.append(ripple[:-1], ripple[0]), bc_type="periodic")

    def _held(self, times: Real) -> Real:
        return times if self.period else np.clip(times, self._first, self._last)

    def _phase(self, times: Real) -> Real:
        return self._spline(self._held(times)) + self._rate * times

    def _voltage(self, times: Real) -> Real:
        held = self._held(times)
        return (self._spline(held, 1) * (held == times) + self._rate) / 2


def first_step(phase: Phase) -> float:
    """A time step that roughly resolves both the phase and the kernels."""
    checks.instance("phase", phase, Phase)
    return min(phase.time_scale / 2, 0.1)
