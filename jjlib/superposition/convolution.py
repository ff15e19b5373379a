"""Integrals of a kernel with a logarithm at zero lag against a sampled signal.

The signal is taken as linear between its samples, and the kernel is integrated
against each linear piece. The error then falls as the step squared, so two steps
give an extrapolation and an error estimate.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._core import checks
from .._core.arrays import Real
from ..model.quadrature import gauss_rule

Kernel = Callable[[Real], np.ndarray]

MAX_SAMPLES = 4_000_000  # This bounds the memory to about 1 GB.


def cell_moments(kernel: Kernel, edges: Real) -> tuple[np.ndarray, np.ndarray]:
    """Over each cell, the kernel's integrals against the ramps 1 - x and x, 0 < x < 1."""
    starts, widths = edges[:-1], np.diff(edges)
    x, weights = gauss_rule(4)
    values = kernel(starts[:, None] + widths[:, None] * x)
    falling, rising = values @ (weights * (1 - x)), values @ (weights * x)
    near = starts < 8 * widths
    u, weights = gauss_rule(32)
    x, weights = u**5, 5 * u**4 * weights  # Crowds the nodes towards the logarithm.
    values = kernel(starts[near, None] + widths[near, None] * x)
    falling[near], rising[near] = values @ (weights * (1 - x)), values @ (weights * x)
    return falling * widths, rising * widths


def hat_weights(kernel: Kernel, step: float, count: int) -> np.ndarray:
    """The w_j in ∫_0^∞ kernel(s) x(s) ds = Σ w_j x(j·step), for j < count."""
    falling, rising = cell_moments(kernel, step * np.arange(count + 1))
    falling[1:] += rising[:-1]
    return falling


def sample_count(span: float, step: float) -> int:
    """How many samples cover `span`; refuses a grid that is too long."""
    if span / step > MAX_SAMPLES:
        raise _TooLong(
            f"times, damping and the phase's time scale must need at most {MAX_SAMPLES} "
            f"samples, got a span of {span:g} in steps of {step:.3g}: "
            "use a shorter time, more damping or a wider pulse"
        )
    return int(np.ceil(span / step)) + 5


def checked_damping(damping: Any, needed: str = "") -> float:
    """The damping, which must be positive if there is a reason why it is `needed`."""
    damping = checks.number("damping", damping, 0, 1)
    if needed and not damping:
        raise ValueError(f"damping must be in (0, 1] {needed}, got 0")
    return damping


def memory(damping: float, atol: float) -> float:
    """The lag beyond which a loop of Green's functions, of size damping^(-1/2), is negligible."""
    return math.log(30 / (_checked_atol(atol) * math.sqrt(damping))) / (2 * damping)


def _checked_atol(atol: Any) -> float:
    return checks.number("atol", atol, 1e-8, 1)


class Extrapolated(NamedTuple):
    values: np.ndarray
    error: float
    converged: bool


def extrapolate(compute: Callable[[float], np.ndarray], step: float, atol: float) -> Extrapolated:
    """Halve `step` until the error of `compute(step)` is within `atol`; warn if it never is.

    The error is that of the last step, before extrapolation, so it errs on the safe side.
    """
    atol = _checked_atol(atol)
    fine, coarse = compute(step / 2), compute(step)
    while (error := float(np.abs(fine - coarse).max()) / 3) > atol:
        step /= 2
        try:
            fine, coarse = compute(step / 2), fine
        except _TooLong:
            break
    if not error <= atol:
        checks.warn(
            f"the time integral did not converge to atol={atol:g}: the error is {error:.1g}"
        )
    return Extrapolated(fine + (fine - coarse) / 3, error, error <= atol)


class _TooLong(ValueError):
    """A time grid would not fit in memory."""
