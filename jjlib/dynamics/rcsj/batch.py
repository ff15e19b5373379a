"""Many RCSJ junctions stepped side by side, one in each SIMD lane.

The method is the exponential Runge-Kutta scheme ETDRK4 of Cox and Matthews, J. Comput. Phys. 176,
430 (2002). The state is the momentum w = β φ', and the phase ψ = φ + w at which the junction
would coast to rest. With the force F = i - f(φ),

    ψ' = F,    w' = F - w/β.

The decay of w is exact, so any β down to 0 takes the same steps. So is the noise's own part,
an Ornstein-Uhlenbeck process.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import hyp1f1, ndtri

from ..._core import clock, lanes
from ..._core.arrays import Integers, Real
from ..._core.jit import lean_kernel
from ..stepper import smooth_step_down

_NOISELESS_CHUNK = 2**15  # Steps times blocks of lanes in one call, between looks at the clock.
_NOISY_CHUNK = 2**12  # A noisy call is shorter, so that its random numbers stay in the cache.
# A random byte picks one of these normal quantiles, ten times faster than drawing a Gaussian.
# Sums over many steps have the same distribution.
_QUANTILES = ndtri((np.arange(256) + 0.5) / 256)
_QUANTILES /= _QUANTILES.std()


class _Coefficients(NamedTuple):
    """The coefficients for one length of step."""

    per_radian: float  # The cells of the table in one radian.
    step: float
    decay: float  # The factor on w over half a step.
    gain: float  # What a unit force adds to w in half a step.
    weights: tuple[float, float, float]  # What unit early, middle and late forces add to w.
    psi_noise: float  # What a unit random number adds to ψ in half a step.
    w_noise: complex  # What it adds to w. The imaginary part weighs a second random number.


@dataclass
class Batch:
    """Junctions under i = bias + amplitude·sin(2π t/period).

    They share the `table` of a `CurrentPhaseRelation`, and its period, `slip`. `beta` is β_c, and
    `theta` is kT/E_J. The other arrays have an entry for each junction.
    """

    table: Real
    slip: float
    beta: float
    theta: float
    period: float
    random: np.random.Generator
    bias: Real
    amplitude: Real
    psi: Real
    w: Real

    def subset(self, chosen: Integers) -> "Batch":
        """A copy of the `chosen` junctions, which may repeat."""
        names = ("bias", "amplitude", "psi", "w")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def take_state(self, chosen: Integers, other: "Batch") -> None:
        self.psi[chosen], self.w[chosen] = other.psi, other.w

    def run(
        self,
        periods: int,
        steps: int,
        records: int,
        offset: Real | float = 0.0,
        switch_on: bool = False,
    ) -> Real:
        """φ now and at `records` even times, as rows, over `periods` of `steps` steps each.

        Meanwhile an `offset` of the bias fades out, and with `switch_on` the drive fades in.
        """
        # Whole slips are dropped, since a small phase keeps its digits.
        self.psi -= self.slip * np.round((self.psi - self.w) / self.slip)
        total = periods * steps
        coefficients = _coefficients(
            len(self.table) / self.slip, self.beta, self.theta, self.period / steps
        )
        sources = lanes.pack(
            np.array(np.broadcast_arrays(self.bias, self.amplitude, offset), complex)
        )
        state = lanes.pack(np.array([self.psi, self.w], complex))
        blocks = state.shape[1]
        phases = lanes.empty(records + 1, blocks)
        phases[0] = state[0] - state[1]
        ramping = switch_on or np.any(offset)
        chunk = (_NOISY_CHUNK if self.theta else _NOISELESS_CHUNK) // blocks
        for done in range(0, total, chunk):
            clock.check()
            size = min(chunk, total - done)
            half_steps = 2 * done + np.arange(2 * size + 1)
            one_period = half_steps[: 2 * steps] % (2 * steps)
            wave = np.resize(np.sin(np.pi / steps * one_period), len(half_steps))
            fade = smooth_step_down(half_steps / (2 * total)) if ramping else np.zeros(len(wave))
            if switch_on:
                wave *= 1 - fade
            shapes = np.array([wave, fade])
            noise = self._noise(2 * size if self.theta else 0, blocks)
            _etdrk4(
                self.table,
                coefficients,
                sources,
                shapes,
                noise,
                state,
                done,
                total // records,
                phases,
            )
        count = len(self.bias)  # The last block of lanes may have some to spare.
        self.psi, self.w = lanes.unpack(state).real[:, :count]
        return lanes.unpack(phases).real[:, :count]

    def _noise(self, *shape: int) -> Real:
        """Lanes of random numbers, whose real and imaginary parts each have unit variance."""
        noise = lanes.empty(*shape)
        # Each raw draw has eight bytes. No pick is out of range, and "wrap" spares a buffer.
        picks = self.random.bit_generator.random_raw(noise.size // 8).view(np.uint8)
        return _QUANTILES.take(picks.reshape(noise.shape), out=noise, mode="wrap")


def _coefficients(per_radian: float, beta: float, theta: float, step: float) -> _Coefficients:
    psi_noise = math.sqrt(theta * step)
    z = -step / max(beta, math.ulp(step))  # With no capacitor, w is gone at once.
    decay, gain = math.exp(z / 2), -beta * math.expm1(z / 2)

    # Cox and Matthews' weights, from φ_k(z) = ₁F₁(1; k + 1; z)/k!, which has no cancellation.
    phi_1, phi_2, phi_3 = step * hyp1f1(1, [2, 3, 4], z) / [1, 2, 6]
    weights = phi_1 - 3 * phi_2 + 4 * phi_3, 2 * phi_2 - 4 * phi_3, 4 * phi_3 - phi_2

    # The noise in w is partly that in ψ. The rest of its variance is independent.
    shared = psi_noise * 2 * gain / step
    variance = theta * gain * (1 + decay)
    w_noise = complex(shared, math.sqrt(max(variance - shared**2, 0)))
    return _Coefficients(per_radian, step, decay, gain, weights, psi_noise, w_noise)


@lean_kernel
def _etdrk4(
    table: Real, coefficients: _Coefficients, sources: Real, shapes: Real, noise: Real, state: Real,
    done: int, stride: int, phases: Real,
) -> None:  # fmt: skip
    """Cox and Matthews' method. `shapes` holds the drive and the ramp at each half step.

    φ goes to the next row of `phases` after each `stride` steps, of which `done` came before.
    """
    per_radian, step, decay, gain, (early, middle, late), psi_noise, w_noise = coefficients
    bias, amplitude, offset = lanes.of(sources[0]), lanes.of(sources[1]), lanes.of(sources[2])
    psis, ws = lanes.of(state[0]), lanes.of(state[1])
    random = lanes.of(noise)
    for n in range(shapes.shape[1] // 2):
        wave, fade = shapes[0, 2 * n :], shapes[1, 2 * n :]
        for b in range(len(psis)):
            # Where ψ and w would be after half a step and after all of it, with no force.
            half_psi, half_w = psis[b], decay * ws[b]
            psi, w = half_psi, decay * half_w
            if len(random) > 0:
                first, second = random[2 * n, b], random[2 * n + 1, b]
                half_psi += psi_noise * lanes.real(first)
                half_w += lanes.real(w_noise * first)
                psi = half_psi + psi_noise * lanes.real(second)
                w = decay * half_w + lanes.real(w_noise * second)

            # The force at the start, twice in the middle, and at the end.
            source = bias[b] + amplitude[b] * wave[0] + offset[b] * fade[0]
            f1 = source - lanes.interpolated(table, per_radian * (psis[b] - ws[b]))
            source = bias[b] + amplitude[b] * wave[1] + offset[b] * fade[1]
            phase = half_psi - half_w + (step / 2 - gain) * f1
            f2 = source - lanes.interpolated(table, per_radian * phase)
            phase = half_psi - half_w + (step / 2 - gain) * f2
            f3 = source - lanes.interpolated(table, per_radian * phase)
            source = bias[b] + amplitude[b] * wave[2] + offset[b] * fade[2]
            phase = psi - w + (step - 2 * gain) * f3 + gain * (1 - decay) * f1
            f4 = source - lanes.interpolated(table, per_radian * phase)

            psis[b] = lanes.real(psi + step / 6 * (f1 + 2.0 * (f2 + f3) + f4))
            ws[b] = lanes.real(w + early * f1 + middle * (f2 + f3) + late * f4)
        if (done + n + 1) % stride == 0:
            for b in range(len(psis)):
                lanes.of(phases)[(done + n + 1) // stride, b] = psis[b] - ws[b]
