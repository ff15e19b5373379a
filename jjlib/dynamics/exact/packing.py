"""The state of the exact stepper as one real vector, for Krylov methods."""

import numpy as np

from ..._core import lanes
from ..._core.arrays import Real
from ..step_kernel import VOLTAGE
from .kernel import OTHER_SECTOR
from .stepper import ExactStepper


class Packing:
    """The memory, the forces, and those columns of the history that are not mere results.

    Each entry is scaled by roughly its weight in the current.
    """

    def __init__(self, stepper: ExactStepper) -> None:
        memory, forces = stepper.memory, stepper.forces
        self._past = history = stepper.history[:, : VOLTAGE + 1]
        self.history = slice(-history.size, None)
        # The stepper's two arrays become views of one, since each NumPy call hands over the GIL.
        both = np.concatenate([memory, forces], axis=None).reshape(-1, 2, lanes.WIDTH)
        self._leads = both = lanes.aligned(both)
        stepper.memory = both.ravel()[: memory.size].reshape(memory.shape)
        stepper.forces = both.ravel()[memory.size :].reshape(forces.shape)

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
        leads = self._leads.take(OTHER_SECTOR, axis=-1) if swapped else self._leads
        return self._weights * np.concatenate([leads, self._past], axis=None)

    def load(self, vector: Real) -> None:
        values = vector / self._weights
        self._leads[:] = values[: self._leads.size].reshape(self._leads.shape)
        self._past[:] = values[self.history].reshape(self._past.shape)
