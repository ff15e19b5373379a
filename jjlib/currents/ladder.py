"""The current at constant voltage: its DC part, and its harmonics."""

import math

import numpy as np

from .._core import checks, clock
from .._core.arrays import Complex, Real
from ..model import quadrature
from ..model.bcs import andreev_amplitude
from ..model.grids import Levels
from ..model.junction import Junction, channels
from .ladder_kernel import ac_panels, dc_current


def dc_currents(junction: Junction, rtol: float, voltages: Real) -> Real:
    """A row (current, dI/dV, error) for each positive voltage."""
    order, digits, lead = _order(rtol), -math.log(rtol), (junction.gamma, junction.temperature)
    rules = quadrature.gauss_rule(order), quadrature.gauss_rule(quadrature.finer_order(order))
    windows = ((1.5 + junction.temperature * digits) / voltages + 0.35 * digits).astype(int) + 1
    parallel, sharp = channels(junction), _sharp(junction)
    rows = []
    for voltage, window in zip(voltages.tolist(), windows.tolist(), strict=True):
        clock.check()
        rows.append(dc_current(parallel, Levels(voltage, window, *lead), sharp, rtol, rules))
    return np.array(rows)


def current_harmonics(junction: Junction, voltage: float, rtol: float) -> Complex:
    """I_0, I_1, ... at a positive voltage, each to `rtol` of the largest."""
    sharp, order = _sharp(junction), _order(rtol)
    panels = quadrature.first_panels(sharp, voltage)
    window = math.ceil((6 + 10 * junction.temperature) / voltage) + 4
    count = math.ceil(2.5 / voltage) + 6

    def integrate(panels: Real, order: int) -> Complex:
        nodes = quadrature.nodes(sharp, voltage, panels, quadrature.gauss_rule(order))
        levels = Levels(voltage, window, junction.gamma, junction.temperature)
        return ac_panels(channels(junction), levels, nodes, count)

    def completed(harmonics: Complex) -> Complex:
        # Beyond the window only the supercurrent, sin φ ∫ Im(-4a²) dε, is left.
        a = andreev_amplitude((window - 0.5) * voltage, junction.gamma)
        harmonics[0] += voltage
        harmonics[1] += 0.5j * (2 * a**3 / 3 - 2 * a).imag
        return harmonics

    allowed = rtol * np.abs(completed(integrate(panels, order).sum(axis=0))).max()
    panels, previous, error = quadrature.refine(
        integrate, panels, order, lambda rows: np.abs(rows).max(axis=1), 0.2 * allowed
    )
    previous = completed(previous)
    for _ in range(6):
        window, count = 2 * window, count + 4
        harmonics = completed(integrate(panels, quadrature.finer_order(order)).sum(axis=0))
        change = np.abs(harmonics - np.pad(previous, (0, 4))).max()
        if change <= 0.5 * allowed:
            break
        previous = harmonics
    if not error + change <= allowed:
        checks.warn(f"the current harmonics at V = {voltage:g} did not converge to rtol={rtol:g}")
    return harmonics


def _sharp(junction: Junction) -> Real:
    return quadrature.sharp_points([1.0], junction.gamma, junction.temperature)


def _order(rtol: float) -> int:
    return max(7, round(-1.7 * math.log10(rtol)))
