"""The curve that a fit compares with the data: a junction, seen through the measuring circuit.

A *source* gives the junction's own curve at its `nodes`, in the paper's units. `Circuit` turns
any source into amperes against the volts that the instrument reads.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy import constants
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from ... import features
from ..._core import checks
from ..._core.arrays import Real
from ...floquet.bias import solve
from ...floquet.nearby import Neighbourhood
from ...floquet.request import LOWEST_VOLTAGE, MAX_VOLTAGE
from ...model.junction import MAX_TEMPERATURE, Junction, Shunt
from ...results.curves import IVCurve
from ..sample import CONDUCTANCE_QUANTUM, VOLTS_PER_KELVIN

LEAST_TRANSPARENCY = 1e-6
_EDGES = np.linspace(-4.4, 4.4, 34)  # of the cells of a Gaussian, in standard deviations
_CELLS = np.exp(-0.5 * ((_EDGES[1:] + _EDGES[:-1]) / 2) ** 2 / (1 - np.diff(_EDGES) ** 2 / 12))
_CELLS /= _CELLS.sum()


class Guess(NamedTuple):
    """A point in parameter space, in volts, amperes, siemens and ohms.

    A barrier has one `transparency` and its own `conductance`; for a contact that is 0.
    """

    transparency: tuple[float, ...]
    gap: float
    gamma: float
    conductance: float = 0.0
    smearing: float = 0.0
    shunt: float = 0.0
    series: float = 0.0
    offset: float = 0.0
    current_offset: float = 0.0

    @property
    def normal(self) -> float:
        """1/R_N."""
        return self.conductance or CONDUCTANCE_QUANTUM * sum(self.transparency)

    def inner(self, volts: Real, amperes: Real) -> Real:
        """The voltage across the junction itself, over Δ/e."""
        return (volts - self.offset - self.series * (amperes - self.current_offset)) / self.gap


class Source(Protocol):
    nodes: Real

    def __call__(self, guess: Guess) -> Real:
        """The junction's current and dI/dV, as two rows."""


class Conditions(NamedTuple):
    """What is known of the measurement. Voltages below `mask`·Δ/e are not needed."""

    bias: str
    kelvin: float
    mask: float
    capacitance: float

    def temperature(self, gap: float) -> float:
        return min(VOLTS_PER_KELVIN * self.kelvin / gap, MAX_TEMPERATURE)

    def nodes(self, points: int, width: float) -> Real:
        lowest = max(0.8 * min(self.mask, 2), LOWEST_VOLTAGE[self.bias])
        beyond = np.append(np.geomspace(3.1, 6, 8), np.geomspace(7, MAX_VOLTAGE, 14))
        return np.append(features.grid(lowest, 3, points, width), beyond)

    def solved(self, junction: Junction, nodes: Real, rtol: float, shunt: Shunt) -> IVCurve:
        """A fit passes through many trial curves; only the last one's convergence matters."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", checks.ConvergenceWarning)
            curve = solve(junction, nodes, self.bias, rtol=rtol, shunt=shunt, progress=False)
        if (lost := curve.voltage[np.isnan(curve.current)]).size:
            raise ValueError(
                f"no solution was found at V = {lost.max():.3g} Δ/e for {junction}: "
                "raise mask or gamma"
            )
        return curve

    def shunt(self, guess: Guess) -> Shunt:
        """What the phase feels of the circuit."""
        per_farad = guess.gap * constants.e / (constants.hbar * guess.normal)
        return Shunt(guess.shunt / guess.normal, self.capacitance * per_farad)


def _rows(curve: IVCurve) -> Real:
    return np.array([curve.junction_current, curve.conductance - curve.shunt.conductance])


class Table:
    """Independent channels, interpolated from single-channel curves at one Γ, kT/Δ and shunt.

    Under current bias the channels really share a phase, so this is only a guide.
    """

    def __init__(self, conditions: Conditions, near: Guess) -> None:
        count, points = (9, 60) if conditions.bias == "current" else (19, 170)
        transparencies = np.maximum(np.sin(np.linspace(0, np.pi / 2, count)) ** 2, 1e-4)
        self.nodes = conditions.nodes(points, near.gamma)
        lead, shunt = (near.gamma, conditions.temperature(near.gap)), conditions.shunt(near)
        junctions = (Junction(value, *lead) for value in transparencies)
        rows = [_rows(conditions.solved(j, self.nodes, 1e-3, shunt)) for j in junctions]
        self._rows = CubicSpline(transparencies, rows)

    def __call__(self, guess: Guess) -> Real:
        return np.average(self._rows(guess.transparency), 0, guess.transparency)


class Exact:
    """The solver itself, at the kT/Δ of `near`. `converged` refers to the latest call."""

    def __init__(
        self, conditions: Conditions, near: Guess, advance: Callable[[int], object]
    ) -> None:
        self._conditions, self._advance = conditions, advance
        self._temperature, self._shared = (
            conditions.temperature(near.gap),
            conditions.bias == "current",
        )
        self.nodes = conditions.nodes(130 if self._shared else 280, min(near.gamma, 0.01))
        self._group, self.converged = lru_cache(maxsize=64)(self._solved), True
        self._nearby: Nearby | None = None

    def __call__(self, guess: Guess) -> Real:
        # Under voltage bias channels add, so a change in one leaves the others cached.
        groups = [guess.transparency] if self._shared else list(zip(guess.transparency))
        shunt = self._conditions.shunt(guess) if self._shared else Shunt()
        curves = [self._group(group, guess.gamma, shunt) for group in groups]
        self.converged = all(curve.converged.all() for curve in curves)
        return np.average([_rows(curve) for curve in curves], 0, [sum(group) for group in groups])

    def around(self, guess: Guess) -> Source:
        """A quick likeness with the same value and derivatives at `guess`."""
        if not self._shared:
            return self
        curve = self._group(guess.transparency, guess.gamma, self._conditions.shunt(guess))
        if self._nearby is None or self._nearby.curve is not curve:
            self._nearby = Nearby(curve, self._conditions)
        return self._nearby

    def _solved(self, group: tuple[float, ...], gamma: float, shunt: Shunt) -> IVCurve:
        self._advance(1)
        junction = Junction(group, gamma, self._temperature)
        return self._conditions.solved(junction, self.nodes, 3e-4 if self._shared else 1e-4, shunt)


class Nearby:
    """Current-biased curves near `curve`, at a tenth of the cost of solving them."""

    def __init__(self, curve: IVCurve, conditions: Conditions) -> None:
        self.curve, self.nodes, self._conditions = curve, curve.voltage, conditions
        self._change = lru_cache(maxsize=16)(Neighbourhood(curve).change)

    def __call__(self, guess: Guess) -> Real:
        junction = Junction(guess.transparency, guess.gamma, self.curve.junction.temperature)
        change = self._change(junction, self._conditions.shunt(guess))
        return _rows(self.curve) + np.array([change, np.gradient(change, self.nodes)])


class Tangent:
    """`source` with the channels of `near`, and linear in Γ, which needs no further solutions."""

    def __init__(self, source: Source, near: Guess) -> None:
        self.nodes, self._gamma, self._rows = source.nodes, near.gamma, source(near)
        step = 0.01 * near.gamma * (1 if near.gamma < 0.5 else -1)
        self._slope = (source(near._replace(gamma=near.gamma + step)) - self._rows) / step

    def __call__(self, guess: Guess) -> Real:
        return self._rows + (guess.gamma - self._gamma) * self._slope


class NormalLead:
    """A tunnel barrier with one normal lead, which is fitted only to be named as a suspect."""

    nodes = np.append(features.grid(0.2, 3, 120), np.geomspace(3.2, 2 * MAX_VOLTAGE, 24)) / 2

    def __call__(self, guess: Guess) -> Real:
        z = self.nodes + 1j * guess.gamma
        root = np.sqrt(z - 1) * np.sqrt(z + 1)
        return np.array([root.real, (z / root).real])


class Circuit:
    """`source` with a smeared voltage, then a shunt, a series resistor and offsets."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self._smeared = lru_cache(maxsize=4)(self._smear)

    def __call__(self, guess: Guess, volts: Real) -> tuple[Real, Real]:
        """The current and dI/dV at the measured `volts`."""
        own = guess._replace(series=0.0, offset=0.0, current_offset=0.0)
        nodes, current, slope = self._smeared(own)
        amperes = guess.gap * (guess.normal * current + guess.shunt * nodes)
        siemens = guess.normal * slope + guess.shunt
        read = guess.gap * nodes + guess.series * amperes
        rising = np.append(True, read[1:] > np.maximum.accumulate(read)[:-1])
        siemens = siemens / np.maximum(1 + guess.series * siemens, 0.1)
        curve = CubicHermiteSpline(read[rising], amperes[rising], siemens[rising])
        return curve(volts - guess.offset) + guess.current_offset, curve(volts - guess.offset, 1)

    def around(self, guess: Guess) -> "Circuit":
        """A quick likeness near `guess`, or this circuit if it is quick already."""
        source = self.source.around(guess) if isinstance(self.source, Exact) else self.source
        return self if source is self.source else Circuit(source)

    def _smear(self, guess: Guess) -> tuple[Real, Real, Real]:
        """The nodes of both signs, with the current and its slope."""
        nodes, (current, slope) = self.source.nodes, self.source(guess)
        both = np.append(-nodes[::-1], nodes)
        if (width := guess.smearing / guess.gap) > 1e-5:
            # Means over cells, from the integral, hold for features sharper than a cell.
            excess = current - nodes, slope - 1
            curve = CubicHermiteSpline(both, *_mirrored(*excess))
            edges = nodes[:, None] + width * _EDGES
            weights = _CELLS / (width * np.diff(_EDGES))
            current = nodes + np.diff(curve.antiderivative()(edges)) @ weights
            slope = 1 + np.diff(curve(edges)) @ weights
        return both, *_mirrored(current, slope)


def _mirrored(odd: Real, even: Real) -> tuple[Real, Real]:
    return np.append(-odd[::-1], odd), np.append(even[::-1], even)
