"""What a measured curve shows to the eye, with no model."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._core import checks
from .._core.arrays import Flags
from . import landmarks
from .averages import mean_of_seen
from .measurement import Measurement
from .units import with_prefix

_LEAST_POINTS = 12
_HIGH_BIAS = 0.75  # The resistance is the slope above this share of the highest voltage.
_OUTER = 0.7  # The noise may grow with the bias, so a peak is held against that past this quantile.
_SUBGAP = 0.7  # of the gap voltage, which is the customary 2 mV in niobium
_PAST_THE_GAP = 1.3  # With no supercurrent, an excess current needs so many gap voltages.
_LEAST_CHORD_VOLTAGE = 0.05  # of the highest, since I/V is 0/0 at the centre
_NO_PAIR = (math.nan, math.nan)


class Chords(NamedTuple):
    """The range of I/V along the curve, over its value at the highest voltage."""

    least: float = 1.0
    most: float = 1.0


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """What `summarise` saw, with NaN for what it did not. Print it for a report.

    Attributes
    ----------
    offset, current_offset
        The centre of a curve that has both polarities, in volts and amperes.
    switching_current, retrapping_current
        Where it leaves the supercurrent branch and, if it has hysteresis, where it comes back.
        Each is a pair in amperes, negative polarity first, as read and so with any offset.
    series_resistance
        The slope of that branch, in ohms.
    resistance, excess_current
        The slope at the highest bias, in ohms, and the current at which that line meets zero
        voltage, in amperes.
    gap_voltage, subgap_resistance
        The outermost strong peak of dI/dV, in volts, and V/I at 0.7 of it, in ohms.
    critical_voltage
        I_c·R in volts, from the switching current and `resistance`.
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
    _chords: Chords = Chords()
    _branch: Flags = field(default_factory=lambda: np.zeros(0, bool))  # The points that are on it.

    def __repr__(self) -> str:
        lines = [f"  {name:<18} {text}" for name, text in self._rows().items()]
        return "\n".join(["Seen in the data:", *lines])

    def _rows(self) -> dict[str, str]:
        """What was seen, written with its unit."""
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
        written = {}
        for name, value, unit in rows:
            if seen := [with_prefix(x, unit) for x in np.ravel(value) if np.isfinite(x)]:
                written[name] = " and ".join(seen)
        return written


def summarise(data: Measurement) -> Summary:
    """Read the landmarks of a curve off its points, with no model and in a fraction of a second.

    Parameters
    ----------
    data
        A `Measurement` of at least 12 points, whose current rises with the voltage. Their order
        tells switching from retrapping.

    Returns
    -------
    Summary
        Each quantity that the curve shows, and NaN for the others.

    Examples
    --------
    A link that switches at 10 µA, and has 2 Ω above that:

    >>> import numpy as np
    >>> from jjlib import lab
    >>> amperes = np.linspace(0, 40e-6, 201)
    >>> volts = np.where(amperes > 10.1e-6, 2 * amperes, 0)
    >>> seen = lab.summarise(lab.Measurement(volts, amperes))
    >>> print(f"{seen.switching_current[1]:.2g} A, {seen.resistance:.2f} ohm")
    1e-05 A, 2.00 ohm
    """
    _check(data)
    volt, ampere = data._ranges  # The units of v and i.
    ohm = volt / ampere
    v, i = data.voltage / volt, data.current / ampere
    noise = landmarks.noise(v, i)
    if landmarks.is_straight(v, i, noise):
        no_branch = np.zeros(len(v), bool)
        return Summary(resistance=ohm * v.std() / i.std(), straight=True, _branch=no_branch)

    centre_v, centre_i = landmarks.centre(v, i)
    v, i = v - np.nan_to_num(centre_v), i - np.nan_to_num(centre_i)
    branch, series = landmarks.supercurrent_branch(v, i, noise)
    negative, positive = landmarks.edges(v - np.nan_to_num(series) * i, i, branch)

    def as_read(current: float) -> float:
        return float(ampere * (current + np.nan_to_num(centre_i)))

    # The rest comes from the running points, with the negative half turned onto the positive.
    volts, amperes, counts = landmarks.binned(np.abs(v[~branch]), (np.sign(v) * i)[~branch])
    top = volts >= min(_HIGH_BIAS * volts[-1], volts[-2])
    conductance, excess = np.polyfit(volts[top], amperes[top], 1)
    outer = np.abs(v + i) >= np.quantile(np.abs(v + i), _OUTER)
    noise_of_bins = landmarks.noise(v[outer], i[outer]) / math.sqrt(counts.mean())
    gap = landmarks.gap_voltage(volts, amperes, noise_of_bins)
    shows_excess = branch.any() or volts[-1] > _PAST_THE_GAP * gap
    subgap = np.interp(_SUBGAP * gap, volts, amperes, left=math.nan)
    shows_subgap = 0 < subgap < conductance * _SUBGAP * gap
    away = volts > _LEAST_CHORD_VOLTAGE * volts[-1]
    chords = amperes[away] / volts[away] * volts[-1] / amperes[-1]
    switching = mean_of_seen([negative.switching, positive.switching])
    return Summary(
        offset=volt * centre_v,
        current_offset=ampere * centre_i,
        switching_current=(as_read(-negative.switching), as_read(positive.switching)),
        retrapping_current=(as_read(-negative.retrapping), as_read(positive.retrapping)),
        series_resistance=ohm * series,
        resistance=ohm / conductance,
        excess_current=ampere * excess if shows_excess else math.nan,
        gap_voltage=volt * gap,
        subgap_resistance=ohm * _SUBGAP * gap / subgap if shows_subgap else math.nan,
        critical_voltage=volt * switching / conductance,
        _chords=Chords(float(chords.min()), float(chords.max())),
        _branch=branch,
    )


def _check(data: Measurement) -> None:
    checks.instance("data", data, Measurement)
    checks.integer("the number of points", len(data.voltage), _LEAST_POINTS, 10**9)
    for name, values in [("voltage", data.voltage), ("current", data.current)]:
        if not np.ptp(values):
            raise ValueError(f"{name} must change along the curve, got {values[0]:g} throughout")
    if np.cov(data.voltage, data.current)[0, 1] <= 0:
        raise ValueError("current must flow with the voltage, got opposite signs: reverse one")
