"""The outcome of a fit."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core import storage
from ..._core.arrays import Real
from ..measurement import Measurement, prefixed_unit, write_table
from ..summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimate(NamedTuple):
    """A value and its standard uncertainty, which is 0 if it was held fixed."""

    value: float
    uncertainty: float


_BINS = 150  # for the slopes in a plot
_NONE = Estimate(0.0, 0.0)
_NO_SHUNT = Estimate(math.inf, 0.0)
_UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Print it for a report.

    Attributes
    ----------
    kind, description, bias
        "rsj", "barrier", "diffusive", "contact" or "resistor"; the model in words; and its bias.
    resistance, total_transparency
        R_N in ohms, or the whole R of an RSJ link, and the same as Στ = h/(2e²R_N).
    gap_mev, other_gap_mev, knee
        The larger gap, and the smaller if they differ, which is 0 for a normal lead. With a
        `knee`, Δ/g in McMillan's model, a gap is the edge of the density of states.
    critical_current, noise_kelvin, beta_c
        I_c in amperes, and an RSJ link's noise temperature or β_c. Only an overdamped link's
        I_c is fitted; any other is the switching current. What does not apply is NaN.
    transparency, uncertainty
        The channels, highest first, and their standard uncertainties. A barrier has one value.
    gamma, smearing, shunt_resistance, series_resistance, offset, current_offset
        The broadening, and the measuring circuit in volts, ohms and amperes; see `fit`.
    quality, misfit, slope_misfit
        "good", "poor" or "failed". Then, beyond the noise, the rms distance between curve and
        data as a share of full scale, and the rms relative error of dI/dV.
    data, model, model_voltage
        The points that were fitted, and the model's current and voltage at each. An RSJ link
        gives the voltage at the measured current, and the others the current.
    summary
        What `summarise` saw.
    residual, noise
        The rms of data minus model, and the part of that which is scatter from
        point to point, both in amperes.
    converged, fits, resolved
        Whether the search and the solver converged, the residual is only noise,
        and every channel can be told from the others.
    notes
        A sentence for each of these that is false, and for anything else worth knowing.
    """

    bias: str
    transparency: Real
    uncertainty: Real
    gap_mev: Estimate
    gamma: Estimate
    offset: Estimate
    data: Measurement
    model: Real
    residual: float
    noise: float
    converged: bool
    fits: bool
    resolved: bool
    notes: tuple[str, ...]
    resistance: Estimate = _UNKNOWN
    total_transparency: Estimate = _UNKNOWN
    smearing: Estimate = _NONE
    shunt_resistance: Estimate = _NO_SHUNT
    series_resistance: Estimate = _NONE
    current_offset: Estimate = _NONE
    kind: str = "contact"
    quality: str = "good"
    misfit: float = 0.0
    critical_current: Estimate = _UNKNOWN
    other_gap_mev: Estimate = _UNKNOWN
    noise_kelvin: Estimate = _UNKNOWN
    beta_c: Estimate = _UNKNOWN
    knee: Estimate = _NONE
    slope_misfit: float = 0.0
    description: str = ""
    model_voltage: Real = field(default_factory=lambda: np.zeros(0))
    summary: Summary = field(default_factory=Summary)

    def __repr__(self) -> str:
        return self._report(exact=False)

    def plot(self) -> "Figure":
        """The curve, its slope and the residual, against the current for an RSJ link."""
        from ...plotting import panels  # matplotlib is slow to import.

        figure, (top, middle, bottom) = panels(3, 1, 1.9, sharex=True, height_ratios=[2, 1.5, 1])
        ampere, prefix = prefixed_unit(np.abs(self.data.current).max())
        x, y, fitted = 1e3 * self.data.voltage, self.data.current / ampere, self.model / ampere
        names = ["voltage (mV)", f"current ({prefix}A)".replace("uA", "µA"), "$R_N\\,dI/dV$"]
        ohmic = 1e-3 / (ampere * self.resistance.value)
        if self.kind == "rsj":
            x, y, fitted, ohmic = y, x, 1e3 * self.model_voltage, 1 / ohmic
            names = [names[1], names[0], "$(dV/dI)/R$"]
        top.plot(x, y, ".", color="0.5", label="data")
        # The line breaks where points were masked, and is dots where it has two branches.
        breaks = 1 + np.flatnonzero(np.diff(x) > 0.05 * np.ptp(x))
        style = "C1-" if math.isnan(self.beta_c.value) else "C1,"
        top.plot(
            np.insert(x, breaks, np.nan), np.insert(fitted, breaks, np.nan), style, label="fit"
        )
        bins = np.unique((_BINS * x / np.ptp(x)).round(), return_inverse=True)[1]
        centres, *means = (np.bincount(bins, row) / np.bincount(bins) for row in (x, y, fitted))
        run = np.where(np.diff(centres) > 0.05 * np.ptp(x), np.nan, np.diff(centres))
        for mean, marks, colour in zip(means, ".-", ["0.5", "C1"], strict=True):
            slope = np.diff(mean) / run / ohmic
            middle.plot(centres[1:] - run / 2, slope, marks, color=colour, label="_slope")
        bottom.axhline(0, color="0.75", linewidth=0.6)
        bottom.plot(x, y - fitted, ".", color="C0", label="residual")
        top.set(ylabel=names[1], title=f"{self.description}, {self.bias} bias")
        top.legend()
        middle.set(ylabel=names[2])
        bottom.set(xlabel=names[0], ylabel=f"data − fit {names[1].split()[-1]}")
        return figure

    def to_csv(self, path: storage.PathLike) -> None:
        """Write the fitted points and the model, with the report at full precision in # lines."""
        model = (
            {"model [V]": self.model_voltage} if self.kind == "rsj" else {"model [A]": self.model}
        )
        write_table(path, self.data._columns() | model, self._report(exact=True).splitlines())

    def _report(self, exact: bool) -> str:
        has_gap = math.isfinite(self.gap_mev.value)
        channels = enumerate(map(Estimate, self.transparency, self.uncertainty), 1)
        rows = [
            ("R_N" if has_gap else "R", self.resistance, "ohm"),
            ("sum of tau", self.total_transparency if has_gap else _UNKNOWN, ""),
            ("gap", self.gap_mev, "meV"),
            ("other gap", self.other_gap_mev, "meV"),
            *((f"transparency {n}", tau, "") for n, tau in channels if tau.uncertainty),
            ("I_c", self.critical_current if self.kind == "rsj" else _UNKNOWN, "A"),
            ("noise", self.noise_kelvin, "K"),
            ("beta_c", self.beta_c, ""),
            ("knee", self.knee, ""),
            ("gamma", self.gamma, ""),
            ("smearing", self.smearing, "V"),
            ("in parallel", self.shunt_resistance, "ohm"),
            ("in series", self.series_resistance, "ohm"),
            ("offset", self.offset, "V"),
            ("current offset", self.current_offset, "A"),
        ]
        shown = [
            row for row in rows if row[1] not in (_NONE, _NO_SHUNT) and not math.isnan(row[1].value)
        ]
        bias = "" if self.kind == "resistor" else f", under {self.bias} bias"
        lines = [
            f"Fit of {len(self.model)} points as {self.description}{bias}: {self.quality}",
            *(f"  {name:<15} {_written(estimate, unit, exact)}" for name, estimate, unit in shown),
            f"  {'residual':<15} {self.residual:.2g} A rms, for a noise of {self.noise:.2g} A",
        ]
        return "\n".join([*lines, *(f"Note: {note}." for note in self.notes)])


def _written(estimate: Estimate, unit: str, exact: bool) -> str:
    """The value to the digits of its uncertainty, which has two if it starts with 1 or 2."""
    value, error = map(float, estimate)
    if exact or not math.isfinite(value + error):
        return f"{value!r} +/- {error!r} {unit}".rstrip()
    scale, prefix = (
        prefixed_unit(max(abs(value), error)) if unit in ("V", "A", "ohm") else (1.0, "")
    )
    value, error, unit = value / scale, error / scale, f" {prefix}{unit}".rstrip()
    if not error:
        return f"{value:.6g}{unit} (fixed)"
    digits = -math.floor(math.log10(error / 2.95))
    shown = (f"{round(number, digits) + 0.0:.{max(digits, 0)}f}" for number in (value, error))
    return " +/- ".join(shown) + unit
