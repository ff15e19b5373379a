"""What the scalar form needs of a phase, in the order of levels that `scalar_kernel` uses."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._core.arrays import Complex, Real
from .._core.jit import lean_kernel
from ..model.ripple import transforms


class Hopping(NamedTuple):
    """All that depends on the phase but not on ω, for s = 1. Matrices go by their row sector."""

    hop: Complex  # (4, M, M): A inside the window
    back: Complex  # (4, M, M): A†
    square: Complex  # (4, M, M): A A†
    noise: Complex  # (4, M, M): Λ = A h A†, through the levels outside
    feed: Complex  # (4, N, M): Z = A h from those levels, its columns in time; transposed
    w: Complex  # (3, N): W(t), W*(t), and W_m at the index (m - 1)/2 modulo N
    lines: Complex  # (4, M + N): the diagonals of A, to all levels
    waves: Complex  # (parity, N, M): exp(-imΩt)
    conjugates: Complex  # (parity, N, M): exp(imΩt)
    outside: Complex  # (parity, N, N): h(t, t') of the levels outside


def hopping_of(state: Real, window: int) -> Hopping:
    """The blocks of U, Eq. `unitary`, at as many times as `state` has entries."""
    points = len(state)
    to_harmonics, fed, *constant = _tables(points, window)
    hop, back, square, noise = np.zeros((4, 4, window, window), complex)
    shapes = (4, points, window), (3, points), (4, window + points)
    feed, w, lines = (np.zeros(shape, complex) for shape in shapes)
    hopping = Hopping(hop, back, square, noise, feed, w, lines, *constant)
    _fill(state, transforms(points, points)[0], to_harmonics, fed, hopping)
    return hopping


@lru_cache(maxsize=6)
def _tables(points: int, window: int) -> tuple[np.ndarray, ...]:
    """From W(t) to W_m; h·exp(imΩt) of the levels outside; and the last three of `Hopping`."""
    levels = np.arange(2)[:, None, None] - window + 2 * np.arange(points)
    times = np.arange(points)[:, None]
    circle = np.exp(-1j * np.pi * np.arange(2 * points) / points)
    waves = circle[times * levels % (2 * points)]
    inside, beyond = waves[..., :window].copy(), waves[..., window:]
    fed = np.where(levels[..., window:] < points, 1, -1) * beyond.conj()
    to_harmonics = circle[-(2 * times + 1) * times.T % (2 * points)] / points
    return to_harmonics, np.ascontiguousarray(fed), inside, inside.conj(), beyond @ fed.mT


@lean_kernel
def _fill(state: Real, to_time: Real, to_harmonics: Complex, fed: Complex, out: Hopping) -> None:
    w, (_, points, window) = out.w, out.feed.shape
    for t in range(points):
        angle = np.pi * t / points
        for k in range(points):
            angle += 0.5 * to_time[t, k] * state[k]
        w[1, t] = complex(np.cos(angle), np.sin(angle))
        w[0, t] = w[1, t].conjugate()
        for k in range(points):
            w[2, k] += to_harmonics[k, t] * w[0, t]
    for sector in range(4):
        parity, line = sector % 2, out.lines[sector]
        for n in range(points + window):  # A is Toeplitz: row i, column j is line[M - 1 - i + j].
            step = parity + window - 2 - n
            line[n] = w[2, step % points] if sector < 2 else -w[2, (-step - 1) % points].conjugate()
        for i in range(window):
            row = line[window - 1 - i :]
            for j in range(window):
                other, inner, outer = line[window - 1 - j :], 0j, 0j
                for k in range(window):
                    inner += row[k] * other[k].conjugate()
                for k in range(window, points):
                    outer += row[k] * other[k].conjugate() * fed[1 - parity, 0, k - window].real
                out.hop[sector, i, j], out.back[sector ^ 1, j, i] = row[j], row[j].conjugate()
                out.square[sector, i, j], out.noise[sector, i, j] = inner, outer
            for t in range(points):
                total = 0j
                for k in range(points - window):
                    total += fed[1 - parity, t, k] * row[window + k]
                out.feed[sector, t, i] = total
