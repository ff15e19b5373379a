"""The values of a fit as a user knows them, with their uncertainties."""

import math
from typing import Any

import numpy as np

from ..summary import mean_of_seen
from ..sweeping import CONDUCTANCE_QUANTUM
from .descent import Fit
from .result import Estimate
from .values import LEAST_TRANSPARENCY, channels_of

RIVAL = 8.0  # A fit that trails by less than this could be the right one.
_GRID_ERROR = 1e-4  # of the gap, from the models' grid of voltages


def estimates(fit: Fit, rivals: list[Fit]) -> dict[str, Any]:
    """The fields of a `FitResult`. Each rival widens the main ones by its distance and odds."""
    found = _own(fit)
    for rival in rivals:
        theirs, chance = _own(rival), 1 / (1 + math.exp(max(fit.lead_over(rival), 0) / 2))
        for name in ("resistance", "total_transparency", "gap_mev", "critical_current"):
            shift = np.nan_to_num(theirs[name].value - found[name].value) * math.sqrt(chance)
            found[name] = Estimate(found[name].value, math.hypot(found[name].uncertainty, shift))
    return found


def _own(fit: Fit) -> dict[str, Any]:
    values = fit.values

    def plain(name: str, unit: float = 1.0) -> tuple[float, float]:
        known = name in values and (name in fit.model.needs or name not in ("gap", "gamma"))
        return (unit * values[name], unit * fit.error(name)) if known else (math.nan, math.nan)

    if fit.model.kind == "contact":
        taus = [i for i, name in enumerate(fit.free) if name.startswith("tau")]
        total, spread = (
            sum(channels_of(values)),
            math.sqrt(abs(fit.covariance[np.ix_(taus, taus)].sum())),
        )
    else:
        total, spread = plain("conductance", 1 / CONDUCTANCE_QUANTUM)
    gap, gap_error = plain("gap", 1000)
    ohms = 1 / (total * CONDUCTANCE_QUANTUM)
    parallel = 1 / values["shunt"] if values["shunt"] else math.inf
    pairs = {
        "resistance": (ohms, ohms * spread / total),
        "total_transparency": (total, spread),
        "gap_mev": (gap, math.hypot(gap_error, _GRID_ERROR * gap) if gap_error else gap_error),
        "gamma": plain("gamma"),
        "smearing": plain("smearing"),
        "shunt_resistance": (parallel, fit.error("shunt") * parallel**2 if values["shunt"] else 0),
        "series_resistance": plain("series"),
        "offset": plain("offset"),
        "current_offset": plain("current_offset"),
        "critical_current": _switching(fit),
    } | fit.model.estimates(fit)
    channels = sorted((x, min(fit.error(n), 1)) for n, x in values.items() if n.startswith("tau"))
    transparency, uncertainty = np.transpose(channels[::-1] or [(LEAST_TRANSPARENCY, 0.0)])
    if not channels and fit.model.kind != "barrier":
        transparency = uncertainty = np.zeros(0)
    found = {name: Estimate(float(x), float(error)) for name, (x, error) in pairs.items()}
    return found | {"transparency": transparency, "uncertainty": uncertainty}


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
    names = sorted((n for n in fit.free if n.startswith("tau")), key=lambda n: -fit.values[n])
    values, places = [fit.values[n] for n in names], [fit.free.index(n) for n in names]
    block, doubts = fit.covariance[np.ix_(places, places)], []
    for i in range(len(names) - 1):
        variance = block[i, i] + block[i + 1, i + 1] - 2 * block[i, i + 1]
        if values[i] - values[i + 1] < max(3 * math.sqrt(abs(variance)), 0.01 * values[i]):
            doubts.append(f"channels {i + 1} and {i + 2} cannot be told apart")
    if len(names) > 1 and values[-1] < max(2 * fit.error(names[-1]), 1e-3 * values[0]):
        doubts.append(f"channel {len(names)} cannot be told from a closed one; try fewer channels")
    return doubts
