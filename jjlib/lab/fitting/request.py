"""Fit a measured curve: check the request, and hand it to the search."""

from collections.abc import Collection

import numpy as np

from ..._core import checks
from ..._core.parallel import progress_bar, serial_blas
from ...floquet.request import LOWEST_GAMMA, LOWEST_VOLTAGE, MAX_VOLTAGE
from ...model.equilibrium import critical_current
from ...model.junction import Junction
from ..measurement import Measurement
from ..sample import CONDUCTANCE_QUANTUM
from .choice import MOST_CHANNELS, Search
from .descent import Minimum
from .models import Conditions, Guess
from .points import merged, running, thinned
from .result import FitResult
from .verdict import judged

FREE = ("gap", "gamma", "offset", "current_offset", "smearing", "shunt", "series")
_LEAST_SPARE_POINTS = 10
_MOST_POINTS = 20_000


def fit(
    data: Measurement,
    channels: int | None = None,
    *,
    bias: str,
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
) -> FitResult:
    """Fit R_N, the gap and the channels of a junction with two equal superconductors.

    Without `channels`, the data choose the model: a contact of a few channels, or a barrier of
    very many weak ones. Γ is then fitted, and so is each part of the measuring circuit that is
    not given and that the data call for. With `channels`, only what `free` names is added.
    A doubtful fit is warned about, and says why in `notes`.

    Parameters
    ----------
    channels
        How many transparencies to fit, from 1 to 8. They then fix R_N.
    bias
        What was constant *at the Josephson frequency*. That is "voltage" for any tunnel barrier
        or atomic contact, even if the current was swept, because of its capacitance. "current"
        is for a weak link with a small R_N·C.
    gap_mev
        The gap at the temperature `kelvin`. If None it is searched for and fitted;
        the sweep must then end between 1.5 and 40 Δ/e.
    gamma
        Γ/Δ. With `channels`, the default is 0.01.
    free
        Any of "gap", "gamma", "offset", "current_offset", "smearing", "shunt" and "series", to
        fit them in any case, starting from the value given.
    mask
        Points with e|V|/Δ below this are left out of the curve, with the supercurrent branch.
    starts
        How many sets of transparencies to start from.
    smearing
        The standard deviation of a Gaussian noise on the junction's voltage, in volts.
    shunt_resistance, series_resistance
        In ohms. `math.inf` and 0 say that there is none.
    offset, current_offset
        What the instruments read at zero bias, in volts and amperes.
    capacitance
        In farads. It matters only under current bias, and is not fitted.
    """
    checks.instance("data", data, Measurement)
    checks.choice("bias", bias, LOWEST_VOLTAGE)
    kelvin = checks.number("kelvin", kelvin, 0, 300)
    mask = checks.number("mask", mask, 1.5 * LOWEST_VOLTAGE[bias], 10)
    conditions = Conditions(bias, kelvin, mask, checks.number("capacitance", capacitance, 0, 1))
    starts = checks.integer("starts", starts, 1, 1000)
    free = {free} if isinstance(free, str) else set(free)
    for name in free:
        checks.choice("each of free", name, FREE)
    circuit = _circuit(smearing, shunt_resistance, series_resistance, offset, current_offset)
    optional = {name for name in FREE[2:] if name not in circuit} - free
    if channels is not None:
        channels, optional = checks.integer("channels", channels, 1, MOST_CHANNELS), set()
    elif gamma is None:
        free.add("gamma")
    if gap_mev is None:
        free.add("gap")
    reach = float(np.abs(data.voltage).max())
    gap = reach / 40 if gap_mev is None else checks.number("gap_mev", gap_mev, 1e-4, 100) / 1000
    gamma = checks.number("gamma", 0.01 if gamma is None else gamma, LOWEST_GAMMA[bias], 1)
    known = Guess((1.0,), gap, gamma, **circuit)

    centred = not ({"offset", "current_offset"} & (free | optional) or any(known[-2:]))
    data = thinned(merged(data, fold=centred), _MOST_POINTS)
    _check_data(data, known, mask, (channels or 2) + len(free) + _LEAST_SPARE_POINTS)
    if channels is not None and "shunt" not in free:
        _check_conductance(data, known, channels)
    with progress_bar(0, "curve", progress) as advance, serial_blas:
        search, steady = Search(data, conditions, known, free, optional, advance), None
        if bias == "current" and (capacitance or known.shunt or "shunt" in free or not channels):
            other = Search(
                data, conditions._replace(bias="voltage"), known, free, optional, advance
            )
            steady = other.rough()[0]
            if not (channels or capacitance):
                _check_current_bias(other, steady)
        roughs = search.rough(steady and steady.guess)
        if channels is None:
            found = search.barrier_or_contact(roughs, starts)
        else:
            found = search.given_channels(roughs, channels, starts)
        return judged(search, *search.finished(found), chosen=channels is None)


def _circuit(
    smearing: float | None,
    shunt: float | None,
    series: float | None,
    offset: float | None,
    current_offset: float | None,
) -> dict[str, float]:
    """What was given, under the names of `Guess`."""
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


def _check_data(data: Measurement, known: Guess, mask: float, needed: int) -> None:
    count = running(data, known, mask).sum() if known.gap else 0
    if count < needed:
        raise ValueError(
            f"data must have at least {needed} different voltages between mask = {mask:g} and "
            f"{MAX_VOLTAGE / 2:g} Δ/e, got {count} (Δ/e = {known.gap:.3g} V and the data "
            f"reach {np.abs(data.voltage).max():.3g} V): check the units, gap_mev and mask"
        )
    if not np.ptp(data.current):
        raise ValueError(
            f"current must change with the voltage, got {data.current[0]:g} throughout"
        )
    if data.voltage @ data.current <= 0 and np.cov(data.voltage, data.current)[0, 1] <= 0:
        raise ValueError("current must flow with the voltage, got opposite signs: reverse one")


def _check_conductance(data: Measurement, known: Guess, channels: int) -> None:
    """Both the chord and the slope, since excess current raises one and a gap edge the other."""
    volts = data.voltage - known.offset
    top = np.abs(volts) > 0.7 * np.abs(volts).max()
    sizes, amperes = np.abs(volts[top]), np.abs(data.current[top] - known.current_offset)
    slope = np.polyfit(sizes, amperes, 1)[0] if np.ptp(sizes) and len(sizes) > 2 else np.inf
    chord = amperes.sum() / sizes.sum()
    if min(chord / 1.05, slope / 1.4) - known.shunt > channels * CONDUCTANCE_QUANTUM:
        raise ValueError(
            f"channels = {channels} can carry at most {channels} times 2e²/h, and the data have "
            f"about {min(chord, slope) / CONDUCTANCE_QUANTUM:.3g} times "
            f"({1 / min(chord, slope):.3g} ohm): "
            "leave out channels (--channels) to let the data choose the model, or check the units"
        )


def _check_current_bias(search: Search, rough: Minimum) -> None:
    """With no capacitor, a junction that runs under current bias carries nearly I_c or more."""
    guess, points = rough.guess, rough.points
    critical = critical_current(Junction(1e-6, 0.01, search.conditions.temperature(guess.gap)))
    least = np.sort(np.abs(points.current - guess.current_offset))[2]
    if least < 0.6 * critical * guess.gap * guess.normal and search.distance(rough) < 0.01:
        raise ValueError(
            f"bias must be 'voltage' for these data: the junction has a voltage at {least:.2g} A, "
            "far below its critical current, so a capacitor or the circuit holds that voltage "
            "steady, even if the current was swept. Or keep 'current' and give the capacitance"
        )
