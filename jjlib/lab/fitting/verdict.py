"""From the ranked fits to a result: its grade, and what to say about it."""

import math

import numpy as np

from ..._core import checks
from ..._core.prefixes import with_prefix
from ..measurement import Measurement
from .criterion import CLEARLY_CLOSER, ranked
from .estimates import channel_doubts, channels, estimates
from .least_squares import POOR_MISFITS, Fit, minimise
from .result import Estimate, FitResult

_GOOD_UNCERTAINTY = 0.025  # The most in R, the gap or I_c of a good fit, so that 2σ is 5 %.
_POOR_UNCERTAINTY = 0.2  # With a larger relative uncertainty in any of those, a fit has failed.
_DECISIVE_QBIC = 10.0  # A smaller difference does not rule a rival out (Kass and Raftery).
_FINAL_POINTS = 20_000  # The most points that the final fit uses, which bounds its time.


def judged(fits: list[Fit], measured: Measurement, cut_short: str) -> FitResult:
    """`cut_short` is a sentence if the time ran out."""
    rivals = ranked(fits)
    fit = next(iter(rivals))
    del rivals[fit]
    for _ in range(2):  # Each fit takes its weights from where it starts.
        fit = minimise(fit.model, fit.values, fit.free, _FINAL_POINTS)
    model, points = fit.model, fit.points
    values = estimates(fit, rivals)
    failures, doubts = _faults(fit, values, fits)
    doubts += _rival_doubt(fit, rivals)
    if cut_short:
        doubts.append(f"not every model was tried:{cut_short.lower().rstrip('.')}")
    quality = "failed" if failures else "poor" if doubts else "good"
    unresolved = channel_doubts(fit)
    if failures:
        notes = [f"no model fits; the closest is {model.title}, but {failures[0]}", *failures[1:]]
        notes += doubts[-1:] if cut_short else []
    else:
        notes = doubts + unresolved + ([] if fit.converged else ["the fit did not converge"])
    if not (failures or fit.is_noise):
        notes.append(
            f"the model does not fit to the noise, and misses by {fit.misfits[0]:.2%} of full "
            "scale; whatever it lacks may shift the values by more than their uncertainties"
        )
    if notes and (quality != "good" or not fit.converged or model.setup.channels):
        checks.warn("; ".join(notes))
    if not failures:  # These are worth knowing, but not worth a warning.
        notes += _bias_note(fit, fits) + model.remarks(fit.values, fit.errors)
        if count := len(points.branch_volts):
            notes.append(f"{count} points on a supercurrent branch fix the zero of the voltage")
        if points.outliers:
            notes.append(f"outliers left out, as from switching: {points.outliers}")

    volts, amperes = points.data.voltage, points.data.current
    to_amperes = 1 / values["resistance"].value if model.gives_voltage else 1.0
    transparency, uncertainty = channels(fit)
    others = {n: values.pop(n) for n in list(values) if n not in FitResult.__dataclass_fields__}
    unknown = dict.fromkeys(["gap_mev", "gamma"], Estimate(math.nan, math.nan))
    return FitResult(
        bias=model.bias,
        transparency=transparency,
        uncertainty=uncertainty,
        data=points.data,
        model=amperes if model.gives_voltage else amperes - fit.raw_residuals,
        model_voltage=volts - fit.raw_residuals if model.gives_voltage else volts,
        residual=to_amperes * math.sqrt(np.mean(fit.raw_residuals**2)),
        noise=to_amperes * math.sqrt(np.mean(points.noise**2)),
        converged=fit.converged and not cut_short,
        fits=fit.is_noise and not failures,
        resolved=not unresolved,
        notes=tuple(notes),
        kind=model.kind,
        description=model.title,
        quality=quality,
        misfit=fit.misfits[0],
        slope_misfit=fit.misfits[1],
        summary=model.setup.seen,
        _measured=measured,
        _others=others,
        **(unknown | values),
    )


def _faults(fit: Fit, values: dict[str, Estimate], fits: list[Fit]) -> tuple[list[str], list[str]]:
    """The reasons why the fit has failed, and those why it is poor."""
    model = fit.model
    failures, doubts = list(fit.flaws), [] if fit.is_noise else model.doubts(fit.values)
    main = ["resistance", "critical_current" if model.gives_voltage else "gap_mev"]
    loosest = max(values[name].uncertainty / values[name].value for name in main if name in values)
    for size, good, poor, words in zip(
        [*fit.misfits, loosest],
        [model.good_misfit, model.good_slope_misfit, _GOOD_UNCERTAINTY],
        [*POOR_MISFITS, _POOR_UNCERTAINTY],
        [
            "it does not fit the curve well, and misses by {:.1%} of full scale",
            "it does not fit dI/dV, and misses by {:.0%}",
            "the data fix its values only to {:.1%}",
        ],
        strict=True,
    ):
        if size > good:
            (failures if size > poor else doubts).append(words.format(size))
    closest = min(fits, key=lambda other: other.points.distance)
    if closest.flaws and CLEARLY_CLOSER * closest.points.distance < fit.points.distance:
        doubts.append(f"{closest.model.title} fits better, but {closest.flaws[0]}")
    return failures, doubts


def _rival_doubt(fit: Fit, rivals: dict[Fit, float]) -> list[str]:
    """Names the best rival that is not ruled out, and whose R is too far off for a good fit."""
    for rival, score in rivals.items():
        ohms, what = 1 / rival.model.conductance(rival.values), rival.model.title
        shift = abs(ohms * fit.model.conductance(fit.values) - 1)
        if score < _DECISIVE_QBIC and shift > 2 * _GOOD_UNCERTAINTY and rival.is_noise:
            what += f" with {with_prefix(rival.values['series'], 'ohm')} in series"
            return [f"{what} fits as well, with R = {with_prefix(ohms, 'ohm')}"]
    return []


def _bias_note(fit: Fit, fits: list[Fit]) -> list[str]:
    """How strongly the data prefer this bias, if the other was tried too."""
    title, bias = fit.model.title, fit.model.bias
    other_bias = [
        f.points.distance for f in fits if f.model.title == title and f.model.bias != bias
    ]
    ratio = min(other_bias, default=0) / fit.points.distance
    words = f"the data prefer {bias} bias: the other theory lies {ratio:.1f} times as far from them"
    return [words] if other_bias else []
