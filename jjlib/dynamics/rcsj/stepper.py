"""One RCSJ junction under any source, by the exponential Adams method of `scheme`.

The units are the paper's. The supercurrent is interpolated linearly in a table.
"""

import math
from functools import lru_cache

import numpy as np

from ..._core import lanes
from ..._core.arrays import Real
from ..._core.jit import lean_kernel
from ...model.quadrature import gauss_rule
from .. import scheme
from ..circuit import Circuit
from ..relation import CurrentPhaseRelation
from ..step_kernel import ORDER, PHASE, TARGET, predict, record
from ..stepper import REFINEMENT, Stepper

_STEP = 0.15  # The longest step for sin φ at the coarsest tolerance, in units of ħ/(2e·I_c·R).
_CELLS_AT_UNIT_TOLERANCE = 2**9  # Gives 2**13 cells at the coarsest tolerance: a sine to 1e-7.


class RCSJStepper(Stepper):
    """Starts at rest at `phase`."""

    def __init__(self, circuit: Circuit, tolerance: float, phase: float) -> None:
        relation = circuit.relation
        super().__init__(
            circuit, tolerance, phase, _STEP * circuit.time / math.sqrt(relation.sharpness)
        )
        # Each finer resolution has twice the cells, so that the table's error counts in theirs.
        cells = _CELLS_AT_UNIT_TOLERANCE * 2 ** round(-math.log(tolerance, REFINEMENT))
        self.table, self.per_radian = _table(relation, cells), cells / relation.period
        self.run(np.zeros(ORDER))  # This fills in the current.

    def _fill(self, history: Real) -> None:
        _steps(
            scheme.circuit_factors(self.rc_time, self.step),
            self.step,
            self.table,
            self.per_radian,
            self.feedback,
            history,
        )


@lru_cache(maxsize=4)
def _table(relation: CurrentPhaseRelation, cells: int) -> Real:
    """The supercurrent at the start of each cell, and its rise.

    Each line runs through the cell's two Gauss points, so it has no mean error, and a jump at π
    stays sharp.
    """
    nodes, _ = gauss_rule(2)
    phases = (np.arange(cells)[:, None] + nodes) * relation.period / cells
    parts = np.split(phases, cells // _CELLS_AT_UNIT_TOLERANCE)  # Many channels would fill memory.
    first, second = relation.critical_current * np.vstack([relation.current(p) for p in parts]).T
    rises = (second - first) / (nodes[1] - nodes[0])
    return np.column_stack([first - nodes[0] * rises, rises])


@lean_kernel
def _steps(
    circuit: Real, step: float, table: Real, per_radian: float, feedback: float, history: Real
) -> None:
    """Each step predicts the U of `step_kernel`, and corrects it twice."""
    for now in range(ORDER, len(history)):
        guess = predict(circuit, history, now)
        target, current, before = guess, 0.0, 0.0
        for _ in range(2):
            # The table is looked up in SIMD lanes, which here all hold the same phase.
            position = lanes.broadcast(per_radian * (history[now, PHASE] + circuit[0, 1] * target))
            before = current
            current = lanes.total(lanes.interpolated(table, position)).real / lanes.WIDTH
            target = history[now, TARGET] - feedback * current
        record(circuit, step, history[now], guess, target, current, feedback * (current - before))
