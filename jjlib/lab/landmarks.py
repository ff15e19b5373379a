"""Find the noise, the centre, the supercurrent branch and the gap edge of a curve.

`v` and `i` are the voltage and the current as shares of their full ranges. Any rising curve is
then a gentle function of the diagonal v + i, and v - i runs across it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter
from scipy.signal import find_peaks

from .._core.arrays import Flags, Integers, Real
from .averages import Bins

_BINS = 50  # along one polarity; slopes over fewer points would be mostly noise
_SECOND_DIFFERENCE = 1.65  # Its median size in Gaussian noise, in deviations: 0.674·sqrt(6).
_LEAST_NOISE = 1e-5  # A computed curve has none.

_STRAIGHT = 0.003  # A bend below this share of full scale may be the instrument's,
_CHANCE_BEND = 2.5  # and one whose mean square is below so many variances may be the noise's.

_CENTRE_REACH = 0.33  # The centre is sought within this share of the diagonal from its middle,
_CENTRE_STEPS = 40  # in so many steps each way, and then as finely again within one step.
_SYMMETRIC = 0.3  # The most that the two halves may differ, as a share of their bend.
_LARGEST_CURRENT_OFFSET = 0.2

_STEEPEST_BRANCH = 0.45  # Wires may make up this share of the resistance at high bias.
_LEAST_STEEP, _LEAST_RUNNING = 4, 6  # The points that a branch needs on it, and off it.
_NARROWEST_BAND = 1e-3  # A point as close as this to the line of the branch is always on it.
_NEAR_ZERO = 0.3  # A branch must come down to this share of its highest current.

_CLEARLY_RUNNING = 0.3  # V/I of a point that surely runs, as a share of that at the top.
_HYSTERESIS = 0.9  # A junction that runs below this share of its switching current has it.
_JUMP = 0.5  # The voltage jumps if it starts above this share of Ohm's law.
_CORNER_PEAK = 1.6  # dV/dI at a rounded corner must exceed V/I at the top by this factor.
_FAR_LOWER = 0.8  # One end of a branch over the other, below which it is taken for retrapping.

_LEAST_PEAK = 0.06  # radians by which the curve must steepen at a gap edge
_PEAK_DEVIATIONS = 4  # It must also stand so far above the noise,
_STRONG_PEAK = 0.4  # and have this share of the prominence of the strongest peak.
_LEAST_BINS = 8  # With fewer, no peak is looked for.


class Edge(NamedTuple):
    """The sizes of one polarity's currents, or NaN, and whether the voltage jumps on switching."""

    switching: float = math.nan
    retrapping: float = math.nan
    jumps: bool = False


def noise(v: Real, i: Real) -> float:
    """The usual scatter of v - i from point to point."""
    across = (v - i)[np.argsort(v + i)]
    return max(float(np.median(np.abs(np.diff(across, 2)))) / _SECOND_DIFFERENCE, _LEAST_NOISE)


def binned(v: Real, i: Real) -> tuple[Real, Real, Integers]:
    """The means of v and i over even stretches of the diagonal, and the points in each."""
    place = v + i - (v + i).min()
    count = min(_BINS, len(v) // 2)
    bins = Bins(np.floor(0.999 * count * place / place.max()))  # The last point joins the last bin.
    return bins.mean(v), bins.mean(i), bins.counts


def is_straight(v: Real, i: Real, scatter: float) -> bool:
    volts, amperes, counts = binned(v, i)
    line = np.polyfit(volts, amperes, 1, w=np.sqrt(counts))
    bend = amperes - np.polyval(line, volts)
    within_noise = np.mean(bend**2 * counts) < _CHANCE_BEND * scatter**2
    return bool(within_noise or np.abs(bend).max() < _STRAIGHT / 2)


def centre(v: Real, i: Real) -> tuple[float, float]:
    """The v and i, near zero current, about which the curve turns onto itself; or two NaN."""
    order = np.argsort(v + i)
    window = 2 * (len(v) // 200) + 1  # An odd number, near 1 % of the points.
    along = (v + i)[order]
    across = median_filter((v - i)[order], window)

    def halves(middle: float) -> tuple[Real, Real, Real]:
        """Distances along the diagonal, and v - i so far ahead of `middle` and behind it."""
        steps = np.linspace(0, min(middle - along[0], along[-1] - middle), 200)
        ahead = np.interp(middle + steps, along, across)
        behind = np.interp(middle - steps, along, across)
        return steps, ahead, behind

    def mismatch(middle: float) -> float:
        """The even part of the curve about `middle`, over the bend of its odd part."""
        steps, ahead, behind = halves(middle)
        even, odd = ahead + behind, ahead - behind
        bend = odd - steps * odd[-1] / steps[-1]
        return np.abs(even - np.median(even)).mean() / (np.abs(bend).mean() + 1e-9)

    middle = (along[0] + along[-1]) / 2
    widest = _CENTRE_REACH * np.ptp(along)
    for reach in (widest, widest / _CENTRE_STEPS):
        middle = min(middle + np.linspace(-reach, reach, 2 * _CENTRE_STEPS + 1), key=mismatch)
    _, ahead, behind = halves(middle)
    height = float(np.median(ahead + behind)) / 2
    volts, amperes = (middle + height) / 2, (middle - height) / 2
    plausible = i.min() < 0 < i.max() and abs(amperes) < _LARGEST_CURRENT_OFFSET
    if plausible and mismatch(middle) < _SYMMETRIC:
        return volts, amperes
    return math.nan, math.nan


def supercurrent_branch(v: Real, i: Real, scatter: float) -> tuple[Flags, float]:
    """The points on a steep, straight stretch through zero current, and its slope or NaN."""
    none = np.zeros(len(v), bool)
    size = np.abs(i)
    ohmic = np.abs(v).max() / size.max()
    steep = np.abs(v) < _STEEPEST_BRANCH * ohmic * size - scatter
    if steep.sum() < _LEAST_STEEP:
        return none, math.nan

    # The line is drawn through the lower half of the steep points, but through three at least.
    inner = steep & (size <= max(0.5 * size[steep].max(), np.sort(size[steep])[2]))
    slope = float(np.median(v[inner] / i[inner]))
    zero = float(np.median((v - slope * i)[inner]))
    off = np.abs(v - zero - slope * i)
    on_line = off < max(6 * float(np.median(off[inner])), 3 * scatter, _NARROWEST_BAND)
    branch = on_line & (size <= size[steep & on_line].max())

    # A running junction can look steep too, but its points stop far from zero current.
    reaches_zero = size[branch].min() < _NEAR_ZERO * size[branch].max()
    if reaches_zero and (~branch).sum() >= _LEAST_RUNNING:
        return branch, max(slope, 0)
    return none, math.nan


def edges(v: Real, i: Real, branch: Flags) -> tuple[Edge, Edge]:
    """The negative and the positive end of the branch. `v` is measured from its line."""
    negative, positive = _positive_edge(-v, -i, branch), _positive_edge(v, i, branch)
    if i[0] > 0:
        return negative, _first_edge(positive, negative)
    return _first_edge(negative, positive), positive


def _first_edge(first: Edge, second: Edge) -> Edge:
    """A single pass comes onto the branch at `first`. If that end is far lower, it retrapped."""
    single_pass = math.isnan(first.retrapping) and math.isnan(second.retrapping)
    if single_pass and second.jumps and first.switching < _FAR_LOWER * second.switching:
        return Edge(retrapping=first.switching)
    return first


def _positive_edge(v: Real, i: Real, branch: Flags) -> Edge:
    resting = branch & (i > 0)
    running = ~branch & (v > 0) & (i > 0)
    if not resting.any() or running.sum() < 3:
        return Edge()
    last = float(i[resting].max())
    ohmic = v.max() / i.max()
    fast = running & (v > _CLEARLY_RUNNING * ohmic * i)
    if (fast & (i < _HYSTERESIS * last)).any():
        return Edge(last, float(i[fast].min()), jumps=True)
    if v[running].min() > _JUMP * ohmic * last:
        return Edge(last, jumps=True)

    # A rounded corner is placed where dV/dI peaks. With no peak, it is where V is last zero.
    order = np.argsort(i)
    currents, step = np.linspace(0, 2 * last, 61, retstep=True)
    voltages = np.interp(currents, i[order], v[order])
    slope = gaussian_filter1d(voltages, 1, order=1, mode="nearest") / step
    peak = int(np.argmax(slope))
    gradual = np.interp(last + step, currents, slope) < 0.5 * slope[peak]
    if gradual and slope[peak] > _CORNER_PEAK * ohmic and last < currents[peak] < currents[-4]:
        return Edge(float(currents[peak]))
    level = resting & (v <= np.median(v[branch]) + np.std(v[branch]))
    return Edge(float(i[level].max()) if level.any() else last)


def gap_voltage(volts: Real, amperes: Real, scatter: float) -> float:
    """The outermost strong peak of dI/dV on a `binned` curve, or NaN."""
    if len(volts) < _LEAST_BINS:
        return math.nan
    rise, run = amperes[2:] - amperes[:-2], volts[2:] - volts[:-2]
    angle = gaussian_filter1d(np.arctan2(rise, run), 1)
    least = max(_LEAST_PEAK, _PEAK_DEVIATIONS * scatter / float(np.median(rise + run)))
    peaks, found = find_peaks(angle, prominence=least)
    strong = peaks[found["prominences"] >= _STRONG_PEAK * found["prominences"].max(initial=0)]
    return float(volts[1 + strong[-1]]) if len(strong) else math.nan
