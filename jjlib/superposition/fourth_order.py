"""The pure-pair current at fourth order for a given phase, by the Langreth rules and FFTs.

It is I = Im[exp(-2iφ) A], where the supplement's amplitude is the closed loop

    A(t) = -4i (f w f w f w f)(t, t),    w(t') = exp(i[φ(t) - φ(t')]/2),

on the Keldysh contour. There f is symmetric, so the loop is the integral of w(t') X(t', t)², with
its half X = f w f. A *chain*, such as X, is a pair (lesser, greater) of functions of the lag
s = t - t'.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import j1, y1

from .._core import checks, clock
from .._core.arrays import Complex, Real
from .convolution import Kernel, cell_moments, checked_damping, extrapolate, memory, sample_count
from .kernels import hankel
from .phases import Phase, first_step

# The greater component, at positive lags, of the contour convolution of n undamped f's.
_POWERS: dict[int, Kernel] = {
    1: lambda s: hankel(s) / 2,
    2: lambda s: 0.5j * np.exp(-1j * s),
    3: lambda s: s * (j1(s) - 1j * y1(s)) / 2,
}
_FOURTH_POWER = 0.25j  # The convolution of four undamped f's, at equal times.


@dataclass(frozen=True, eq=False)
class FourthOrderCurrent:
    """The order-4 pure-pair current at each time, from `fourth_order_current`, in eΔ/ħ.

    Attributes
    ----------
    time
        tΔ/ħ.
    pair
        The current, Im[exp(-2iφ)·amplitude], as in the paper's Eq. (3).
    amplitude
        Its complex amplitude.
    terms
        The supplement's three terms of the amplitude, as rows. Each diverges as
        damping^(-1/2), so with no damping this is None.
    error
        The largest absolute error of the amplitude.
    converged
        Whether that error met `atol`.
    """

    time: Real
    pair: Real
    amplitude: Complex
    terms: Complex | None
    error: float
    converged: bool


def fourth_order_current(
    phase: Phase, times: ArrayLike, damping: float = 0.0, *, atol: float = 1e-3
) -> FourthOrderCurrent:
    """The complete pure-pair current of order 4, for any history of the phase.

    Each time costs a few FFTs over the whole memory, whose length grows as 1/damping.

    Parameters
    ----------
    phase, times, damping, atol
        As for `superposition.current`. A periodic phase needs some damping.

    Returns
    -------
    FourthOrderCurrent
        The coefficient of (T/ζ)⁴ at each time, and its amplitude.

    Examples
    --------
    At constant phase the amplitude is I_c^(4), which is 1 with no damping, so I = -sin 2φ:

    >>> import math
    >>> from jjlib import superposition
    >>> at_rest = superposition.Pulses(height=0, plateau=math.pi / 12)
    >>> superposition.fourth_order_current(at_rest, 0).pair.round(3)
    array([-0.5])
    """
    return pure_pair(phase, times, damping, atol, by_terms=True)


def pure_pair(
    phase: Phase, times: ArrayLike, damping: float, atol: float, by_terms: bool
) -> FourthOrderCurrent:
    """`fourth_order_current`; leaving out its `terms` halves the work."""
    step = first_step(phase)
    times = checks.vector("times", times)
    damping = checked_damping(damping, "for a periodic phase" if phase.period else "")
    since_start = max(float(times.max()) - (phase.start or 0), 0)

    def compute(step: float) -> Complex:
        """The amplitude at each time, and below it any terms."""
        span = memory(damping, atol) if damping > 0 else since_start
        lags = step * np.arange(sample_count(span, step))
        loop = _damped_loop(lags, damping, by_terms) if damping > 0 else _undamped_loop(lags)
        # Further back, w is constant or repeats after two periods.
        reach = 2 * phase.period if phase.period else since_start + 2 * step
        distinct = lags[: round(reach / step)]
        loops = []
        for t in times:
            clock.check()
            history = phase(t - distinct)
            w = np.exp(0.5j * (history[0] - history))
            loops.append(
                loop(np.pad(w, (0, len(lags) - len(w)), "wrap" if phase.period else "edge"))
            )
        return -4j * np.array(loops).T

    rows, error, converged = extrapolate(compute, step, atol)
    amplitude = rows[0]
    terms = np.ascontiguousarray(rows[1:]) if len(rows) > 1 else None
    pair = (np.exp(-2j * phase(times)) * amplitude).imag
    return FourthOrderCurrent(times, pair, amplitude, terms, error, converged)


class _Propagator:
    """One Green's function on a grid of lags, given its greater component at s > 0.

    The rest follows from F^<(s) = F^>(-s) = -conj F^>(s).
    """

    def __init__(self, greater: Kernel, lags: Real) -> None:
        self._step, self._count = float(lags[1]), len(lags)
        self._size = fft.next_fast_len(2 * self._count)  # Padded, so that nothing wraps round.
        falling, rising = cell_moments(greater, self._step * np.arange(self._count + 1))
        hats = falling + np.append(0, rising[:-1])
        weights = np.array([hats, -hats.conj()])  # The rows are F^> and F^<.
        # The transforms give the sample at zero lag a whole hat, of which this half is too much.
        self._outside = np.array([falling, -falling.conj()])

        # The spectra of F^> and F^< where the source lies earlier, and where it lies later.
        earlier = fft.ifft(weights, self._size) * self._size
        later = fft.fft(weights, self._size)
        self._retarded, self._advanced = earlier[0] - earlier[1], later[0] - later[1]
        self._two_sided = earlier[::-1] + later

        # This function alone, as the start of a chain.
        self.chain = weights / self._step
        self.chain[:, 0] *= 2

    def apply(self, chain: Complex) -> Complex:
        """F·chain by the Langreth rule: F^r chain^≷ + F^≷ chain^a."""
        spectra = fft.fft(chain, self._size)
        spectra = self._retarded * spectra + self._two_sided * (spectra[0] - spectra[1])
        excess = self._outside * (chain[0, 0] - chain[1, 0])
        return fft.ifft(spectra, overwrite_x=True)[:, : self._count] - excess

    def causal(self, chain: Complex) -> tuple[Complex, Complex]:
        """F^r chain^≷ and chain^≷ F^r."""
        spectra = fft.fft(chain, self._size)
        after = fft.ifft(self._retarded * spectra)[:, : self._count]
        # This is the transpose of that, in which the sample at zero lag has half the weight.
        before = fft.ifft(self._advanced * (spectra - chain[:, :1] / 2))[:, : self._count]
        before[:, 0] *= 2
        return after, before

    def close(self, left: Complex, right: Complex) -> complex:
        """The contour integral of the product of two chains, by the trapezoid rule."""
        product = left[0] * right[0] - left[1] * right[1]
        return self._step * (product.sum() - product[0] / 2)


def _damped_loop(lags: Real, damping: float, by_terms: bool) -> Callable[[Complex], list[complex]]:
    f = _Propagator(lambda s: _POWERS[1](s) * np.exp(-damping * s), lags)

    def loop(w: Complex) -> list[complex]:
        """The sum, and the three terms: F times F^r F^r F^≷, F^r F^≷ F^a and F^≷ F^a F^a."""
        half = f.apply(w * f.chain)
        total = f.close(half, w * half)
        if not by_terms:
            return [total]
        after, before = f.causal(w * f.chain)
        first, second = f.close(before, w * after), f.close(before, w * (half - after))
        return [total, first, second, total - first - second]

    return loop


def _undamped_loop(lags: Real) -> Callable[[Complex], list[complex]]:
    """With w = past + change, the f's on both sides of a constant `past` convolve in closed form.

    Only integrals over the finite time since the phase began to change are left.
    """
    f, ff, fff = (_Propagator(greater, lags) for greater in _POWERS.values())

    def loop(w: Complex) -> list[complex]:
        """The middle w is either `change` or `past`, and then so is each of the outer two."""
        past = w[-1]
        change = w - past
        end = change * f.chain
        half = past * ff.chain + f.apply(end)
        outer = past**2 * _FOURTH_POWER + 2 * past * f.close(fff.chain, end)
        outer += f.close(end, ff.apply(end))
        return [f.close(half, change * half) + past * outer]

    return loop
