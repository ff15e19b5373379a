"""The DC current of an endless train of pulses, and where it resonates."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from .._core.parallel import map_points
from .fourth_order import pure_pair
from .phases import PulseTrain
from .second_order import current

_TABLE_POINTS = 65537  # Times in one period, between which `_samples` interpolates.


@dataclass(frozen=True, eq=False)
class TrainCurve:
    """One order of the DC current at each voltage, from `train_iv`. Currents are in eΔ/ħ.

    Attributes
    ----------
    voltage
        The mean eV/Δ.
    pair
        The pair current; at order 4, the pure-pair current.
    quasiparticle
        The quasiparticle current. None at order 4, where it is not computed.
    error
        The absolute error.
    converged
        Whether that error met `atol`.
    """

    voltage: Real
    pair: Real
    quasiparticle: Real | None
    error: Real
    converged: Flags


def train_iv(
    voltages: ArrayLike,
    order: int = 2,
    *,
    width: float = 0.2,
    plateau: float = math.pi / 4,
    damping: float = 0.02,
    atol: float = 1e-2,
    workers: int | None = None,
    progress: bool | None = None,
) -> TrainCurve:
    """The DC current of an endless `PulseTrain`, whose echoes add as in the paper's Eqs. (8, 9).

    The phase is assumed and not solved for. The current is that of `superposition.current`
    or `fourth_order_current`, averaged over a period.

    Parameters
    ----------
    voltages
        The mean eV/Δ, from 0.01 to 100.
    order
        The power of T/ζ: 2 or 4.
    width
        Of each 2π jump, in ħ/Δ, from 1e-4 to 10.
    plateau
        The phase between the jumps, in radians. Narrow pulses carry a pair current in
        proportion to sin(plateau) at order 2 and sin(2·plateau) at order 4, so the default
        shows both.
    damping
        In units of Δ/ħ, in (0, 1]. It rounds the resonances. At order 4 the time taken grows as
        its inverse.
    atol
        Absolute tolerance in eΔ/ħ, from 1e-8 to 1. A point that misses it is flagged in
        `converged` and warned about.
    workers, progress
        As for `jjlib.current_biased_iv`.

    Returns
    -------
    TrainCurve
        The coefficient of (T/ζ)^order at each voltage.

    Examples
    --------
    At order 2 the pair current has a peak at V = 2/3, but none at V = 2/2:

    >>> from jjlib import superposition
    >>> superposition.train_iv([0.6, 2 / 3, 0.75, 0.9, 1.0, 1.1]).pair.round(2)
    array([1.34, 1.38, 1.3 , 1.26, 1.25, 1.24])
    """
    voltages = checks.vector("voltages", voltages)
    checks.choice("order", order, (2, 4))
    trains = [PulseTrain(voltage, width=width, plateau=plateau) for voltage in voltages.tolist()]
    means = map_points(lambda train: _mean(train, order, damping, atol), trains, workers, progress)
    currents, error = map(np.array, zip(*means, strict=True))
    converged = error <= atol
    if not converged.all():
        failed = checks.listed(voltages[~converged])
        checks.warn(f"the average did not converge to atol={atol:g} at V = {failed}")
    quasiparticle = currents[:, 1] if order == 2 else None
    return TrainCurve(voltages, currents[:, 0], quasiparticle, error, converged)


def _mean(train: PulseTrain, order: int, damping: float, atol: float) -> tuple[Real, float]:
    """The mean pair and, at order 2, quasiparticle current, and their error.

    This is the periodic trapezoid rule, checked against the one on every other sample.
    """
    times, weights = _samples(train)
    if order == 2:
        second = current(train, times, damping, atol=atol)
        currents = np.array([second.pair, second.quasiparticle])
        error = second.error
    else:
        fourth = pure_pair(train, times, damping, atol, by_terms=False)
        currents = fourth.pair[None]
        error = fourth.error
    mean = np.average(currents, axis=1, weights=weights)
    coarse = np.average(currents[:, ::2], axis=1, weights=weights[::2])
    return mean, max(error, np.abs(mean - coarse).max())


def _samples(train: PulseTrain) -> tuple[Real, Real]:
    """Times and weights for a mean: equal steps in time plus phase put half in the pulse."""
    # A narrower pulse needs more samples, and so does a longer ringing between the pulses.
    sharpness = math.sqrt(train.period / train.time_scale)
    count = 8 * math.ceil(3 + sharpness / 2 + train.period / 4)
    fine = train.period * np.linspace(-0.5, 0.5, _TABLE_POINTS)
    blend = fine / train.period + train(fine) / (2 * np.pi)
    times = np.interp(np.linspace(blend[0], blend[-1], count, endpoint=False), blend, fine)
    blend_rate = 1 / train.period + train.voltage(times) / np.pi
    return times, 1 / blend_rate


def resonances(order: int, lowest_voltage: float = 0.2) -> dict[int, Real]:
    """The voltages at which the echoes of a train add up, for each excess charge q.

    A response rings at frequency 2 and gains the phase qπ at each later pulse, so
    successive pulses add up where 2T_0 + qπ is a multiple of 2π: at V = 2/n with
    n of the parity of q. Order 2ν has q = 1 ... 2ν - 1.

    Parameters
    ----------
    order
        The power 2ν of T/ζ: even, from 2 to 20.
    lowest_voltage
        The least eV/Δ to list, from 0.001 to 2.

    Returns
    -------
    dict
        For each q, the eV/Δ of its resonances, descending.

    Examples
    --------
    >>> from jjlib import superposition
    >>> superposition.resonances(4, lowest_voltage=0.5)[2]
    array([1. , 0.5])
    """
    order = checks.even_order(order)
    lowest_voltage = checks.number("lowest_voltage", lowest_voltage, 1e-3, 2)
    highest_n = int(2 / lowest_voltage + 1e-9)  # Rounding must not lose an n on the limit.
    n = np.arange(1, highest_n + 1)
    return {charge: 2 / n[n % 2 == charge % 2] for charge in range(1, order)}
