"""The superposition principle: the pair current as a sum over voltage pulses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Complex, Real
from .convolution import checked_damping, extrapolate
from .kernels import kernel_areas, response
from .phases import Pulses, first_step
from .second_order import remembered


@dataclass(frozen=True, eq=False)
class PulseResponses:
    """The order-2 pair current, with one row for each pulse, earliest first.

    `responses` are the complex δI[V_p], each as if its pulse were alone, and
    `factors` the phases exp(i ∫V dt) that the later pulses add. `shares` are what
    each pulse then adds to I_c sin φ(t), and `pair` is the sum of it all.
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
    """Add up δI[V_p] = i ∫ dt' V_p(t') exp(i[φ_p(t) - φ_p(t')]/2) J_1(t - t') over the pulses.

    This is exact if the pulses do not overlap.
    """
    checks.instance("pulses", pulses, Pulses)
    times, damping = checks.vector("times", times), checked_damping(damping)
    alone = Pulses(height=pulses.height, width=pulses.width)
    lags = times - pulses.centres[:, None]
    gained = alone(lags)

    def drive(times: Real) -> Complex:
        return 1j * alone.voltage(times) * np.exp(-0.5j * alone(times))

    def compute(step: float) -> Complex:
        return remembered(lambda s: response(s, damping), drive, alone.start or 0, lags, step)

    integrals, error, converged = extrapolate(compute, first_step(alone), atol)
    responses = np.exp(0.5j * gained) * integrals
    factors = np.exp(0.5j * (gained.sum(axis=0) - gained.cumsum(axis=0)))
    angle = pulses(times)
    shares = -(np.exp(-1j * angle) * factors * responses).imag
    pair = kernel_areas(damping)[0] * np.sin(angle) + shares.sum(axis=0)
    return PulseResponses(times, responses, factors, shares, pair, error, converged)


def sharp_pulse_current(
    pulses: Pulses, times: ArrayLike, damping: float = 0.0, *, as_printed: bool = False
) -> Real:
    """The order-2 pair current in the limit where the pulses have no width.

    With φ_p^± the phases just after and before pulse p, it is::

        I_c sin φ - Σ_p J_1(t - t_p) {sin[(φ + φ_p^+)/2] - sin[(φ + φ_p^-)/2]}.

    For 2π jumps the braces are ±2 sin(plateau), with + for the latest pulse.
    `as_printed` leaves that sine out, as the paper's pulse-train formula does.
    """
    checks.instance("pulses", pulses, Pulses)
    lags = checks.vector("times", times) - pulses.centres[:, None]
    passed, number = lags > 0, np.arange(len(lags))[:, None]
    angle = pulses.plateau + pulses.height * passed.sum(axis=0)
    before = (angle + pulses.plateau + pulses.height * number) / 2
    strength = np.sin(before + pulses.height / 2) - np.sin(before)
    if as_printed:
        strength = 2 * (-1.0) ** (passed.sum(axis=0) - 1 - number)
    ringing = passed * strength * response(np.maximum(lags, 0), damping)
    return kernel_areas(damping)[0] * np.sin(angle) - ringing.sum(axis=0)
