"""One routine that fits any model, and the walk through the models, cheapest first."""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from itertools import combinations

from ..._core import clock
from .descent import SIGNIFICANT, Fit, best_of, descend
from .models import Model
from .models.likeness import Unsolved
from .values import Values, parameter

_ROUNDS = 5  # of polishing at most,
_GAIN_PER_POINT = 0.002  # which ends once χ² falls by less than 1 and this for each point
_TWINS = ("series", "smearing")  # Both tilt the gap edge, so neither can be judged alone.
_HOPELESS = 3.0  # A fit that is so many times further off than the best is left rough,
_CONTENDER = 1.4  # and one so many times further off is left with all its parts.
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
                try:
                    fits.append(fit_model(model, fits))
                except Unsolved:
                    if not fits:  # With nothing to fall back on, the user must hear of it.
                        raise
        for fit in _contenders(fits):
            fits += pruned(fit)
            fits.remove(fit)
    return fits


def _contenders(fits: list[Fit]) -> list[Fit]:
    """The best number of channels, and every other model, if it comes close to the best of all."""
    families: dict[tuple[str, str], list[Fit]] = {}
    for fit in fits:
        families.setdefault((fit.model.name, fit.model.bias), []).append(fit)
    leaders = [best_of(family) for family in families.values()]
    return [f for f in leaders if f.points.distance <= _CONTENDER * best_of(fits).points.distance]


def _rough(
    model: Model, start: Values, free: Collection[str], **within: tuple[float, float]
) -> Fit:
    """A short descent on few points, which only has to find the valley."""
    return descend(model, start, free, most_points=200, steps=7, **within)


def fit_model(model: Model, earlier: list[Fit]) -> Fit:
    """With every part of the circuit that may be there."""
    setup = model.setup
    starts = model.starts(earlier)
    free = {name for name in model.needs if setup.is_open(name)} | _optional(model)
    free |= setup.free & set(model.extras)
    if "shunt" in setup.free and "gap" in model.needs:  # Under current bias it is no extra.
        free.add("shunt")
    if not model.can_place_offset(starts[0]):
        free.discard("offset")
    roughs = [_rough(model, start, free) for start in starts]
    fit = best_of([_rough(model, rough.values, free) for rough in roughs])
    reached = [other.points.distance for other in earlier if not other.flaws]
    hopeless = fit.points.distance > _HOPELESS * min(reached, default=math.inf)
    return fit if hopeless else polished(fit, free)


def pruned(fit: Fit) -> list[Fit]:
    """Without the parts that the data do not call for; and its rivals that differ in `_TWINS`."""
    optional = _optional(fit.model) & set(fit.free)
    for name in sorted(optional - set(_TWINS), key=partial(_significance, fit)):
        # A part that could soak up a misfit is put to the test, however needed it seems.
        suspect = not fit.is_noise and name not in ("offset", "current_offset")
        if suspect or _significance(fit, name) < 2 * SIGNIFICANT:
            fit = best_of([fit, _without(fit, (name,))])
    twins = [name for name in _TWINS if name in optional]
    fits = [fit]
    for count in (1, 2):
        fits += [_without(fit, some) for some in combinations(twins, count)]
    best = best_of(fits)
    if "series" in best.free and set(_TWINS) <= set(fit.free):
        best = polished(best, fit.free)  # Holding the smearing at zero would bias the resistor.
        rivals = list(_along_the_valley(best))
        rivals += [other for other in fits if "series" not in other.free]
        return [best, *rivals]
    rivals = [other for other in fits if other is not best]
    return [polished(best, best.free), *rivals]


def _along_the_valley(fit: Fit) -> Iterator[Fit]:
    """The `_TWINS` make a long valley in χ², often with two minima, so both sides are tried."""
    values = fit.values
    own = fit.model.conductance(values)
    for change in _VALLEY:
        series = values["series"] - change * own / (own + values["shunt"]) ** 2
        if series > 0:
            moved = values | {"series": series}
            further = (0.0, series) if change > 0 else (series, math.inf)
            rough = _rough(fit.model, moved, fit.free, series=further)
            yield descend(fit.model, rough.values, fit.free, series=further)


def _optional(model: Model) -> set[str]:
    """The extras about which the user has said nothing."""
    return {name for name in model.extras if model.setup.may_guess(name)} - model.setup.free


def polished(fit: Fit, free: Collection[str]) -> Fit:
    """Descend again, with new weights and on a closer likeness, until nothing more is gained."""
    for _ in range(_ROUNDS):
        model = fit.model.around(fit.values)
        start = fit.values
        fit = descend(model, start, free)
        before = fit.points.residuals(model, start)
        if before @ before - fit.residuals @ fit.residuals < 1 + _GAIN_PER_POINT * len(before):
            break
    return fit


def on_all_points(fit: Fit) -> Fit:
    """Twice, since each descent takes its weights from where it starts."""
    for _ in range(2):
        fit = descend(fit.model, fit.values, fit.free, _ALL_POINTS)
    return fit


def _without(fit: Fit, names: tuple[str, ...]) -> Fit:
    """The first descent has the weights of a poor guess, so a second follows."""
    start = fit.values | dict.fromkeys(names, 0.0)
    free = set(fit.free) - set(names)
    return descend(fit.model, _rough(fit.model, start, free).values, free)


def _significance(fit: Fit, name: str) -> float:
    """About what χ² would lose without this part."""
    return fit.values[name] ** (2 * parameter(name).power) / fit.variance(name)
