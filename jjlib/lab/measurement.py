"""A measured current-voltage table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._core import checks, storage
from .._core.arrays import Real


@dataclass(frozen=True, eq=False, repr=False)
class Measurement:
    """`voltage` in volts and `current` in amperes, in any order and with any repeats."""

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
        """Write a table that `read_iv` reads."""
        write_table(path, self._columns())

    def _columns(self) -> dict[str, np.ndarray]:
        return {"voltage [V]": self.voltage, "current [A]": self.current}


def write_table(
    path: storage.PathLike, columns: Mapping[str, np.ndarray], notes: Sequence[str] = ()
) -> None:
    storage.write_text(path, storage.table_text(columns, notes, 12))
