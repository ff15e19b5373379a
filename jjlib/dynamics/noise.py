"""Band-limited Johnson noise, as a smooth function of time that the Adams method can integrate.

Independent Gaussian numbers at equal spacing are the coefficients of a B-spline. As the spacing
shrinks the solution tends to that for white noise (Wong and Zakai, Ann. Math. Stat. 36, 1560).
"""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from .._core.arrays import Real
from .circuit import Circuit
from .step_kernel import ORDER

_SPACING = 0.03  # In units of the junction's shortest time scale. `cutoff_bias` gives its error.
_EXACT_MAX_SPACING = 0.3  # In ħ/Δ. Quasiparticles respond to frequencies up to a few Δ.
_EXACT_MIN_SPACING = 0.06  # In ħ/Δ. Weak noise need not be white far beyond the gap.
_WEAK_NOISE_BARRIER = 10  # Noise is weak if E_J/kT exceeds this. Stronger noise is spaced closer.
_BIAS_FACTOR = 0.3  # The prefactor in `cutoff_bias`. For sin φ it is at most 0.23 at any I and kT.
_BLOCK = 4096  # The number of values that are drawn from one generator, seeded by their block.


def spacing(circuit: Circuit) -> float:
    """The time between independent values of the noise."""
    quickest = circuit.time * max(1, math.sqrt(circuit.beta)) / max(1, circuit.theta)
    if not circuit.is_exact:
        return _SPACING * quickest
    narrowest = _EXACT_MIN_SPACING / max(1, _WEAK_NOISE_BARRIER * circuit.theta)
    return min(max(_SPACING * quickest, narrowest), _EXACT_MAX_SPACING)


def cutoff_bias(circuit: Circuit) -> float:
    """A bound on how far the finite bandwidth of the noise shifts a mean voltage.

    The shift is of first order in the correlation time; see Fox, Phys. Rev. A 33, 467 (1986).
    It peaks near I_c, where weak noise gives both a voltage and a rate that go as (kT/E_J)^(1/3).
    """
    correlation = spacing(circuit) / (circuit.time * max(1, math.sqrt(circuit.beta)))
    return _BIAS_FACTOR * correlation * min(circuit.theta, 1) ** (2 / 3) * circuit.voltage


def johnson_current(circuit: Circuit, times: Real, stream: tuple[int, ...] = ()) -> Real:
    """White up to about 1/`spacing`, with <I(t) I(t')> = 2π kT G/Στ · δ(t - t').

    It depends on the seed, the `stream` and the time alone, so all resolutions meet the same noise.
    Each stream of a seed is independent of the others.
    """
    if not circuit.noise:
        return np.zeros(len(times))
    position = times / spacing(circuit)
    blocks = position // _BLOCK
    smooth = np.empty(len(times))
    for part in np.split(np.arange(len(times)), 1 + np.flatnonzero(np.diff(blocks))):
        block = int(blocks[part[0]])
        # The spline reaches into the blocks on either side. It has the stepper's degree.
        values = np.concatenate(
            [_block(circuit.seed, stream, block + shift) for shift in (-1, 0, 1)]
        )
        within = position[part] - (block - 1) * _BLOCK
        smooth[part] = map_coordinates(values, [within], order=ORDER - 1, prefilter=False)
    power = 2 * math.pi * circuit.noise * circuit.shunt.conductance
    return math.sqrt(power / circuit.junction.normal_conductance / spacing(circuit)) * smooth


@lru_cache(maxsize=8)
def _block(seed: int, stream: tuple[int, ...], index: int) -> Real:
    # Blocks before t = 0 wrap round, since a key cannot be negative. NumPy joins the 32-bit words
    # of a key, so the index always takes two, and no two keys run together.
    key = (*stream, *divmod(index % 2**64, 2**32))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key)).standard_normal(
        _BLOCK
    )
