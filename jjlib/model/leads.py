"""Surface Green's functions of superconducting leads, for the matrix method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from .._core import checks
from .._core.arrays import Complex

_TAU_0 = np.array([[1, 0], [0, 1]], complex)
_TAU_1 = np.array([[0, 1], [1, 0]], complex)


@runtime_checkable
class Lead(Protocol):
    """What the matrix method needs of a lead: any spin-singlet superconductor will do."""

    @property
    def edges(self) -> tuple[float, ...]:
        """The positive energies ε/Δ where the Green's function is singular, the gap first."""

    def green(self, z: Complex) -> Complex:
        """ζ·g^r, the retarded Green's function at the surface.

        Parameters
        ----------
        z
            Complex energies (ε + iΓ)/Δ with Γ > 0, of any shape.

        Returns
        -------
        ndarray
            The shape of `z`, with two Nambu axes appended.
        """


@dataclass(frozen=True)
class BCSLead:
    """A wide-band lead, ζ·g = (-z τ_0 + gap τ_1)/sqrt(gap² - z²).

    Parameters
    ----------
    gap
        The lead's gap in units of Δ, in [0, 10]. A normal lead has the gap 0.
    """

    gap: float = 1.0

    def __post_init__(self) -> None:
        checks.number("gap", self.gap, 0, 10)

    @property
    def edges(self) -> tuple[float, ...]:
        """The gap, in units of Δ."""
        return (self.gap,)

    def green(self, z: Complex) -> Complex:
        """ζ·g^r, the retarded Green's function at the surface.

        Parameters
        ----------
        z
            Complex energies (ε + iΓ)/Δ with Γ > 0, of any shape.

        Returns
        -------
        ndarray
            The shape of `z`, with two Nambu axes appended.
        """
        z = np.asarray(z)[..., None, None]
        return (self.gap * _TAU_1 - z * _TAU_0) / np.sqrt(self.gap**2 - z**2)


@dataclass(frozen=True)
class ChainLead:
    """The half-filled, semi-infinite chain of the paper's Eq. (1).

    Parameters
    ----------
    hopping
        ζ/Δ, above 0. The band is 4ζ wide, and a large ζ gives a `BCSLead`.
    gap
        The lead's gap in units of Δ, in [0, 10]. A normal lead has the gap 0.
    """

    hopping: float = 5.0
    gap: float = 1.0

    def __post_init__(self) -> None:
        checks.number("hopping", self.hopping, 0, above=True)
        BCSLead(self.gap)  # Checks the gap.

    @property
    def edges(self) -> tuple[float, ...]:
        """The gap and the top of the band, in units of Δ."""
        return self.gap, float(np.hypot(self.gap, 2 * self.hopping))

    def green(self, z: Complex) -> Complex:
        """ζ·g^r, the retarded Green's function at the surface.

        Parameters
        ----------
        z
            Complex energies (ε + iΓ)/Δ with Γ > 0, of any shape.

        Returns
        -------
        ndarray
            The shape of `z`, with two Nambu axes appended.
        """
        decay = np.sqrt(self.gap**2 - np.asarray(z) ** 2) / (2 * self.hopping)
        return BCSLead(self.gap).green(z) / (decay + np.sqrt(1 + decay**2))[..., None, None]
