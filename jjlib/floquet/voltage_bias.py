"""The junction under DC voltage bias: multiple Andreev reflection."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core import clock
from .._core.arrays import Real
from .._core.parallel import progress_bar, run_all, worker_count
from ..currents.ladder import dc_currents
from ..model.junction import Junction
from ..results.curves import IVCurve
from .request import Request
from .solver.problem import Point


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
        eV/Δ, in any order and of either sign: 0, or 0.01 to 1000 in size.
    rtol, workers, progress, time_limit
        As for `current_biased_iv`.
    """
    request = Request(junction, voltages, rtol, "voltage")
    workers, distinct = worker_count(workers), request.distinct

    def solve_batch(batch: Real) -> list[Point]:
        lost = np.tile([np.nan, np.nan, np.inf], (len(batch), 1))
        rows = clock.attempt(lost, dc_currents, junction, request.rtol, batch)
        advance(len(batch))
        return [Point(row[:1], row[1:2], row[2]) for row in rows]

    jobs = [partial(solve_batch, distinct[i : i + 25]) for i in range(0, len(distinct), 25)]
    with (
        clock.limit(time_limit) as timer,
        progress_bar(len(distinct), "point", progress) as advance,
    ):
        batches = run_all(jobs, workers)
    points = [point for batch in batches for point in batch]
    return request.curve(points, "exact", cause=clock.cause(timer, time_limit))
