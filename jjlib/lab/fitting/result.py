"""The outcome of a fit."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..._core import storage
from ..._core.arrays import Real
from ..measurement import Measurement, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PREFIXES = dict(zip(range(-5, 4), ["f", "p", "n", "u", "m", "", "k", "M", "G"], strict=True))


class Estimate(NamedTuple):
    """A value and its standard uncertainty, which is 0 if it was held fixed."""

    value: float
    uncertainty: float


_NONE = Estimate(0.0, 0.0)
_NO_SHUNT = Estimate(math.inf, 0.0)
_UNKNOWN = Estimate(math.nan, math.nan)


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Print it for a report.

    Attributes
    ----------
    resistance, total_transparency, gap_mev
        R_N in ohms, the same as Στ = h/(2e²R_N), and Δ. The data fix these best.
    kind
        "contact" for a few channels, or "barrier" for very many equal ones.
    transparency, uncertainty
        The channels, highest first, and their standard uncertainties. A barrier has one value.
    gamma, smearing, shunt_resistance, series_resistance, offset, current_offset
        The broadening, and the measuring circuit in volts, ohms and amperes; see `fit`.
    quality, misfit
        "good", "poor" or "failed", and the rms distance between curve and data, beyond
        the noise, as a share of full scale. A good fit has at most 0.01.
    data, model
        The points that were fitted, after masking and merging, and the model's current there.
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

    def __repr__(self) -> str:
        return self._report(exact=False)

    def plot(self) -> "Figure":
        """The current, dI/dV and the residual. Both slopes are taken over the same bins."""
        from ...plotting import panels  # matplotlib is slow to import.

        figure, (top, middle, bottom) = panels(3, 1, 1.9, sharex=True, height_ratios=[2, 1.5, 1])
        unit, prefix = _scale(np.abs(self.data.current).max())
        prefix, voltage = prefix.replace("u", "µ"), 1e3 * self.data.voltage
        current, model = self.data.current / unit, self.model / unit
        top.plot(voltage, current, ".", color="0.5", label="data")
        for side, label in [
            (voltage > 1e3 * self.offset.value, "fit"),
            (voltage < 1e3 * self.offset.value, "_fit"),
        ]:
            top.plot(voltage[side], model[side], "C1", label=label)
            bins = np.unique((150 * voltage[side] / np.ptp(voltage)).round(), return_inverse=True)[
                1
            ]
            x, y, fitted = (
                np.bincount(bins, row[side]) / np.bincount(bins)
                for row in (voltage, current, model)
            )
            slopes = (
                np.diff(row) / np.diff(x) * 1e3 * unit * self.resistance.value
                for row in (y, fitted)
            )
            for slope, style, colour in zip(slopes, ".-", ["0.5", "C1"], strict=True):
                middle.plot((x[1:] + x[:-1]) / 2, slope, style, color=colour, label="_slope")
        top.set(ylabel=f"current ({prefix}A)", title=f"{self._model}, {self.bias} bias")
        top.legend()
        middle.set(ylabel="$R_N\\,dI/dV$")
        bottom.axhline(0, color="0.75", linewidth=0.6)
        bottom.plot(voltage, current - model, ".", color="C0", label="residual")
        bottom.set(xlabel="voltage (mV)", ylabel=f"data − fit ({prefix}A)")
        return figure

    def to_csv(self, path: storage.PathLike) -> None:
        """Write the fitted points and the model, with the report at full precision in # lines."""
        columns = self.data._columns() | {"model [A]": self.model}
        write_table(path, columns, self._report(exact=True).splitlines())

    @property
    def _model(self) -> str:
        count = len(self.transparency)
        return (
            "a barrier of many channels"
            if self.kind == "barrier"
            else f"a contact of {count} channel{'s' * (count > 1)}"
        )

    def _report(self, exact: bool) -> str:
        channels = list(zip(self.transparency, self.uncertainty, strict=True))
        rows = [("R_N", self.resistance, "ohm"), ("sum of tau", self.total_transparency, "")]
        rows.append(("gap", self.gap_mev, "meV"))
        if self.kind == "contact":
            rows += [
                (f"transparency {n}", Estimate(*pair), "") for n, pair in enumerate(channels, 1)
            ]
        elif self.uncertainty[0]:
            rows.append(("transparency", Estimate(*channels[0]), ""))
        rows.append(("gamma", self.gamma, ""))
        circuit = [
            ("smearing", self.smearing, "V"),
            ("in parallel", self.shunt_resistance, "ohm"),
            ("in series", self.series_resistance, "ohm"),
            ("offset", self.offset, "V"),
            ("current offset", self.current_offset, "A"),
        ]
        rows += [row for row in circuit if row[1] not in (_NONE, _NO_SHUNT)]
        lines = [
            f"Fit of {len(self.model)} points as {self._model}, "
            f"under {self.bias} bias: {self.quality}",
            *(f"  {name:<15} {_written(estimate, unit, exact)}" for name, estimate, unit in rows),
            f"  {'residual':<15} {self.residual:.2g} A rms, for a noise of {self.noise:.2g} A",
        ]
        return "\n".join([*lines, *(f"Note: {note}." for note in self.notes)])


def _scale(size: float) -> tuple[float, str]:
    """The power of 1000 below `size`, and its prefix."""
    power = min(max(math.floor(math.log10(size) / 3), -5), 3) if 0 < size < math.inf else 0
    return 1000.0**power, _PREFIXES[power]


def _written(estimate: Estimate, unit: str, exact: bool) -> str:
    """The value to the digits of its uncertainty, which has two if it starts with 1 or 2."""
    value, error = map(float, estimate)
    if exact or not math.isfinite(value + error):
        return f"{value!r} +/- {error!r} {unit}".rstrip()
    scale, prefix = _scale(max(abs(value), error)) if unit in ("V", "A", "ohm") else (1.0, "")
    value, error, unit = value / scale, error / scale, f" {prefix}{unit}".rstrip()
    if not error:
        return f"{value:.6g}{unit} (fixed)"
    digits = -math.floor(math.log10(error / 2.95))
    shown = (f"{round(number, digits) + 0.0:.{max(digits, 0)}f}" for number in (value, error))
    return " +/- ".join(shown) + unit
