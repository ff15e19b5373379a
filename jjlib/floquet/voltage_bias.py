"""The junction under DC voltage bias: multiple Andreev reflection."""

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .. import checks, quadrature
from ..arrays import Complex, Real
from ..bcs import andreev_amplitude
from ..curves import IVCurve
from ..junction import Junction, channels
from ..parallel import progress_bar, run_all, worker_count
from .ladder_kernel import ac_panels, dc_current
from .request import Point, Request


def voltage_biased_iv(
    junction: Junction,
    voltages: ArrayLike,
    rtol: float = 1e-4,
    *,
    workers: int | None = None,
    progress: bool | None = None,
) -> IVCurve:
    """The DC current at constant voltage, where φ = 2Vt: multiple Andreev reflection.

    Parameters
    ----------
    junction
        With Γ ≥ 1e-6.
    voltages
        eV/Δ, in any order and of either sign: 0, or 0.01 to 1000 in size.
    rtol, workers, progress
        As for `current_biased_iv`.
    """
    request = Request(junction, voltages, rtol, "voltage")
    workers, order = worker_count(workers), _order(request.rtol)
    rules = quadrature.gauss_rule(order), quadrature.gauss_rule(quadrature.finer_order(order))
    solve = partial(
        dc_current,
        np.array(channels(junction)),
        junction.gamma,
        junction.temperature,
        _sharp(junction),
    )

    def solve_batch(batch: list[float]) -> list[Point]:
        rows = np.array([solve(voltage, request.rtol, *rules) for voltage in batch])
        advance(len(batch))
        return [Point(row[:1], row[1:2], row[2]) for row in rows]

    distinct = request.distinct.tolist()
    jobs = [partial(solve_batch, distinct[i : i + 25]) for i in range(0, len(distinct), 25)]
    with progress_bar(len(distinct), "point", progress) as advance:
        batches = run_all(jobs, workers)
    return request.curve([point for batch in batches for point in batch], "exact")


def current_harmonics(junction: Junction, voltage: float, rtol: float) -> Complex:
    """I_0, I_1, ... at a positive voltage, each to `rtol` of the largest."""
    sharp, order = _sharp(junction), _order(rtol)
    panels = quadrature.first_panels(sharp, voltage)
    window = math.ceil((6 + 10 * junction.temperature) / voltage) + 4
    count = math.ceil(2.5 / voltage) + 6

    def integrate(panels: Real, order: int) -> Complex:
        nodes = quadrature.nodes(sharp, voltage, panels, quadrature.gauss_rule(order))
        lead = junction.gamma, junction.temperature
        return ac_panels(np.array(channels(junction)), *lead, voltage, window, count, *nodes)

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
