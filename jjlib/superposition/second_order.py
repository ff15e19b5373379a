"""The second-order (Werthamer-Larkin) current for a given phase."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

from .._core import checks
from .._core.arrays import Complex, Real
from .convolution import Kernel, checked_damping, extrapolate, hat_weights, memory, sample_count
from .kernels import kernel_areas, pair_kernel, quasiparticle_kernel
from .phases import Phase, first_step


@dataclass(frozen=True, eq=False)
class Current:
    """The order-2 current at each `time`.

    `total` is `pair` plus `quasiparticle`. `pair` is `equilibrium`, which is
    I_c sin φ(t), plus `nonequilibrium`, which rings after a voltage pulse.
    `error` is the largest absolute error, and `converged` whether it met `atol`.
    """

    time: Real
    total: Real
    pair: Real
    quasiparticle: Real
    equilibrium: Real
    nonequilibrium: Real
    error: float
    converged: bool


def current(phase: Phase, times: ArrayLike, damping: float = 0.0, *, atol: float = 1e-4) -> Current:
    """The current for any history of the phase, by fast convolution::

        I(t) = 4V(t)/π + ∫ ds K_n(s) sin[(φ(t) - φ(t-s))/2] + K_s(s) sin[(φ(t) + φ(t-s))/2]

    A periodic phase needs some `damping`; the time taken then grows as its inverse.
    """
    step, times = first_step(phase), checks.vector("times", times)
    damping = checked_damping(damping, "for a periodic phase" if phase.period else "")
    kernels = [partial(kernel, damping=damping) for kernel in (pair_kernel, quasiparticle_kernel)]
    areas, angle = kernel_areas(damping), phase(times)

    def factor(times: Real) -> Complex:
        return np.exp(0.5j * phase(times))

    def compute(step: float) -> Complex:
        if phase.period:
            return np.array(
                [
                    _periodic(k, factor, phase.period, memory(damping, atol), times, step)
                    for k in kernels
                ]
            )
        start = float(phase.start or 0)
        before = factor(np.array(start))
        changes = [remembered(k, lambda t: factor(t) - before, start, times, step) for k in kernels]
        return np.array(changes) + before * np.array(areas)[:, None]

    (paired, single), error, converged = extrapolate(compute, step, atol)
    pair = (factor(times) * paired).imag
    quasiparticle = 4 / np.pi * phase.voltage(times) + (factor(times) * single.conj()).imag
    equilibrium = areas[0] * np.sin(angle)
    parts = pair + quasiparticle, pair, quasiparticle, equilibrium, pair - equilibrium
    return Current(times, *parts, error, converged)


def remembered(
    kernel: Kernel, signal: Callable[[Real], Complex], start: float, times: Real, step: float
) -> Complex:
    """∫_0^∞ kernel(s) signal(t - s) ds, for a signal that is zero up to `start`."""
    count = sample_count(max(float(times.max()) - start, 0), step)
    grid = start + step * np.arange(count)
    result = fftconvolve(hat_weights(kernel, step, count), signal(grid))[:count]
    return CubicSpline(grid, result)(np.maximum(times, start))


def _periodic(
    kernel: Kernel,
    signal: Callable[[Real], Complex],
    period: float,
    span: float,
    times: Real,
    step: float,
) -> Complex:
    """The same for a signal that changes sign every period: the kernel is wrapped round."""
    points = 2 ** int(np.ceil(np.log2(2 * period / step))) * 2
    step = 2 * period / points
    weights = hat_weights(kernel, step, sample_count(span, step))
    wrapped = np.bincount(np.arange(len(weights)) % points, weights, points)
    grid = step * np.arange(points + 1)
    result = np.fft.ifft(np.fft.fft(wrapped) * np.fft.fft(signal(grid[:-1])))
    return CubicSpline(grid, np.append(result, result[0]), bc_type="periodic")(times)
