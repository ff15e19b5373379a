"""Tunnel barriers: the overlap of two leads' densities of states."""

from functools import lru_cache

import numpy as np
from scipy.fft import irfft, rfft
from scipy.optimize import brentq

from ...._core.arrays import Real
from ..descent import Fit
from ..values import Values
from .base import explained
from .gapped import EVEN, STEP, VOLTAGES, GapModel

_REACH = 3 * EVEN // 2  # The energies go beyond the even voltages, for the thermal tails.
_EDGE_SHARE = 0.5  # of the smaller gap: so far below the sum of the two, the edge is left behind
_STANDS_OUT = 3  # times the rms misfit
_DEFICIT = 0.97  # Somewhere a barrier's I/V falls below this share of its value at the top.


@lru_cache(maxsize=8)
def density(edge: float, gamma: float, knee: float) -> Real:
    """The mean of |Re u/sqrt(u² - 1)| over each cell of energy, where u = (ε + iΓ)/D(ε).

    A thin normal layer gives McMillan's D = Δ/(1 + knee·sqrt(1 - z²/Δ²)), with an `edge` below Δ.
    """
    if not edge:
        return np.ones(2 * _REACH)
    # The edge over Δ.
    share = brentq(lambda x: 1 - x - (knee * x) ** 2 * (1 + x), 0, 1, xtol=1e-15)
    z = (STEP * np.arange(_REACH + 1) / edge + 1j * gamma) * share
    u = z * (1 + knee * np.sqrt(1 - z**2))
    u = u.real + 1j * np.abs(u.imag)
    half = np.abs((np.diff(np.sqrt(u - 1) * np.sqrt(u + 1)) / np.diff(u)).real)
    return np.append(half[::-1], half)


@lru_cache(maxsize=8)
def tunnel_current(ratio: float, gamma: float, knee: float, temperature: float) -> Real:
    """½ ∫ N_1(ε) N_2(ε + V) [h(ε + V) - h(ε)] dε, for leads with the edges 1 and `ratio`."""
    first = density(1.0, gamma, knee)
    second = density(ratio, gamma, knee)
    h = np.tanh(STEP * (np.arange(-_REACH, _REACH) + 0.5) / max(2 * temperature, 1e-9))
    # Each term is a correlation, and so a product of transforms. Far up, N_2 and h are 1.
    beyond = np.ones(EVEN)
    size = 2 * _REACH + EVEN
    shifted = rfft([np.append(second * h, beyond), np.append(second, beyond)])
    overlap = (shifted * rfft([first, -first * h], size).conj()).sum(axis=0)
    current = STEP / 2 * irfft(overlap, size)[: EVEN + 1]
    current -= current[0]
    far = VOLTAGES[EVEN:]  # There the curve nears Ohm's law as 1/V.
    return np.append(current[:-1], far + (current[-1] - far[0]) * far[0] / far)


class Barrier(GapModel):
    name = "equal-gaps"
    title = "a tunnel barrier"
    extras: tuple[str, ...] = (*GapModel.extras, "knee")
    guesses = [{"knee": 0.0}, {"knee": 0.12}]

    def worth_trying(self, fits: list[Fit]) -> bool:
        return self.seen._chords.least < _DEFICIT and not self.seen.straight

    def shape(self, values: Values) -> Real:
        knee = values.get("knee", 0.0)
        return tunnel_current(self.ratio(values), values["gamma"], knee, self.temperature(values))

    def ratio(self, values: Values) -> float:
        """The smaller gap over the larger."""
        return 1.0

    def estimates(self, fit: Fit) -> dict[str, tuple[float, float]]:
        return {"knee": (fit.values["knee"], fit.error("knee"))}

    def least_reach(self, values: Values) -> float:
        return 1 + self.ratio(values)


class NormalLead(Barrier):
    name = "normal-lead"
    title = "a tunnel barrier with one normal lead"
    edge = 1.0
    guesses = [{"knee": 0.0}]

    def ratio(self, values: Values) -> float:
        return 0.0

    def estimates(self, fit: Fit) -> dict[str, tuple[float, float]]:
        return super().estimates(fit) | {"other_gap_mev": (0.0, 0.0)}


class TwoGaps(Barrier):
    name = "two-gaps"
    title = "a tunnel barrier with two different gaps"
    edge = 1.4
    needs = (*Barrier.needs, "ratio")
    guesses = [{"knee": 0.0, "ratio": ratio} for ratio in (0.12, 0.25, 0.45, 0.7)]

    def worth_trying(self, fits: list[Fit]) -> bool:
        return super().worth_trying(fits) and not explained(fits)

    def ratio(self, values: Values) -> float:
        return values["ratio"]

    def doubts(self, fit: Fit) -> list[str]:
        """Only the thermal peak at their difference tells the gaps apart in spite of a misfit."""
        values, doubts = fit.values, super().doubts(fit)
        if fit.is_noise:
            return doubts
        ratio = values["ratio"]
        below_edge = slice(np.searchsorted(VOLTAGES, 1 + ratio - _EDGE_SHARE * ratio))
        cold = tunnel_current(ratio, values["gamma"], values.get("knee", 0.0), 0.0)
        thermal = (self.shape(values) - cold)[below_edge]
        peak = thermal.max() * values["gap"] * self.conductance(values)
        if peak < _STANDS_OUT * np.std(fit.points.misses(self, values)):
            doubts.append("the peak at the difference of the gaps is lost in the misfit")
        return doubts

    def estimates(self, fit: Fit) -> dict[str, tuple[float, float]]:
        other = 1000 * fit.values["gap"] * fit.values["ratio"]
        spread = abs(fit.relative_error("ratio") - fit.relative_error("gap"))  # The sum is sharp.
        return super().estimates(fit) | {"other_gap_mev": (other, other * spread)}
