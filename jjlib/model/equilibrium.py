"""The supercurrent at zero voltage, as a Matsubara sum over the Andreev levels."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from .junction import Junction, channels

_COLD = 1e-12  # Below this kT the digamma form would overflow, and equals the T = 0 one.
# The grid search for a maximum: each round narrows the bracket 32 times, to a last step of 1.5e-9.
_ROUNDS, _HALF_TURN = 6, np.linspace(0, np.pi, 65)


def current_phase_relation(junction: Junction, phases: ArrayLike) -> Real:
    """The equilibrium current at each phase φ.

    Each channel gives sin φ · Im ψ(1/2 + (Γ + iE)/2πkT)/E, the Matsubara sum in
    closed form, where E² = 1 - τ sin²(φ/2) is its Andreev level.

    Parameters
    ----------
    junction
        Any `Junction`; Γ may be zero.
    phases
        In radians: any numbers, in any shape.

    Returns
    -------
    numpy.ndarray
        I·eR_N/Δ, in the shape of `phases`.

    Examples
    --------
    An open channel carries π sin(φ/2).

    >>> import jjlib
    >>> jjlib.current_phase_relation(jjlib.Junction(1, gamma=0), [0, 1, 2, 3]).round(2)
    array([0.  , 1.51, 2.64, 3.13])
    """
    transparencies, shares = channels(junction)
    phase = checks.array("phases", phases)[..., None]  # The new axis is for the channels.
    level = np.sqrt(np.cos(phase / 2) ** 2 + (1 - transparencies) * np.sin(phase / 2) ** 2)
    if junction.temperature < _COLD:
        filling = np.arctan2(level, junction.gamma)
    else:
        from scipy.special import psi  # Slow to import, and rarely needed.

        filling = psi(0.5 + (junction.gamma + 1j * level) / (2 * np.pi * junction.temperature)).imag
    return (np.sin(phase) * filling / level) @ shares


def critical_current(junction: Junction) -> float:
    """The largest equilibrium current: the maximum of `current_phase_relation`.

    Parameters
    ----------
    junction
        Any `Junction`; Γ may be zero.

    Returns
    -------
    float
        I_c·eR_N/Δ.

    Examples
    --------
    A tunnel junction has Ambegaokar and Baratoff's π/2.

    >>> import jjlib
    >>> round(jjlib.critical_current(jjlib.Junction(1e-6, gamma=0)), 4)
    1.5708
    """
    current = partial(current_phase_relation, junction)
    return float(current(phase_of_maximum(current)))


def ideal_critical_current(transparency: ArrayLike) -> Real:
    """π/(1 + sqrt(1 - τ)): the closed form of `critical_current` for one channel at Γ = kT = 0.

    Parameters
    ----------
    transparency
        τ in [0, 1]: a number, or an array of any shape.

    Returns
    -------
    numpy.ndarray
        I_c·eR_N/Δ, in the shape of `transparency`.

    Examples
    --------
    >>> import jjlib
    >>> jjlib.ideal_critical_current([0, 1]).round(4)
    array([1.5708, 3.1416])
    """
    return np.pi / (1 + np.sqrt(1 - checks.array("transparency", transparency, 0, 1)))


def phase_of_maximum(function: Callable[[Real], Real], phases: Real = _HALF_TURN) -> float:
    """By a nested grid search from the even `phases`, since at τ = 1 the maximum lies at a jump."""
    for _ in range(_ROUNDS):
        best = phases[np.argmax(function(phases))]
        phases = best + (phases[1] - phases[0]) * np.linspace(-1, 1, len(_HALF_TURN))
    return float(best)
