"""The values of a fit as a user knows them, with their uncertainties."""

import math
from typing import Any

import numpy as np

from ..._core.arrays import Real
from ..averages import mean_of_seen
from ..units import CONDUCTANCE_QUANTUM
from .descent import Fit
from .result import Estimate
from .values import LEAST_TRANSPARENCY, channels_of, is_channel

_GRID_ERROR = 1e-4  # of the gap, from the models' grid of voltages
_ALIKE = 0.01  # Channels that differ by less than this share cannot be told apart,
_CLOSED = 1e-3  # nor can one with this share of the highest transparency be told from none.


def estimates(fit: Fit, rivals: list[Fit]) -> dict[str, Any]:
    """The fields of a `FitResult`. Each rival widens the main ones by its distance and odds."""
    found = _own(fit)
    for rival in rivals:
        theirs = _own(rival)
        chance = 1 / (1 + math.exp(max(fit.lead_over(rival), 0) / 2))
        for name in ("resistance", "total_transparency", "gap_mev", "critical_current"):
            shift = np.nan_to_num(theirs[name].value - found[name].value) * math.sqrt(chance)
            found[name] = Estimate(found[name].value, math.hypot(found[name].uncertainty, shift))
    return found


def resistance(fit: Fit) -> float:
    """R_N in ohms."""
    return 1 / (_total_transparency(fit).value * CONDUCTANCE_QUANTUM)


def _own(fit: Fit) -> dict[str, Any]:
    total = _total_transparency(fit)
    ohms = resistance(fit)
    gap, gap_error = _needed(fit, "gap", 1000)
    if gap_error:
        gap_error = math.hypot(gap_error, _GRID_ERROR * gap)
    pairs = {
        "resistance": (ohms, ohms * total.uncertainty / total.value),
        "total_transparency": total,
        "gap_mev": (gap, gap_error),
        "gamma": _needed(fit, "gamma"),
        "smearing": _plain(fit, "smearing"),
        "shunt_resistance": _shunt_resistance(fit),
        "series_resistance": _plain(fit, "series"),
        "offset": _plain(fit, "offset"),
        "current_offset": _plain(fit, "current_offset"),
        "critical_current": _switching(fit),
    } | fit.model.estimates(fit)
    found = {name: Estimate(float(x), float(error)) for name, (x, error) in pairs.items()}
    transparency, uncertainty = _channels(fit)
    return found | {"transparency": transparency, "uncertainty": uncertainty}


def _plain(fit: Fit, name: str, unit: float = 1.0) -> Estimate:
    return Estimate(unit * fit.values[name], unit * fit.error(name))


def _needed(fit: Fit, name: str, unit: float = 1.0) -> Estimate:
    """NaN if the model has no such parameter, even where the user gave a value."""
    return _plain(fit, name, unit) if name in fit.model.needs else Estimate(math.nan, math.nan)


def _total_transparency(fit: Fit) -> Estimate:
    if fit.model.kind != "contact":
        return _plain(fit, "conductance", 1 / CONDUCTANCE_QUANTUM)
    places = [i for i, name in enumerate(fit.free) if is_channel(name)]
    variance = fit.covariance[np.ix_(places, places)].sum()
    return Estimate(sum(channels_of(fit.values)), math.sqrt(abs(variance)))


def _shunt_resistance(fit: Fit) -> Estimate:
    if not fit.values["shunt"]:
        return Estimate(math.inf, 0.0)
    ohms = 1 / fit.values["shunt"]
    return Estimate(ohms, fit.error("shunt") * ohms**2)


def _channels(fit: Fit) -> tuple[Real, Real]:
    """The transparencies, highest first, and their uncertainties."""
    channels = [(x, min(fit.error(name), 1)) for name, x in fit.values.items() if is_channel(name)]
    if not channels and fit.model.kind == "barrier":
        channels = [(LEAST_TRANSPARENCY, 0.0)]
    table = np.reshape(sorted(channels, reverse=True), (-1, 2))
    return table[:, 0], table[:, 1]


def _switching(fit: Fit) -> tuple[float, float]:
    """It is known to the spacing of the currents, or to the difference between the polarities."""
    setup = fit.model.setup
    sizes = np.abs(np.subtract(setup.seen.switching_current, fit.values["current_offset"]))
    if np.isnan(sizes).all():
        return math.nan, math.nan
    spacing = np.median(np.abs(np.diff(setup.data.current[setup.branch])))
    return mean_of_seen(sizes), math.hypot(spacing / 2, np.nanstd(sizes))


def channel_doubts(fit: Fit) -> list[str]:
    """Why the single channels of a contact cannot be trusted."""
    names = sorted(filter(is_channel, fit.free), key=lambda name: -fit.values[name])
    values = [fit.values[name] for name in names]
    places = [fit.free.index(name) for name in names]
    block = fit.covariance[np.ix_(places, places)]
    doubts = []
    for i in range(len(names) - 1):
        variance = block[i, i] + block[i + 1, i + 1] - 2 * block[i, i + 1]
        if values[i] - values[i + 1] < max(3 * math.sqrt(abs(variance)), _ALIKE * values[i]):
            doubts.append(f"channels {i + 1} and {i + 2} cannot be told apart")
    if len(names) > 1 and values[-1] < max(2 * fit.error(names[-1]), _CLOSED * values[0]):
        doubts.append(f"channel {len(names)} cannot be told from a closed one; try fewer channels")
    return doubts
