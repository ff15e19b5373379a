"""From the best fit to a result: its grade, and what to say about it."""

import math

import numpy as np

from ..._core import checks
from ..._core.arrays import Real
from ..averages import Bins
from ..units import with_prefix
from .descent import Fit, chi_squared_gain
from .estimates import channel_doubts, estimates, resistance
from .points import across_scale, full_scale
from .result import FitResult
from .values import reduced_voltage

# The limits of a "good" and of a "poor" fit. The good misfits are each model's own.
_POOR_MISFIT = 0.03
_POOR_SLOPE_MISFIT = 0.3
_GOOD_UNCERTAINTY = 0.025  # of R, the gap and I_c; two deviations are then 5 %
_POOR_UNCERTAINTY = 0.2

_RIVAL = 8.0  # A fit that trails by less than this could be the right one.
_LARGEST_WIRING = 1e5  # Ohms. A series resistor beyond this is a rival only if it fits to noise.
_SAME_RESISTANCE = 0.01  # The same model with an R so close is not worth a note.
_FAR_BETTER = 1.5  # A fit with a flaw is mentioned if it lies so many times closer to the data.
_HARDLY_PAST = 1.1  # times the gap edge; a shorter sweep shows little of R_N
_BINS = 24  # for the misfit of dI/dV


def judged(fit: Fit, others: list[Fit], cut_short: str) -> FitResult:
    """`cut_short` is a sentence if the time ran out."""
    model, points = fit.model, fit.points
    rivals = _rivals(fit, others)
    values = estimates(fit, rivals)
    misfit, slope_misfit = _misfits(fit)
    main = ["resistance", "critical_current" if model.gives_voltage else "gap_mev"]
    looseness = np.nanmax([values[name].uncertainty / values[name].value for name in main])

    failures, doubts = _faults(fit, misfit, slope_misfit, looseness)
    doubts += _doubts_from_others(fit, others, rivals)
    if cut_short:
        doubts.append(f"not every model was tried:{cut_short.lower().rstrip('.')}")
    notes = failures + doubts
    if failures:
        quality = "failed"
        seen = ", ".join(f"{name} {text}" for name, text in model.seen._rows().items())
        notes.append(f"no model fits, so do not use these values; the data show: {seen}")
    elif doubts:
        quality = "poor"
    else:
        quality = "good"
        if not fit.is_noise:
            notes.append(
                f"the model does not fit to the noise, but misses by only {misfit:.2%} of full "
                "scale; the uncertainties allow for that"
            )
    unresolved = _unresolved(fit)
    notes += unresolved
    if not fit.converged:
        notes.append("the fit did not converge")
    if notes and (quality != "good" or not fit.converged or model.setup.channels):
        checks.warn("; ".join(notes))

    # These are worth knowing, but not worth a warning.
    notes += _rival_note(fit, rivals) + _bias_note(fit, others)
    if not failures:
        notes += _remarks(fit)

    misses = points.misses(model, fit.values)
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
        notes=tuple(notes),
        kind=model.kind,
        description=model.title,
        quality=quality,
        misfit=misfit,
        slope_misfit=slope_misfit,
        summary=model.seen,
        **values,
    )


def _rivals(fit: Fit, others: list[Fit]) -> list[Fit]:
    likely = [o for o in others if o.is_noise or o.values["series"] < _LARGEST_WIRING]
    return [o for o in likely if not o.flaws and fit.lead_over(o) < _RIVAL]


def _faults(
    fit: Fit, misfit: float, slope_misfit: float, looseness: float
) -> tuple[list[str], list[str]]:
    """The reasons why the fit has failed, and those why it is poor."""
    failures = list(fit.flaws)
    doubts = fit.model.doubts(fit)

    def grade(size: float, good: float, poor: float, words: str) -> None:
        if size > poor:
            failures.append(words)
        elif size > good:
            doubts.append(words)

    words = f"the model does not fit well, and misses by {misfit:.1%} of full scale"
    grade(misfit, fit.model.good_misfit, _POOR_MISFIT, words)
    words = f"the model does not fit dI/dV, and misses by {slope_misfit:.0%}"
    grade(slope_misfit, fit.model.good_slope_misfit, _POOR_SLOPE_MISFIT, words)
    words = f"the data fix its values only to {looseness:.1%}"
    grade(looseness, _GOOD_UNCERTAINTY, _POOR_UNCERTAINTY, words)
    return failures, doubts


def _doubts_from_others(fit: Fit, others: list[Fit], rivals: list[Fit]) -> list[str]:
    doubts = []
    if any(abs(resistance(o) / resistance(fit) - 1) > 2 * _GOOD_UNCERTAINTY for o in rivals):
        doubts.append("the data allow quite another resistance too; give any part that you know")
    for other in others:
        if other.flaws and other.points.distance < fit.points.distance / _FAR_BETTER:
            doubts.append(f"{other.model.title} fits better, but {other.flaws[0]}")
            break
    return doubts


def _unresolved(fit: Fit) -> list[str]:
    """The single channels are named only to a user who asked for so many."""
    doubts = channel_doubts(fit) if fit.model.kind == "contact" else []
    if doubts and not fit.model.setup.channels:
        return ["the data fix the sum of the transparencies far better than each one"]
    return doubts


def _rms(values: Real) -> float:
    return math.sqrt(np.mean(values**2))


def _misfits(fit: Fit) -> tuple[float, float]:
    """The rms distance from the curve and the rms relative error of dI/dV, beyond the noise."""
    x, y = fit.model.axes(fit.points.data)
    predicted, slope = fit.model.predict(fit.values, fit.points.data)
    scale = across_scale(x, y, slope)
    across = (y - predicted) / scale
    noise = fit.points.noise / scale

    along = x / full_scale(x) + y / full_scale(y)
    bins = Bins(np.round(_BINS * along / np.abs(along).max() / 2))
    variance = bins.mean(noise**2) / bins.counts
    squared_rise = np.diff(bins.mean(across)) ** 2 - (variance[1:] + variance[:-1])
    run = np.diff(bins.mean(along))
    # On the diagonal, turning the curve by the angle a changes its slope by 2a.
    tilts = 4 * squared_rise / np.maximum(run, np.median(run)) ** 2
    return _beyond_chance(across**2 - noise**2, fit.is_noise), _beyond_chance(tilts, fit.is_noise)


def _beyond_chance(squares: Real, is_noise: bool) -> float:
    """The root of their mean. In pure noise that is not zero, but scatters round it."""
    chance = 2 * np.std(squares) / math.sqrt(len(squares)) if is_noise else 0
    return math.sqrt(max(float(np.mean(squares) - chance), 0))


def _rival_note(fit: Fit, rivals: list[Fit]) -> list[str]:
    """Names the best rival that really differs."""
    for rival in sorted(rivals, key=fit.lead_over):
        what = rival.model.title
        ohms = resistance(rival)
        if what == fit.model.title and rival.model.bias == fit.model.bias:
            what = f"the same model with {with_prefix(rival.values['series'], 'ohm')} in series"
            if abs(ohms / resistance(fit) - 1) < _SAME_RESISTANCE:
                continue
        return [f"{what} fits as well, with R = {with_prefix(ohms, 'ohm')}"]
    return []


def _bias_note(fit: Fit, others: list[Fit]) -> list[str]:
    """How strongly the data prefer this bias, if the other was tried too."""
    same_model = [other for other in others if other.model.title == fit.model.title]
    twins = [other for other in same_model if other.model.bias != fit.model.bias]
    if not twins:
        return []
    twin = min(twins, key=fit.lead_over)
    ratio = twin.points.distance / fit.points.distance
    return [
        f"the data prefer {fit.model.bias} to {twin.model.bias} bias by "
        f"{chi_squared_gain(fit, twin):.0f} in chi squared, where 12 is significant; the "
        f"other theory lies {ratio:.1f} times as far from them"
    ]


def _remarks(fit: Fit) -> list[str]:
    """What the fit did with the data, and what it could not do."""
    values, points, setup = fit.values, fit.points, fit.model.setup
    if fit.model.gives_voltage:
        rows = setup.seen._rows()
        return [
            f"{name} is at {rows[name]}" for name in ("switching", "retrapping") if name in rows
        ]
    remarks = []
    wanted = "offset" in setup.free or not (setup.channels or "offset" in setup.given)
    if wanted and not fit.model.can_place_offset(values):
        remarks.append(
            "with one gap edge, an offset of the voltage cannot be told from a change of the gap, "
            f"so it was held at {values['offset']:g}; any error in it moves the gap too"
        )
    reach = np.abs(reduced_voltage(values, setup.data)).max()
    if fit.model.kind == "barrier" and reach < _HARDLY_PAST * fit.model.least_reach(values):
        remarks.append("the sweep hardly passes the gap, so R_N rests on the model alone")
    if count := len(points.branch_volts):
        remarks.append(f"{count} points on a supercurrent branch fix the zero of the voltage")
    if points.strays:
        remarks.append(f"{points.strays} stray points, as from switching, were left out")
    return remarks
