"""A measured current-voltage table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._core import checks, storage
from .._core.arrays import Real

_PREFIXES = dict(zip(range(-5, 4), ["f", "p", "n", "u", "m", "", "k", "M", "G"], strict=True))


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

    @cached_property
    def _ranges(self) -> tuple[float, float]:
        """Of the voltage and of the current."""
        return float(np.ptp(self.voltage)), float(np.ptp(self.current))

    @property
    def _ohms(self) -> float:
        """The resistance of a straight line from end to end."""
        return self._ranges[0] / self._ranges[1]

    def _columns(self) -> dict[str, np.ndarray]:
        return {"voltage [V]": self.voltage, "current [A]": self.current}


def write_table(
    path: storage.PathLike, columns: Mapping[str, np.ndarray], notes: Sequence[str] = ()
) -> None:
    storage.write_text(path, storage.table_text(columns, notes, 12))


def prefixed_unit(size: float) -> tuple[float, str]:
    """The power of 1000 below `size`, and its prefix."""
    power = min(max(math.floor(math.log10(size) / 3), -5), 3) if 0 < size < math.inf else 0
    return 1000.0**power, _PREFIXES[power]


def with_prefix(value: float, unit: str) -> str:
    scale, prefix = prefixed_unit(abs(value))
    return f"{value / scale:.3g} {prefix}{unit}"
