"""The pure-pair current at fourth order for a given phase, by the Langreth rules and FFTs.

It is I = Im[exp(-2iφ) A], where the supplement's amplitude is the closed loop

    A(t) = -4i (f w f w f w f)(t, t),    w(t') = exp(i[φ(t) - φ(t')]/2),

on the Keldysh contour. The loop is built from its right end, as functions of the
lag s = t - t'. A *chain* is the pair (lesser, greater) of such functions.
"""

from __future__ import annotations

import itertools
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

# From this damping and this atol upwards, single precision will do: it rounds to 1e-4.
_SINGLE_DAMPING, _SINGLE_ATOL = 1e-3, 1e-2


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

    def compute(step: float) -> Complex:
        """The amplitude at each time, and below it any terms."""
        single_precision = damping >= _SINGLE_DAMPING and atol >= _SINGLE_ATOL
        dtype = np.complex64 if single_precision else np.complex128
        if damping > 0:
            span = memory(damping, atol)
        else:  # Only the time since the phase began to change counts.
            span = max(float(times.max()) - float(phase.start or 0), 0)
        lags = step * np.arange(sample_count(span, step))
        loop = _damped_loop(lags, damping, by_terms, dtype) if damping > 0 else _undamped_loop(lags)
        loops = []
        for t in times:
            clock.check()
            w = np.exp(0.5j * (phase(t) - phase(t - lags))).astype(dtype)
            loops.append(loop(w))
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

    def __init__(self, greater: Kernel, lags: Real, dtype: type = complex) -> None:
        step = float(lags[1])
        self._count = len(lags)
        self._size = fft.next_fast_len(2 * self._count)  # Padded, so that nothing wraps round.
        falling, rising = cell_moments(greater, step * np.arange(self._count + 1))
        weights = falling + np.append(0, rising[:-1])
        # Both have the rows F^> and F^<.
        self._weights: Complex = np.array([weights, -weights.conj()], dtype)
        self._outside: Complex = np.array([falling, -falling.conj()], dtype)

        # The spectra of F^> and F^< where the source lies earlier, and where it lies later.
        earlier = fft.ifft(self._weights, self._size) * self._size
        later = fft.fft(self._weights, self._size)
        self._retarded = earlier[0] - earlier[1]
        self._two_sided = earlier[::-1] + later

        # This function alone, as the start of a chain.
        self.chain = self._weights / step
        self.chain[:, 0] *= 2

    def extend(self, chain: Complex) -> tuple[Complex, Complex]:
        """F·chain as its two Langreth terms: F^r chain^≷, and F^≷ chain^a."""
        spectra = fft.fft(chain, self._size)
        retarded = fft.ifft(self._retarded * spectra)[:, : self._count]
        injected = fft.ifft(self._two_sided * (spectra[0] - spectra[1]))[:, : self._count]
        return retarded, injected - self._excess(chain)

    def apply(self, chain: Complex) -> Complex:
        """F·chain, the sum of those terms, with one transform fewer."""
        spectra = fft.fft(chain, self._size)
        spectra = self._retarded * spectra + self._two_sided * (spectra[0] - spectra[1])
        return fft.ifft(spectra, overwrite_x=True)[:, : self._count] - self._excess(chain)

    def _excess(self, chain: Complex) -> Complex:
        """What the transforms add too much: the sample at zero lag has only half a hat."""
        return self._outside * (chain[0, 0] - chain[1, 0])

    def close(self, chain: Complex) -> complex:
        """F·chain at equal times."""
        return complex(self._weights[0] @ chain[0] - self._weights[1] @ chain[1])


def _damped_loop(
    lags: Real, damping: float, by_terms: bool, dtype: type
) -> Callable[[Complex], list[complex]]:
    propagator = _Propagator(lambda s: _POWERS[1](s) * np.exp(-damping * s), lags, dtype)

    def loop(w: Complex) -> list[complex]:
        """The sum, and the three terms."""
        if not by_terms:
            return [
                propagator.close(w * propagator.apply(w * propagator.apply(w * propagator.chain)))
            ]
        retarded, injected = propagator.extend(w * propagator.chain)
        # The three terms are F^r F^r F^≷, F^r F^≷ F^a and F^≷ F^a F^a.
        first, third_of_retarded = propagator.extend(w * retarded)
        second, third_of_injected = propagator.extend(w * injected)
        third = third_of_retarded + third_of_injected
        terms = [propagator.close(w * chain) for chain in (first, second, third)]
        return [sum(terms), *terms]

    return loop


def _undamped_loop(lags: Real) -> Callable[[Complex], list[complex]]:
    """With w = past + change, the f's on both sides of a constant `past` convolve in closed form.

    Only integrals over the finite time since the phase began to change are left.
    """
    propagators = {n: _Propagator(greater, lags) for n, greater in _POWERS.items()}
    # Every way to cut the four f's into closed-form runs, with a `change` at each cut.
    splits = [
        lengths
        for count in (2, 3, 4)
        for lengths in itertools.product(propagators, repeat=count)
        if sum(lengths) == 4
    ]

    def loop(w: Complex) -> list[complex]:
        past = w[-1]
        change = w - past
        total = past**3 * _FOURTH_POWER
        for first, *middle, last in splits:
            chain = propagators[last].chain
            for n in middle:
                chain = propagators[n].apply(change * chain)
            uncut = 2 - len(middle)  # of the three w's
            total += past**uncut * propagators[first].close(change * chain)
        return [total]

    return loop
