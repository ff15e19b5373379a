"""Surface Green's functions of superconducting leads, for the matrix method."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._core import checks
from .._core.arrays import Complex


class Lead(Protocol):
    """What the matrix method needs of a lead: any spin-singlet superconductor will do."""

    @property
    def edges(self) -> tuple[float, ...]:
        """The positive energies where the Green's function is singular, the gap first."""

    def green(self, z: Complex) -> Complex:
        """ζ·g^r at the complex energies z = ε + iΓ, with two Nambu axes appended."""


@dataclass(frozen=True)
class BCSLead:
    """A wide-band lead, ζ·g = (-z τ_0 + gap τ_1)/sqrt(gap² - z²), with `gap` in units of Δ."""

    gap: float = 1.0

    def __post_init__(self) -> None:
        checks.number("gap", self.gap, 0, 10, above=True)

    @property
    def edges(self) -> tuple[float, ...]:
        """The gap."""
        return (self.gap,)

    def green(self, z: Complex) -> Complex:
        """ζ·g^r at the complex energies `z`."""
        z, unit = np.asarray(z)[..., None, None], np.eye(2, dtype=complex)
        return (self.gap * unit[::-1] - z * unit) / np.sqrt(self.gap**2 - z**2)


@dataclass(frozen=True)
class ChainLead:
    """The half-filled, semi-infinite chain of the paper's Eq. (1), with `hopping` = ζ/Δ."""

    hopping: float = 5.0
    gap: float = 1.0

    def __post_init__(self) -> None:
        checks.number("hopping", self.hopping, 0, above=True)
        BCSLead(self.gap)

    @property
    def edges(self) -> tuple[float, ...]:
        """The gap and the top of the band."""
        return self.gap, float(np.hypot(self.gap, 2 * self.hopping))

    def green(self, z: Complex) -> Complex:
        """ζ·g^r at the complex energies `z`."""
        decay = np.sqrt(self.gap**2 - np.asarray(z) ** 2) / (2 * self.hopping)
        return BCSLead(self.gap).green(z) / (decay + np.sqrt(1 + decay**2))[..., None, None]
