"""Find the zero-voltage branch, the centre, the gap edge and the slope, by robust statistics.

Lines come from the Theil estimator, the median of the slopes between pairs of points, which ignores
the few that lie on a jump: Theil, Indag. Math. 12, 85 (1950). The noise comes from the median
absolute deviation of second differences, and peaks are judged by their prominence.

`v` and `i` are the voltage and the current as shares of their full ranges. Any rising curve is
then a gentle function of the diagonal v + i, and v - i runs across it. Nothing here depends on the
order of the points.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from .._core.arrays import Integers, Real
from .averages import Bins

_BINS = 50  # The number of bins along a curve. Slopes over shorter ones would be mostly noise.
_SIGNIFICANT = 4  # Standard deviations by which a feature must exceed the noise.
_RESOLUTION = 1e-3  # Share of full scale below which a feature may be the instrument's.
_LEAST_CONTRAST = 0.06  # Relative change below which two slopes or currents count as equal.
_LARGEST_FALL = 0.02  # A voltage that falls by less than this share of its rise is never noise.
_STEEPEST_BRANCH = 0.4  # The branch's largest slope over the top V/I. Andreev steps give 0.5.
_THRESHOLD = 0.1  # The default voltage criterion, as a share of I_c·R.
_ASYMMETRY = 0.3  # The most that the even part of a symmetric curve has of the odd part's power.
_LARGEST_OFFSET = 0.2  # The largest offset of the current, as a share of the shorter polarity.
_STRONG_PEAK = 0.4  # The gap edge has at least this share of the greatest prominence in dI/dV.
_HIGHEST_ORDER = 8  # Subharmonic steps of higher order lie too close together to be numbered.
_PEAK_SHIFT = 0.125  # A peak of dI/dV may lie this share away from where it is expected.
_HIGH_BIAS = 0.75  # Share of the highest voltage at which high bias begins.
_OHMIC = 1.5  # dV/dI and V/I agree within this factor on the ohmic part of a curve.


class Branch(NamedTuple):
    """The line v = intercept + slope·i, and the default voltage criterion."""

    intercept: float
    slope: float
    threshold: float


class BranchEnd(NamedTuple):
    """The sizes of the currents at which one polarity leaves and rejoins the branch, or NaN."""

    switching: float = math.nan
    retrapping: float = math.nan


def _robust_std(values: Real) -> float:
    """The standard deviation, estimated from the median absolute deviation."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _theil_differences(values: Real) -> Real:
    """Each of the upper half less its partner in the lower half, as Theil's method pairs them."""
    half = len(values) // 2
    return values[len(values) - half :] - values[:half]


def noise(v: Real, i: Real) -> float:
    """The standard deviation of v - i, from its second differences along the curve."""
    return _robust_std(np.diff((v - i)[np.argsort(v + i)], 2)) / math.sqrt(6)


def binned(v: Real, i: Real, along: Real, count: int = _BINS) -> tuple[Real, Real, Integers]:
    """The means of v and i over even stretches of `along`, and the points in each."""
    bins = Bins(np.digitize(along, np.linspace(along.min(), along.max(), count + 1)[1:-1]))
    return bins.mean(v), bins.mean(i), bins.counts


def voltage_is_noise(v: Real, i: Real) -> bool:
    """Whether the voltage is white noise, or the random walk that integrated noise makes."""
    volts, _, counts = binned(v, i, i, min(2 * _BINS, len(v) // 4))
    steps = np.diff(volts)
    fall, rise = sorted([-steps[steps < 0].sum(), steps[steps > 0].sum()])
    if fall <= _LARGEST_FALL * rise or len(steps) < 3:
        return False
    roughness = _robust_std(np.diff(steps))
    featureless = np.abs(steps - np.median(steps)).max() < _SIGNIFICANT * roughness
    white = _robust_std(np.diff(v[np.argsort(i)], 2)) / math.sqrt(6)
    walks = roughness > _SIGNIFICANT * white / math.sqrt(counts.mean())
    return bool(featureless and (walks or fall > rise / 2))


def is_straight(v: Real, i: Real, sigma: float) -> bool:
    volts, amperes, counts = binned(v, i, v + i)
    slope = v.std() / i.std()
    nonlinear = amperes - i.mean() - (volts - v.mean()) / slope
    return bool((np.abs(nonlinear) < _RESOLUTION + _SIGNIFICANT * sigma / np.sqrt(counts)).all())


def zero_voltage_branch(v: Real, i: Real, sigma: float, middle: float) -> Branch | None:
    """The line through zero current along which the voltage hardly rises, if there is one.

    A gap edge is as flat, but lies further from zero than `middle`, the centre of symmetry or NaN.
    """
    # A hysteretic junction may still run near zero current, but not on every pass.
    near_zero = np.abs(i) <= np.sort(np.abs(i))[3] + _RESOLUTION
    nearest = v[near_zero]
    lowest = nearest[np.argmin(np.abs(nearest))]
    zero = np.median(nearest[np.abs(nearest - lowest) <= _SIGNIFICANT * sigma])
    rise, run = np.abs(v - zero), np.abs(i)
    chord = rise.max() / run.max()
    flat = rise <= _STEEPEST_BRANCH * chord * run + _SIGNIFICANT / 2 * sigma
    # The inner half of these points is clear of a rounded corner.
    inner = np.flatnonzero(flat)[np.argsort(run[flat])[: max(flat.sum() // 2, 3)]]
    inner = inner[np.argsort(i[inner])]
    steps = _theil_differences(i[inner])
    if len(inner) < 3 or not steps.all() or 2 * run[inner].min() > run[inner].max():
        return None
    slope = float(np.median(_theil_differences(v[inner]) / steps))
    branch_noise = _robust_std((v - slope * i)[inner])
    error = max(branch_noise, sigma / 2) / (i[inner].std() * math.sqrt(len(inner)))
    if slope > min(_STEEPEST_BRANCH * chord, chord - _SIGNIFICANT * error):
        return None
    if abs(slope) < _SIGNIFICANT / 2 * error:  # A slope made of noise would shift both ends.
        slope = 0.0
    intercept = float(np.median((v - slope * i)[inner]))
    distance = abs(intercept + slope * i[near_zero].mean() - zero)
    if distance > _SIGNIFICANT * (sigma + _RESOLUTION) or abs(zero) > abs(middle) + _LEAST_CONTRAST:
        return None
    least = _SIGNIFICANT * branch_noise
    resting = flat & (np.abs(v - intercept - slope * i) <= least + _THRESHOLD * chord * run)
    reach = run[resting].max(initial=run.min())
    # Heating, or more junctions in series, may raise V/I far above its value near the branch.
    critical_voltage = min(chord * reach, rise[run <= 2 * reach].max() / 2)
    return Branch(intercept, slope, max(least, _THRESHOLD * critical_voltage, _RESOLUTION**2))


def branch_end(v: Real, i: Real, threshold: float, sigma: float) -> BranchEnd:
    """Where v, measured from the line of the branch, crosses `threshold` at positive current."""
    order = np.argsort(i)
    v, i = v[order], i[order]
    resting, running = np.abs(v) <= threshold, v > threshold
    if not (resting & (i > 0)).any() or not running[-1]:
        return BranchEnd()
    last = i[resting][-1]
    hysteretic = (v > threshold + _SIGNIFICANT * sigma) & (i < (1 - _LEAST_CONTRAST) * last)
    if hysteretic.sum() > 1:  # One such point may be a spike.
        back = i[running & (i >= i[hysteretic][0] - _LEAST_CONTRAST * last)][0]
        return BranchEnd(float(last), float(back))
    # Noise crosses the threshold many times. Counting the points below it finds the mean crossing.
    above = int((~running).sum())
    pair = slice(above - 1, above + 1)
    return BranchEnd(float(np.interp(threshold, np.sort(v[pair]), i[pair])))


def current_offset(v: Real, i: Real, negative: BranchEnd, positive: BranchEnd) -> float:
    """The middle between the currents at opposite high voltages, if the branch has it too.

    Hysteresis in a one-way sweep, or a diode effect, moves only the middle of the branch.
    """
    if math.isnan(negative.switching + positive.switching):
        return math.nan
    volts, amperes = np.sort(v), np.sort(i)
    levels = min(-volts[0], volts[-1]) * np.linspace(_HIGH_BIAS, 1, _BINS)
    middle = np.median(np.interp(levels, volts, amperes) + np.interp(-levels, volts, amperes)) / 2
    of_branch = (np.nanmin(positive) - np.nanmin(negative)) / 2
    half_width = (negative.switching + positive.switching) / 2
    return float(middle) if abs(middle - of_branch) < _LEAST_CONTRAST * half_width else math.nan


def centre(v: Real, i: Real) -> tuple[float, float]:
    """The v and i about which a curve with both polarities turns onto itself, or two NaN."""
    volts, amperes, _ = binned(v, i, v + i, 4 * _BINS)
    along, across = gaussian_filter1d([volts + amperes, volts - amperes], 2, mode="nearest")
    share = np.linspace(0, 1, _BINS)
    weights = (1 - share) ** 2  # A background that differs between the polarities grows outwards.
    middle, reach = (along[0] + along[-1]) / 2, np.ptp(along) / 3
    for _ in range(2):  # A coarse grid, and then a fine one about its best point.
        middles = middle + reach * np.linspace(-1, 1, _BINS + 1)[:, None]
        steps = share * np.minimum(middles - along[0], along[-1] - middles)
        ahead, behind = (np.interp(middles + sign * steps, along, across) for sign in (1, -1))
        even, odd = ahead + behind, ahead - behind
        heights = even @ weights**4 / (weights**4).sum()
        # Slopes are compared, so that sharp features count for more than a smooth background.
        nonlinear = np.diff(odd) - np.diff(odd).mean(axis=1, keepdims=True)
        floor = (_LEAST_CONTRAST * steps[:, 1:2]) ** 2  # A nearly straight curve has no centre.
        power = nonlinear**2 @ weights[1:] + np.finfo(float).eps
        mismatch = (np.diff(even) ** 2 + floor) @ weights[1:] / power
        best = np.argmin(mismatch)
        middle, reach = middles[best, 0], 2 * reach / _BINS
    volt, ampere = (middle + heights[best] / 2) / 2, (middle - heights[best] / 2) / 2
    if mismatch[best] < _ASYMMETRY and abs(ampere) < _LARGEST_OFFSET * min(-i.min(), i.max()):
        return float(volt), float(ampere)
    return math.nan, math.nan


def gap_voltage(v: Real, i: Real, least: float) -> float:
    """The outermost strong peak of dI/dV above `least` on every polarity that passes it, or NaN."""
    # dV/dI often undershoots a little after switching, so a peak must then be more prominent.
    prominence = _LEAST_CONTRAST * (2 if least else 1)
    sides = [_strong_peaks(s * v[s * v > 0], s * i[s * v > 0], prominence) for s in (-1, 1)]
    for gap in sorted(np.concatenate(sides), reverse=True):
        nearest = np.array(
            [side[np.abs(side - gap).argmin()] if len(side) else 0 for side in sides]
        )
        shows = np.abs(nearest - gap) < _PEAK_SHIFT * (nearest + gap)
        passes = np.array([-v.min(), v.max()]) > (1 + _PEAK_SHIFT) * gap
        if gap > least and shows[passes].all():
            return float(nearest[shows].mean())
    return math.nan


def _strong_peaks(v: Real, i: Real, prominence: float) -> Real:
    """The voltages of the strong peaks of dI/dV on one polarity. `prominence` is in radians."""
    if len(v) < 10:
        return np.zeros(0)
    volts, amperes, counts = binned(v, i, v + i, min(_BINS, len(v) // 2))
    if len(volts) < 4:
        return np.zeros(0)
    rise, run = amperes[2:] - amperes[:-2], volts[2:] - volts[:-2]
    # The angle is finite on a vertical edge. I/V comes first, in case the points start on one.
    angle = gaussian_filter1d(np.arctan2(rise, run), 1)
    angle = np.append(math.atan2(amperes[0], volts[0]), angle)
    outer = v + i >= np.median(v + i)  # The noise may grow with the bias.
    error = noise(v[outer], i[outer]) / math.sqrt(counts.mean()) / np.median(rise + run)
    peaks, found = find_peaks(angle, prominence=max(prominence, _SIGNIFICANT * error))
    strong = peaks[found["prominences"] >= _STRONG_PEAK * found["prominences"].max(initial=0)]
    return volts[strong]


def subharmonics(v: Real, i: Real, gap: float) -> tuple[int, ...]:
    """The unbroken series n = 2, 3, ... for which dI/dV has a significant peak near gap/n."""
    orders = np.arange(1.25, _HIGHEST_ORDER + 1, 0.125)  # of gap/|v|, in which steps are even
    sides = [_conductance(sign * v, sign * i, gap / orders) for sign in (-1, 1)]
    if not (seen := [side for side in sides if side is not None]):
        return ()
    slope, error = np.mean(seen, axis=0)
    margin = _SIGNIFICANT / 2 * error / math.sqrt(len(seen))
    low, high = slope - margin - _LEAST_CONTRAST * np.abs(slope), slope + margin
    found: list[int] = []
    passed = 0.0  # The dip that ends the last peak, so that no peak is counted twice.
    for n in range(2, _HIGHEST_ORDER + 1):
        near = (np.abs(orders - n) < min(_PEAK_SHIFT * n, 0.5)) & (orders > passed)
        peak = np.argmax(np.where(near, low, -np.inf))
        dips = orders[(high < low[peak]) & (orders >= passed) & (np.abs(orders - orders[peak]) < 1)]
        if not near.any() or not (dips < orders[peak]).any() or not (dips > orders[peak]).any():
            break
        found.append(n)
        passed = dips[dips > orders[peak]][0]
    return tuple(found)


def _conductance(v: Real, i: Real, grid: Real) -> tuple[Real, Real] | None:
    """dI/dV and its standard error at the falling voltages `grid`, if enough points lie there."""
    inside = np.flatnonzero((grid[-1] < v) & (v < grid[0]))
    inside = inside[np.argsort(v[inside])]
    v, i = v[inside], i[inside]
    bins = Bins(np.digitize(v, grid[::-2]))
    if len(bins.counts) < 4:
        return None
    volts, amperes = bins.mean(v), bins.mean(i)
    # The noise is the distance of each point from the line through its two neighbours.
    between = np.interp(v[1::2], v[::2], i[::2])
    sigma = _robust_std(i[1::2] - between) / math.sqrt(1.5)
    errors = sigma * np.sqrt(1 / bins.counts[1:] + 1 / bins.counts[:-1]) / np.diff(volts)
    middles = (volts[1:] + volts[:-1]) / 2
    slopes = np.diff(amperes) / np.diff(volts)
    return np.interp(grid, middles, slopes), np.interp(grid, middles, errors)


def high_bias_line(v: Real, i: Real, gap: float) -> tuple[float, float]:
    """The slope dV/dI at high bias and the current where that line meets v = 0, or two NaN."""
    top = np.abs(v).max()
    high = np.abs(v) >= np.fmax(_HIGH_BIAS * top, (gap + top) / 2)
    # Each polarity is paired within itself, so that an unknown offset drops out.
    order = np.argsort(v + i)
    sides = [order[(high & (sign * v > 0))[order]] for sign in (-1, 1)]
    rise, run = (np.concatenate([_theil_differences(x[side]) for side in sides]) for x in (v, i))
    if not len(rise):
        return math.nan, math.nan
    slope = math.tan(np.median(np.arctan2(rise, run)))
    volts, amperes = np.abs(v[high]), (np.sign(v) * i)[high]
    if not 1 / _OHMIC < slope * amperes.mean() / volts.mean() < _OHMIC:
        return math.nan, math.nan
    return slope, float(np.mean(amperes - volts / slope))
