"""From the best fit to a result: its grade, and what to say about it."""

import math

import numpy as np

from ..._core import checks
from ..._core.arrays import Real
from ..measurement import with_prefix
from .descent import Fit, chi_squared_gain
from .estimates import RIVAL, channel_doubts, estimates
from .points import across_scale, full_scale
from .result import FitResult
from .values import inner_voltage

# The limits of a "good" and of a "poor" fit. The good misfits are each model's own.
_POOR_MISFIT, _POOR_SLOPE_MISFIT = 0.03, 0.3
_UNCERTAINTIES = (0.025, 0.2)  # of R, the gap and I_c; two deviations of a good one are 5 %
_LARGEST_WIRING = 1e5  # Ohms. A series resistor beyond this is a rival only if it fits to noise.
_BINS = 24


def judged(fit: Fit, others: list[Fit], cut_short: str) -> FitResult:
    """`cut_short` is a sentence if the time ran out."""
    model, points, setup = fit.model, fit.points, fit.model.setup
    likely = [o for o in others if o.is_noise or o.values["series"] < _LARGEST_WIRING]
    rivals = [o for o in likely if not o.flaws and fit.lead_over(o) < RIVAL]
    values, misses = estimates(fit, rivals), points.misses(model, fit.values)
    misfit, slope_misfit = _misfits(fit)
    main = ["resistance", "critical_current" if model.gives_voltage else "gap_mev"]
    looseness = np.nanmax([values[name].uncertainty / values[name].value for name in main])

    failures, doubts = list(fit.flaws), model.doubts(fit)
    for size, (good, poor), words in [
        (
            misfit,
            (model.good_misfit, _POOR_MISFIT),
            f"the model does not fit well, and misses by {misfit:.1%} of full scale",
        ),
        (
            slope_misfit,
            (model.good_slope_misfit, _POOR_SLOPE_MISFIT),
            f"the model does not fit dI/dV, and misses by {slope_misfit:.0%}",
        ),
        (looseness, _UNCERTAINTIES, f"the data fix its values only to {looseness:.1%}"),
    ]:
        if size > good:
            (failures if size > poor else doubts).append(words)
    ratios = (
        np.array([estimates(o, [])["resistance"].value for o in rivals]) / values["resistance"][0]
    )
    if (np.abs(ratios - 1) > 2 * _UNCERTAINTIES[0]).any():
        doubts.append("the data allow quite another resistance too; give any part that you know")
    better = [o for o in others if o.flaws and o.points.distance < fit.points.distance / 1.5]
    doubts += [f"{o.model.title} fits better, but {o.flaws[0]}" for o in better[:1]]
    if cut_short:
        doubts.append(f"not every model was tried:{cut_short.lower().rstrip('.')}")
    quality = "failed" if failures else "poor" if doubts else "good"

    notes = failures + doubts
    if failures:
        seen = ", ".join(f"{name} {text}" for name, text in setup.seen._rows())
        notes.append(f"no model fits, so do not use these values; the data show: {seen}")
    elif not doubts and not fit.is_noise:
        notes.append(
            f"the model does not fit to the noise, but misses by only {misfit:.2%} of full scale; "
            "the uncertainties allow for that"
        )
    unresolved = channel_doubts(fit) if model.kind == "contact" else []
    if unresolved and not setup.channels:
        unresolved = ["the data fix the sum of the transparencies far better than each one"]
    notes += unresolved + ["the fit did not converge"] * (not fit.converged)
    if notes and (quality != "good" or not fit.converged or setup.channels):
        checks.warn("; ".join(notes))

    volts, amperes = points.data.voltage, points.data.current
    to_amperes = 1 / values["resistance"].value if model.gives_voltage else 1.0
    return FitResult(
        bias=model.bias,
        data=points.data,
        model=amperes if model.gives_voltage else amperes - misses,
        model_voltage=volts - misses if model.gives_voltage else volts,
        residual=to_amperes * _rms(misses),
        noise=to_amperes * _rms(points.noise),
        converged=fit.converged and not cut_short,
        fits=fit.is_noise and not failures,
        resolved=not unresolved,
        notes=tuple(
            notes + _comparisons(fit, others, rivals) + ([] if failures else _remarks(fit))
        ),
        kind=model.kind,
        description=model.title,
        quality=quality,
        misfit=misfit,
        slope_misfit=slope_misfit,
        summary=setup.seen,
        **values,
    )


def _rms(values: Real) -> float:
    return math.sqrt(np.mean(values**2))


def _misfits(fit: Fit) -> tuple[float, float]:
    """The rms distance from the curve and the rms relative error of dI/dV, beyond the noise."""
    points, data = fit.points, fit.points.data
    x, y = (data.current, data.voltage) if fit.model.gives_voltage else (data.voltage, data.current)
    predicted, slope = fit.model.predict(fit.values, data)
    scale = across_scale(x, y, slope)
    across, noise = (y - predicted) / scale, points.noise / scale

    along = x / full_scale(x) + y / full_scale(y)
    bins = np.unique(np.round(_BINS * along / np.abs(along).max() / 2), return_inverse=True)[1]
    counts = np.bincount(bins)
    place, mean, variance = (np.bincount(bins, row) / counts for row in (along, across, noise**2))
    scatter = (variance / counts)[1:] + (variance / counts)[:-1]
    # On the diagonal, turning the curve by the angle a changes its slope by 2a.
    tilts = (
        4
        * (np.diff(mean) ** 2 - scatter)
        / np.maximum(np.diff(place), np.median(np.diff(place))) ** 2
    )
    return _beyond_chance(across**2 - noise**2, fit.is_noise), _beyond_chance(tilts, fit.is_noise)


def _beyond_chance(squares: Real, is_noise: bool) -> float:
    """The root of their mean. In pure noise that is not zero, but scatters round it."""
    chance = 2 * np.std(squares) / math.sqrt(len(squares)) if is_noise else 0
    return math.sqrt(max(float(np.mean(squares) - chance), 0))


def _comparisons(fit: Fit, others: list[Fit], rivals: list[Fit]) -> list[str]:
    """A rival that fits as well, and how strongly the data prefer this bias."""
    notes = []
    ours = estimates(fit, [])["resistance"].value
    for rival in sorted(rivals, key=fit.lead_over):
        what, ohms = rival.model.title, estimates(rival, [])["resistance"].value
        if what == fit.model.title and rival.model.bias == fit.model.bias:
            what = f"the same model with {with_prefix(rival.values['series'], 'ohm')} in series"
            if abs(ohms / ours - 1) < 0.01:
                continue
        notes.append(f"{what} fits as well, with R = {with_prefix(ohms, 'ohm')}")
        break
    twins = [
        o for o in others if o.model.title == fit.model.title and o.model.bias != fit.model.bias
    ]
    for twin in sorted(twins, key=fit.lead_over)[:1]:
        ratio = twin.points.distance / fit.points.distance
        notes.append(
            f"the data prefer {fit.model.bias} to {twin.model.bias} bias by "
            f"{chi_squared_gain(fit, twin):.0f} in chi squared, where 12 is significant; the "
            f"other theory lies {ratio:.1f} times as far from them"
        )
    return notes


def _remarks(fit: Fit) -> list[str]:
    """What the fit did with the data, and what it could not do."""
    values, points, setup, remarks = fit.values, fit.points, fit.model.setup, []
    if fit.model.gives_voltage:
        rows = dict(setup.seen._rows())
        return [
            f"{name} is at {rows[name]}" for name in ("switching", "retrapping") if name in rows
        ]
    inner = inner_voltage(values, setup.data.voltage, setup.data.current) / values["gap"]
    wanted = "offset" in setup.free or not (setup.channels or "offset" in setup.given)
    if wanted and not fit.model.can_place_offset(values):
        remarks.append(
            "with one gap edge, an offset of the voltage cannot be told from a change of the gap, "
            f"so it was held at {values['offset']:g}; any error in it moves the gap too"
        )
    if fit.model.kind == "barrier" and np.abs(inner).max() < 1.1 * fit.model.least_reach(values):
        remarks.append("the sweep hardly passes the gap, so R_N rests on the model alone")
    if count := points.branch.shape[1]:
        remarks.append(f"{count} points on a supercurrent branch fix the zero of the voltage")
    if points.strays:
        remarks.append(f"{points.strays} stray points, as from switching, were left out")
    return remarks
