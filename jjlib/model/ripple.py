"""The unknowns of the current-biased problem.

The phase is φ(t) = θ + Σ_k (c_k cos kθ + s_k sin kθ) with θ = 2Ωt. A *state* is
the real vector [I_dc, c_1, s_1, c_2, s_2, ...]: the ripple's mean is a free time
shift, so its slot holds the DC current. Currents use the same basis.
"""

import math
from functools import lru_cache

import numpy as np

from .._core.arrays import Complex, Real

DC, RIPPLE, COSINES, SINES = 0, slice(1, None), slice(1, None, 2), slice(2, None, 2)


@lru_cache(maxsize=16)
def transforms(size: int, points: int) -> tuple[Real, Real]:
    """Matrices from `size` coefficients to `points` equally spaced θ, and back."""
    angles = np.outer(2 * np.pi * np.arange(points) / points, np.arange(1, size // 2 + 1))
    to_time = np.ones((points, size))
    to_time[:, COSINES], to_time[:, SINES] = np.cos(angles), np.sin(angles)
    from_time = np.ascontiguousarray(to_time.T) * (2 / points)
    from_time[DC] /= 2
    to_time[:, DC] = 0
    return to_time, from_time


def resized(state: Real, size: int) -> Real:
    """`state` cut, or padded with zeros, to `size` entries."""
    result = np.zeros(size)
    result[: len(state)] = state[:size]
    return result


def length(vector: Real) -> float:
    return math.sqrt(vector.dot(vector))


def distance(first: Real, second: Real) -> float:
    """The distance between two states, which may differ in length."""
    size = max(len(first), len(second))
    return length(resized(first, size) - resized(second, size))


def complex_harmonics(coefficients: Real) -> Complex:
    """The X_k, k ≥ 0, of X(θ) = Σ X_k exp(-ikθ), where X_-k is the conjugate of X_k."""
    return np.append(coefficients[DC], (coefficients[COSINES] + 1j * coefficients[SINES]) / 2)


def ripple_at(state: Real, angles: Real, derivative: int = 0) -> Real:
    """φ - θ, or a derivative of it, at any θ."""
    terms = 2 * complex_harmonics(state) * (-1j * np.arange(len(state) // 2 + 1)) ** derivative
    terms[0] = 0
    return np.polynomial.polynomial.polyval(np.exp(-1j * angles), terms).real


def origin(state: Real) -> float:
    """The θ at which φ rises through zero; the one nearest θ = 0 if there are several."""
    reach = 1 + np.abs(state[RIPPLE]).sum()
    angles = np.linspace(-reach, reach, 2049)
    for _ in range(5):
        phase = angles + ripple_at(state, angles)
        rises = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0))
        if not rises.size:  # The bracket has shrunk to rounding error.
            break
        nearest = rises[np.argmin(np.abs(angles[rises]))]
        angles = np.linspace(angles[nearest], angles[nearest + 1], 257)
    return float(angles[-1])


def w_harmonics(state: Real, highest: int, start: float = 0.0) -> dict[int, complex]:
    """The W_m in exp(-iφ/2) = Σ W_m exp(-imΩt) for odd |m| ≤ highest, with t = 0 at θ = start."""
    points = 4 * (len(state) + highest)
    angles = start + 2 * np.pi * np.arange(points) / points
    coefficients = np.fft.ifft(np.exp(-0.5j * (start + ripple_at(state, angles))))
    orders = range(1 - highest - highest % 2, highest + 1, 2)
    return {m: complex(coefficients[(m - 1) // 2]) for m in orders}


def from_w_harmonics(harmonics: dict[int, complex]) -> tuple[Real, float]:
    """The state and the `start` from which `w_harmonics` gives `harmonics`."""
    size = 2 * max(map(abs, harmonics)) + 1
    angles = 2 * np.pi * np.arange(4 * size) / (4 * size)
    envelope = np.sum([w * np.exp(-0.5j * (m - 1) * angles) for m, w in harmonics.items()], axis=0)
    phase = -2 * np.unwrap(np.angle(np.append(envelope, envelope[0])))
    if np.abs(np.abs(envelope) - 1).max() > 0.02 or abs(phase[-1] - phase[0]) > 1:
        raise ValueError(
            "harmonics must describe exp(-iφ/2) for a real φ that gains 2π a period, "
            f"got |W(t)| from {np.abs(envelope).min():.3g} to {np.abs(envelope).max():.3g} "
            f"and a gain of {2 + (phase[-1] - phase[0]) / np.pi:.0f}π"
        )
    spectrum = np.fft.rfft(phase[:-1])[: size // 2 + 1] / len(angles)
    start = float(spectrum[0].real)
    spectrum *= 2 * np.exp(-1j * start * np.arange(len(spectrum)))
    state = np.zeros(size)
    state[COSINES], state[SINES] = spectrum[1:].real, -spectrum[1:].imag
    return state, start
