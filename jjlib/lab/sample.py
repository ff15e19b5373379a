"""A junction in laboratory units."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import constants
from scipy.optimize import brentq

from .._core import checks
from .._core.arrays import Flags, Real
from ..dynamics.circuit import Circuit, checked_circuit
from ..floquet.bias import solve
from ..model.equilibrium import critical_current
from ..model.junction import MAX_TEMPERATURE, Junction, Shunt
from ..results.curves import IVCurve
from .measurement import Measurement
from .sweeping import CONDUCTANCE_QUANTUM, VOLTS_PER_KELVIN, Sweepable

_BCS_RATIO = math.pi * math.exp(-np.euler_gamma)  # Δ(0)/kT_c


def bcs_gap(reduced_temperature: float) -> float:
    """Δ(T)/Δ(0) at T/T_c, from the weak-coupling gap equation; 0 from T_c upwards."""
    ratio = checks.number("reduced_temperature", reduced_temperature, 0)
    if not 0.02 < ratio < 1 - 1e-12:
        return float(ratio < 0.5)
    angles = 0.01 * (np.arange(4000) + 0.5)

    def imbalance(gap: float) -> float:
        """ln(Δ(0)/Δ) - 2 ∫ f(E) dξ/E, with E = Δ cosh(angle)."""
        fermi = 1 - np.tanh(gap * np.cosh(angles) * _BCS_RATIO / (2 * ratio))
        return -math.log(gap) - 0.01 * fermi.sum()

    return float(brentq(imbalance, 1e-9, 1.0, xtol=1e-14))


@dataclass(frozen=True, eq=False, repr=False)
class SampleCurve(Measurement):
    """A computed curve in volts, amperes and siemens; see `IVCurve` for the arrays.

    `reduced` is the same curve in the paper's units, with its phase and envelopes.
    """

    junction_current: Real
    conductance: Real
    error: Real
    converged: Flags
    reduced: IVCurve

    def __post_init__(self) -> None:
        """A point that was not solved is NaN, which a measurement may not be."""

    def _columns(self) -> dict[str, np.ndarray]:
        more = {"conductance [S]": self.conductance, "error [A]": self.error}
        return super()._columns() | more | {"converged": self.converged}


@dataclass(frozen=True)
class Sample(Sweepable):
    """A junction and its shunt in laboratory units.

    Parameters
    ----------
    transparency, multiplicity, gamma
        As for `Junction`; `gamma` is relative to the gap at the sample's temperature.
    gap_mev, gap_ev
        The gap Δ; give one of the two.
    kelvin
        The temperature.
    bcs
        Take the gap as Δ(0), and reduce it to the BCS Δ(T).
    critical_kelvin
        T_c for that; by default Δ(0)/1.764k.
    resistance
        R_N in ohms, to which the multiplicities are then scaled. By default it is
        h/2e² over the sum of the transparencies.
    shunt_resistance, capacitance
        In parallel with the junction, in ohms and farads.
    """

    transparency: float | Sequence[float]
    _: KW_ONLY
    gap_mev: float | None = None
    gap_ev: float | None = None
    kelvin: float = 0.0
    bcs: bool = False
    critical_kelvin: float | None = None
    gamma: float = 0.01
    multiplicity: float | Sequence[float] | None = None
    resistance: float | None = None
    shunt_resistance: float | None = None
    capacitance: float = 0.0

    def __post_init__(self) -> None:
        _ = self.shunt  # This reads, and so checks, every field.

    @classmethod
    def diffusive(cls, resistance: float, **options: Any) -> "Sample":
        """A `Junction.diffusive` whose R_N is `resistance` in ohms; `options` are the others."""
        link = Junction.diffusive()
        return cls(
            link.transparency, multiplicity=link.multiplicity, resistance=resistance, **options
        )

    @cached_property
    def gap_voltage(self) -> float:
        """Δ/e in volts, at the sample's temperature. It is the unit of the reduced voltage."""
        if (self.gap_mev is None) == (self.gap_ev is None):
            raise ValueError(
                f"give exactly one of gap_mev and gap_ev, got {self.gap_mev} and {self.gap_ev}"
            )
        if self.gap_mev is None:
            gap = checks.number("gap_ev", self.gap_ev, 1e-7, 0.1)
        else:
            gap = checks.number("gap_mev", self.gap_mev, 1e-4, 100) / 1000
        kelvin = checks.number("kelvin", self.kelvin, 0, MAX_TEMPERATURE * gap / VOLTS_PER_KELVIN)
        checks.choice("bcs", self.bcs, (True, False))
        critical = gap / (_BCS_RATIO * VOLTS_PER_KELVIN)
        if self.critical_kelvin is not None:
            checks.choice("bcs, with critical_kelvin,", self.bcs, [True])
            critical = checks.number("critical_kelvin", self.critical_kelvin, 0, above=True)
        if self.bcs and kelvin > 0.998 * critical:
            raise ValueError(
                f"kelvin must be in [0, {0.998 * critical:.4g}], below T_c, got {self.kelvin}"
            )
        return gap * bcs_gap(kelvin / critical) if self.bcs else gap

    @property
    def junction(self) -> Junction:
        """The junction in the paper's units."""
        gap = self.gap_voltage
        junction = Junction(
            self.transparency, self.gamma, VOLTS_PER_KELVIN * self.kelvin / gap, self.multiplicity
        )
        if self.resistance is None:
            return junction
        resistance = checks.number("resistance", self.resistance, 0, above=True)
        counts = (
            np.ones(np.shape(self.transparency)) if self.multiplicity is None else self.multiplicity
        )
        scale = 1 / (resistance * CONDUCTANCE_QUANTUM * junction.normal_conductance)
        return replace(junction, multiplicity=(scale * np.asarray(counts)).tolist())

    @property
    def normal_resistance(self) -> float:
        """R_N in ohms."""
        return 1 / (CONDUCTANCE_QUANTUM * self.junction.normal_conductance)

    @property
    def shunt(self) -> Shunt:
        """The shunt in the paper's units."""
        normal, parallel = self.normal_resistance, math.inf
        if self.shunt_resistance is not None:
            parallel = checks.number("shunt_resistance", self.shunt_resistance, normal * 1e-9)
        per_farad = normal * self.gap_voltage * constants.e / constants.hbar
        return Shunt(
            normal / parallel,
            per_farad * checks.number("capacitance", self.capacitance, 0, 1e9 / per_farad),
        )

    @property
    def critical_current(self) -> float:
        """I_c in amperes."""
        return critical_current(self.junction) * self.gap_voltage / self.normal_resistance

    def iv(
        self, volts: ArrayLike, bias: str = "current", rtol: float = 1e-4, **options: Any
    ) -> SampleCurve:
        """The curve at mean voltages in volts, under "current" or "voltage" bias.

        `current` includes the shunt's. `options` go to the solver, whose limits apply.
        """
        gap, normal, shunt = self.gap_voltage, self.normal_resistance, self.shunt
        volts = checks.vector("volts", volts)
        try:
            curve = solve(self.junction, volts / gap, bias, rtol=rtol, shunt=shunt, **options)
        except ValueError as error:
            if str(error).startswith("voltages"):
                raise ValueError(f"{error} (in units of Δ/e, which is {gap:.4g} V)") from None
            raise
        own = curve.junction_current * gap / normal
        conductance = curve.conductance + (shunt.conductance if bias == "voltage" else 0)
        total = own + shunt.conductance * volts / normal
        spread = curve.error * gap / normal
        return SampleCurve(volts, total, own, conductance / normal, spread, curve.converged, curve)

    def _reduced(self, options: dict[str, Any]) -> tuple[Circuit, float]:
        kelvin = checks.number("noise_kelvin", options.pop("noise_kelvin", 0.0), 0)
        noise, model = VOLTS_PER_KELVIN * kelvin / self.gap_voltage, options.pop("model", "exact")
        if "noise" in options:
            raise TypeError(f"give noise_kelvin in kelvin, got noise={options['noise']!r}")
        return checked_circuit(self.junction, self.shunt, model, noise), self.gap_voltage
