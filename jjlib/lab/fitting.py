"""Fit channel transparencies to a measured curve."""

import math
from collections.abc import Collection
from functools import partial

import numpy as np
from scipy.stats import qmc

from .._core import checks
from .._core.arrays import Real
from .._core.parallel import progress_bar
from ..floquet.request import LOWEST_GAMMA, LOWEST_VOLTAGE, MAX_VOLTAGE
from .fit_models import ExactModel, Guess, TableModel
from .fit_result import Estimate, FitResult
from .fit_search import Minimum, descend, estimate_noise
from .measurement import Measurement
from .sample import CONDUCTANCE_QUANTUM

_FREE = ("gap", "gamma", "offset")
_SEARCH_POINTS = 400
_LEAST_SPARE_POINTS = 10


def fit(
    data: Measurement,
    channels: int,
    *,
    bias: str,
    gap_mev: float | None = None,
    gamma: float = 0.01,
    kelvin: float = 0.0,
    free: Collection[str] = (),
    mask: float = 0.3,
    starts: int = 8,
    progress: bool | None = None,
) -> FitResult:
    """Fit an unshunted contact with a few channels, whose transparencies also fix R_N.

    Every start is first fitted with a quick table of single-channel curves, and
    the best are finished with the exact solver. Points at one voltage are
    averaged, and both polarities too unless the offset is free. The noise is
    estimated from the data. A doubtful fit is warned about, and says why in `notes`.

    Parameters
    ----------
    channels
        How many transparencies to fit, from 1 to 8.
    bias
        "current" or "voltage": what was constant in time during the measurement.
    gap_mev
        The gap at the temperature `kelvin`. If None it is searched for and fitted;
        the sweep must then end between 1.5 and 40 Δ/e.
    gamma
        Γ/Δ.
    free
        Any of "gap", "gamma" and "offset" (of the voltage), to fit them too.
    mask
        Points with e|V|/Δ below this are left out, with the supercurrent branch.
    starts
        How many sets of transparencies to start from.
    """
    checks.instance("data", data, Measurement)
    checks.choice("bias", bias, LOWEST_VOLTAGE)
    channels = checks.integer("channels", channels, 1, 8)
    gamma = checks.number("gamma", gamma, LOWEST_GAMMA[bias], 1)
    kelvin = checks.number("kelvin", kelvin, 0, 300)
    mask = checks.number("mask", mask, 1.5 * LOWEST_VOLTAGE[bias], 10)
    starts = checks.integer("starts", starts, 1, 1000)
    free = {free} if isinstance(free, str) else set(free)
    for name in free:
        checks.choice("each of free", name, _FREE)
    if gap_mev is None:
        free.add("gap")
        gaps = np.abs(data.voltage).max() / np.geomspace(1.5, 40, 24)
    else:
        gaps = np.array([checks.number("gap_mev", gap_mev, 1e-4, 100) / 1000])
    data = _merged(data, fold="offset" not in free)
    needed = channels + len(free) + _LEAST_SPARE_POINTS
    _masked(data, Guess((), gaps.min(), gamma, 0), mask, needed)
    if data.voltage @ data.current <= 0:
        raise ValueError("current must flow with the voltage, got opposite signs: reverse one")

    with progress_bar(0, "curve", progress) as advance:
        candidates, table = _search(data, channels, bias, gaps, gamma, kelvin, free, mask, starts)
        data = _masked(data, candidates[0], mask, needed)
        exact = ExactModel(bias, kelvin, data.voltage)

        def model(guess: Guess) -> Real:
            advance(1)
            return exact(guess)

        finish = partial(descend, model, data.current, free=free, least_gamma=LOWEST_GAMMA[bias])
        noise = estimate_noise(data.current, table(candidates[0], data.voltage))
        minima = [finish(noise, candidates[0])]
        # Under current bias each further start takes a minute, so it is kept for a poor fit.
        if bias == "voltage" or not _is_noise(minima[0], len(noise)):
            minima += [
                finish(noise, start) for start in candidates[1 : 3 if bias == "voltage" else 2]
            ]
        minima.sort(key=lambda minimum: minimum.chi_squared)
        noise = estimate_noise(data.current, model(minima[0].guess))
        best = finish(noise, minima[0].guess, evaluations=10 if minima[0].converged else 40)
        fitted = model(best.guess)
    rivals = [m.guess for m in minima[1:] if m.chi_squared < minima[0].chi_squared + 4]
    return _result(bias, data, fitted, noise, best, rivals, exact.converged)


def _merged(data: Measurement, fold: bool) -> Measurement:
    """One point for each voltage, rising; `fold` maps the negative half onto the positive."""
    sign = np.where(fold & (data.voltage < 0), -1, 1)
    voltage, current = sign * data.voltage, sign * data.current
    _, index, counts = np.unique(voltage.round(13), return_inverse=True, return_counts=True)
    return Measurement(np.bincount(index, voltage) / counts, np.bincount(index, current) / counts)


def _masked(data: Measurement, guess: Guess, mask: float, needed: int) -> Measurement:
    sizes = np.abs(data.voltage - guess.offset) / guess.gap
    kept = (sizes >= mask * (1 - 1e-9)) & (sizes <= MAX_VOLTAGE / 2)
    if kept.sum() < needed:
        raise ValueError(
            f"data must have at least {needed} different voltages between mask = {mask:g} and "
            f"{MAX_VOLTAGE / 2:g} Δ/e, got {kept.sum()} (Δ/e = {guess.gap:.3g} V and the data "
            f"reach {np.abs(data.voltage).max():.3g} V): check the units, gap_mev and mask"
        )
    return Measurement(data.voltage[kept], data.current[kept])


def _search(
    data: Measurement,
    channels: int,
    bias: str,
    gaps: Real,
    gamma: float,
    kelvin: float,
    free: set[str],
    mask: float,
    starts: int,
) -> tuple[list[Guess], TableModel]:
    """The different minima of the table model, best first, and that model."""
    lowest = max(0.8 * mask, LOWEST_VOLTAGE[bias]) if mask < 2 else 1.6
    table = TableModel(bias, gamma, kelvin if len(gaps) == 1 else 0, gaps[0], lowest)

    def try_from(start: Guess) -> tuple[float, Guess]:
        kept = np.flatnonzero(np.abs(data.voltage - start.offset) >= mask * start.gap * (1 - 1e-9))
        if len(kept) < _LEAST_SPARE_POINTS + channels:
            return math.inf, start
        kept = kept[:: 1 + len(kept) // _SEARCH_POINTS]
        volts, current = data.voltage[kept], data.current[kept]
        weights = np.abs(current) + 0.1 * np.abs(current).max()
        found = descend(
            lambda guess: table(guess, volts), current, weights, start, free - {"gamma"}
        )
        return found.chi_squared / len(kept), found.guess

    top = np.argmax(np.abs(data.voltage))
    total = abs(data.current[top] / data.voltage[top]) / CONDUCTANCE_QUANTUM
    shapes = [
        np.linspace(1.5, 0.5, channels),
        *(0.1 + qmc.Halton(channels, seed=0).random(starts - 1)),
    ]
    sets = [tuple(np.clip(0.7 * total * shape / shape.sum(), 1e-5, 0.98)) for shape in shapes]
    _, located = min(try_from(Guess(sets[0], gap, gamma, 0.0)) for gap in gaps)
    if kelvin and len(gaps) > 1:
        table = TableModel(bias, gamma, kelvin, located.gap, lowest)
    distinct: list[Guess] = []
    for _, guess in sorted(try_from(located._replace(transparency=values)) for values in sets):
        if all(_apart(guess, other).max() > 0.03 for other in distinct):
            distinct.append(guess)
    # Equal channels are a saddle from which least squares cannot move, so part them a little.
    nudge = np.linspace(0.98, 1, channels)
    return [
        g._replace(transparency=tuple(np.sort(g.transparency) * nudge + 1e-6 * (1 - nudge)))
        for g in distinct
    ], table


def _apart(first: Guess, second: Guess) -> Real:
    return np.abs(np.sort(first.transparency) - np.sort(second.transparency))[::-1]


def _is_noise(minimum: Minimum, points: int) -> bool:
    """For pure noise χ²/points scatters by about 1/sqrt(points) round 1."""
    return minimum.chi_squared / points < 1.1 + 5 / math.sqrt(points)


def _result(
    bias: str,
    data: Measurement,
    model: Real,
    noise: Real,
    best: Minimum,
    rivals: list[Guess],
    solved: bool,
) -> FitResult:
    guess, count, points = best.guess, len(best.guess.transparency), len(model)
    spare = points - np.count_nonzero(best.covariance.diagonal())
    covariance = best.covariance * max(best.chi_squared / spare, 0.5)
    order = np.argsort(guess.transparency)[::-1]
    values, block = np.array(guess.transparency)[order], covariance[np.ix_(order, order)]
    spreads = np.minimum(np.sqrt(block.diagonal()), 1)
    gap, gamma, offset = np.sqrt(covariance.diagonal()[count:]) * [
        guess.gap,
        guess.gamma,
        guess.gap,
    ]

    doubts = []
    for i in range(count - 1):
        variance = block[i, i] + block[i + 1, i + 1] - 2 * block[i, i + 1]
        if values[i] - values[i + 1] < max(3 * math.sqrt(abs(variance)), 0.01 * values[i]):
            doubts.append(f"channels {i + 1} and {i + 2} cannot be told apart")
    if values[-1] < max(2 * spreads[-1], 1e-3 * values[0]):
        doubts.append(f"channel {count} cannot be told from a closed one; try fewer channels")
    if any((_apart(guess, rival) > 3 * spreads + 0.01).any() for rival in rivals):
        doubts.append("other transparencies fit as well, so the channels cannot be told apart")
    notes = list(doubts)
    if not (fits := _is_noise(best, points)):
        notes.append(
            f"the model does not fit: the residual is {math.sqrt(best.chi_squared / points):.2g} "
            "times the noise, so the uncertainties do not hold; check the bias, the units, the "
            "number of channels, and the gap, gamma and offset"
        )
    if not (converged := best.converged and solved):
        notes.append("the fit did not converge")
    if notes:
        checks.warn("; ".join(notes))
    return FitResult(
        bias=bias,
        transparency=values,
        uncertainty=spreads,
        gap_mev=Estimate(1000 * float(guess.gap), 1000 * float(gap)),
        gamma=Estimate(float(guess.gamma), float(gamma)),
        offset=Estimate(float(guess.offset), float(offset)),
        data=data,
        model=model,
        residual=float(np.sqrt(np.mean((data.current - model) ** 2))),
        noise=float(np.sqrt(np.mean(noise**2))),
        converged=converged,
        fits=fits,
        resolved=not doubts,
        notes=tuple(notes),
    )
