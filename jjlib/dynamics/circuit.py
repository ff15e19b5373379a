"""A junction with its shunt, its model and its noise: the scales that follow, and the limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from .._core import checks
from .._core.choices import MODELS
from ..model.equilibrium import critical_current
from ..model.junction import MAX_GAMMA, Junction, Shunt, checked_shunt
from .relation import CurrentPhaseRelation, relation_of

MAX_VOLTAGE = 10.0  # of the exact model
MAX_SOURCE = 15.0  # Room for the excess current and for ripple, at a mean of MAX_VOLTAGE.
RTOL_RANGE = (1e-6, 1e-2)
_LOWEST_GAMMA = 1e-3
_MAX_RC_TIME = 1e3
_ROUNDING = 1.000001  # A capacitance that was worked out for the limit must pass.
_EXACT_FREQUENCIES = (0.01, 10.0)
_MAX_EXACT_THETA = 100.0  # The step shrinks as 1/θ, and nothing is left of the supercurrent.
_LEAST_THETA = 1e-12  # Rounding would swamp less.
MAX_BETA = 1e4
MAX_SEED = 2**64 - 1
_MAX_RCSJ_SOURCE = 1e4
_RCSJ_FREQUENCIES = (1e-6, 1e4)  # times 1/`time`; a period takes steps in proportion to its length
VOLTAGE_FLOOR = 0.01  # of the natural voltage, below which rtol is relative to that instead


@dataclass(frozen=True)
class Circuit:
    """Make one with `checked_circuit`.

    In the "rcsj" model a bare `CurrentPhaseRelation` may be the junction. `noise` is kT/Δ of the
    shunt's resistor, and each `stream` of a seed has independent noise.
    """

    junction: Any
    shunt: Shunt
    model: str = "exact"
    noise: float = 0.0
    seed: int = 0
    stream: tuple[int, ...] = ()

    @property
    def is_exact(self) -> bool:
        return self.model == "exact"

    @property
    def relation(self) -> CurrentPhaseRelation:
        return relation_of(self.junction) if isinstance(self.junction, Junction) else self.junction

    @cached_property
    def critical_current(self) -> float:
        return critical_current(self.junction) if self.is_exact else self.relation.critical_current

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
        """kT/E_J of the phase. The shunt is its only warm damping, so T is in proportion."""
        return self.noise * self.shunt.conductance / self.conductance / self.josephson_energy

    @property
    def josephson_energy(self) -> float:
        return self.critical_current * self.junction.normal_conductance / (2 * math.pi)

    @property
    def voltage_floor(self) -> float:
        """Below this mean voltage, rtol is relative to it instead. Noise hides small voltages."""
        if self.noise:
            return self.voltage
        return VOLTAGE_FLOOR * (1.0 if self.is_exact else self.voltage)

    @property
    def max_current(self) -> float:
        return (MAX_SOURCE if self.is_exact else _MAX_RCSJ_SOURCE) * (1 + self.shunt.conductance)

    @property
    def max_capacitance(self) -> float:
        longest_rc_time = _MAX_RC_TIME if self.is_exact else MAX_BETA * self.time
        return _ROUNDING * longest_rc_time * self.conductance

    @property
    def noise_range(self) -> tuple[float, float]:
        """That of a `noise` which is not 0."""
        most = _MAX_EXACT_THETA if self.is_exact else math.inf
        return _LEAST_THETA * self.josephson_energy, most * self.josephson_energy

    @property
    def frequency_range(self) -> tuple[float, float]:
        low, high = _RCSJ_FREQUENCIES
        return _EXACT_FREQUENCIES if self.is_exact else (low / self.time, high / self.time)


def checked_circuit(
    junction: Junction | CurrentPhaseRelation,
    shunt: Shunt | None,
    model: str = "exact",
    noise: float = 0.0,
    seed: int = 0,
) -> Circuit:
    checks.choice("model", model, MODELS)
    if model == "exact" or not isinstance(junction, CurrentPhaseRelation):
        checks.instance("junction", junction, Junction)
    shunt, noise = checked_shunt(shunt), checks.number("noise", noise, 0)
    circuit = Circuit(junction, shunt, model, noise, checks.integer("seed", seed, 0, MAX_SEED))
    if not shunt.conductance and (noise or not circuit.is_exact):
        reason = "the noise is that of its resistor" if noise else "nothing else conducts in 'rcsj'"
        raise ValueError(
            f"the shunt's conductance must be in (0, 1e9], got 0: {reason}. Shunt(1) is R = R_N"
        )
    if circuit.is_exact and circuit.junction.gamma < _LOWEST_GAMMA:
        raise ValueError(
            f"gamma must be in [{_LOWEST_GAMMA:g}, {MAX_GAMMA:g}] for stepping in time, got "
            f"{circuit.junction.gamma:g}: the junction takes several times 1/gamma to settle"
        )
    check_capacitance(circuit)
    check_noise(circuit)
    return circuit


def check_capacitance(circuit: Circuit, unit: float = 1.0) -> None:
    """The message gives capacitances times `unit`."""
    if circuit.shunt.capacitance > circuit.max_capacitance:
        most_beta = circuit.beta * circuit.max_capacitance / circuit.shunt.capacitance
        raise ValueError(
            f"capacitance must be in [0, {unit * circuit.max_capacitance:.4g}], for beta_c up to "
            f"{most_beta:.3g}, got {unit * circuit.shunt.capacitance:g}, where beta_c is "
            f"{circuit.beta:.3g}"
        )


def check_noise(circuit: Circuit, name: str = "noise", unit: float = 1.0) -> None:
    """The message gives temperatures times `unit`."""
    least, most = circuit.noise_range
    if circuit.noise and not least <= circuit.noise <= most:
        raise ValueError(
            f"{name} must be 0 or in [{unit * least:.3g}, {unit * most:.3g}], got "
            f"{unit * circuit.noise:g}: the Josephson energy is "
            f"{unit * circuit.josephson_energy:.3g}, and grows with `multiplicity`"
        )
