"""The uncertainties of a fit by model averaging, so that they include the choice of model.

The variance is the mean squared error about the best fit, averaged over its rivals with the
weights exp(-ΔQBIC/2), after Buckland, Burnham and Augustin, Biometrics 53, 603 (1997).
"""

import math

import numpy as np

from ..._core.arrays import Real
from .least_squares import Fit, minimise
from .models.gapped import STEP
from .result import Estimate
from .values import LEAST_TRANSPARENCY, is_channel

_WINDOW = 0.5  # A misfit is fitted again on this share of the sweep beyond the gap edge or I_c.
_GRID_ERROR = STEP / 4 / 2  # The gap's least relative error: a quarter of a step, over 2Δ/e.
_ALIKE = 0.01  # Channels that differ by less than this share cannot be told apart.
# The quantities that mean the same in every model. "_edge" is the sum of the two gaps.
_SHARED = {"resistance", "total_resistance", "total_transparency", "critical_current", "_edge"}


def estimates(fit: Fit, rivals: dict[Fit, float]) -> dict[str, Estimate]:
    """`rivals` have their QBIC less that of `fit`."""
    values, errors = fit.model.quantities(fit.values), fit.errors_of(fit.model.quantities)
    if "smearing" in fit.free:  # Near zero it is far from linear in its square, which is varied.
        square_error = fit.errors_of(lambda values: {"square": values["smearing"] ** 2})["square"]
        errors["smearing"] = math.sqrt(values["smearing"] ** 2 + square_error) - values["smearing"]
    weights = {rival: math.exp(-score / 2) for rival, score in rivals.items()}
    weights = {rival: weight / (1 + sum(weights.values())) for rival, weight in weights.items()}
    if not fit.is_noise:  # What a wrong model gives depends on the range, so that is varied.
        window = _WINDOW + (1 - _WINDOW) / fit.model.reach(fit.values)
        weights[minimise(fit.model, fit.values, fit.free, window=window)] = 1.0
    for rival, weight in weights.items():
        theirs = rival.model.quantities(rival.values)
        for name in _SHARED & values.keys() & theirs.keys():
            errors[name] = math.hypot(
                errors[name], math.sqrt(weight) * (theirs[name] - values[name])
            )
    # Rivals may split the sum of the gaps differently, so only that sum is compared.
    if errors.get("gap_mev"):
        moved = max(errors["_edge"] / values["_edge"], _GRID_ERROR)
        errors["gap_mev"] = max(errors["gap_mev"], moved * values["gap_mev"])
    found = {name: (x, errors[name]) for name, x in values.items() if name != "_edge"}
    return {
        name: Estimate(*map(float, pair)) for name, pair in (fit.model.readings() | found).items()
    }


def channels(fit: Fit) -> tuple[Real, Real]:
    """The transparencies, highest first, and their uncertainties."""
    found = [(x, min(fit.errors[name], 1)) for name, x in fit.values.items() if is_channel(name)]
    if not found and fit.model.kind == "barrier":
        found = [(LEAST_TRANSPARENCY, 0.0)]
    table = np.reshape(sorted(found, reverse=True), (-1, 2))
    return table[:, 0], table[:, 1]


def channel_doubts(fit: Fit) -> list[str]:
    """Why the single channels of a contact cannot be trusted."""
    names = sorted(filter(is_channel, fit.free), key=lambda name: -fit.values[name])

    def spacings(values: dict[str, float]) -> dict[str, float]:
        return dict(zip(names, -np.diff([*map(values.get, names), 0]), strict=True))

    doubts, errors = [], fit.errors_of(spacings)
    for n, (name, spacing) in enumerate(spacings(fit.values).items(), 1):
        if n < len(names) and spacing < max(3 * errors[name], _ALIKE * fit.values[name]):
            doubts.append(f"channels {n} and {n + 1} cannot be told apart")
        elif 1 < n == len(names) and spacing < max(2 * errors[name], fit.values[names[0]] / 1000):
            doubts.append(f"channel {n} cannot be told from a closed one; try fewer channels")
    if doubts and not fit.model.setup.channels:  # Only a user who gave `channels` gets the details.
        return ["the data fix the sum of the transparencies far better than each one"]
    return doubts
