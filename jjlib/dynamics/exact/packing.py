"""The state of the exact stepper as one real vector, for Krylov methods."""

import numpy as np

from ..._core import lanes
from ..._core.arrays import Integers, Real
from ..._core.jit import brief_kernel
from ..step_kernel import VOLTAGE
from .stepper import ExactStepper


class Packing:
    """Each entry is scaled by roughly its weight in the current.

    The memory comes first, as complex indices of the shape (sectors, columns, 2, oscillators).
    Unused SIMD lanes are left out, and so are the columns of the history that are mere results.
    """

    def __init__(self, stepper: ExactStepper) -> None:
        # The state moves into one block, and a second such block gives the index of its entries.
        parts = [stepper.memory, stepper.forces, stepper.history]
        size = sum(part.size for part in parts)
        self._block = lanes.empty(size // (2 * lanes.WIDTH) + 1).ravel()[:size]
        np.concatenate(parts, axis=None, out=self._block)
        stepper.memory, stepper.forces, stepper.history = _views(self._block, parts)
        memory, forces, history = _views(np.arange(size), parts)

        poles = stepper.poles
        memory = _by_slot(memory, poles.oscillator_slots)
        forces = _by_slot(forces, poles.column_slots)
        history = history[:, : VOLTAGE + 1]
        partners = np.arange(len(memory)) ^ 1  # The other sector of the same channel.
        self._places: Integers = np.concatenate([memory, forces, history], axis=None)
        self._swapped: Integers = np.concatenate(
            [memory[partners], forces[partners], history], axis=None
        )
        self.history = slice(-history.size, None)

        columns = np.sqrt(np.minimum(np.abs(poles.weights), 1))[:, None]
        rows = np.sqrt(np.abs(poles.residues))[:, None]
        weights = (
            np.broadcast_to(columns[..., None, None] * rows, memory.shape),
            np.broadcast_to(stepper.step * columns, forces.shape),  # A force acts for one step.
            np.ones(history.shape),
        )
        self._weights = np.concatenate(weights, axis=None)

    def vector(self, swapped: bool = False) -> Real:
        """`swapped` exchanges the sectors, as a turn of the phase by 2π changes the sign of W."""
        return _gather(self._block, self._swapped if swapped else self._places, self._weights)

    def load(self, vector: Real) -> None:
        _scatter(self._block, self._places, self._weights, vector)


def _views(block: np.ndarray, like: list[Real]) -> list[np.ndarray]:
    pieces = np.split(block, np.cumsum([part.size for part in like[:-1]]))
    return [piece.reshape(part.shape) for piece, part in zip(pieces, like, strict=True)]


def _by_slot(memory: np.ndarray, slots: Integers) -> np.ndarray:
    """Lanes of the shape (..., blocks) as (..., slots, real or imaginary)."""
    return memory.swapaxes(-1, -2).reshape(*memory.shape[:-3], -1, 2)[..., slots, :]


@brief_kernel
def _gather(block: Real, places: Integers, weights: Real) -> Real:
    """Compiled so as to keep the GIL: see `krylov`."""
    return block[places] * weights


@brief_kernel
def _scatter(block: Real, places: Integers, weights: Real, vector: Real) -> None:
    for i in range(len(places)):  # Assigning to an array of indices takes seconds to compile.
        block[places[i]] = vector[i] / weights[i]
