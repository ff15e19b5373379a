"""The real-time Green's functions, and the second-order kernels built from them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import elliprf, elliprg, j0, j1, y0, y1

from .._core import checks
from .._core.arrays import Complex, Real
from .convolution import KERNEL_STEP, cell_moments, checked_damping

MAX_TIME = 1e5  # The longest lag, which `response` covers with a million cells.
_HALVINGS = 40  # `response` bisects its first cell this often, towards the logarithm at zero lag.


class AnomalousGreen(NamedTuple):
    """f = T g_12 at each time, per unit T/ζ, from `anomalous_green`.

    Attributes
    ----------
    retarded, advanced
        f^r and f^a, which are real.
    greater, lesser
        f^> and f^<, which are complex, with a logarithm at t = 0.
    """

    retarded: Real
    advanced: Real
    greater: Complex
    lesser: Complex


def anomalous_green(
    times: ArrayLike, damping: float = 0.0, *, as_printed: bool = False
) -> AnomalousGreen:
    """The anomalous Green's functions of a lead against time, as in the paper's supplement.

    They are f^r = Θ(t) J_0, f^a = Θ(-t) J_0 and ``f^≷ = [±sgn(t) J_0 - i Y_0(|t|)]/2``,
    with the step function Θ.

    Parameters
    ----------
    times
        tΔ/ħ, of either sign and any shape.
    damping
        In units of Δ/ħ, from 0 to 1: each Green's function decays as ``exp(-damping·|t|)``.
    as_printed
        Give the supplement's expressions, which are -1/2 times these, with no sgn(t) in f^<.

    Returns
    -------
    AnomalousGreen
        The four functions, each shaped like `times`.
    """
    times = checks.array("times", times)
    scale = np.exp(-checked_damping(damping) * np.abs(times)) * (-0.5 if as_printed else 1)
    sign = np.sign(times)
    lesser_sign = 1 if as_printed else sign
    regular = scale * j0(times)
    singular = np.zeros(times.shape, complex)
    singular.imag = -scale * y0(np.abs(times)) / 2  # Multiplying ∞ by i would give NaN.
    return AnomalousGreen(
        retarded=(1 + sign) * regular / 2,
        advanced=(1 - sign) * regular / 2,
        greater=singular + sign * regular / 2,
        lesser=singular - lesser_sign * regular / 2,
    )


def hankel(lags: Real) -> Complex:
    """H = J_0 - iY_0, which is twice the undamped f^> at positive lags."""
    return j0(lags) - 1j * y0(lags)


def pair_kernel(lags: ArrayLike, damping: float = 0.0) -> Real:
    """K_s = -4 J_0 Y_0, the memory of the pair current in `superposition.current`.

    Parameters
    ----------
    lags
        sΔ/ħ, at least 0, of any shape.
    damping
        In units of Δ/ħ, from 0 to 1: each Green's function decays as ``exp(-damping·|t|)``.

    Returns
    -------
    ndarray
        K_s at each lag, in eΔ²/ħ². It has a logarithm at 0, and is infinite there.
    """
    lags = checks.array("lags", lags, 0)
    return -4 * j0(lags) * y0(lags) * np.exp(-2 * checked_damping(damping) * lags)


def quasiparticle_kernel(lags: ArrayLike, damping: float = 0.0) -> Real:
    """K_n = 4 J_1 Y_1, the memory of the quasiparticle current in `superposition.current`.

    Parameters
    ----------
    lags, damping
        As for `pair_kernel`.

    Returns
    -------
    ndarray
        K_n at each lag, in eΔ²/ħ². It is -4/π at 0.
    """
    lags = np.maximum(checks.array("lags", lags, 0), 1e-100)  # At 0, J_1 Y_1 is 0·∞.
    return 4 * j1(lags) * y1(lags) * np.exp(-2 * checked_damping(damping) * lags)


def kernel_transforms(frequencies: ArrayLike, damping: float) -> Complex:
    """∫_0^∞ K(s) exp(-iωs) ds for K_s and for K_n, as two rows: Werthamer's amplitudes.

    From J_n Y_n = -(2/π) ∫ J_2n(2s cosh u) du, they are complete elliptic integrals. Carlson's
    symmetric forms of these take a complex argument.
    """
    half_rate = damping + 0.5j * np.asarray(frequencies)
    first = elliprf(0, 1 + half_rate**2, 1)
    second = 2 * elliprg(0, 1 + half_rate**2, 1)
    return 4 / np.pi * np.array([first, first - 2 * second + 2 * half_rate])


def critical_current(damping: float) -> float:
    """I_c in eΔ/ħ, which is the integral of K_s."""
    return float(kernel_transforms(0, damping)[0].real)


def response(lags: ArrayLike, damping: float = 0.0) -> Real:
    """The paper's J_1^(2), the ringing after one sharp jump in its Eq. (6).

    It is the integral of `pair_kernel` from each lag to infinity.

    Parameters
    ----------
    lags
        sΔ/ħ, from 0 to 1e5, of any shape.
    damping
        In units of Δ/ħ, from 0 to 1: each Green's function decays as ``exp(-damping·|t|)``.

    Returns
    -------
    ndarray
        J_1^(2) at each lag, in eΔ/ħ. At lag 0 it is I_c.

    Examples
    --------
    >>> from jjlib import superposition
    >>> superposition.response([0, 1, 2]).round(3)
    array([ 2.   , -0.493,  0.149])
    """
    lags = checks.array("lags", lags, 0, MAX_TIME)
    damping = checked_damping(damping)
    even = np.arange(0, lags.max(initial=0) + 2 * KERNEL_STEP, KERNEL_STEP)
    near_zero = KERNEL_STEP * 0.5 ** np.arange(_HALVINGS)
    edges = np.unique(np.concatenate([even, near_zero, lags.ravel()]))
    falling, rising = cell_moments(lambda s: pair_kernel(s, damping), edges)
    from_zero = np.concatenate([[0], np.cumsum(falling + rising)])
    return critical_current(damping) - from_zero[np.searchsorted(edges, lags)]


def response_asymptote(lags: ArrayLike) -> Real:
    """-(2/π) sin(2s)/s, the undamped `response` at long lags s.

    Parameters
    ----------
    lags
        sΔ/ħ, at least 0, of any shape.

    Returns
    -------
    ndarray
        The asymptote at each lag, in eΔ/ħ.
    """
    return -4 / np.pi * np.sinc(2 / np.pi * checks.array("lags", lags, 0))
