"""The universal singularity conditions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from .._core import checks

_MAX_PROCESSES = 1_000_000


class Singularity(NamedTuple):
    """A process that links the two gap edges: a row of the paper's Table I.

    Attributes
    ----------
    voltage
        eV/Δ at which it does so: 2/`divisor`.
    divisor
        The number n of the subharmonic, which is the sum of the steps.
    steps
        The energies, in units of V, that its tunnel events supply.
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
    """The resonant processes I, II and III of the paper's Fig. 3, for two steps aV and bV.

    Parameters
    ----------
    a, b
        The harmonics that the two steps use: odd, from 1 to 99.

    Returns
    -------
    dict
        For "I", "II" and "III", the resonant voltage eV/Δ and the three energies ε/Δ that
        the quasiparticle visits, as `plotting.draw_process` takes them.
    """
    checks.integer("a", a, 1, 99)
    checks.integer("b", b, 1, 99)
    checks.harmonics({int(a): 1, int(b): 1})  # Both must be odd.

    def path(voltage: float, first_step: int) -> tuple[float, list[float]]:
        return voltage, [-1.0, first_step * voltage - 1, (a + b) * voltage - 1]

    return {"I": path(2 / (a + b), a), "II": path(2 / (a + b), b), "III": path(2 / b, b)}


def singularities(order: int, harmonics: Iterable[int] = (1,)) -> list[Singularity]:
    """Every process that makes the DC current of one order singular.

    A term of order 2ν is a closed path of 2ν steps ±mV. It is singular when two
    of its energies lie on opposite gap edges, and these are at most ν steps apart.

    Parameters
    ----------
    order
        The power 2ν of T/ζ: even, from 2 to 20.
    harmonics
        The odd m that are present, within ±2001, or a mapping {m: W_m}. The default is
        voltage bias. Together they may allow at most a million processes.

    Returns
    -------
    list of Singularity
        From high voltage down.

    Examples
    --------
    With a third harmonic, order 4 already reaches V = 2/4:

    >>> from jjlib import usc
    >>> [found.steps for found in usc.singularities(4, [1, 3]) if found.divisor == 4]
    [(3, 1)]
    """
    most_steps = checks.even_order(order) // 2
    if not isinstance(harmonics, Mapping) and isinstance(harmonics, Iterable):
        harmonics = dict.fromkeys(harmonics, 1)
    sizes = {abs(m) for m, w in checks.harmonics(harmonics).items() if w != 0}
    count = math.comb(2 * len(sizes) + most_steps, most_steps)
    if count > _MAX_PROCESSES:
        raise ValueError(
            f"harmonics must allow at most {_MAX_PROCESSES} processes at order {order}, "
            f"got {len(sizes)} different |m|, which allow {count}"
        )
    signed = sorted(sizes | {-m for m in sizes}, reverse=True)
    found = []
    for length in range(1, most_steps + 1):
        for steps in itertools.combinations_with_replacement(signed, length):
            # A step that another undoes only repeats a shorter process.
            if sum(steps) > 0 and not any(-m in steps for m in steps):
                found.append(Singularity(2 / sum(steps), sum(steps), steps))
    return sorted(found, key=lambda row: (row.divisor, len(row.steps), row.steps))
