"""The junction under DC voltage bias: multiple Andreev reflection."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core import clock
from .._core.arrays import Real
from .._core.parallel import progress_bar, run_all, worker_count
from ..currents.ladder import dc_currents
from ..model.junction import Junction
from ..results.curves import IVCurve
from .request import CurveRequest
from .solver.problem import Point

_BATCH = 25  # Voltages in one job for a thread: a single one is too quick to be worth a job.


def voltage_biased_iv(
    junction: Junction,
    voltages: ArrayLike,
    rtol: float = 1e-4,
    *,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> IVCurve:
    """The DC current at constant voltage, where φ = 2Vt: multiple Andreev reflection.

    Parameters
    ----------
    junction
        With Γ ≥ 1e-6.
    voltages
        eV/Δ, up to 100 000 of them, in any order and of either sign: 0, or 0.01 to 1000 in size.
        Others give NaN, with a warning.
    rtol
        Relative tolerance on the current, from 1e-8 to 1e-2. A point that misses it is flagged
        in `converged` and warned about.
    workers
        Threads, from 1 to 256; by default one for each core, up to 8.
    progress, time_limit
        As for `current_biased_iv`, but by default there is no limit.

    Returns
    -------
    IVCurve
        The current and dI/dV at each voltage, with the current's error.

    Examples
    --------
    >>> import jjlib
    >>> curve = jjlib.voltage_biased_iv(jjlib.Junction(0.5), [0.8, 1.5, 2.5])
    >>> curve.current.round(1)
    array([0.4, 1.3, 3. ])
    """
    request = CurveRequest(junction, voltages, rtol, "voltage")
    workers = worker_count(workers)
    distinct = request.distinct

    def solve_batch(batch: Real) -> list[Point]:
        lost = np.tile([np.nan, np.nan, np.inf], (len(batch), 1))
        rows = clock.attempt(lost, dc_currents, junction, request.rtol, batch)
        advance(len(batch))
        # A row is (current, dI/dV, error). With no ripple, a state holds just the current.
        return [Point(state=row[:1], slope=row[1:2], error=row[2]) for row in rows]

    starts = range(0, len(distinct), _BATCH)
    jobs = [partial(solve_batch, distinct[start : start + _BATCH]) for start in starts]
    with (
        clock.limit(time_limit) as timer,
        progress_bar(len(distinct), "point", progress) as advance,
    ):
        batches = run_all(jobs, workers)
    points = [point for batch in batches for point in batch]
    return request.curve(points, "exact", cause=clock.cause(timer, time_limit))
