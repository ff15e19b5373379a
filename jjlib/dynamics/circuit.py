"""A junction with its shunt, its model and its noise: the scales that follow, and the limits."""

import math
from dataclasses import dataclass
from functools import cached_property

from .._core import checks
from .._core.choices import MODELS
from ..model.equilibrium import critical_current
from ..model.junction import MAX_GAMMA, Junction, Shunt, checked_shunt

MAX_VOLTAGE = 10.0  # of the exact model
MAX_SOURCE = 15.0  # Room for the excess current and for ripple, at a mean of MAX_VOLTAGE.
RTOL_RANGE = (1e-6, 1e-2)
_LOWEST_GAMMA = 1e-3
_MAX_LAG = 1e3
_EXACT_FREQUENCIES = (0.01, 10.0)
_MAX_EXACT_THETA = 100.0  # The step shrinks as 1/θ, and nothing is left of the supercurrent.
_LEAST_THETA = 1e-12  # Rounding would swamp less.
MAX_BETA = 1e4
_MAX_RCSJ_SOURCE = 1e4
_RCSJ_FREQUENCIES = (1e-6, 1e4)  # times 1/`time`; a period takes steps in proportion to its length
LOWEST_SHARE = 0.01  # of the natural voltage, below which rtol is relative to that instead


@dataclass(frozen=True)
class Circuit:
    """`noise` is kT/Δ of the shunt's resistor. Make one with `checked_circuit`."""

    junction: Junction
    shunt: Shunt
    model: str = "exact"
    noise: float = 0.0
    seed: int = 0

    @property
    def is_exact(self) -> bool:
        return self.model == "exact"

    @cached_property
    def critical_current(self) -> float:
        return critical_current(self.junction)

    @property
    def conductance(self) -> float:
        """Of all that follows the voltage at once: the shunt, and an exact junction's 1/R_N."""
        return self.shunt.conductance + (1.0 if self.is_exact else 0.0)

    @property
    def voltage(self) -> float:
        """I_c·R, the RCSJ model's unit of voltage."""
        return self.critical_current / self.conductance

    @property
    def time(self) -> float:
        """ħ/(2e·I_c·R), its unit of time."""
        return 0.5 / self.voltage

    @property
    def beta(self) -> float:
        """β_c, the RC time in that unit."""
        return self.shunt.capacitance / self.conductance / self.time

    @property
    def theta(self) -> float:
        """kT/E_J of the noise, where E_J = I_c·Στ/2π."""
        return 2 * math.pi * self.noise / (self.critical_current * self.junction.normal_conductance)

    @property
    def voltage_floor(self) -> float:
        """Below this mean voltage, rtol is relative to it instead. Noise hides small voltages."""
        if self.noise:
            return self.voltage
        return LOWEST_SHARE * (1.0 if self.is_exact else self.voltage)

    @property
    def max_current(self) -> float:
        return (MAX_SOURCE if self.is_exact else _MAX_RCSJ_SOURCE) * (1 + self.shunt.conductance)

    @property
    def frequency_range(self) -> tuple[float, float]:
        low, high = _RCSJ_FREQUENCIES
        return _EXACT_FREQUENCIES if self.is_exact else (low / self.time, high / self.time)


def checked_circuit(
    junction: Junction, shunt: Shunt | None, model: str = "exact", noise: float = 0.0, seed: int = 0
) -> Circuit:
    checks.instance("junction", junction, Junction)
    checks.choice("model", model, MODELS)
    shunt, noise = checked_shunt(shunt), checks.number("noise", noise, 0)
    circuit = Circuit(junction, shunt, model, noise, checks.integer("seed", seed, 0, 2**64 - 1))
    if not shunt.conductance and (noise or not circuit.is_exact):
        reason = "the noise is that of its resistor" if noise else "nothing else conducts in 'rcsj'"
        raise ValueError(
            f"the shunt's conductance must be in (0, 1e9], got 0: {reason}. Shunt(1) is R = R_N"
        )
    if circuit.is_exact:
        _check_exact(circuit)
    elif circuit.beta > MAX_BETA * (1 + 1e-9):
        raise ValueError(
            f"capacitance must be in [0, {shunt.capacitance * MAX_BETA / circuit.beta:.4g}], for "
            f"beta_c up to {MAX_BETA:g}, got {shunt.capacitance:g}"
        )
    most = _MAX_EXACT_THETA if circuit.is_exact else math.inf
    if noise and not _LEAST_THETA <= circuit.theta <= most:
        energy = noise / circuit.theta
        raise ValueError(
            f"noise must be 0 or in [{_LEAST_THETA * energy:.3g}, {most * energy:.3g}], got "
            f"{noise:g}: the Josephson energy is {energy:.3g}, and grows with `multiplicity`"
        )
    return circuit


def _check_exact(circuit: Circuit) -> None:
    if (gamma := circuit.junction.gamma) < _LOWEST_GAMMA:
        raise ValueError(
            f"gamma must be in [{_LOWEST_GAMMA:g}, {MAX_GAMMA:g}] for stepping in time, got "
            f"{gamma:g}: the junction takes several times 1/gamma to settle"
        )
    checks.number("capacitance", circuit.shunt.capacitance, 0, _MAX_LAG * circuit.conductance)
