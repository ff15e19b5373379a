"""Stepwise model selection: fit the models, cheapest first, and drop what the data do not need.

Channels are added by forward selection, and optional values are dropped by backward elimination.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import suppress

from ..._core import clock
from .criterion import best_of, penalty, ranked
from .least_squares import Fit, minimise
from .model import Model
from .models.surrogate import Unsolved
from .values import Values

_REFINEMENTS = 5  # at most, for one fit
_SKIP_REFINING_RATIO = 3.0  # Fits whose rms distance exceeds the best by this factor stay rough.
_BUDGET = 20  # While every fit fails, no model is begun once their `cost` adds up to this.
_EDGE_TILTS = {"series", "smearing"}  # Either can stand in for the other.


def search(models: list[Model], forced: bool, thorough: bool) -> list[Fit]:
    """Every fit that was made, before the time ran out.

    If `forced`, the first model is tried in any case. A `thorough` search has no budget.
    """
    fits: list[Fit] = []
    with suppress(clock.TimeUp):
        for model in models:
            best = best_of(fits) if fits else None
            wanted = model.worth_trying(best.model if best else None, bool(best and best.explains))
            if wanted or (forced and not fits):
                try:
                    _select_forward(model, fits, math.inf if thorough else _BUDGET)
                except Unsolved:
                    if not fits:  # With nothing to fall back on, the user must hear of it.
                        raise
        leaders: dict[tuple[str, str], Fit] = {}
        for fit, score in (ranked(fits) if fits else {}).items():
            could_win = score <= penalty(fit) * len(_optional(fit.model))
            if could_win and not fit.fails:
                leaders.setdefault((fit.model.name, fit.model.bias), fit)
        for fit in leaders.values():
            fits += _eliminate_backward(fit)
    return fits


def _select_forward(model: Model | None, fits: list[Fit], budget: float) -> None:
    """Add to `fits` the model and its extensions, until two in a row gain nothing, or one does
    once only noise is left."""
    series: list[Fit] = []
    while model and not (sum(fit.model.cost for fit in fits) >= budget and best_of(fits).fails):
        series.append(fit_model(model, fits))
        if _is_identifiable(series[-1]) or not fits:
            fits.append(series[-1])
        best = best_of(series)
        if best not in series[-1 if best.explains or best.fails else -2 :]:
            break
        model = model.extended(best.values)


def _is_identifiable(fit: Fit) -> bool:
    miss = fit.points.misses(fit.model, fit.values).std()
    return fit.is_noise or fit.model.is_identifiable(fit.values, miss)


def _rough(model: Model, start: Values, free: Collection[str]) -> Fit:
    """A few iterations on few points, which only have to find the basin."""
    return minimise(model, start, free, most_points=200, iterations=7)


def fit_model(model: Model, earlier: list[Fit]) -> Fit:
    """With every optional value that may be there."""
    setup, starts = model.setup, model.starts()
    free = set(filter(setup.is_open, [*model.needs, *model.parameters])) | _optional(model)
    free |= setup.free & set(model.optional)
    if not model.can_place_offset(starts[0]):
        free.discard("offset")
    # The first fit has the weights of a poor guess, so a second follows.
    fit = best_of([_rough(model, _rough(model, start, free).values, free) for start in starts])
    for other in earlier:
        # Refining under current bias takes seconds, so there it must beat the cheaper models first.
        slow = model.bias == "current" and model.cost > other.model.cost
        limit = (1 if slow else _SKIP_REFINING_RATIO) * other.points.distance
        if fit.points.distance > limit and not other.flaws:
            return fit
    fit = _refined(fit, free)
    # A series resistor trades against R_N and the gap, and so would soak up a misfit. Then it must
    # be known to a tenth, as from a supercurrent branch, or bring the curve a third closer.
    loose = "series" in _optional(model) and fit.errors["series"] > fit.values["series"] / 10
    if loose and not (fit.is_noise or fit.fails):
        plain = _refined(_without(fit, {"series"}), free - {"series"})
        return plain if plain.points.distance < 1.5 * fit.points.distance else fit
    return fit


def _refined(fit: Fit, free: Collection[str]) -> Fit:
    """Iteratively reweighted least squares, which also moves a surrogate to each new minimum."""
    for _ in range(_REFINEMENTS):
        model, start = fit.model.around(fit.values), fit.values
        fit = minimise(model, start, free)
        before = fit.points.residuals(model, start)
        if fit.fails or before @ before - fit.residuals @ fit.residuals < 1 + len(before) / 500:
            break
    return fit


def _without(fit: Fit, names: set[str]) -> Fit:
    free = set(fit.free) - names
    rough = _rough(fit.model, fit.values | dict.fromkeys(names, 0.0), free)
    return minimise(fit.model, rough.values, free)


def _optional(model: Model) -> set[str]:
    """The optional values about which the user has said nothing."""
    return set(filter(model.setup.may_guess, model.optional)) - model.setup.free


def _profile(fit: Fit, values: Values) -> Iterator[Fit]:
    """Fits whose R_N is at least 6 % either side of `values`, which is too much for a good fit.

    The series resistor and the smearing make a long valley in χ², often with two minima.
    """
    own = fit.model.conductance(values)
    for change in (-0.06, 0.06):
        series = values["series"] + change * own / (own + values["shunt"]) ** 2
        if series > 0:
            further = {"series": (series, math.inf) if change > 0 else (0.0, series)}
            start = minimise(fit.model, values | {"series": series}, fit.free, within=further)
            yield minimise(fit.model, start.values, fit.free, within=further)


def _eliminate_backward(fit: Fit) -> list[Fit]:
    """Fits without each optional value in turn, the least significant first."""

    def deviations(name: str) -> float:
        return abs(fit.values[name]) / (fit.errors[name] or math.inf)

    fits = [fit]
    optional = _optional(fit.model) & set(fit.free)
    for name in sorted(sorted(optional - _EDGE_TILTS), key=deviations):
        # A Wald test spares the hopeless trials. A misfit can make a value seem far better known.
        if deviations(name) ** 2 < (2 if fit.is_noise else 10) * penalty(fit):
            fits.append(_without(fit, {name}))
            fit = best_of([fit, fits[-1]])
    tilts = sorted(optional & _EDGE_TILTS)
    for name in tilts:  # The other must move far to take its place, and the weights with it.
        rough = _without(fit, {name})
        fits.append(minimise(rough.model, rough.values, rough.free))
    if len(tilts) > 1:
        fits.append(_without(fits[-1], _EDGE_TILTS))
    best = best_of(fits)
    if len(tilts) > 1 and "series" in best.free:
        # Holding the smearing at zero would bias the resistor, so the two are kept together.
        fits = [f for f in fits if "smearing" in f.free or "series" not in f.free]
        fits += _profile(fit, best.values)
        best = fit
    return [_refined(other, other.free) if other is best else other for other in fits[1:]]
