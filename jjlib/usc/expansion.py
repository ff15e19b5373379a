"""The paper's Appendix B: one order of the current, for any set of harmonics W_m."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock
from .._core.arrays import Complex, Flags, Real
from .._core.parallel import map_points
from ..model.grids import Levels
from ..model.junction import Junction
from .energy_integral import Density, EnergyIntegral, checked_harmonics, checked_voltages
from .path_kernel import path_density

_BETWEEN_CHECKS = 3_000_000  # About a tenth of a second.
_MAX_WORK = 3e7  # About a minute for one voltage.


class Parts(NamedTuple):
    """A current, and its terms with only normal, only anomalous, and both Green's functions."""

    total: np.ndarray
    normal: np.ndarray
    pair: np.ndarray
    mixed: np.ndarray


@dataclass(frozen=True, eq=False)
class Contribution:
    """One order of the DC current at each `voltage`.

    `conductance` is the derivative at fixed W_m. `error` is the absolute error of
    the parts, and `converged` says whether it is within `rtol` of the largest.
    """

    voltage: Real
    current: Parts
    conductance: Parts
    error: Real
    converged: Flags


def current(
    order: int,
    voltages: ArrayLike,
    harmonics: Mapping[int, complex] | None = None,
    *,
    gamma: float = 0.01,
    temperature: float = 0.0,
    rtol: float = 1e-4,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> Contribution:
    """The DC current of an even `order`, from 2 to 20, at voltages from 0.02 to 1000.

    The W_m need not come from a real phase, so single processes can be studied.
    Γ is at least 1e-6. The other arguments are those of `jjlib.current_biased_iv`.
    """
    voltages = checked_voltages(voltages)
    integral, density, ohmic = _prepare(order, harmonics, 0, gamma, temperature, rtol)

    def solve(voltage: float) -> tuple[Real, Real, float]:
        value, error, panels = integral(density, voltage, ohmic * voltage)
        slope = ohmic + integral.derivative(density, voltage, panels)
        return value.real, slope.real, error

    lost = np.full(3, np.nan), np.full(3, np.nan), np.inf
    with clock.limit(time_limit) as timer:
        rows = map_points(partial(clock.attempt, lost, solve), voltages.tolist(), workers, progress)
    values, slopes, errors = (np.array(column) for column in zip(*rows, strict=True))
    converged = integral.flag(voltages, values, errors, clock.cause(timer, time_limit))
    return Contribution(voltages, _parts(values), _parts(slopes), errors, converged)


def dc_total(
    order: int, voltages: Real, w: Mapping[int, complex] | None, junction: Junction, rtol: float
) -> Real:
    """`current(...).current.total` at the junction's Γ and kT, with no derivative."""
    integral, density, ohmic = _prepare(order, w, 0, junction.gamma, junction.temperature, rtol)
    rows = map_points(lambda v: integral(density, v, ohmic * v)[:2], voltages.tolist(), None, None)
    values, errors = (np.array(column).real for column in zip(*rows, strict=True))
    integral.flag(voltages, values, errors)
    return _parts(values).total


def current_harmonics(
    order: int,
    voltage: float,
    harmonics: Mapping[int, complex] | None = None,
    *,
    count: int = 4,
    gamma: float = 0.01,
    temperature: float = 0.0,
    rtol: float = 1e-4,
) -> Parts:
    """The first `count` of I_0, I_1, ... in I(t) = I_0 + 2 Re Σ I_k exp(-2ikVt), at one order."""
    voltage = float(checked_voltages(checks.number("voltage", voltage))[0])
    rows = []
    for k in range(checks.integer("count", count, 1, 200)):
        integral, density, ohmic = _prepare(order, harmonics, k, gamma, temperature, rtol)
        rows.append(integral(density, voltage, ohmic * voltage)[:2])
    values, errors = (np.array(column) for column in zip(*rows, strict=True))
    integral.flag(np.array([voltage]), values.reshape(1, -1), errors.max(keepdims=True))
    return _parts(values)


def _prepare(
    order: int,
    harmonics: Mapping[int, complex] | None,
    harmonic: int,
    gamma: float,
    temperature: float,
    rtol: float,
) -> tuple[EnergyIntegral, Density, Complex]:
    """The integrator, its integrand, and the conductance of the normal state."""
    order, w = checks.even_order(order), checked_harmonics(harmonics)
    steps, amplitudes = np.array(list(w)), np.array(list(w.values()))
    reach = order // 2 * int(np.abs(steps).max())
    if order * reach**2 * len(w) > _MAX_WORK:
        raise ValueError(
            f"harmonics must be fewer or lower at order {order}: order³·(highest m)²·count must "
            f"be at most {4 * _MAX_WORK:g}, got {len(w)} up to m = {np.abs(steps).max()}"
        )
    integral = EnergyIntegral(gamma, temperature, rtol, reach + 2 * harmonic)

    def density(energies: Real, voltage: float) -> Complex:
        levels = Levels(voltage, 0, float(gamma), float(temperature))
        parts, count = (
            [],
            1 + len(energies) * order * (reach + harmonic) * len(w) // _BETWEEN_CHECKS,
        )
        for some in np.array_split(energies, min(count, len(energies))):
            clock.check()
            parts.append(path_density(some, levels, order, (steps, amplitudes), harmonic))
        return np.concatenate(parts)

    # The normal state drops out of the integrand. Its current is local in time:
    # τ(t)/π times the rate of W's phase, with τ = 4c²|W|²/(1 + c²|W|²)² expanded in c.
    angles = np.linspace(0, 2 * np.pi, 2 * (reach + harmonic) + 1, endpoint=False)
    waves = np.exp(-1j * np.outer(angles, steps))
    factor, rate = waves @ amplitudes, waves @ (steps * amplitudes)
    normal = 2 * order / np.pi * (-(np.abs(factor) ** 2)) ** (order // 2 - 1)
    ohmic = np.mean(normal * (factor.conj() * rate).real * np.exp(2j * harmonic * angles))
    return integral, density, ohmic * np.array([1, 1, 0])


def _parts(rows: np.ndarray) -> Parts:
    total, normal, pair = rows.T
    return Parts(total, normal, pair, total - normal - pair)
