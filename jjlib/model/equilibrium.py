"""The supercurrent at zero voltage."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from .junction import Junction, channels

_COLD = 1e-12  # Below this kT the digamma form would overflow, and equals the T = 0 one.


def current_phase_relation(junction: Junction, phases: ArrayLike) -> Real:
    """The equilibrium current I·eR_N/Δ at each phase φ, in the shape of `phases`.

    Each channel gives sin φ · Im ψ(1/2 + (Γ + iE)/2πkT)/E, the Matsubara sum in
    closed form, where E² = 1 - τ sin²(φ/2) is its Andreev level. Γ may be zero.
    """
    transparencies, shares = channels(junction)
    phase = checks.array("phases", phases)[..., None]
    level = np.sqrt(np.cos(phase / 2) ** 2 + (1 - transparencies) * np.sin(phase / 2) ** 2)
    if junction.temperature < _COLD:
        filling = np.arctan2(level, junction.gamma)
    else:
        from scipy.special import psi  # Slow to import, and rarely needed.

        filling = psi(0.5 + (junction.gamma + 1j * level) / (2 * np.pi * junction.temperature)).imag
    return (np.sin(phase) * filling / level) @ shares


def critical_current(junction: Junction) -> float:
    """The largest equilibrium current, I_c·eR_N/Δ. Γ may be zero."""
    return peak_over_phase(lambda phases: current_phase_relation(junction, phases))[1]


def ideal_critical_current(transparency: ArrayLike) -> Real:
    """π/(1 + sqrt(1 - τ)): the closed form of I_c·eR_N/Δ for one channel at Γ = kT = 0."""
    return np.pi / (1 + np.sqrt(1 - checks.array("transparency", transparency, 0, 1)))


def peak_over_phase(current: Callable[[Real], Real]) -> tuple[float, float]:
    """The place and value of the maximum on [0, π], by zooming: at τ = 1 it lies at a jump."""
    low, high = 0.0, np.pi
    for _ in range(6):
        phases = np.linspace(low, high, 65)
        values = current(phases)
        best = int(np.argmax(values))
        low, high = phases[max(best - 1, 0)], phases[min(best + 1, 64)]
    return float(phases[best]), float(values[best])
