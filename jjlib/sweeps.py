"""Curves on a grid of junction parameters, on any executor, resumable from a folder."""

import hashlib
import itertools
import json
import warnings
from concurrent.futures import Executor
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._core import checks, clock, storage
from ._core.arrays import Real
from ._core.clock import TIME_LIMIT
from ._core.parallel import completed, progress_bar
from ._core.storage import PathLike
from ._core.version import __version__
from .floquet.bias import check_bias, solve
from .floquet.request import Request
from .model.junction import Junction, Shunt
from .results.curves import IVCurve

if TYPE_CHECKING:
    import xarray

_MAX_VALUES = 10_000_000
_UNITS = {
    "current": "Delta/(e R_N)",
    "junction_current": "Delta/(e R_N)",
    "conductance": "1/R_N",
    "error": "Delta/(e R_N)",
    "converged": "",
    "multivalued": "",
}


def sweep(
    voltages: ArrayLike,
    *,
    transparency: ArrayLike,
    gamma: ArrayLike = 0.01,
    temperature: ArrayLike = 0.0,
    bias: str = "current",
    rtol: float = 1e-4,
    shunt: Shunt | None = None,
    executor: Executor | None = None,
    folder: PathLike | None = None,
    progress: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> "xarray.Dataset":
    """One single-channel curve for every combination of the parameters.

    Parameters
    ----------
    transparency, gamma, temperature
        A number, or a list that becomes a dimension of the result.
    bias
        "current" or "voltage".
    executor
        Any `concurrent.futures.Executor`, such as a dask ``client.get_executor()``.
        Each curve is one single-threaded task. By default the curves run here in
        turn, each on all cores.
    folder
        Each finished curve is saved there by this process, under a name made from
        its parameters, and a later call loads it instead of solving it again.
        Points left unsolved, as after `time_limit`, are added; solved ones are never lost.
    voltages, rtol, shunt, progress, time_limit
        As for `current_biased_iv`; the time limit is for each curve.

    Returns
    -------
    xarray.Dataset
        The arrays of `IVCurve`, over the swept parameters and the voltage.
    """
    import xarray  # Slow to import.

    given = {"transparency": transparency, "gamma": gamma, "temperature": temperature}
    axes = {name: checks.vector(name, values) for name, values in given.items()}
    voltages = checks.vector("voltages", voltages)
    shape = (*(len(values) for values in axes.values()), len(voltages))
    if np.prod(shape, dtype=float) > _MAX_VALUES:
        raise ValueError(f"a sweep must have at most {_MAX_VALUES} points, got the shape {shape}")
    junctions = [Junction(*values) for values in itertools.product(*axes.values())]
    for junction in junctions:
        request = Request(junction, voltages, rtol, bias)
    check_bias(bias, shunt)
    if executor is not None:
        checks.instance("executor", executor, Executor)
    clock.checked(time_limit)
    if folder is not None:
        storage.check_folder(folder := storage.expanded(folder))
        folder.mkdir(parents=True, exist_ok=True)

    settings: dict[str, Any] = {"bias": bias, "rtol": float(rtol), **asdict(shunt or Shunt())}
    paths = {
        j: _path(Path(folder), j, voltages.tolist(), settings)
        for j in junctions
        if folder is not None
    }
    rows: dict[Junction, dict[str, Any]] = {}
    missing: list[tuple[Junction, IVCurve | None]] = []
    for junction in dict.fromkeys(junctions):
        saved = _saved(paths.get(junction))
        if saved is not None and not (np.isnan(saved.current) & ~request.beyond).any():
            rows[junction] = {name: getattr(saved, name) for name in _UNITS}
        else:
            missing.append((junction, saved))
    options: dict[str, Any] = {"rtol": rtol, "shunt": shunt, "time_limit": time_limit}
    task = partial(_solved, voltages, bias=bias, workers=None if executor is None else 1, **options)
    cause = ""
    with progress_bar(len(missing), "curve", progress) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", checks.ConvergenceWarning)  # One warning follows below.
        results = map(task, missing) if executor is None else completed(executor, task, missing)
        for curve, cut_short in results:
            if paths:
                curve.save(paths[curve.junction])
            rows[curve.junction], cause = (
                {name: getattr(curve, name) for name in _UNITS},
                cause or cut_short,
            )
            advance(1)

    variables = {
        name: (
            [*axes, "voltage"],
            np.reshape([rows[j][name] for j in junctions], shape),
            {"units": unit},
        )
        for name, unit in _UNITS.items()
    }
    coordinates = {**axes, "voltage": ("voltage", voltages, {"units": "Delta/e"})}
    settings = {f"shunt_{key}" if key in asdict(Shunt()) else key: v for key, v in settings.items()}
    result = xarray.Dataset(variables, coordinates, settings | {"jjlib_version": __version__})
    request.warn(result.converged.values, cause)
    return result.squeeze([name for name, values in given.items() if np.ndim(values) == 0])


def _solved(
    voltages: Real, job: tuple[Junction, IVCurve | None], time_limit: float | None, **options: Any
) -> tuple[IVCurve, str]:
    """A junction's curve, or the rest of a saved one, and a sentence if the time ran out."""
    junction, saved = job
    wanted = np.ones(len(voltages), bool) if saved is None else np.isnan(saved.current)
    with clock.limit(time_limit) as timer:
        curve = solve(junction, voltages[wanted], progress=False, time_limit=None, **options)
    return curve if saved is None else saved._filled_from(curve, wanted), clock.cause(
        timer, time_limit
    )


def _path(
    folder: Path, junction: Junction, voltages: list[float], settings: dict[str, Any]
) -> Path:
    # Saved sweeps are found by this name, so it must not change.
    values: list[Any] = [junction.transparency, junction.gamma, junction.temperature]
    key = json.dumps([values, voltages, settings], sort_keys=True)
    label = "tau{:g}_gamma{:g}_kT{:g}".format(*values)
    return folder / f"{label}_{hashlib.sha256(key.encode()).hexdigest()[:16]}.npz"


def _saved(path: Path | None) -> IVCurve | None:
    """An unreadable file raises, and is kept."""
    if path is None or not path.exists():
        return None
    try:
        return IVCurve.load(path)
    except ValueError as error:
        raise ValueError(
            f"{error}. Move or delete that file, and the sweep will solve it again"
        ) from None
