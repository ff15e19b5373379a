"""The two models of a fit: the solver itself, and a table that stands in for it at first."""

import warnings
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, RectBivariateSpline

from .. import features
from .._core import checks
from .._core.arrays import Real
from ..floquet.bias import solve
from ..floquet.request import LOWEST_VOLTAGE, MAX_VOLTAGE
from ..model.junction import MAX_TEMPERATURE, Junction
from ..results.curves import IVCurve
from .sample import CONDUCTANCE_QUANTUM, VOLTS_PER_KELVIN

LEAST_TRANSPARENCY = 1e-6
# Denser data are interpolated from this many voltages.
_MOST_VOLTAGES = {"current": 250, "voltage": 1000}


class Guess(NamedTuple):
    """A point in parameter space; `gap` and `offset` are in volts."""

    transparency: tuple[float, ...]
    gap: float
    gamma: float
    offset: float


def _solve(bias: str, junction: Junction, voltages: Real, rtol: float) -> IVCurve:
    """A fit passes through many trial curves; only the last one's convergence matters."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.ConvergenceWarning)
        curve = solve(junction, voltages, bias, rtol=rtol, progress=False)
    if (lost := curve.voltage[np.isnan(curve.current)]).size:
        raise ValueError(
            f"no solution was found at V = {lost.max():.3g} Δ/e for {junction}: raise mask or gamma"
        )
    return curve


def _temperature(kelvin: float, gap: float) -> float:
    return min(VOLTS_PER_KELVIN * kelvin / gap, MAX_TEMPERATURE)


class TableModel:
    """Independent channels, interpolated from single-channel curves at one Γ and kT/Δ.

    Under current bias the channels really share a phase, so this is only a guide.
    """

    def __init__(self, bias: str, gamma: float, kelvin: float, gap: float, lowest: float) -> None:
        nodes, points = (11, 70) if bias == "current" else (21, 300)
        transparencies = np.maximum(np.sin(np.linspace(0, np.pi / 2, nodes)) ** 2, 1e-4)
        voltages = np.append(features.grid(lowest, 3, points, gamma), np.geomspace(3.2, 1000, 24))
        junctions = [Junction(value, gamma, _temperature(kelvin, gap)) for value in transparencies]
        excess = [
            _solve(bias, junction, voltages, 1e-3).current - voltages for junction in junctions
        ]
        self._excess = RectBivariateSpline(transparencies, voltages, excess, ky=1)

    def __call__(self, guess: Guess, volts: Real) -> Real:
        sizes = np.abs(volts - guess.offset) / guess.gap
        total = sum(value * (sizes + self._excess.ev(value, sizes)) for value in guess.transparency)
        return np.sign(volts - guess.offset) * CONDUCTANCE_QUANTUM * guess.gap * total


class ExactModel:
    """The solver's current at `volts`. `converged` refers to the latest call."""

    def __init__(self, bias: str, kelvin: float, volts: Real) -> None:
        self._bias, self._kelvin, self._volts = bias, kelvin, volts
        self._group = lru_cache(maxsize=64)(self._group_current)
        self.converged = True

    def __call__(self, guess: Guess) -> Real:
        # Under voltage bias channels add, so a change in one leaves the others cached.
        groups = [guess.transparency] if self._bias == "current" else zip(guess.transparency)
        results = [self._group(guess._replace(transparency=group)) for group in groups]
        self.converged = all(converged for _, converged in results)
        return np.sum([current for current, _ in results], axis=0)

    def _group_current(self, guess: Guess) -> tuple[Real, bool]:
        junction = Junction(guess.transparency, guess.gamma, _temperature(self._kelvin, guess.gap))
        reduced = (self._volts - guess.offset) / guess.gap
        sizes = np.clip(np.abs(reduced), LOWEST_VOLTAGE[self._bias], MAX_VOLTAGE)
        nodes, most = np.unique(sizes), _MOST_VOLTAGES[self._bias]
        if len(nodes) > most:
            nodes = features.grid(nodes[0], nodes[-1], most, guess.gamma)
        curve = _solve(self._bias, junction, nodes, 1e-4 if self._bias == "voltage" else 3e-4)
        current = CubicHermiteSpline(nodes, curve.current, curve.conductance)(sizes)
        unit = CONDUCTANCE_QUANTUM * junction.normal_conductance * guess.gap
        return np.sign(reduced) * unit * current, bool(curve.converged.all())
