"""Fit a measured curve: check the request, and hand it to the search."""

from collections.abc import Collection

import numpy as np

from ..._core import checks, clock
from ..._core.arrays import Flags
from ..._core.parallel import progress_bar, serial_blas
from ...floquet.request import LOWEST_VOLTAGE, MAX_VOLTAGE
from ..measurement import Measurement
from ..summary import Summary, summarise
from ..sweeping import CONDUCTANCE_QUANTUM
from .descent import best_of
from .models import MOST_CHANNELS, NAMES, Model, all_models
from .result import FitResult
from .search import fit_model, on_all_points, search
from .values import NO_CIRCUIT, Setup, Values
from .verdict import judged

FREE = ("gap", "gamma", *NO_CIRCUIT)
_LEAST_SPARE_POINTS = 10


def fit(
    data: Measurement,
    channels: int | None = None,
    *,
    bias: str | None = None,
    gap_mev: float | None = None,
    gamma: float | None = None,
    kelvin: float = 0.0,
    free: Collection[str] = (),
    mask: float = 0.3,
    starts: int = 8,
    progress: bool | None = None,
    smearing: float | None = None,
    shunt_resistance: float | None = None,
    series_resistance: float | None = None,
    offset: float | None = None,
    current_offset: float | None = None,
    capacitance: float = 0.0,
    model: str | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> FitResult:
    """Find the model that a measured curve supports, and its values.

    `summarise` rules models out, and the others are fitted, cheapest first: an RCSJ link, a
    tunnel barrier, a diffusive link, and a contact of a few channels. A model, or a part of the
    measuring circuit, is chosen if it lowers χ² by 12 for each parameter that it adds.
    A doubtful fit is warned about, and says why in `notes`.

    Parameters
    ----------
    data
        The curve, as from `read_iv`.
    channels
        Fit a contact of so many channels, from 1 to 8. Then Γ and the circuit are held,
        but for what `free` names.
    bias
        What was constant *at the Josephson frequency*, or None to find out. That is "voltage"
        for any tunnel barrier, even if the current was swept, because of its capacitance.
        "current" is for a weak link.
    kelvin
        The temperature, from 0 to 300.
    model
        Try only "rsj", "barrier", "diffusive" or "contact"; or more narrowly "overdamped",
        "hysteretic", "equal-gaps", "normal-lead", "two-gaps" or "transparent".
    gap_mev
        The larger gap, at that temperature. If None it is searched for and fitted;
        the sweep must then end between 1.5 and 40 Δ/e.
    gamma
        Γ/Δ. With `channels`, the default is 0.01.
    free
        Any of "gap", "gamma", "offset", "current_offset", "smearing", "shunt" and "series", to
        fit them in any case, starting from the value given.
    mask
        Points with e|V|/Δ below this are left out of a model with a gap.
    starts
        How many sets of transparencies to start from.
    smearing
        The standard deviation of a Gaussian noise on the junction's voltage, in volts.
    shunt_resistance, series_resistance
        In ohms. `math.inf` and 0 say that there is none.
    offset, current_offset
        What the instruments read at zero bias, in volts and amperes.
    capacitance
        In farads, for a contact or a diffusive link under current bias. It is not fitted.
    progress, time_limit
        As for `current_biased_iv`. When the time is up, the best fit so far is judged.

    Returns
    -------
    FitResult
        The values with their uncertainties, and a grade. Print it for a report.
    """
    checks.choice("bias", bias, (None, *LOWEST_VOLTAGE))
    checks.choice("model", model, (None, *NAMES))
    free = frozenset([free] if isinstance(free, str) else free)
    for name in free:
        checks.choice("each of free", name, FREE)
    given = _circuit(smearing, shunt_resistance, series_resistance, offset, current_offset)
    if channels is not None:
        checks.choice("model, with channels,", model, (None, "contact"))
        channels, model = checks.integer("channels", channels, 1, MOST_CHANNELS), "contact"
        gamma = 0.01 if gamma is None else gamma
    if gamma is not None:
        given["gamma"] = checks.number("gamma", gamma, 1e-6 if bias == "voltage" else 1e-4, 1)
    if gap_mev is not None:
        given["gap"] = checks.number("gap_mev", gap_mev, 1e-4, 100) / 1000
    kelvin = checks.number("kelvin", kelvin, 0, 300)
    mask = checks.number("mask", mask, 1.5 * LOWEST_VOLTAGE[bias or "current"], 10)
    capacitance = checks.number("capacitance", capacitance, 0, 1)
    starts, seen = checks.integer("starts", starts, 1, 1000), summarise(data)
    _check_reach(data, given, mask, (channels or 2) + len(free) + _LEAST_SPARE_POINTS)
    if channels and "shunt" not in free:
        _check_conductance(data, seen, given, channels)
    if bias == "current" and not (model or capacitance):
        _check_current_bias(seen)

    offsets = {"offset", "current_offset"}
    centred = bool(channels) and not offsets & (free | {name for name in given if given[name]})
    with (
        clock.limit(time_limit) as timer,
        progress_bar(0, "curve", progress) as advance,
        serial_blas,
    ):
        conditions = kelvin, mask, capacitance, channels, starts, advance
        data, branch = _distinct(data, seen._branch, centred)
        setup = Setup(data, branch, seen, given, free, *conditions)
        resistor, *models = all_models(setup)
        fits = search(_allowed(models, model, bias), forced=model is not None)
    with serial_blas:
        fits = fits or [fit_model(resistor, [])]
        best = best_of(fits)
        rivals = [other for other in fits if other is not best]
        return judged(on_all_points(best), rivals, clock.cause(timer, time_limit))


def _allowed(models: list[Model], name: str | None, bias: str | None) -> list[Model]:
    allowed = [m for m in models if name in (None, m.kind, m.name) and bias in (None, m.bias)]
    if not allowed:
        raise ValueError(f"bias must be left out for the model {name!r}, got {bias!r}")
    return allowed


def _distinct(data: Measurement, branch: Flags, fold: bool) -> tuple[Measurement, Flags]:
    """Without exact repeats, which would hide the noise. `fold` turns the negative half over."""
    sign = np.where(fold & (data.voltage < 0), -1, 1)
    rows = sign * np.array([data.voltage, data.current])
    kept = np.sort(np.unique(rows, axis=1, return_index=True)[1])
    return Measurement(*rows[:, kept]), branch[kept]


def _circuit(
    smearing: float | None,
    shunt: float | None,
    series: float | None,
    offset: float | None,
    current_offset: float | None,
) -> Values:
    given = {}
    for name, key, value, low in [
        ("smearing", "smearing", smearing, 0),
        ("series_resistance", "series", series, 0),
        ("offset", "offset", offset, -np.inf),
        ("current_offset", "current_offset", current_offset, -np.inf),
    ]:
        if value is not None:
            given[key] = checks.number(name, value, low)
    if shunt is not None:
        given["shunt"] = (
            0.0 if shunt == np.inf else 1 / checks.number("shunt_resistance", shunt, 0, above=True)
        )
    return given


def _check_reach(data: Measurement, given: Values, mask: float, needed: int) -> None:
    sizes = np.abs(np.unique(data.voltage) - given.get("offset", 0))
    gap = given.get("gap", sizes.max() / 40)
    if (count := ((sizes >= mask * gap) & (sizes <= MAX_VOLTAGE / 2 * gap)).sum()) < needed:
        raise ValueError(
            f"data must have at least {needed} different voltages between mask = {mask:g} and "
            f"{MAX_VOLTAGE / 2:g} Δ/e, got {count} (Δ/e = {gap:.3g} V and the data "
            f"reach {sizes.max():.3g} V): check the units, gap_mev and mask"
        )


def _check_conductance(data: Measurement, seen: Summary, given: Values, channels: int) -> None:
    """Both the chord and the slope, since excess current raises one and a gap edge the other."""
    chord = np.abs(data.current).max() / np.abs(data.voltage).max()
    least = min(chord / 1.05, 1 / (1.4 * abs(seen.resistance))) - given.get("shunt", 0)
    if least > channels * CONDUCTANCE_QUANTUM:
        raise ValueError(
            f"channels = {channels} can carry at most {channels} times 2e²/h, and the data have "
            f"about {1 / (seen.resistance * CONDUCTANCE_QUANTUM):.3g} times: "
            "leave out channels (--channels) to let the data choose the model, or check the units"
        )


def _check_current_bias(seen: Summary) -> None:
    """With no capacitor, a junction that runs under current bias carries nearly I_c or more."""
    if seen.subgap_resistance > 2 * seen.resistance:
        raise ValueError(
            "bias must be 'voltage' for these data: below the gap they carry far less than the "
            "critical current, so a capacitor or the circuit holds the voltage steady, even if "
            "the current was swept. Or keep 'current' and give the capacitance"
        )
