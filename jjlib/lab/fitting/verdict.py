"""From a minimum to a result: its uncertainties, its grade, and what to say about it."""

import math
from typing import Any

import numpy as np

from ..._core import checks
from ..._core.arrays import Real
from ..measurement import Measurement
from ..sample import CONDUCTANCE_QUANTUM
from .choice import Search, apart
from .descent import SIGNIFICANT, Minimum, widened
from .models import Circuit, Guess
from .points import inflation, is_noise
from .result import Estimate, FitResult

_GOOD, _POOR = 0.01, 0.03  # The misfits, as shares of full scale, up to which a fit is so called.


def judged(search: Search, found: Minimum, model: Circuit, chosen: bool) -> FitResult:
    """`chosen` says that the data chose the model, so that advice on `channels` has no place."""
    guess, points = found.guess, found.points
    fitted, slope = model(guess, points.voltage)
    residual, estimates = points.current - fitted, _estimates(found, search)
    # Measured across the curve, so that a steep edge which is a little off counts for little.
    scale = np.abs(points.current - guess.current_offset).max()
    across = 1 + (slope * np.abs(points.voltage - guess.offset).max() / scale) ** 2
    beyond = np.mean(np.minimum(2 / across, 1) * (residual**2 - points.noise**2))
    misfit, fits = math.sqrt(max(beyond, 0)) / scale, is_noise(residual / points.noise)

    doubts = [] if guess.conductance else _doubts(found, search.rivals)
    if doubts and chosen:
        doubts = ["the data fix the sum of the transparencies far better than each one"]
    failures = _failures(search, found, estimates)
    if misfit > _POOR and not fits:
        failures.append(f"the model does not fit: it misses by {100 * misfit:.1f} % of full scale")
    quality = "failed" if failures else "good" if fits or misfit <= _GOOD else "poor"
    notes = failures + doubts
    if quality == "poor":
        notes.append(
            f"the model does not fit well, and misses by {100 * misfit:.1f} % of full scale"
        )
    if quality != "good":
        more = "" if chosen else ", or leave out the number of channels"
        notes.append(f"check the bias, the temperature and the units{more}")
    elif not fits:
        start = (
            "the data differ from the model by more than noise"
            if chosen
            else "the model does not fit to the noise"
        )
        notes.append(
            f"{start}, but only by {100 * misfit:.2f} % of full scale; "
            "the uncertainties allow for that"
        )
    if not (converged := found.converged and getattr(model.source, "converged", True)):
        notes.append("the fit did not converge")
    if notes and (quality != "good" or not converged or not chosen):
        checks.warn("; ".join(notes))
    return FitResult(
        bias=search.conditions.bias,
        data=Measurement(points.voltage, points.current),
        model=fitted,
        residual=float(np.sqrt(np.mean(residual**2))),
        noise=float(np.sqrt(np.mean(points.noise**2))),
        converged=converged,
        fits=fits and not failures,
        resolved=not doubts,
        notes=tuple(notes + ([] if failures else _remarks(search, found, model))),
        kind="barrier" if guess.conductance else "contact",
        quality=quality,
        misfit=misfit,
        **estimates,
    )


def _estimates(found: Minimum, search: Search) -> dict[str, Any]:
    """The fields of the result. A choice between close models adds to the uncertainties."""
    guess, covariance = found.guess, found.covariance
    count = len(guess.transparency)
    gap, gamma, normal, variance, shunt, series, offset, amperes = np.sqrt(
        covariance.diagonal()[count:]
    )
    if not guess.conductance:
        normal = math.sqrt(max(covariance[:count, :count].sum(), 0)) / sum(guess.transparency)
    normal, gap = np.maximum([normal, gap], search.floor * [1, "gap" in found.free])
    for first, second in search.close:
        normal = math.hypot(normal, first.normal / second.normal - 1)
        gap = math.hypot(gap, first.gap / second.gap - 1)
    order, total = np.argsort(guess.transparency)[::-1], guess.normal / CONDUCTANCE_QUANTUM
    ohms = 1 / guess.shunt if guess.shunt else math.inf
    pairs = {
        "resistance": (1 / guess.normal, normal / guess.normal),
        "total_transparency": (total, normal * total),
        "gap_mev": (1000 * guess.gap, 1000 * guess.gap * gap),
        "gamma": (guess.gamma, guess.gamma * min(gamma, 1e3)),
        "smearing": (
            guess.smearing,
            math.sqrt(guess.smearing**2 + variance) - guess.smearing if variance else 0,
        ),
        "shunt_resistance": (ohms, shunt * ohms**2 if shunt else 0),
        "series_resistance": (guess.series, series),
        "offset": (guess.offset, offset),
        "current_offset": (guess.current_offset, amperes),
    }
    channels = {
        "transparency": np.array(guess.transparency)[order],
        "uncertainty": np.minimum(np.sqrt(covariance.diagonal()[order]), 1),
    }
    return {name: Estimate(float(x), float(dx)) for name, (x, dx) in pairs.items()} | channels


def _doubts(found: Minimum, rivals: list[Guess]) -> list[str]:
    """About the single channels of a contact."""
    order = np.argsort(found.guess.transparency)[::-1]
    values, block = (
        np.array(found.guess.transparency)[order],
        found.covariance[np.ix_(order, order)],
    )
    spreads, count, doubts = np.sqrt(block.diagonal()), len(order), []
    for i in range(count - 1):
        variance = block[i, i] + block[i + 1, i + 1] - 2 * block[i, i + 1]
        if values[i] - values[i + 1] < max(3 * math.sqrt(abs(variance)), 0.01 * values[i]):
            doubts.append(f"channels {i + 1} and {i + 2} cannot be told apart")
    if count > 1 and values[-1] < max(2 * spreads[-1], 1e-3 * values[0]):
        doubts.append(f"channel {count} cannot be told from a closed one; try fewer channels")
    if any((apart(found.guess, rival) > 3 * spreads + 0.01).any() for rival in rivals):
        doubts.append("other transparencies fit as well, so the channels cannot be told apart")
    return doubts


def _failures(search: Search, found: Minimum, estimates: dict[str, Any]) -> list[str]:
    """Reasons, other than the misfit, why the numbers mean nothing."""
    guess, points = found.guess, found.points
    residuals = found.residuals[: len(points.voltage)]
    needed = residuals @ residuals + SIGNIFICANT * inflation(residuals)
    failures, broad = [], guess.gamma + guess.smearing / guess.gap
    if _featureless(points.voltage, points.current, points.spread) < needed:
        failures.append("the model does not fit better than a smooth curve with no gap")
    rival = search.with_normal_lead(found)
    better = rival.beats(found) and rival.chi_squared < 0.7 * found.chi_squared
    gapped = (
        rival.guess.gamma < 0.3
        and _reach(rival) > 1.2
        and rival.guess.smearing < 0.7 * rival.guess.gap
    )
    if gapped and (better or (broad > 0.15 and not found.beats(rival))):
        return [
            "the curve has a single soft gap edge, as if it had a normal lead; the gap would then "
            f"be about {1000 * rival.guess.gap:.2g} meV, and the values here do not hold"
        ]
    if _reach(found) < (1 if max(guess.transparency) > 0.1 else 2):
        failures.append("the sweep does not reach the gap edge of the best fit")
    loose = (estimates[name] for name in ("gap_mev", "resistance"))
    if any(error > 0.2 * value for value, error in loose) or broad > 0.45:
        failures.append("the data do not fix the gap and the resistance")
    if points.strays > 0.2 * len(points.voltage):
        failures.append(f"the model does not fit {points.strays} of the points at all")
    return failures


def _reach(found: Minimum) -> float:
    """The largest voltage on the junction, over Δ/e."""
    return float(np.abs(found.guess.inner(found.points.voltage, found.points.current)).max())


def _featureless(voltage: Real, current: Real, spread: Real) -> float:
    """The χ² of a cubic."""
    cubic = np.polynomial.Polynomial.fit(voltage, current, 3, w=1 / spread)
    return float(np.sum(((cubic(voltage) - current) / spread) ** 2))


def _remarks(search: Search, found: Minimum, model: Circuit) -> list[str]:
    """What the fit did with the data, and what it could not do."""
    guess, points, remarks = found.guess, found.points, []
    if "offset" in (search.free | search.optional) - found.free and not search.can_place_offset(
        guess
    ):
        remarks.append(
            "with one gap edge, an offset of the voltage cannot be told from a change of the gap, "
            f"so it was held at {guess.offset:g}; any error in it moves the gap by half as much"
        )
    stated = _estimates(found, search)["resistance"].uncertainty
    for name in sorted(search.optional & {"series", "shunt"} - found.free):
        ohms, error = _estimates(widened(model, found, name), search)["resistance"]
        error = max(error, search.leeway * ohms * (name == "series"))
        if error > max(3 * stated, 0.02 * ohms):
            remarks.append(
                f"the data neither call for a {name} resistance nor rule one out, so it was taken "
                f"as absent; if there is one, R_N could change by {100 * error / ohms:.0f} %"
            )
    if search.floor[0] > 0.02:
        remarks.append(
            "the data hardly separate the series resistance from the smearing; give either one "
            "to fix R_N and the gap better"
        )
    if guess.conductance and _reach(found) < 2.2:
        remarks.append("the sweep hardly passes the gap, so R_N rests on the model alone")
    if points.branch.size:
        remarks.append(
            f"{points.branch.shape[1]} points on a supercurrent branch fix the zero of the voltage"
        )
    if points.strays:
        remarks.append(f"{points.strays} stray points, as from switching, were left out")
    return remarks
