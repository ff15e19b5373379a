"""The units of results as files name them, and the CSV table of any result."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from .._core import storage
from .._core.version import __version__

VOLTAGE = "Delta/e"
CURRENT = "Delta/(e R_N)"
CONDUCTANCE = "1/R_N"
TIME = "hbar/Delta"
_DIGITS = 15  # The number of decimal digits that a float is sure to hold.


class Tabulated:
    """A result that can be written as a table."""

    _UNITS: ClassVar[dict[str, str]]  # The arrays that become columns, with their units.
    _PARAMETERS: ClassVar[tuple[str, ...]]  # The attributes that get a # line each.

    def to_csv(self, path: storage.PathLike) -> None:
        """Write a table with units in its header row and the parameters in # lines below.

        Parameters
        ----------
        path
            The file, in a folder that exists. It is replaced only once the new one is whole.
        """
        storage.write_text(path, self._csv_text())

    def _csv_text(self, more: Mapping[str, np.ndarray] | None = None) -> str:
        """The table, with `more` columns after its own."""
        columns = {
            f"{name} [{unit}]" if unit else name: getattr(self, name)
            for name, unit in self._UNITS.items()
        }
        values = {name: getattr(self, name) for name in self._PARAMETERS}
        values.setdefault("version", __version__)
        notes = [f"jjlib {name}: {value}" for name, value in values.items()]
        return storage.table_text({**columns, **(more or {})}, notes, _DIGITS)
