"""Rank fits by the quasi-likelihood Bayesian information criterion, QBIC = χ²/ĉ + k ln n.

There are k free values and n points. The overdispersion ĉ is 1 if the closest fit leaves only
noise, and otherwise discounts χ² for the size and the correlation of its residuals. See Burnham
and Anderson, Model Selection and Multimodel Inference (2002).
"""

import math

import numpy as np

from ..._core.arrays import Real
from .least_squares import Fit
from .noise import OUTLIER, overdispersion

_LEAST_SLOPE = 0.1  # of the mean slope, so that a miss on a level stretch stays finite sideways
_EFFECTIVE_SAMPLES = 20  # A misfit is smooth, so it counts as no more independent points than this.


def ranked(fits: list[Fit]) -> dict[Fit, float]:
    """The fits, best first, with their QBIC less the best. Flawed ones count only if all are.

    All are compared on the points, and with the weights, of the one that lies closest to the data.
    """
    sound = [fit for fit in fits if not fit.flaws] or fits
    closest = min(sound, key=lambda fit: fit.points.distance)
    squares = np.array([_squares(fit, closest) for fit in sound])
    # A model neither gains nor loses at a point that it does not cover.
    chi_squared = np.nansum(squares - _squares(closest, closest), axis=1)
    misfit = np.sum(1 - (closest.points.noise / closest.points.spread) ** 2)  # Its share of χ².
    scatter = overdispersion(closest.residuals, len(closest.free))
    scores = chi_squared / max(scatter, misfit / _EFFECTIVE_SAMPLES)
    scores += penalty(closest) * np.array([len(fit.free) for fit in sound])
    return {sound[i]: float(scores[i] - scores.min()) for i in np.argsort(scores, kind="stable")}


def best_of(fits: list[Fit]) -> Fit:
    return next(iter(ranked(fits)))


def penalty(fit: Fit) -> float:
    """For each free value."""
    return math.log(len(fit.points.indices))


def _squares(fit: Fit, reference: Fit) -> Real:
    """The terms of the χ² of `fit`, at the points of `reference` and with its weights."""
    misses, slope = (row[reference.points.indices] for row in fit.all_misses)
    if fit.model.gives_voltage != reference.model.gives_voltage:  # Then it is measured sideways.
        ohms = reference.model.setup.data._ohms
        misses = misses / np.maximum(
            slope, _LEAST_SLOPE * ohms ** (2 * fit.model.gives_voltage - 1)
        )
    return np.minimum(np.abs(misses) / reference.points.spread, OUTLIER) ** 2
