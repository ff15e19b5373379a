"""The state of the exact stepper as one real vector, for Krylov methods."""

import numpy as np

from ..._core.arrays import Real
from ..step_kernel import VOLTAGE
from .kernel import OTHER_SECTOR
from .stepper import ExactStepper


class Packing:
    """The memory, the forces, and those columns of the history that are not mere results.

    Each entry is scaled by roughly its weight in the current.
    """

    def __init__(self, stepper: ExactStepper) -> None:
        self._parts = stepper.memory, stepper.forces, stepper.history[:, : VOLTAGE + 1]
        memory, forces, history = self._parts
        self._slices = (
            slice(memory.size),
            slice(memory.size, -history.size),
            slice(-history.size, None),
        )
        self.history = self._slices[-1]

        # The stepper's Y and F hold the whole weights and residues, and the vector their roots.
        sizes = np.abs(stepper.poles.weights)[:, None, None, None]
        columns = np.sqrt(np.minimum(sizes, 1)) / sizes
        rows = np.abs(stepper.poles.residues[: memory.shape[2], None, None]) ** -0.5
        weights = (
            np.broadcast_to(columns * rows, memory.shape),
            np.broadcast_to(stepper.step * columns, forces.shape),  # A force acts for one step.
            np.ones(history.shape),
        )
        self._weights = np.concatenate(weights, axis=None)

    def vector(self, swapped: bool = False) -> Real:
        """`swapped` exchanges the sectors, as a turn of the phase by 2π changes the sign of W."""
        *leads, history = self._parts
        leads = [part.take(OTHER_SECTOR, axis=-1) if swapped else part for part in leads]
        return self._weights * np.concatenate([*leads, history], axis=None)

    def load(self, vector: Real) -> None:
        values = vector / self._weights
        for part, place in zip(self._parts, self._slices, strict=True):
            part[:] = values[place].reshape(part.shape)
