"""Many RCSJ junctions stepped side by side in the vector lanes.

The method is exponential Runge-Kutta, of order 4. The state is the phase ψ = φ + β φ' at which
the junction would coast to rest, and its lead w = β φ' over φ. With the force F = i - f(φ),

    ψ' = F,    w' = F - w/β.

The decay of w is exact, so any β down to 0 takes the same steps. So is the noise's own part.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..._core import clock, lanes
from ..._core.arrays import Flags, Real
from ..._core.jit import lean_kernel
from ...model.quadrature import gauss_rule
from ..stepper import ramp_left
from .washboard import PER_RADIAN

# Steps times blocks of lanes in one call. Their noise, if there is any, must stay in the cache.
_NOISY_CHUNK, _QUIET_CHUNK = 2**12, 2**15
# A random byte picks one of these, ten times faster than drawing a Gaussian. Sums cannot tell.
_QUANTILES = ndtri((np.arange(256) + 0.5) / 256)
_QUANTILES /= _QUANTILES.std()
_MEMORY = 40  # RC times, after which what a force added to w has decayed below rounding.
_MEMORY_NODES = 32  # of the Gauss rule over that time


class _Gains(NamedTuple):
    """The coefficients for one length of step."""

    step: float
    decay: float  # of w, over half a step
    gain: float  # What a unit force adds to w meanwhile.
    weights: tuple[float, float, float]  # for w, of the early, middle and late forces
    coast_kick: float  # What a unit random number adds to ψ in half a step,
    lead_kick: complex  # and to w, where a second one, the imaginary part, joins it.


@dataclass
class Batch:
    """Junctions under i = bias + amplitude·sin(2π t/period).

    They share the `table` of a `Washboard`. The other arrays have an entry for each junction:
    `coast` is ψ, and `lead` is w.
    """

    table: Real
    beta: float
    theta: float
    period: float
    random: np.random.Generator
    bias: Real
    amplitude: Real
    coast: Real
    lead: Real

    def subset(self, chosen: Flags) -> "Batch":
        """A copy of some of the junctions."""
        names = ("bias", "amplitude", "coast", "lead")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def ramp(self, bias: Real, periods: int, steps: int, switch_on: bool) -> None:
        """Move smoothly to a new `bias`, and from no drive if `switch_on`."""
        offset = self.bias - bias
        self.bias = bias
        self._advance(periods, steps, records=1, offset=offset, switch_on=switch_on)

    def watch(self, periods: int, steps: int, records: int) -> Real:
        """φ now and at `records` even times, as rows, over `periods` of `steps` steps each."""
        whole_slips = np.round((self.coast - self.lead) / (2 * np.pi))
        self.coast -= 2 * np.pi * whole_slips  # A small phase keeps its digits.
        no_offset = np.zeros(len(self.bias))
        return self._advance(periods, steps, records, offset=no_offset, switch_on=False)

    def _advance(
        self, periods: int, steps: int, records: int, offset: Real, switch_on: bool
    ) -> Real:
        """Like `watch`, while an `offset` of the bias fades away."""
        total = periods * steps
        gains = _gains(self.beta, self.theta, self.period / steps)
        sources = lanes.pack(np.array([self.bias, self.amplitude, offset], complex))
        state = lanes.pack(np.array([self.coast, self.lead], complex))
        blocks = state.shape[1]
        phases = lanes.empty(records + 1, blocks)
        phases[0] = state[0] - state[1]
        ramping = switch_on or offset.any()
        chunk = (_NOISY_CHUNK if self.theta else _QUIET_CHUNK) // blocks
        for done in range(0, total, chunk):
            clock.check()
            size = min(chunk, total - done)
            half_steps = 2 * done + np.arange(2 * size + 1)
            one_period = half_steps[: 2 * steps] % (2 * steps)
            wave = np.resize(np.sin(np.pi / steps * one_period), len(half_steps))
            left = ramp_left(half_steps / (2 * total)) if ramping else np.zeros(len(wave))
            if switch_on:
                wave *= 1 - left
            shapes = np.array([wave, left])
            noise = self._noise(2 * size if self.theta else 0, blocks)
            _steps(self.table, gains, sources, shapes, noise, state, done, total // records, phases)
        count = len(self.bias)  # The last block of lanes may have some to spare.
        self.coast, self.lead = lanes.unpack(state).real[:, :count]
        return lanes.unpack(phases).real[:, :count]

    def _noise(self, *shape: int) -> Real:
        """Lanes of random numbers, whose real and imaginary parts each have unit variance."""
        noise = lanes.empty(*shape)
        # Each raw draw has eight bytes. No pick is out of range, and "wrap" spares a buffer.
        picks = self.random.bit_generator.random_raw(noise.size // 8).view(np.uint8)
        return _QUANTILES.take(picks.reshape(noise.shape), out=noise, mode="wrap")


def _gains(beta: float, theta: float, step: float) -> _Gains:
    coast_kick = math.sqrt(theta * step)
    if not beta:
        return _Gains(step, 0.0, 0.0, (0.0, 0.0, 0.0), coast_kick, 0j)
    decay = math.exp(-step / (2 * beta))
    gain = -beta * math.expm1(-step / (2 * beta))

    # The force is a parabola through three values, weighted by how little it has decayed.
    reach = min(step, _MEMORY * beta)
    nodes, weights = gauss_rule(_MEMORY_NODES)
    x = 1 - reach / step * nodes  # The share of the step that has passed.
    decayed_weights = reach * weights * np.exp(-reach * nodes / beta)
    parabolas = np.array([(1 - x) * (1 - 2 * x), 2 * x * (1 - x), x * (2 * x - 1)])

    # The noise in w is partly that in ψ. The rest of its variance is independent.
    shared = coast_kick * 2 * gain / step
    variance = theta * gain * (1 + decay)
    lead_kick = complex(shared, math.sqrt(max(variance - shared**2, 0)))
    return _Gains(step, decay, gain, tuple(parabolas @ decayed_weights), coast_kick, lead_kick)


@lean_kernel
def _steps(
    table: Real, gains: _Gains, sources: Real, shapes: Real, noise: Real, state: Real,
    done: int, stride: int, phases: Real,
) -> None:  # fmt: skip
    """Cox and Matthews' method. `shapes` holds the drive and the ramp at each half step.

    φ goes to the next row of `phases` after each `stride` steps, of which `done` came before.
    """
    step, decay, gain, (early, middle, late), coast_kick, lead_kick = gains
    bias, amplitude, offset = lanes.of(sources[0]), lanes.of(sources[1]), lanes.of(sources[2])
    coasts, leads = lanes.of(state[0]), lanes.of(state[1])
    random = lanes.of(noise)
    for n in range(shapes.shape[1] // 2):
        wave, left = shapes[0, 2 * n :], shapes[1, 2 * n :]
        for b in range(len(coasts)):
            # Where ψ and w would be after half a step and after all of it, with no force.
            half_coast, half_lead = coasts[b], decay * leads[b]
            coast, lead = half_coast, decay * half_lead
            if len(random) > 0:
                first, second = random[2 * n, b], random[2 * n + 1, b]
                half_coast += coast_kick * lanes.real(first)
                half_lead += lanes.real(lead_kick * first)
                coast = half_coast + coast_kick * lanes.real(second)
                lead = decay * half_lead + lanes.real(lead_kick * second)

            # The force at the start, twice in the middle, and at the end.
            source = bias[b] + amplitude[b] * wave[0] + offset[b] * left[0]
            f1 = source - lanes.interpolated(table, PER_RADIAN * (coasts[b] - leads[b]))
            source = bias[b] + amplitude[b] * wave[1] + offset[b] * left[1]
            phase = half_coast - half_lead + (step / 2 - gain) * f1
            f2 = source - lanes.interpolated(table, PER_RADIAN * phase)
            phase = half_coast - half_lead + (step / 2 - gain) * f2
            f3 = source - lanes.interpolated(table, PER_RADIAN * phase)
            source = bias[b] + amplitude[b] * wave[2] + offset[b] * left[2]
            phase = coast - lead + (step - 2 * gain) * f3 + gain * (1 - decay) * f1
            f4 = source - lanes.interpolated(table, PER_RADIAN * phase)

            coasts[b] = lanes.real(coast + step / 6 * (f1 + 2.0 * (f2 + f3) + f4))
            leads[b] = lanes.real(lead + early * f1 + middle * (f2 + f3) + late * f4)
        if (done + n + 1) % stride == 0:
            for b in range(len(coasts)):
                lanes.of(phases)[(done + n + 1) // stride, b] = coasts[b] - leads[b]
