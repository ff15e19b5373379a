"""The universal singularity conditions."""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._core import checks

_MAX_PROCESSES = 1_000_000


class Singularity(NamedTuple):
    """A process that links the two gap edges at `voltage` = 2/`divisor`.

    `steps` are the energies, in units of V, that its tunnel events supply.
    """

    voltage: float
    divisor: int
    steps: tuple[int, ...]

    @property
    def kind(self) -> str:
        """The paper's type, "i" if all events exchange the same energy and otherwise "ii"."""
        return "i" if len(set(self.steps)) == 1 else "ii"

    @property
    def process(self) -> str:
        """The process in words."""
        if len(self.steps) == 1:
            return "one step across the gap"
        if min(self.steps) < 0:
            return "overshoot and return"
        return "Andreev reflection" if len(self.steps) == 2 else "multiple Andreev reflection"


def andreev_paths(a: int, b: int) -> dict[str, tuple[float, list[float]]]:
    """The paper's resonant processes I, II and III for two steps aV and bV, with a, b odd.

    Each is the resonant voltage and the three energies that the quasiparticle visits.
    """
    checks.harmonics({checks.integer("a", a, 1, 99): 1, checks.integer("b", b, 1, 99): 1})
    return {
        name: (voltage, [-1.0, first * voltage - 1, (a + b) * voltage - 1])
        for name, voltage, first in [
            ("I", 2 / (a + b), a),
            ("II", 2 / (a + b), b),
            ("III", 2 / b, b),
        ]
    }


def singularities(order: int, harmonics: Iterable[int] = (1,)) -> list[Singularity]:
    """Every process that makes the DC current of `order` singular, from high voltage down.

    A term of order 2ν is a closed path of 2ν steps ±mV. It is singular when two
    of its energies lie on opposite gap edges, and these are at most ν steps apart.
    `harmonics` lists the odd m that are present, or is a mapping {m: W_m}.
    """
    most = checks.even_order(order) // 2
    if not isinstance(harmonics, Mapping) and isinstance(harmonics, Iterable):
        harmonics = dict.fromkeys(harmonics, 1)
    sizes = {abs(m) for m, w in checks.harmonics(harmonics).items() if w}
    if (count := math.comb(2 * len(sizes) + most, most)) > _MAX_PROCESSES:
        raise ValueError(
            f"harmonics must allow at most {_MAX_PROCESSES} processes at order {order}, "
            f"got {len(sizes)} different |m|, which allow {count}"
        )
    signed = sorted(sizes | {-m for m in sizes}, reverse=True)
    found = [
        Singularity(2 / sum(steps), sum(steps), steps)
        for length in range(1, most + 1)
        for steps in itertools.combinations_with_replacement(signed, length)
        if sum(steps) > 0 and not any(-m in steps for m in steps)
    ]
    return sorted(found, key=lambda row: (row.divisor, len(row.steps), row.steps))
