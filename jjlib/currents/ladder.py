"""The current at constant voltage: its DC part, and its harmonics."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._core import checks, clock
from .._core.arrays import Complex, Real
from ..model import quadrature
from ..model.bcs import andreev_amplitude
from ..model.grids import Levels
from ..model.junction import Channels, Junction, channels, dorokhov_channels, is_diffusive
from .ladder_kernel import ac_panels, dc_current

# First guesses, which grow until the result stands still. Energies are in Δ.
_DC_REACH = 1.5  # The window for the DC current covers this energy and the thermal tail,
_DC_LEVELS_PER_DECAY = 0.35  # and so many more levels for each factor e in the tolerance.
_AC_REACH, _AC_THERMAL_REACH = 6, 10  # For harmonics it covers this energy, and so many kT,
_AC_SPARE_LEVELS = 4  # and so many more levels.
_HARMONICS_REACH, _SPARE_HARMONICS = 2.5, 6  # The harmonics are this over V, and so many more.

_WIDENINGS = 6  # Each doubles the window,
_MORE_HARMONICS = 4  # and adds these.
_QUADRATURE_SHARE, _WINDOW_SHARE = 0.2, 0.5  # of the error that the harmonics may have
_FEWEST_NODES, _NODES_PER_DIGIT = 7, 1.7  # of the Gauss rule on one panel
_DIFFUSIVE_RULES = (4, 8, 16, 32, 64, 128, 256, 512)  # The numbers of channels to try.

_Row = tuple[float, float, float]  # The current, dI/dV and the current's error.


def dc_currents(junction: Junction, rtol: float, voltages: Real) -> Real:
    """A row (current, dI/dV, error) for each positive voltage."""
    order = _order(rtol)
    rules = quadrature.gauss_rule(order), quadrature.gauss_rule(quadrature.finer_order(order))
    decays = -math.log(rtol)
    reach = _DC_REACH + junction.temperature * decays
    windows = (reach / voltages + _DC_LEVELS_PER_DECAY * decays).astype(int) + 1
    parallel = channels(junction)
    sharp, diffusive = _sharp(junction), is_diffusive(parallel)
    rows = []
    for voltage, window in zip(voltages.tolist(), windows.tolist(), strict=True):
        clock.check()
        levels = Levels(voltage, window, junction.gamma, junction.temperature)
        solve = partial(dc_current, levels=levels, sharp=sharp, rtol=rtol, rules=rules)
        rows.append(_dorokhov_average(solve, rtol) if diffusive else solve(parallel))
    return np.array(rows)


def _dorokhov_average(solve: Callable[[Channels], _Row], rtol: float) -> _Row:
    """Double the Gauss rule until three agree, since two do so by chance at some voltages."""
    currents = []
    for count in _DIFFUSIVE_RULES:
        clock.check()
        current, slope, error = solve(dorokhov_channels(count))
        currents.append(current)
        error += np.ptp(currents[-3:])
        if len(currents) >= 3 and error <= rtol * current:
            break
    return current, slope, error


def current_harmonics(junction: Junction, voltage: float, rtol: float) -> Complex:
    """I_0, I_1, ... at a positive voltage, each to `rtol` of the largest."""
    sharp = _sharp(junction)
    order = _order(rtol)
    reach = _AC_REACH + _AC_THERMAL_REACH * junction.temperature
    window = math.ceil(reach / voltage) + _AC_SPARE_LEVELS
    count = math.ceil(_HARMONICS_REACH / voltage) + _SPARE_HARMONICS
    parallel = channels(junction)
    diffusive = is_diffusive(parallel)

    def integrate(window: int, count: int, panels: Real, order: int) -> Complex:
        nodes = quadrature.nodes(sharp, voltage, panels, quadrature.gauss_rule(order))
        levels = Levels(voltage, window, junction.gamma, junction.temperature)
        return ac_panels(parallel, levels, nodes, count)

    def completed(window: int, harmonics: Complex) -> Complex:
        # Beyond the window only the supercurrent, sin φ ∫ Im(-4a²) dε, is left.
        a = andreev_amplitude((window - 0.5) * voltage, junction.gamma)
        harmonics[0] += voltage
        harmonics[1] += 0.5j * (2 * a**3 / 3 - 2 * a).imag
        return harmonics

    # Refine the energy integral on the first window.
    panels = quadrature.first_panels(sharp, voltage)
    rough = completed(window, integrate(window, count, panels, order).sum(axis=0))
    allowed = rtol * np.abs(rough).max()
    panels, summed, error = quadrature.refine(
        partial(integrate, window, count),
        panels,
        order,
        lambda rows: np.abs(rows).max(axis=1),
        _QUADRATURE_SHARE * allowed,
    )
    harmonics = completed(window, summed)

    # Widen the window on those panels, and with it a diffusive link's rule.
    for _ in range(_WIDENINGS):
        if diffusive:
            parallel = dorokhov_channels(min(2 * len(parallel.shares), _DIFFUSIVE_RULES[-1]))
        previous = np.pad(harmonics, (0, _MORE_HARMONICS))
        window *= 2
        count += _MORE_HARMONICS
        summed = integrate(window, count, panels, quadrature.finer_order(order)).sum(axis=0)
        harmonics = completed(window, summed)
        change = np.abs(harmonics - previous).max()
        if change <= _WINDOW_SHARE * allowed:
            break
    if not error + change <= allowed:
        checks.warn(f"the current harmonics at V = {voltage:g} did not converge to rtol={rtol:g}")
    return harmonics


def _sharp(junction: Junction) -> Real:
    return quadrature.sharp_points([1.0], junction.gamma, junction.temperature)


def _order(rtol: float) -> int:
    return max(_FEWEST_NODES, round(-_NODES_PER_DIGIT * math.log10(rtol)))
