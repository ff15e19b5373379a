"""The pure-pair current at fourth order, for a given phase.

It is I = Im[exp(-2iφ) A], where the supplement's amplitude is the closed loop

    A(t) = -4i (f w f w f w f)(t, t),    w(t') = exp(i[φ(t) - φ(t')]/2),

on the Keldysh contour. The loop is built from its right end, as functions of the
lag s = t - t'. A *chain* is the pair (lesser, greater) of such functions.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.special import j0, j1, y0, y1

from .._core import checks, clock
from .._core.arrays import Complex, Real
from .convolution import Kernel, cell_moments, checked_damping, extrapolate, memory, sample_count
from .phases import Phase, first_step

# The greater component, at positive lags, of n undamped f's in a row.
_FUSED: dict[int, Kernel] = {
    1: lambda s: (j0(s) - 1j * y0(s)) / 2,
    2: lambda s: 0.5j * np.exp(-1j * s),
    3: lambda s: s * (j1(s) - 1j * y1(s)) / 2,
}
_FUSED_LOOP = 0.25j  # of four, at equal times


@dataclass(frozen=True, eq=False)
class FourthOrderCurrent:
    """The order-4 pure-pair current, `pair` = Im[exp(-2iφ)·`amplitude`], at each `time`.

    `terms` has the supplement's three terms of the amplitude as rows. Each diverges
    as damping^(-1/2), so with no damping it is None. `error` is the largest absolute
    error of the amplitude, and `converged` whether it met `atol`.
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
    """The complete pure-pair current of order 4. A periodic phase needs some `damping`.

    At constant phase the amplitude is I_c^(4), which is 1 with no damping: I = -sin 2φ.
    Each time costs a few FFTs over the whole memory, whose length grows as 1/damping.
    """
    return pure_pair(phase, times, damping, atol, by_terms=True)


def pure_pair(
    phase: Phase, times: ArrayLike, damping: float, atol: float, by_terms: bool
) -> FourthOrderCurrent:
    """`fourth_order_current`; leaving out its `terms` halves the work."""
    step, times = first_step(phase), checks.vector("times", times)
    damping = checked_damping(damping, "for a periodic phase" if phase.period else "")
    start = float(phase.start or 0)
    span = memory(damping, atol) if damping else max(float(times.max()) - start, 0)

    kind = np.complex64 if damping >= 1e-3 and atol >= 1e-2 else np.complex128  # Rounds to 1e-4.

    def compute(step: float) -> Complex:
        lags = step * np.arange(sample_count(span, step))
        loop = _damped_loop(lags, damping, by_terms, kind) if damping else _fused_loop(lags)
        rows = []
        for t in times:
            clock.check()
            rows.append(loop(np.exp(0.5j * (phase(t) - phase(t - lags))).astype(kind)))
        return -4j * np.array(rows).T

    (amplitude, *terms), error, converged = extrapolate(compute, step, atol)
    pair = (np.exp(-2j * phase(times)) * amplitude).imag
    return FourthOrderCurrent(
        times, pair, amplitude, np.array(terms) if terms else None, error, converged
    )


class _Link:
    """One Green's function on a grid of lags, given its greater component at s > 0.

    The rest follows from F^<(s) = F^>(-s) = -conj F^>(s).
    """

    def __init__(self, greater: Kernel, lags: Real, kind: type = complex) -> None:
        count, step = len(lags), float(lags[1])
        falling, rising = cell_moments(greater, step * np.arange(count + 1))
        weights = falling + np.append(0, rising[:-1])
        self._count, self._size = count, fft.next_fast_len(2 * count)
        self._weights: Complex = np.array([weights, -weights.conj()], kind)
        self._outside: Complex = np.array([falling, -falling.conj()], kind)
        # The spectra of F^> and F^< where the source lies earlier, and where it lies later.
        earlier = fft.ifft(self._weights, self._size) * self._size
        later = fft.fft(self._weights, self._size)
        self._retarded, self._two_sided = earlier[0] - earlier[1], earlier[::-1] + later
        self.chain = self._weights / step
        self.chain[:, 0] *= 2

    def extend(self, chain: Complex) -> tuple[Complex, Complex]:
        """F·chain as its two Langreth terms: F^r chain^≷, and F^≷ chain^a."""
        spectra = fft.fft(chain, self._size)
        retarded = fft.ifft(self._retarded * spectra)[:, : self._count]
        injected = fft.ifft(self._two_sided * (spectra[0] - spectra[1]))
        # The sample at zero lag has only half a hat.
        return retarded, injected[:, : self._count] - self._outside * (chain[0, 0] - chain[1, 0])

    def apply(self, chain: Complex) -> Complex:
        """F·chain, the sum of those terms."""
        spectra = fft.fft(chain, self._size)
        spectra = self._retarded * spectra + self._two_sided * (spectra[0] - spectra[1])
        whole = fft.ifft(spectra, overwrite_x=True)[:, : self._count]
        return whole - self._outside * (chain[0, 0] - chain[1, 0])

    def close(self, chain: Complex) -> complex:
        """F·chain at equal times."""
        return complex(self._weights[0] @ chain[0] - self._weights[1] @ chain[1])


def _damped_loop(
    lags: Real, damping: float, by_terms: bool, kind: type
) -> Callable[[Complex], list[complex]]:
    link = _Link(lambda s: _FUSED[1](s) * np.exp(-damping * s), lags, kind)

    def loop(w: Complex) -> list[complex]:
        """The sum, and the three terms."""
        if not by_terms:
            return [link.close(w * link.apply(w * link.apply(w * link.chain)))]
        retarded, injected = link.extend(w * link.chain)
        (first, third), (second, more) = link.extend(w * retarded), link.extend(w * injected)
        terms = [link.close(w * chain) for chain in (first, second, third + more)]
        return [sum(terms), *terms]

    return loop


def _fused_loop(lags: Real) -> Callable[[Complex], list[complex]]:
    """With w = past + change, the constant `past` fuses neighbouring f's exactly.

    Only integrals over the finite time since the phase began to change are left.
    """
    links = {n: _Link(greater, lags) for n, greater in _FUSED.items()}
    splits = [
        lengths
        for count in (2, 3, 4)
        for lengths in itertools.product(links, repeat=count)
        if sum(lengths) == 4
    ]

    def loop(w: Complex) -> list[complex]:
        past, change = w[-1], w - w[-1]
        total = past**3 * _FUSED_LOOP
        for first, *middle, last in splits:
            chain = links[last].chain
            for n in middle:
                chain = links[n].apply(change * chain)
            total += past ** (2 - len(middle)) * links[first].close(change * chain)
        return [total]

    return loop
