"""A periodic solution of the Floquet solver, as a state of the time stepper."""

import math

import numpy as np

from ..._core import checks, lanes
from ..._core.arrays import Complex, Integers, Real
from ..._core.jit import brief_kernel
from ...model import ripple
from ...results.curves import IVCurve
from ..circuit import Circuit, checked_circuit
from ..step_kernel import EXCESS, ORDER, PHASE, TARGET, VOLTAGE
from .kernel import State
from .krylov import gmres
from .stepper import ExactStepper

_NUDGE = 1e-7  # For derivatives, against a rounding error of 1e-15.
_EASY_VOLTAGE = 3.5  # Up to this V(t), the stepper's longest step meets its tolerance.
_HELD_SHARE = 0.01  # of the tolerance, to which the held memory must repeat
# The weights in the state's norm. A force acts for only a step.
_FORCE_WEIGHT, _HISTORY_WEIGHT = 0.01, 0.4


def check_curve(curve: IVCurve) -> None:
    checks.instance("curve", curve, IVCurve)
    if curve.method != "exact":
        raise ValueError(f"curve must come from the exact solver, got the method {curve.method!r}")
    checked_circuit(curve.junction, curve.shunt)


class Orbit:
    """The stepper, held on the phase `state` at a signed `voltage`, from the angle θ = `angle`.

    Its state is handled as one *vector*: see `_Packing`.
    """

    def __init__(
        self, curve: IVCurve, state: Real, voltage: float, angle: float, tolerance: float
    ) -> None:
        self.stepper = stepper = ExactStepper(Circuit(curve.junction, curve.shunt), tolerance, 0.0)
        self._period = math.pi / abs(voltage)
        self._turn = math.copysign(2 * math.pi, voltage)
        sampled = np.linspace(0, 2 * np.pi, 4 * len(state))
        fastest = abs(voltage) * (1 + ripple.ripple_at(state, sampled, 1).max())
        count = math.ceil(self._period / stepper.longest_step * max(1, fastest / _EASY_VOLTAGE))
        stepper.set_step(self._period / count)

        angles = (
            angle + 2 * np.pi * np.arange(1 - ORDER, count + 1) / count
        )  # The past, and a slip.
        phases = np.sign(voltage) * (angles + ripple.ripple_at(state, angles))
        self._voltages = voltage * (1 + ripple.ripple_at(state, angles, 1))
        self._rates = 2 * voltage * abs(voltage) * ripple.ripple_at(state, angles, 2)  # dV/dt
        past = stepper.state.history[::-1]
        past[:, PHASE] = phases[:ORDER]
        past[:, TARGET] = past[:, VOLTAGE] = self._voltages[:ORDER]
        self._source = self._voltages[ORDER:]

        self._packing = _Packing(stepper)
        self._base = self._packing.vector()
        self._images: dict[int, Real] = {}  # Of the base, by the number of slips.
        self._hold(tolerance)

    def release(self) -> None:
        """Close the circuit, on the bias for which the held phase is a solution.

        That is the DC current, with a ripple as small as the errors of the two methods.
        """
        stepper = self.stepper
        excess = stepper.run(self._source).history[ORDER:, EXCESS]
        self._packing.load(self._base)
        stepper.connect(stepper.circuit)
        targets = self._voltages + stepper.rc_time * self._rates
        stepper.state.history[::-1, TARGET] = targets[:ORDER]
        self._source = targets[ORDER:] + stepper.feedback * excess
        self._base, self._images = self._packing.vector(), {}

    def kick(self) -> Real:
        """A jump of the phase by one radian, as a change of the state."""
        self._packing.load(self._base)
        self.stepper.state.history[:, PHASE] += 1
        return self._packing.vector() - self._base

    def carried(self, change: Real, slips: int = 1) -> Real:
        """A change of the state, of about unit length, an odd number of slips later."""
        image = self._image(slips)
        nudged = _combined(1.0, self._base, _NUDGE, change)
        return _combined(1 / _NUDGE, self._slip(nudged, slips), -1 / _NUDGE, image)

    def _hold(self, tolerance: float) -> None:
        """Find the memory that one slip gives back. With the phase held, that is linear."""
        poles = self.stepper.leads.poles
        decay = np.exp(-1j * self._period * (poles.positions - poles.energies[:, None]))
        channels = len(self.stepper.contact.hops) // 2
        shape = (channels, 2, len(poles.energies), 2, len(poles.positions))

        def built_up(vector: Real) -> Real:
            result = vector.copy()
            _build_up(result[: 2 * math.prod(shape)].view(complex).reshape(shape), decay)
            return result

        def lost(vector: Real) -> Real:
            change = built_up(vector)
            return _combined(1.0, change, -1.0, self.carried(change))

        mismatch = self._image(1) - self._base
        mismatch[self._packing.history] = 0
        held = self._base + built_up(gmres(lost, mismatch, _HELD_SHARE * tolerance))
        self._base, self._images = self._slip(held, 1), {}  # This also fills in the current.
        self._base[self._packing.history] = held[self._packing.history]
        self._packing.load(self._base)

    def _image(self, slips: int) -> Real:
        if slips not in self._images:
            self._images[slips] = self._slip(self._base, slips)
        return self._images[slips]

    def _slip(self, vector: Real, slips: int) -> Real:
        """The state an odd number of slips later, with the phase turned back."""
        self._packing.load(vector)
        self.stepper.run(np.concatenate([self._source] * slips))
        self.stepper.state.history[:, PHASE] -= slips * self._turn
        return self._packing.swapped_vector()


class _Packing:
    """A stepper's state as a vector, each entry scaled by roughly its weight in the current.

    The memory comes first, as complex numbers of the shape (sectors, columns, 2, oscillators).
    Spare lanes are left out, and so are the columns of the history that are mere results.
    """

    def __init__(self, stepper: ExactStepper) -> None:
        # The state moves into one block, and a second such block numbers its entries.
        size = sum(part.size for part in stepper.state)
        self._block = lanes.empty(size // (2 * lanes.WIDTH) + 1).ravel()
        moved = _carved(self._block, stepper.state)
        for new, old in zip(moved, stepper.state, strict=True):
            new[:] = old
        stepper.state = moved
        numbers = _carved(np.arange(len(self._block)), moved)

        leads = stepper.leads
        memory = _by_slot(numbers.memory, leads.oscillator_slots)
        forces = _by_slot(numbers.forces, leads.column_slots)
        history = numbers.history[:, : VOLTAGE + 1]
        partners = np.arange(len(memory)) ^ 1  # The other sector of the same channel.
        self._places: Integers = np.concatenate([memory, forces, history], axis=None)
        self._swapped: Integers = np.concatenate(
            [memory[partners], forces[partners], history], axis=None
        )
        self.history = slice(-history.size, None)

        columns = np.sqrt(np.minimum(np.abs(leads.poles.weights), 1))[:, None]
        rows = np.sqrt(np.abs(leads.poles.residues))[:, None]
        weights = (
            np.broadcast_to(columns[..., None, None] * rows, memory.shape),
            np.broadcast_to(_FORCE_WEIGHT * columns, forces.shape),
            np.full(history.shape, _HISTORY_WEIGHT),
        )
        self._weights = np.concatenate(weights, axis=None)

    def vector(self) -> Real:
        return _gather(self._block, self._places, self._weights)

    def swapped_vector(self) -> Real:
        """With the sectors exchanged, as a turn of the phase by 2π changes the sign of W."""
        return _gather(self._block, self._swapped, self._weights)

    def load(self, vector: Real) -> None:
        _scatter(self._block, self._places, self._weights, vector)


def _carved(block: np.ndarray, like: State) -> State:
    pieces = np.split(block, np.cumsum([part.size for part in like]))
    return State(*(piece.reshape(part.shape) for piece, part in zip(pieces, like, strict=False)))


def _by_slot(memory: np.ndarray, slots: Integers) -> np.ndarray:
    """Lanes of the shape (..., blocks) as (..., slots, real or imaginary)."""
    return memory.swapaxes(-1, -2).reshape(*memory.shape[:-3], -1, 2)[..., slots, :]


# These are one line each in NumPy: see `krylov` for why they are compiled.


@brief_kernel
def _gather(block: Real, places: Integers, weights: Real) -> Real:
    vector = np.empty(len(places))
    for i in range(len(places)):
        vector[i] = block[places[i]] * weights[i]
    return vector


@brief_kernel
def _scatter(block: Real, places: Integers, weights: Real, vector: Real) -> None:
    for i in range(len(places)):
        block[places[i]] = vector[i] / weights[i]


@brief_kernel
def _combined(a: float, x: Real, b: float, y: Real) -> Real:
    result = np.empty(len(x))
    for i in range(len(x)):
        result[i] = a * x[i] + b * y[i]
    return result


@brief_kernel
def _build_up(memory: Complex, decay: Complex) -> None:
    """What free oscillators gather if they are fed `memory` at each slip, and change sector.

    The true ones are coupled, but this is near enough to save GMRES three quarters of its steps.
    """
    channels, _, columns, _, oscillators = memory.shape
    for channel, c, a, j in np.ndindex(channels, columns, 2, oscillators):
        plus, minus, kept = memory[channel, 0, c, a, j], memory[channel, 1, c, a, j], decay[c, j]
        gain = 1 / (1 - kept * kept)
        memory[channel, 0, c, a, j] = gain * (plus + kept * minus)
        memory[channel, 1, c, a, j] = gain * (minus + kept * plus)
