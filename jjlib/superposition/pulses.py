"""The superposition principle: the pair current as a sum over voltage pulses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Complex, Real
from .convolution import checked_damping, extrapolate
from .kernels import critical_current, response
from .phases import Pulses, first_step
from .second_order import causal_convolution


@dataclass(frozen=True, eq=False)
class PulseResponses:
    """The order-2 pair current pulse by pulse, from `pulse_responses`. Currents are in eΔ/ħ.

    `responses`, `factors` and `shares` have a row for each pulse, earliest first, and a
    column for each time.

    Attributes
    ----------
    time
        tΔ/ħ.
    responses
        The complex δI[V_p], each as if its pulse were alone.
    factors
        The phase factors exp(i ∫V dt) that the later pulses add.
    shares
        What each pulse then adds to I_c sin φ(t).
    pair
        I_c sin φ(t) plus all the shares, at each time.
    error
        The largest absolute error of a response.
    converged
        Whether that error met `atol`.
    """

    time: Real
    responses: Complex
    factors: Complex
    shares: Real
    pair: Real
    error: float
    converged: bool


def pulse_responses(
    pulses: Pulses, times: ArrayLike, damping: float = 0.0, *, atol: float = 1e-4
) -> PulseResponses:
    """The pair current by the superposition principle, the paper's Eq. (7).

    It adds up δI[V_p] = i ∫ dt' V_p(t') exp(i[φ_p(t) - φ_p(t')]/2) J_1(t - t') over the
    pulses, which is exact if they do not overlap.

    Parameters
    ----------
    pulses
        The phase, as `Pulses`.
    times, damping, atol
        As for `superposition.current`.

    Returns
    -------
    PulseResponses
        The response to each pulse, and their sum.

    Examples
    --------
    A later 2π slip flips the sign of an echo:

    >>> from jjlib import superposition
    >>> pulses = superposition.Pulses([0, 3], plateau=0.7)
    >>> superposition.pulse_responses(pulses, 5).factors.real.round(3)
    array([[-1.],
           [ 1.]])
    """
    checks.instance("pulses", pulses, Pulses)
    times = checks.vector("times", times)
    damping = checked_damping(damping)
    alone = Pulses(height=pulses.height, width=pulses.width)
    lags = times - pulses.centres[:, None]

    def drive(times: Real) -> Complex:
        return 1j * alone.voltage(times) * np.exp(-0.5j * alone(times))

    def compute(step: float) -> Complex:
        return causal_convolution(
            lambda s: response(s, damping), drive, alone.start or 0, lags, step
        )

    integrals, error, converged = extrapolate(compute, first_step(alone), atol)
    gained = alone(lags)  # The phase from each pulse so far.
    gained_later = gained.sum(axis=0) - gained.cumsum(axis=0)
    responses = np.exp(0.5j * gained) * integrals
    factors = np.exp(0.5j * gained_later)
    angle = pulses(times)
    shares = -(np.exp(-1j * angle) * factors * responses).imag
    pair = critical_current(damping) * np.sin(angle) + shares.sum(axis=0)
    return PulseResponses(times, responses, factors, shares, pair, error, converged)


def sharp_pulse_current(
    pulses: Pulses, times: ArrayLike, damping: float = 0.0, *, as_printed: bool = False
) -> Real:
    """The order-2 pair current in the limit where the pulses have no width.

    With φ_p^± the phases just after and before pulse p, it is::

        I_c sin φ - Σ_p J_1(t - t_p) {sin[(φ + φ_p^+)/2] - sin[(φ + φ_p^-)/2]}.

    For 2π jumps the braces are ±2 sin(plateau), with + for the latest pulse. That gives the
    paper's Eq. (6) for one jump, and its Eq. (8) for a train.

    Parameters
    ----------
    pulses
        The phase, as `Pulses`. Their width is ignored.
    times, damping
        As for `superposition.current`. No time may be more than 1e5 after the first pulse.
    as_printed
        Leave out sin(plateau), as the paper's Eq. (8) does.

    Returns
    -------
    ndarray
        The pair current at each time, in eΔ/ħ.
    """
    checks.instance("pulses", pulses, Pulses)
    lags = checks.vector("times", times) - pulses.centres[:, None]  # [pulse, time]
    passed = lags > 0
    passed_count = np.count_nonzero(passed, axis=0)
    earlier_pulses = np.arange(len(lags))[:, None]
    angle = pulses.plateau + pulses.height * passed_count
    if as_printed:
        later_pulses = passed_count - 1 - earlier_pulses
        braces = 2 * (-1.0) ** later_pulses
    else:
        before = (angle + pulses.plateau + pulses.height * earlier_pulses) / 2  # (φ + φ_p^-)/2
        braces = np.sin(before + pulses.height / 2) - np.sin(before)
    ringing = np.where(passed, braces * response(np.maximum(lags, 0), damping), 0)
    return critical_current(damping) * np.sin(angle) - ringing.sum(axis=0)
