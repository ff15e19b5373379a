"""What a measured curve shows to the eye, with no model."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from .._core import checks
from .._core.arrays import Flags, Real
from .measurement import Measurement, with_prefix

_BINS = 50  # along one polarity; slopes over fewer points would be mostly noise
_STRAIGHT = 0.003  # A bend below this share of full scale may be the instrument's.
_SYMMETRIC = 0.3  # The most that the two halves may differ, as a share of their bend.
_STEEPEST_BRANCH = 0.45  # Wires may make up this share of the resistance at high bias.
_LEAST_PEAK = 0.06  # radians by which the curve must steepen at a gap edge
_SUBGAP = 0.7  # of the gap voltage, which is the customary 2 mV in niobium
_NO_PAIR = (math.nan, math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Print it for a report. All is in volts, amperes and ohms, and NaN where it is not seen.

    Attributes
    ----------
    offset, current_offset
        The centre of a curve that has both polarities.
    switching_current, retrapping_current
        Where it leaves the supercurrent branch and, if it has hysteresis, where it comes back.
        Each is a pair, negative polarity first, as read and so with any offset.
    series_resistance
        The slope of that branch.
    resistance, excess_current
        The slope at the highest bias, and the current at which that line meets zero voltage.
    gap_voltage, subgap_resistance
        The outermost strong peak of dI/dV, and V/I at 0.7 of it.
    critical_voltage
        I_c·R, from the switching current and `resistance`.
    straight
        Whether the curve is a straight line, with no sign of a junction.
    """

    offset: float = math.nan
    current_offset: float = math.nan
    switching_current: tuple[float, float] = _NO_PAIR
    retrapping_current: tuple[float, float] = _NO_PAIR
    series_resistance: float = math.nan
    resistance: float = math.nan
    excess_current: float = math.nan
    gap_voltage: float = math.nan
    subgap_resistance: float = math.nan
    critical_voltage: float = math.nan
    straight: bool = False
    _chords: tuple[float, float] = (1.0, 1.0)  # The least and most I/V, over that at the top.
    _branch: Flags = field(default_factory=lambda: np.zeros(0, bool))  # The points that are on it.

    def __repr__(self) -> str:
        return "\n".join(["Seen in the data:", *(f"  {n:<18} {text}" for n, text in self._rows())])

    def _rows(self) -> list[tuple[str, str]]:
        rows: list[tuple[str, float | tuple[float, float], str]] = [
            ("offset", self.offset, "V"),
            ("current offset", self.current_offset, "A"),
            ("switching", self.switching_current, "A"),
            ("retrapping", self.retrapping_current, "A"),
            ("straight line" if self.straight else "R at high bias", self.resistance, "ohm"),
            ("excess current", self.excess_current, "A"),
            ("gap voltage", self.gap_voltage, "V"),
            ("sub-gap R", self.subgap_resistance, "ohm"),
            ("I_c R", self.critical_voltage, "V"),
        ]
        written = (
            (name, " and ".join(with_prefix(x, unit) for x in np.ravel(value) if np.isfinite(x)))
            for name, value, unit in rows
        )
        return [(name, text) for name, text in written if text]


def summarise(data: Measurement) -> Summary:
    """Read the landmarks of a curve off its points, with no model and in a fraction of a second.

    Parameters
    ----------
    data
        At least 12 points. Their order tells switching from retrapping.

    Returns
    -------
    Summary
        Each quantity that the curve shows, and NaN for the others.
    """
    checks.instance("data", data, Measurement)
    checks.integer("the number of points", len(data.voltage), 12, 10**9)
    for name in ("voltage", "current"):
        if not np.ptp(values := getattr(data, name)):
            raise ValueError(f"{name} must change along the curve, got {values[0]:g} throughout")
    if np.cov(data.voltage, data.current)[0, 1] <= 0:
        raise ValueError("current must flow with the voltage, got opposite signs: reverse one")

    # In shares of the full ranges, any rising curve is a gentle function of the diagonal v + i.
    volt, ampere = data._ranges
    v, i = data.voltage / volt, data.current / ampere
    noise = _noise(v, i)
    if _is_straight(v, i, noise):
        return Summary(
            resistance=volt / ampere * v.std() / i.std(), straight=True, _branch=v > np.inf
        )
    centre = _centre(v, i)
    v, i = v - np.nan_to_num(centre[0]), i - np.nan_to_num(centre[1])
    branch, series = _branch(v, i, noise)
    volts, amperes, counts = _binned(np.abs(v[~branch]), (np.sign(v) * i)[~branch])
    top = volts >= min(0.75 * volts[-1], volts[-2])
    conductance, excess = np.polyfit(volts[top], amperes[top], 1)
    outer = np.abs(v + i) >= np.quantile(np.abs(v + i), 0.7)  # The noise may grow with the bias.
    gap = _gap_voltage(volts, amperes, _noise(v[outer], i[outer]) / math.sqrt(counts.mean()))
    subgap = np.interp(_SUBGAP * gap, volts, amperes, left=math.nan)
    away = volts > 0.05 * volts[-1]
    chords = amperes[away] / volts[away] * volts[-1] / amperes[-1]
    edges, ohm = _both_edges(v - np.nan_to_num(series) * i, i, branch), volt / ampere
    switching, retrapping = ampere * (edges.T * [-1, 1] + np.nan_to_num(centre[1]))
    return Summary(
        offset=volt * centre[0],
        current_offset=ampere * centre[1],
        switching_current=(float(switching[0]), float(switching[1])),
        retrapping_current=(float(retrapping[0]), float(retrapping[1])),
        series_resistance=ohm * series,
        resistance=ohm / conductance,
        excess_current=ampere * excess if branch.any() or volts[-1] > 1.3 * gap else math.nan,
        gap_voltage=volt * gap,
        subgap_resistance=ohm * _SUBGAP * gap / subgap
        if 0 < subgap < conductance * _SUBGAP * gap
        else math.nan,
        critical_voltage=volt * mean_of_seen(edges[:, 0]) / conductance,
        _chords=(float(chords.min()), float(chords.max())),
        _branch=branch,
    )


def mean_of_seen(values: Real) -> float:
    return float(np.nanmean(values)) if np.isfinite(values).any() else math.nan


def _noise(v: Real, i: Real) -> float:
    """The usual scatter of v - i from point to point."""
    across = (v - i)[np.argsort(v + i)]
    return max(float(np.median(np.abs(np.diff(across, 2)))) / 1.65, 1e-5)


def _binned(v: Real, i: Real) -> tuple[Any, Any, Any]:
    """The means of v and i over even stretches of the diagonal, and the points in each."""
    place = v + i - (v + i).min()
    bins = np.floor(0.999 * min(_BINS, len(v) // 2) * place / place.max())
    _, index, counts = np.unique(bins, return_inverse=True, return_counts=True)
    return np.bincount(index, v) / counts, np.bincount(index, i) / counts, counts


def _is_straight(v: Real, i: Real, noise: float) -> bool:
    volts, amperes, counts = _binned(v, i)
    bend = amperes - np.polyval(np.polyfit(volts, amperes, 1, w=np.sqrt(counts)), volts)
    return bool(np.mean(bend**2 * counts) < 2.5 * noise**2 or np.abs(bend).max() < _STRAIGHT / 2)


def _centre(v: Real, i: Real) -> tuple[float, float]:
    """The point near zero current about which the curve turns onto itself, if it has one."""
    order = np.argsort(v + i)
    along, across = (v + i)[order], median_filter((v - i)[order], len(v) // 100 | 1)

    def halves(middle: float) -> tuple[Real, Real, Real]:
        steps = np.linspace(0, min(middle - along[0], along[-1] - middle), 200)
        return (
            steps,
            np.interp(middle + steps, along, across),
            np.interp(middle - steps, along, across),
        )

    def mismatch(middle: float) -> float:
        steps, ahead, behind = halves(middle)
        bend = ahead - behind - steps * (ahead - behind)[-1] / steps[-1]
        return np.abs(ahead + behind - np.median(ahead + behind)).mean() / (
            np.abs(bend).mean() + 1e-9
        )

    middle, reach = (along[0] + along[-1]) / 2, 0.33 * np.ptp(along)
    for _ in range(2):
        middle, reach = min(middle + np.linspace(-reach, reach, 81), key=mismatch), reach / 40
    height = float(np.median(np.add(*halves(middle)[1:]))) / 2
    volts, amperes = (middle + height) / 2, (middle - height) / 2
    plausible = i.min() < 0 < i.max() and abs(amperes) < 0.2
    return (volts, amperes) if plausible and mismatch(middle) < _SYMMETRIC else _NO_PAIR


def _branch(v: Real, i: Real, noise: float) -> tuple[Flags, float]:
    """The points on a steep, straight stretch through zero current, and its slope."""
    none, ohmic = (np.zeros(len(v), bool), math.nan), np.abs(v).max() / np.abs(i).max()
    steep = np.abs(v) < _STEEPEST_BRANCH * ohmic * np.abs(i) - noise
    if steep.sum() < 4:
        return none
    inner = steep & (np.abs(i) <= max(0.5 * np.abs(i[steep]).max(), np.sort(np.abs(i[steep]))[2]))
    slope = float(np.median(v[inner] / i[inner]))
    zero = float(np.median((v - slope * i)[inner]))
    off = np.abs(v - zero - slope * i)
    band = max(6 * float(np.median(off[inner])), 3 * noise, 1e-3)
    branch = (off < band) & (np.abs(i) <= np.abs(i[steep & (off < band)]).max())
    # A running junction can look steep too, but its points stop far from zero current.
    reaches_zero = np.abs(i[branch]).min() < 0.3 * np.abs(i[branch]).max()
    return (branch, max(slope, 0)) if reaches_zero and (~branch).sum() >= 6 else none


def _edges(v: Real, i: Real, branch: Flags) -> tuple[float, float, bool]:
    """The switching and retrapping currents where i > 0, and whether the voltage jumps there.

    `v` is measured from the line of the branch.
    """
    resting, running = branch & (i > 0), ~branch & (v > 0) & (i > 0)
    if not resting.any() or running.sum() < 3:
        return math.nan, math.nan, False
    last, ohmic = float(i[resting].max()), v.max() / i.max()
    fast = running & (v > 0.3 * ohmic * i)
    if (fast & (i < 0.9 * last)).any():
        return last, float(i[fast].min()), True
    if v[running].min() > 0.5 * ohmic * last:
        return last, math.nan, True

    # A rounded corner is placed where dV/dI peaks. With no peak, it is where V is last zero.
    order, (even, step) = np.argsort(i), np.linspace(0, 2 * last, 61, retstep=True)
    slope = (
        gaussian_filter1d(np.interp(even, i[order], v[order]), 1, order=1, mode="nearest") / step
    )
    peak = int(np.argmax(slope))
    gradual = np.interp(last + step, even, slope) < 0.5 * slope[peak]
    if gradual and slope[peak] > 1.6 * ohmic and last < even[peak] < even[-4]:
        return float(even[peak]), math.nan, False
    level = resting & (v <= np.median(v[branch]) + np.std(v[branch]))
    return float(i[level].max()) if level.any() else last, math.nan, False


def _both_edges(v: Real, i: Real, branch: Flags) -> Real:
    """A row for each polarity, with the sizes of its switching and retrapping currents."""
    found = [_edges(sign * v, sign * i, branch) for sign in (-1, 1)]
    edges, first = np.array([side[:2] for side in found]), int(i[0] > 0)
    # A single pass comes onto the branch at one end. If that end is far lower, it retrapped.
    if (
        found[1 - first][2]
        and edges[first, 0] < 0.8 * edges[1 - first, 0]
        and np.isnan(edges[:, 1]).all()
    ):
        edges[first] = edges[first, ::-1]
    return edges


def _gap_voltage(volts: Real, amperes: Real, noise: float) -> float:
    if len(volts) < 8:
        return math.nan
    rise, run = amperes[2:] - amperes[:-2], volts[2:] - volts[:-2]
    least = max(_LEAST_PEAK, 4 * noise / float(np.median(rise + run)))
    peaks, found = find_peaks(gaussian_filter1d(np.arctan2(rise, run), 1), prominence=least)
    strong = peaks[found["prominences"] >= 0.4 * found["prominences"].max(initial=0)]
    return float(volts[1 + strong[-1]]) if len(strong) else math.nan
