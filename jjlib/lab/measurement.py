"""A measured current-voltage table."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import checks, storage
from .._core.arrays import Real

_CSV_DIGITS = 12


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """A measured curve, as `read_iv` gives it and as `summarise` and `fit` take it.

    Parameters
    ----------
    voltage, current
        In volts and amperes: two flat lists of finite numbers, of one length. They may be in any
        order and have repeats, but only the order of the sweep tells switching from retrapping.

    Examples
    --------
    >>> from jjlib import lab
    >>> lab.Measurement([0, 1e-3, 2e-3], [0, 5e-6, 1e-5])
    <Measurement: 3 points from 0 V to 0.002 V>
    """

    voltage: Real
    current: Real

    def __post_init__(self) -> None:
        for name in ("voltage", "current"):
            object.__setattr__(self, name, checks.vector(name, getattr(self, name)))
        if len(self.voltage) != len(self.current):
            raise ValueError(
                f"current must have one entry for each of the {len(self.voltage)} voltages, "
                f"got {len(self.current)}"
            )

    def __repr__(self) -> str:
        span = f"{self.voltage.min():.4g} V to {self.voltage.max():.4g} V"
        return f"<{type(self).__name__}: {len(self.voltage)} points from {span}>"

    def to_csv(self, path: storage.PathLike) -> None:
        """Write a table that `read_iv` reads.

        Parameters
        ----------
        path
            The file, in a folder that exists. One that is there is replaced.
        """
        write_table(path, self._columns())

    @property
    def _ohms(self) -> float:
        """The resistance of a straight line from end to end."""
        return float(np.ptp(self.voltage) / np.ptp(self.current))

    def _at(self, chosen: np.ndarray) -> Measurement:
        """The points with these indices, or under this mask."""
        return Measurement(self.voltage[chosen], self.current[chosen])

    def _columns(self) -> dict[str, np.ndarray]:
        return {"voltage [V]": self.voltage, "current [A]": self.current}


def write_table(
    path: storage.PathLike, columns: Mapping[str, np.ndarray], notes: Sequence[str] = ()
) -> None:
    storage.write_text(path, storage.table_text(columns, notes, _CSV_DIGITS))
