"""One routine that fits any model, and the walk through the models, cheapest first."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations

from ..._core import clock
from .descent import SIGNIFICANT, Fit, best_of, descend
from .models import Model
from .models.likeness import Unsolved
from .values import PARAMETERS

_ROUNDS = 5
_ROUGH = (200, 7)  # The points and the steps of a descent that only has to find the valley.
_TWINS = ("series", "smearing")  # Both tilt the gap edge, so neither can be judged alone.
# A fit that is so many times further off than the best is left rough, or with all its parts.
_HOPELESS, _CONTENDER = 3.0, 1.4
_VALLEY = (-0.25, -0.06, 0.06, 0.25)  # Changes of R_N; 6 % is just too much for a good fit.
_ALL_POINTS = 20_000


def search(models: list[Model], forced: bool) -> list[Fit]:
    """The fits that are in the running, or those that were made before the time ran out.

    If `forced`, the first model is tried whatever the summary says.
    """
    fits: list[Fit] = []
    with suppress(clock.TimeUp):
        for model in models:
            if model.worth_trying(fits) or (forced and not fits):
                with suppress(*([Unsolved] if fits else [])):
                    fits.append(fit_model(model, fits))
        for fit in _contenders(fits):
            fits += pruned(fit)
            fits.remove(fit)
    return fits


def _contenders(fits: list[Fit]) -> list[Fit]:
    """The best number of channels, and every other model, if it comes close to the best of all."""
    kinds = dict.fromkeys((fit.model.name, fit.model.bias) for fit in fits)
    leaders = [best_of([f for f in fits if (f.model.name, f.model.bias) == kind]) for kind in kinds]
    return [f for f in leaders if f.points.distance <= _CONTENDER * best_of(fits).points.distance]


def fit_model(model: Model, earlier: list[Fit]) -> Fit:
    """With every part of the circuit that may be there."""
    setup, starts = model.setup, model.starts(earlier)
    free = {name for name in model.needs if setup.is_open(name)} | _optional(model)
    free |= setup.free & {*model.extras, "shunt" if "gap" in model.needs else ""}
    if not model.can_place_offset(starts[0]):
        free.discard("offset")
    roughs = [descend(model, start, free, *_ROUGH) for start in starts]
    fit = best_of([descend(model, rough.values, free, *_ROUGH) for rough in roughs])
    reached = [other.points.distance for other in earlier if not other.flaws]
    hopeless = fit.points.distance > _HOPELESS * min(reached, default=math.inf)
    return fit if hopeless else polished(fit, free)


def pruned(fit: Fit) -> list[Fit]:
    """Without the parts that the data do not call for; and its rivals that differ in `_TWINS`."""
    optional = _optional(fit.model) & set(fit.free)
    for name in sorted(optional - {*_TWINS}, key=partial(_significance, fit)):
        # A part that could soak up a misfit is put to the test, however needed it seems.
        if _significance(fit, name) < 2 * SIGNIFICANT or not (fit.is_noise or "offset" in name):
            fit = best_of([fit, _without(fit, (name,))])
    twins = [name for name in _TWINS if name in optional]
    fits = [fit, *(_without(fit, some) for count in (1, 2) for some in combinations(twins, count))]
    best = best_of(fits)
    if "series" not in best.free or not {*_TWINS} <= {*fit.free}:
        return [polished(best, set(best.free)), *(other for other in fits if other is not best)]
    best = polished(best, set(fit.free))  # Holding the smearing at zero would bias the resistor.
    return [
        best,
        *_along_the_valley(best),
        *(other for other in fits if "series" not in other.free),
    ]


def _along_the_valley(fit: Fit) -> Iterator[Fit]:
    """The `_TWINS` make a long valley in χ², often with two minima, so both sides are tried."""
    values, own = fit.values, fit.model.conductance(fit.values)
    for change in _VALLEY:
        series = values["series"] - change * own / (own + values["shunt"]) ** 2
        if series > 0:
            moved = values | {"series": series}
            further = (0.0, series) if change > 0 else (series, math.inf)
            rough = descend(fit.model, moved, fit.free, *_ROUGH, series=further)
            yield descend(fit.model, rough.values, fit.free, series=further)


def _optional(model: Model) -> set[str]:
    return {name for name in model.extras if model.setup.may_guess(name)} - model.setup.free


def polished(fit: Fit, free: set[str]) -> Fit:
    """Descend again, with new weights and on a closer likeness, until nothing more is gained."""
    for _ in range(_ROUNDS):
        model = fit.model.around(fit.values)
        start, fit = fit, descend(model, fit.values, free)
        before = fit.points.residuals(model, start.values)
        if before @ before - fit.residuals @ fit.residuals < 1 + 0.002 * len(before):
            break
    return fit


def on_all_points(fit: Fit) -> Fit:
    for _ in range(2):
        fit = descend(fit.model, fit.values, fit.free, _ALL_POINTS)
    return fit


def _without(fit: Fit, names: tuple[str, ...]) -> Fit:
    """The first descent has the weights of a poor guess, so a second follows."""
    start, free = fit.values | dict.fromkeys(names, 0.0), set(fit.free) - set(names)
    return descend(fit.model, descend(fit.model, start, free, *_ROUGH).values, free)


def _significance(fit: Fit, name: str) -> float:
    """About what χ² would lose without this part."""
    power, index = PARAMETERS[name].power, fit.free.index(name)
    return fit.values[name] ** (2 * power) / fit.covariance[index, index]
