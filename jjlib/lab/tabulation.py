"""One row of landmarks for each sweep of a map, or for each of several files."""

from __future__ import annotations

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._core import checks, storage
from .measurement import Measurement
from .reading.reader import Sweep, read_sweeps
from .summary import Summary, summarise

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

# The columns that are attributes of `Summary` under the same name, with their units.
_SCALARS = {
    "resistance": "ohm",
    "critical_voltage": "V",
    "excess_current": "A",
    "gap_voltage": "V",
    "subgap_resistance": "ohm",
    "series_resistance": "ohm",
    "offset": "V",
    "current_offset": "A",
    "threshold": "V",
}


class Row(NamedTuple):
    """`labels` are the file's name and the stepped values. A bad sweep has an empty `summary`."""

    labels: dict[str, Any]
    sweep: Sweep
    summary: Summary


def summarise_sweeps(
    sweeps: storage.PathLike | Iterable[storage.PathLike] | Mapping[Any, Measurement],
    *,
    threshold: float | None = None,
    ax: Axes | None = None,
    **reading: Any,
) -> xarray.Dataset:
    """Summarise every sweep of a map, or of several files, in one table.

    A sweep that cannot be summarised, or a file that cannot be read as a table, gives a row of
    NaN and a warning. If that is so for all of them, a ValueError gives the reason.

    Parameters
    ----------
    sweeps
        A file, in which a column such as the field may step between sweeps; or several files; or
        a mapping from the stepped value, or from a name, to a `Measurement`.
    threshold
        The voltage that marks switching, in volts and above 0, as for `summarise`.
    ax
        If given, the currents found are drawn on these axes: over a colour map of dV/dI or, for
        up to six sweeps, over the curves.
    **reading
        For files, any options of `read_iv`, such as ``current_unit="nA"``.

    Returns
    -------
    xarray.Dataset
        The variables ``switching_negative``, ``switching_positive``, ``retrapping_negative`` and
        ``retrapping_positive``, and the other attributes of `Summary`, in SI units;
        ``subharmonics`` is text such as "2 3 4". The dimension ``sweep`` holds the stepped value
        as the file gives it, or the file's name. Where a sweep has several such labels, each is
        a coordinate under its heading, and ``sweep`` counts from 1.

    Examples
    --------
    A link of 2 Ω whose switching current falls with the temperature:

    >>> import numpy as np
    >>> from jjlib import lab
    >>> amperes = np.linspace(-40e-6, 40e-6, 801)
    >>> curves = {
    ...     kelvin: lab.Measurement(np.where(abs(amperes) > edge, 2 * amperes, 0), amperes)
    ...     for kelvin, edge in [(4.0, 20e-6), (6.0, 10e-6)]
    ... }
    >>> table = lab.summarise_sweeps(curves)
    >>> (1e6 * table.switching_positive).round().values.tolist()
    [20.0, 10.0]
    """
    rows = _summarise_rows(sweeps, threshold, reading)
    table = _as_dataset(rows)
    if ax is not None:
        from .summary_plot import draw  # matplotlib is slow to import.

        draw(ax, [row.sweep for row in rows], table)
    return table


def _summarise_rows(sweeps: Any, threshold: float | None, reading: Mapping[str, Any]) -> list[Row]:
    """Sweeps that fail for the same reason share one warning."""
    if threshold is not None:
        checks.number("threshold", threshold, 0, above=True)
    rows, failures = [], defaultdict(list)
    for labels, source in _labelled(sweeps, reading):
        sweep = source if isinstance(source, Sweep) else Sweep({}, np.zeros(0), np.zeros(0))
        try:
            if isinstance(source, ValueError):
                raise source
            if not len(sweep.voltage):
                raise ValueError("every reading is missing")
            summary = summarise(Measurement(sweep.voltage, sweep.current), threshold=threshold)
        except ValueError as error:
            summary = Summary()
            failures[str(error)].append(", ".join(f"{k} = {v}" for k, v in labels.items()))
        rows.append(Row(labels, sweep, summary))
    if not rows:
        raise ValueError(f"sweeps must hold at least one file or measurement, got {sweeps!r}")
    if sum(map(len, failures.values())) == len(rows):
        raise ValueError(next(iter(failures)))
    for reason, (first, *others) in failures.items():
        more = f" and {len(others)} more" if others else ""
        warnings.warn(f"no summary for {first}{more}: {reason}", stacklevel=3)
    return rows


def _labelled(
    sweeps: Any, reading: Mapping[str, Any]
) -> Iterable[tuple[dict[str, Any], Sweep | ValueError]]:
    """Each sweep with its labels, or the error in place of a file that cannot be read."""
    if isinstance(sweeps, Mapping):
        if reading:
            raise TypeError(f"options of read_iv need files, got {', '.join(reading)}")
        for key, data in sweeps.items():
            checks.instance(f"sweeps[{key!r}]", data, Measurement)
            label = key if np.isscalar(key) else str(key)
            yield {"sweep": label}, Sweep({}, data.voltage, data.current)
        return
    is_list = isinstance(sweeps, Iterable) and not isinstance(sweeps, str)
    paths = list(sweeps) if is_list else [sweeps]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"sweeps must be files, or a mapping to measurements, got {path!r}")
        name = {"file": os.fspath(path)}
        try:
            for sweep in read_sweeps(path, **reading):
                is_only_map = sweep.settings and len(paths) == 1
                yield sweep.settings if is_only_map else name | sweep.settings, sweep
        except ValueError as error:
            yield name, error


def _as_dataset(rows: list[Row]) -> xarray.Dataset:
    import xarray  # Slow to import.

    summaries = [row.summary for row in rows]
    variables: dict[str, Any] = {}
    for event in ("switching", "retrapping"):
        pairs = np.array([getattr(summary, f"{event}_current") for summary in summaries])
        for polarity, values in zip(("negative", "positive"), pairs.T, strict=True):
            variables[f"{event}_{polarity}"] = "sweep", values, {"units": "A"}
    for name, unit in _SCALARS.items():
        variables[name] = (
            "sweep",
            [getattr(summary, name) for summary in summaries],
            {"units": unit},
        )
    variables["subharmonics"] = "sweep", [" ".join(map(str, s.subharmonics)) for s in summaries]
    for name in ("straight", "never_switches"):
        variables[name] = "sweep", [getattr(summary, name) for summary in summaries]

    headings = dict.fromkeys(heading for row in rows for heading in row.labels)
    labels = {name: [row.labels.get(name, math.nan) for row in rows] for name in headings}
    if len(labels) == 1:
        ((heading, values),) = labels.items()
        return xarray.Dataset(variables, {"sweep": ("sweep", values, {"long_name": heading})})
    coordinates = {
        f"{name} (stepped)" if name in (*variables, "sweep") else name: ("sweep", values)
        for name, values in labels.items()
    }
    return xarray.Dataset(variables, {"sweep": np.arange(1, len(rows) + 1), **coordinates})


def csv_text(table: xarray.Dataset) -> str:
    """The labels of each sweep, and then its summary."""
    frame = table.to_dataframe().rename_axis(table.sweep.attrs.get("long_name", "sweep"))
    columns = [name for name in [*table.coords, *table.data_vars] if name != "sweep"]
    return frame[columns].to_csv(na_rep="nan", float_format="%.10g", lineterminator="\n")
