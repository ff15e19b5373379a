"""The units of results as files name them, and the CSV table of any result."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._core import storage
from .._core.version import __version__

VOLTAGE = "Delta/e"
CURRENT = "Delta/(e R_N)"
CONDUCTANCE = "1/R_N"
TIME = "hbar/Delta"
_DIGITS = 15  # All that a float is sure to hold.


def csv_text(
    result: Any,
    units: Mapping[str, str],
    parameters: Iterable[str],
    more: Mapping[str, np.ndarray] | None = None,
) -> str:
    """A column for each array of `result` that `units` names, and then `more` columns.

    Each of its `parameters` gets a # line. The version is this one, unless it is among them.
    """
    columns = {}
    for name, unit in units.items():
        heading = f"{name} [{unit}]" if unit else name
        columns[heading] = getattr(result, name)
    columns.update(more or {})
    values = {name: getattr(result, name) for name in parameters}
    values.setdefault("version", __version__)
    notes = [f"jjlib {name}: {value}" for name, value in values.items()]
    return storage.table_text(columns, notes, _DIGITS)
