"""The units of results as files name them, and the CSV table of any result."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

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
        """Write a table with units in its header row, and any parameters in # lines below.

        Parameters
        ----------
        path
            The file, in a folder that exists. It is replaced only once the new one is whole.
        """
        storage.write_text(path, self._csv_text())

    @property
    def _settings(self) -> dict[str, Any]:
        """What made the result. A loaded curve knows its own version."""
        version = getattr(self, "version", __version__)
        return {name: getattr(self, name) for name in self._PARAMETERS} | {"version": version}

    def _csv_text(self, more: Mapping[str, np.ndarray] = {}, notes: Sequence[str] = ()) -> str:
        """The table, with `more` columns after its own and further `notes`.

        The notes come below the header row, which spreadsheets and NumPy expect first.
        """
        columns = {
            f"{name} [{unit}]" if unit else name: getattr(self, name)
            for name, unit in self._UNITS.items()
        } | dict(more)
        notes = [*(f"jjlib {name}: {value}" for name, value in self._settings.items()), *notes]
        comments = [f"# {note}".replace(",", ";") for note in notes]
        formats = ["%s" if x.dtype.kind == "U" else f"%.{_DIGITS}g" for x in columns.values()]
        rows = [",".join(formats) % row for row in zip(*columns.values(), strict=True)]
        return "\n".join([",".join(columns), *comments, *rows]) + "\n"
