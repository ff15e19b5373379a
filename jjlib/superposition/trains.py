"""The DC current of an endless train of pulses, and where it resonates."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from .._core.parallel import map_points
from .fourth_order import FourthOrderCurrent, pure_pair
from .phases import PulseTrain
from .second_order import Current, current


@dataclass(frozen=True, eq=False)
class TrainCurve:
    """The DC current of one order at each mean `voltage`; `error` is absolute.

    `quasiparticle` is None at order 4, where only the pure-pair current is computed.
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
    """The time average of the current of `order` 2 or 4, for a `PulseTrain` at each voltage.

    Narrow pulses carry a pair current in proportion to sin(plateau) at order 2 and
    sin(2·plateau) at order 4, so the default `plateau` shows both.
    """
    voltages = checks.vector("voltages", voltages)
    checks.choice("order", order, (2, 4))
    trains = [PulseTrain(voltage, width=width, plateau=plateau) for voltage in voltages.tolist()]

    def average(train: PulseTrain) -> tuple[Real, float]:
        times, weights = _samples(train)
        result: Current | FourthOrderCurrent
        if order == 2:
            result = current(train, times, damping, atol=atol)
            parts = np.array([result.pair, result.quasiparticle])
        else:
            result = pure_pair(train, times, damping, atol, by_terms=False)
            parts = result.pair[None]
        mean, rough = (np.average(parts[:, ::n], 1, weights[::n]) for n in (1, 2))
        return mean, max(result.error, np.abs(mean - rough).max())

    rows = map_points(average, trains, workers, progress)
    means, error = (np.array(column) for column in zip(*rows, strict=True))
    if (failed := voltages[~(error <= atol)]).size:
        checks.warn(f"the average did not converge to atol={atol:g} at V = {checks.listed(failed)}")
    single = means[:, 1] if order == 2 else None
    return TrainCurve(voltages, means[:, 0], single, error, error <= atol)


def _samples(train: PulseTrain) -> tuple[Real, Real]:
    """Times and weights for a mean: equal steps in time plus phase put half in the pulse."""
    count = 8 * math.ceil(3 + math.sqrt(train.period / train.time_scale) / 2 + train.period / 4)
    fine = train.period * np.linspace(-0.5, 0.5, 65537)
    blend = fine / train.period + train(fine) / (2 * np.pi)
    times = np.interp(np.linspace(blend[0], blend[-1], count, endpoint=False), blend, fine)
    return times, 1 / (1 / train.period + train.voltage(times) / np.pi)


def resonances(order: int, lowest_voltage: float = 0.2) -> dict[int, Real]:
    """For each excess charge q that an even `order` allows, the voltages where it resonates.

    A response rings at frequency 2 and gains the phase qπ at each later pulse, so
    successive pulses add up where 2T_0 + qπ is a multiple of 2π: at V = 2/n with
    n of the parity of q. Order 2ν has q = 1 ... 2ν - 1.
    """
    order = checks.even_order(order)
    highest = int(2 / checks.number("lowest_voltage", lowest_voltage, 1e-3, 2) + 1e-9)
    return {charge: 2 / np.arange(2 - charge % 2, highest + 1, 2) for charge in range(1, order)}
