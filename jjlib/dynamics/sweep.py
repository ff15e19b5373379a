"""Current sweeps as an experiment does them: one loop, or a map over the strength of a drive."""

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks, clock
from .._core.parallel import completed, progress_bar, run_all, serial_blas, worker_count
from .._core.version import __version__
from ..model.junction import Junction, Shunt
from .circuit import checked_circuit
from .exact import sweep as exact
from .rcsj import sweep as rcsj
from .request import Request, Table, Task, Tile, Tiles, checked_request
from .results import Drive, Loop

if TYPE_CHECKING:
    import xarray

Item = TypeVar("Item")


def swept_iv(
    junction: Junction,
    currents: ArrayLike,
    shunt: Shunt | None = None,
    drive: Drive | None = None,
    rtol: float | None = None,
    *,
    model: str = "exact",
    noise: float = 0.0,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> Loop:
    """Visit `currents` in order, from rest, and wait at each until the mean voltage has settled.

    With no drive or noise, a junction at rest stays so up to I_c. Any other current is reached
    slowly from the state that the last one left. Where a jump has several states to land on,
    the least change of the currents can pick another, as it would in an experiment.

    Parameters
    ----------
    junction
        With Γ ≥ 1e-3 in the exact model.
    currents
        I·eR_N/Δ, with the shunt's. With the drive, up to 15·(1 + shunt conductance) in size,
        or 1e4 times that sum in "rcsj".
    shunt
        The resistor and capacitor in parallel. "rcsj" and noise both need the resistor.
    drive
        A microwave current, switched on with the first ramp.
    rtol
        On the mean voltage; see `Loop.converged`. It is 1e-3 by default, and from 1e-6 to 1e-2.
        With noise it is 0.02 by default, and up to 0.1. A point that misses it is flagged.
    model
        "exact", or "rcsj", which keeps the junction's equilibrium current-phase relation and
        lets only the shunt conduct. It takes β_c = 2·I_c·capacitance/conductance² up to 1e4.
    noise
        kT/Δ of the shunt's resistor, whose Johnson noise then joins the bias. It competes
        with the Josephson energy I_c·Στ/2π, so the number of channels matters.
    seed
        Picks the noise. The same seed gives the same result on any number of threads.
    workers, progress, time_limit
        As for `current_biased_iv`.

    Returns
    -------
    Loop
        The mean voltage at each current, with its error and the kind of motion.
    """
    circuit = checked_circuit(junction, shunt, model, noise, seed)
    amplitude, frequency = 0.0, None
    if drive is not None:
        checks.instance("drive", drive, Drive)
        amplitude = checks.number("amplitude", drive.amplitude, 0, circuit.max_current)
        frequency = drive.frequency
    request = checked_request(circuit, currents, amplitude, frequency, rtol)
    tasks = exact.tasks(request, 0) if circuit.is_exact else rcsj.tasks(request)
    table = _solved(request, tasks, None, workers, progress, time_limit)
    points = request.currents, table.voltage[0], table.error[0], table.converged[0], table.motion[0]
    return Loop(
        *points, junction, circuit.shunt, drive, request.rtol, model, circuit.noise, circuit.seed
    )


def shapiro_map(
    junction: Junction,
    currents: ArrayLike,
    amplitudes: ArrayLike,
    frequency: float,
    shunt: Shunt | None = None,
    rtol: float | None = None,
    *,
    model: str = "exact",
    noise: float = 0.0,
    seed: int = 0,
    executor: Executor | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = clock.TIME_LIMIT,
) -> "xarray.Dataset":
    """A sweep of `currents`, from rest, for each amplitude of a microwave current.

    Parameters
    ----------
    amplitudes
        Of the microwave current, as I·eR_N/Δ; 0 or more.
    frequency
        ħω/Δ, in the range of `Drive`. The steps lie at multiples of V = frequency/2.
    executor
        Any `concurrent.futures.Executor`, instead of this process's threads.
    time_limit
        Seconds for the whole map, or None. Points that it cuts off are NaN, and flagged.
    junction, currents, shunt, rtol, model, noise, seed, workers, progress
        As for `swept_iv`.

    Returns
    -------
    xarray.Dataset
        `voltage`, `error` and `converged`, as in a `Loop`, over `amplitude` and `current`.
        `plot_shapiro_map` draws it.
    """
    import xarray  # Slow to import.

    circuit = checked_circuit(junction, shunt, model, noise, seed)
    request = checked_request(circuit, currents, amplitudes, Drive(0, frequency).frequency, rtol)
    if executor is not None:
        checks.instance("executor", executor, Executor)
    rows: list[Task] = [partial(_exact_row, request, row) for row in range(len(request.amplitudes))]
    tasks = rows if circuit.is_exact else rcsj.tasks(request)
    table = _solved(request, tasks, executor, workers, progress, time_limit)

    axes, volts, amperes = ("amplitude", "current"), "Delta/e", "Delta/(e R_N)"
    variables = {
        "voltage": (axes, table.voltage, {"units": volts}),
        "error": (axes, table.error, {"units": volts}),
        "converged": (axes, table.converged),
    }
    coordinates = {
        "amplitude": ("amplitude", request.amplitudes, {"units": amperes}),
        "current": ("current", request.currents, {"units": amperes}),
    }
    settings = {"junction": repr(junction), "shunt": repr(circuit.shunt), "model": model}
    numbers = {"frequency": request.frequency, "noise": circuit.noise, "seed": circuit.seed}
    record = {"rtol": request.rtol, "jjlib_version": __version__}
    return xarray.Dataset(variables, coordinates, settings | numbers | record)


def _exact_row(request: Request, row: int) -> Tiles:
    for task in exact.tasks(request, row):
        yield from task()


def _solved(
    request: Request,
    tasks: Iterable[Task],
    executor: Executor | None,
    workers: int | None,
    progress: bool | None,
    time_limit: float | None,
) -> Table:
    """Run the tasks, keep every point that they finish in time, and warn of the others."""
    table, threads = Table(request), worker_count(workers)

    def keep(tiles: Iterable[Tile]) -> None:
        for tile in _until_time_is_up(tiles):
            table.fill(tile)
            advance(np.size(tile.places))

    with (
        clock.limit(time_limit) as timer,
        progress_bar(table.voltage.size, "point", progress) as advance,
    ):
        if executor is None:
            run_all((partial(keep, task()) for task in _until_time_is_up(tasks)), threads)
        else:
            deadline = time.time() + clock.checked(time_limit)
            for tiles, cut_short in completed(executor, partial(_run_by, deadline), list(tasks)):
                keep(tiles)
                timer.struck |= cut_short
    table.warn(clock.cause(timer, time_limit))
    return table


def _until_time_is_up(items: Iterable[Item]) -> Iterator[Item]:
    with suppress(clock.TimeUp):
        yield from items


def _run_by(deadline: float, task: Task) -> tuple[list[Tile], bool]:
    """On an executor, with which only the time of day is shared. Says if the time ran out."""
    if (left := deadline - time.time()) <= 0:
        return [], True
    with clock.limit(left) as timer, serial_blas:
        return list(_until_time_is_up(task())), timer.struck
