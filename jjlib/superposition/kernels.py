"""The real-time Green's functions, and the second-order kernels built from them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import j0, j1, y0, y1

from .._core import checks
from .._core.arrays import Complex, Real
from .convolution import cell_moments, checked_damping

MAX_TIME = 1e5


class AnomalousGreen(NamedTuple):
    """f = T g_12 against time, per unit T/ζ."""

    retarded: Real
    advanced: Real
    greater: Complex
    lesser: Complex


def anomalous_green(
    times: ArrayLike, damping: float = 0.0, *, as_printed: bool = False
) -> AnomalousGreen:
    """f^r = θ(t) J_0, f^a = θ(-t) J_0 and ``f^≷ = [±sgn(t) J_0 - i Y_0(|t|)]/2``.

    f^≷ have a logarithm at t = 0. `as_printed` gives the supplement's expressions,
    which are -1/2 times these, with no sgn(t) in f^<.
    """
    times = checks.array("times", times)
    scale = np.exp(-checked_damping(damping) * np.abs(times)) * (-0.5 if as_printed else 1)
    sign, regular = np.sign(times), scale * j0(times)
    singular = np.zeros(times.shape, complex)
    singular.imag = -scale * y0(np.abs(times)) / 2  # Multiplying ∞ by i would give NaN.
    return AnomalousGreen(
        (1 + sign) * regular / 2,
        (1 - sign) * regular / 2,
        singular + sign * regular / 2,
        singular - (1 if as_printed else sign) * regular / 2,
    )


def pair_kernel(lags: ArrayLike, damping: float = 0.0) -> Real:
    """K_s = -4 J_0 Y_0, the memory of the pair current, at lags ≥ 0."""
    lags = checks.array("lags", lags, 0)
    return -4 * j0(lags) * y0(lags) * np.exp(-2 * checked_damping(damping) * lags)


def quasiparticle_kernel(lags: ArrayLike, damping: float = 0.0) -> Real:
    """K_n = 4 J_1 Y_1, the memory of the quasiparticle current, at lags ≥ 0."""
    lags = np.maximum(checks.array("lags", lags, 0), 1e-100)
    return 4 * j1(lags) * y1(lags) * np.exp(-2 * checked_damping(damping) * lags)


def kernel_areas(damping: float) -> tuple[float, float]:
    """The integrals of K_s and K_n, from J_n Y_n = -(2/π) ∫ J_2n(2s cosh u) du."""
    step = 0.1
    frequency = 2 * np.cosh(step * np.arange(-400, 401))
    root = np.hypot(frequency, 2 * damping)
    weights = 4 / np.pi * step / root
    return float(weights.sum()), -float(weights @ (frequency / (root + 2 * damping)) ** 2)


def response(lags: ArrayLike, damping: float = 0.0) -> Real:
    """The paper's J_1^(2), the integral of K_s from each lag to infinity; I_c at lag 0."""
    lags, damping = checks.array("lags", lags, 0, MAX_TIME), checked_damping(damping)
    grid = np.arange(0, lags.max(initial=0) + 0.2, 0.1)
    edges = np.unique(np.concatenate([grid, 0.1 * 0.5 ** np.arange(40), lags.ravel()]))
    cells = np.add(*cell_moments(lambda s: pair_kernel(s, damping), edges))
    areas = np.concatenate([[0], np.cumsum(cells)])
    return kernel_areas(damping)[0] - areas[np.searchsorted(edges, lags)]


def response_asymptote(lags: ArrayLike) -> Real:
    """-(2/π) sin(2t)/t, the undamped `response` at long lags."""
    return -4 / np.pi * np.sinc(2 / np.pi * checks.array("lags", lags, 0))
