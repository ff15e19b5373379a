"""The operator W of Eq. `scalar`: diagonal in time, and a circulant matrix between the levels.

The levels m = 2k + p - M are ordered by their parity p, which W flips. Of the N values of k,
the first M are the window, and the others wrap round to the levels outside it. A function of
time is taken without the factor exp(-i(p - 1)Ωt), so that both parities have the same DFT basis

    E(t, k) = exp(-i(2k + 1 - M)Ωt)

and W, where it leads to the parity p, becomes w_p(t) = W(t) exp(i(2p - 1)Ωt).
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import Complex, Real


class Hopping(NamedTuple):
    """W and its products through the levels outside, each by the parity of its rows."""

    rows: Complex  # (2, M, N): W, from all levels into the window
    conjugate: Complex  # (2, M, N): the same, conjugated
    filled: Complex  # (2, M, N - M): Wh, from the levels outside
    returned: Complex  # (2, 2, M, M): WW† and WhW†, through them


class TimeDomain(NamedTuple):
    """What the Jacobian needs of W, and the tables that take levels to times."""

    w: Complex  # (2, N): w_p(t)
    adjoint: Complex  # (2, M, M): W† inside the window
    cosines: Real  # Re E for t ≥ 0, and the lower half of the window
    sines: Real  # -Im E for t < 0, and the upper half
    source: Complex  # (2, N, M): `Hopping.filled` with its columns in time, transposed
    outside: Complex  # (2, N, N): h(t, t') of the levels outside


def hopping_of(harmonics: Complex, window: int) -> Hopping:
    """From the N `harmonics` of w_1, in the order of `fourier`."""
    index, signs = _levels(len(harmonics), window)
    rows = harmonics.take(index)
    conjugate = rows.conj()
    outside = rows[..., window:] * signs  # W and Wh
    return Hopping(rows, conjugate, outside[1], outside @ conjugate[..., window:].mT)


def time_domain_of(hopping: Hopping, w: Complex) -> TimeDomain:
    _, window, points = hopping.rows.shape
    cosines, sines, beyond, outside = _dft_tables(points, window)
    adjoint = hopping.conjugate[::-1, :, :window].mT
    return TimeDomain(w, adjoint, cosines, sines, beyond.T @ hopping.filled.mT, outside)


@lru_cache(maxsize=8)
def fourier(points: int) -> Complex:
    """The symmetric matrix exp(-2ikΩt), for the N times Ωt = πn/N."""
    steps = np.arange(points)
    return np.exp(-2j * np.pi * steps / points).take(np.outer(steps, steps) % points)


@lru_cache(maxsize=8)
def _levels(points: int, window: int) -> tuple[np.ndarray, Complex]:
    """The harmonic in each entry of `Hopping.rows`; and 1 and h for its columns outside."""
    k, parity = np.arange(points), np.arange(2)[:, None, None]
    harmonic = (k[:window, None] - k + parity - 1) % points
    above_the_window = 2 * k[window:] + 1 - parity - window < points  # The rest wrap round.
    filling = np.where(above_the_window, 1 + 0j, -1)
    return harmonic, np.array([np.ones_like(filling), filling])


@lru_cache(maxsize=2)
def _dft_tables(points: int, window: int) -> tuple[Real, Real, Complex, Complex]:
    """The later half of the times is taken one period earlier, so that they pair as ±t."""
    angles = np.pi * np.fft.fftfreq(points)
    conjugates = fourier(points).conj() * np.exp(1j * (1 - window) * angles)
    inside, beyond = conjugates[:window].T, conjugates[window:]
    times, levels = (points + 1) // 2, (window + 1) // 2
    _, (_, filling) = _levels(points, window)
    outside = (filling[::-1] * beyond.conj().T) @ beyond
    cosines, sines = inside[:times, :levels].real.copy(), inside[times:, levels:].imag.copy()
    return cosines, sines, beyond, outside
