"""The unknowns of harmonic balance: the Fourier coefficients of the phase's ripple.

The phase is φ(t) = θ + Σ_k (c_k cos kθ + s_k sin kθ) with θ = 2Ωt, the mean phase.
A *state* is the real vector [I_dc, c_1, s_1, c_2, s_2, ...]: the ripple's mean is a free
time shift, so its slot holds the DC current. Currents use the same basis.
"""

import math
from functools import lru_cache

import numpy as np

from .._core.arrays import Complex, Real

# The slots of a state.
DC = 0
RIPPLE = slice(1, None)
COSINES = slice(1, None, 2)
SINES = slice(2, None, 2)

_SCAN_POINTS = 2049  # Two nested scans of this size and a secant step find a zero of φ to 1e-12.
_OVERSAMPLING = 4  # exp(-iφ/2) has more harmonics than φ, and they must not alias.
_MODULUS_SLACK = 0.02  # |W| may miss 1 by this, since its series has been cut.


@lru_cache(maxsize=16)
def transforms(size: int, points: int) -> tuple[Real, Real]:
    """Real DFT matrices from `size` coefficients to `points` equally spaced θ, and back."""
    angles = np.outer(2 * np.pi * np.arange(points) / points, np.arange(1, size // 2 + 1))
    to_time = np.ones((points, size))
    to_time[:, COSINES] = np.cos(angles)
    to_time[:, SINES] = np.sin(angles)
    from_time = np.ascontiguousarray(to_time.T) * (2 / points)
    from_time[DC] /= 2
    to_time[:, DC] = 0  # In a state that slot is the current, and no part of the phase.
    return to_time, from_time


def state_size(least: int) -> int:
    """The next odd number: a state has the DC current, and pairs of a cosine and a sine."""
    return least + 1 - least % 2


def resized(state: Real, size: int) -> Real:
    """`state` cut, or padded with zeros, to `size` entries."""
    result = np.zeros(size)
    result[: len(state)] = state[:size]
    return result


def length(vector: Real) -> float:
    """`np.linalg.norm`, without its overhead on short vectors."""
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
    orders = np.arange(len(state) // 2 + 1)
    terms = 2 * complex_harmonics(state) * (-1j * orders) ** derivative
    terms[DC] = 0
    return np.polynomial.polynomial.polyval(np.exp(-1j * angles), terms).real


def origin(state: Real) -> float:
    """The θ at which φ rises through zero; the one nearest θ = 0 if there are several."""
    reach = 1 + np.abs(state[RIPPLE]).sum()
    angles = np.linspace(-reach, reach, _SCAN_POINTS)
    phase = angles + ripple_at(state, angles)
    rises = np.flatnonzero((phase[:-1] < 0) & (phase[1:] >= 0))
    nearest = rises[np.argmin(np.abs(angles[rises]))]
    angles = np.linspace(angles[nearest], angles[nearest + 1], _SCAN_POINTS)
    return float(np.interp(0, angles + ripple_at(state, angles), angles))


def w_harmonics(state: Real, highest: int, start: float = 0.0) -> dict[int, complex]:
    """The W_m in exp(-iφ/2) = Σ W_m exp(-imΩt) for odd |m| ≤ highest, with t = 0 at θ = start."""
    points = _OVERSAMPLING * (len(state) + highest)
    angles = start + 2 * np.pi * np.arange(points) / points
    coefficients = np.fft.ifft(np.exp(-0.5j * (start + ripple_at(state, angles))))
    orders = [m for m in range(-highest, highest + 1) if m % 2 == 1]
    return {m: complex(coefficients[(m - 1) // 2]) for m in orders}


def from_w_harmonics(harmonics: dict[int, complex]) -> tuple[Real, float]:
    """The state and the `start` from which `w_harmonics` gives `harmonics`."""
    size = 2 * max(map(abs, harmonics)) + 1
    points = _OVERSAMPLING * size
    angles = 2 * np.pi * np.arange(points) / points
    envelope = np.sum([w * np.exp(-0.5j * (m - 1) * angles) for m, w in harmonics.items()], axis=0)
    modulus = np.abs(envelope)
    phase = -2 * np.unwrap(np.angle(np.append(envelope, envelope[0])))
    extra_gain = phase[-1] - phase[0]  # A multiple of 4π, which is 0 for a ripple.
    if np.abs(modulus - 1).max() > _MODULUS_SLACK or abs(extra_gain) > 1:
        raise ValueError(
            "harmonics must describe exp(-iφ/2) for a real φ that gains 2π a period, "
            f"got |W(t)| from {modulus.min():.3g} to {modulus.max():.3g} "
            f"and a gain of {2 + extra_gain / np.pi:.0f}π"
        )
    spectrum = np.fft.rfft(phase[:-1])[: size // 2 + 1] / points
    start = float(spectrum[0].real)
    spectrum *= 2 * np.exp(-1j * start * np.arange(len(spectrum)))
    state = np.zeros(size)
    state[COSINES] = spectrum[1:].real
    state[SINES] = -spectrum[1:].imag
    return state, start
