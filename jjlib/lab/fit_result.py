"""The outcome of a fit."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from .._core import storage
from .._core.arrays import Real
from .measurement import Measurement, write_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Estimate(NamedTuple):
    """A value and its standard uncertainty, which is 0 if it was held fixed."""

    value: float
    uncertainty: float


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """Print it for a report.

    Attributes
    ----------
    transparency, uncertainty
        The channels, highest first, and their standard uncertainties.
    gap_mev, gamma, offset
        The other parameters; `offset` is the voltmeter's reading at zero bias, in volts.
    data, model
        The points that were fitted, after masking and merging, and the model's current there.
    residual, noise
        The rms of data minus model, and the part of that which is scatter from
        point to point, both in amperes.
    converged, fits, resolved
        Whether the search and the solver converged, the residual is only noise,
        and every channel can be told from the others.
    notes
        A sentence for each of these that is false.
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

    def __repr__(self) -> str:
        def line(name: str, value: float, uncertainty: float, unit: str = "") -> str:
            if uncertainty:
                return f"  {name:<15} {value:#.3g} +/- {uncertainty:.1g}{unit}"
            return f"  {name:<15} {value:.3g}{unit} (fixed)"

        channels = enumerate(zip(self.transparency, self.uncertainty, strict=True), 1)
        lines = [
            f"Fit of {len(self.model)} points under {self.bias} bias",
            *(line(f"transparency {n}", *estimate) for n, estimate in channels),
            line("gap", *self.gap_mev, " meV"),
            line("gamma", *self.gamma),
            line("offset", *self.offset, " V"),
            f"  {'residual':<15} {self.residual:.2g} A rms, for a noise of {self.noise:.2g} A",
        ]
        return "\n".join([*lines, *(f"Note: {note}." for note in self.notes)])

    def plot(self) -> "Figure":
        """The data and the model, above their difference."""
        from ..plotting import panels  # matplotlib is slow to import.

        figure, (top, bottom) = panels(2, 1, 2.3, sharex=True, height_ratios=[2.2, 1])
        voltage, current, model = 1e3 * self.data.voltage, 1e9 * self.data.current, 1e9 * self.model
        top.plot(voltage, current, ".", color="0.5", label="data")
        top.plot(voltage[voltage > 0], model[voltage > 0], "C1", label=f"fit, {self.bias} bias")
        top.plot(voltage[voltage < 0], model[voltage < 0], "C1")
        top.set(ylabel="current (nA)")
        top.legend()
        bottom.axhline(0, color="0.75", linewidth=0.6)
        bottom.plot(voltage, current - model, ".", color="C0", label="residual")
        bottom.set(xlabel="voltage (mV)", ylabel="data − fit (nA)")
        return figure

    def to_csv(self, path: storage.PathLike) -> None:
        """Write the fitted points and the model, with the report in # lines."""
        write_table(path, self.data._columns() | {"model [A]": self.model}, str(self).splitlines())
