"""Johnson noise as a smooth function of time."""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from .._core.arrays import Real
from .circuit import Circuit

_SPACING = 0.03  # of the junction's quickest time; the cutoff then costs about 1 %
# Bounds on the spacing in the exact model, whose quasiparticles feel frequencies up to a few Δ.
_FAINT_EXACT, _WIDEST_EXACT = 0.06, 0.3
_FAINTNESS = 10  # Noise is faint if E_J is more than so many kT.
_BLOCK = 4096  # Random numbers that are drawn together, from the seed and the block's place.
_ORDER = 5  # of the spline, as smooth as the stepper's own polynomials


def spacing(circuit: Circuit) -> float:
    """The time between independent values of the noise."""
    quickest = circuit.time * max(1, math.sqrt(circuit.beta)) / max(1, circuit.theta)
    if not circuit.is_exact:
        return _SPACING * quickest
    # Exact steps are dear, and faint noise need not be white far beyond the gap.
    narrowest = _FAINT_EXACT / max(1, _FAINTNESS * circuit.theta)
    return min(max(_SPACING * quickest, narrowest), _WIDEST_EXACT)


def johnson_current(circuit: Circuit, times: Real) -> Real:
    """White up to about 1/`spacing`, with <I(t) I(t')> = 2π kT G/Στ · δ(t - t').

    It depends on the seed and the time alone, so every resolution meets the same noise.
    """
    if not circuit.noise:
        return np.zeros(len(times))
    position = times / spacing(circuit)
    blocks = position // _BLOCK
    new_block_at = 1 + np.flatnonzero(np.diff(blocks))
    smooth = np.empty(len(times))
    for part in np.split(np.arange(len(times)), new_block_at):
        block = int(blocks[part[0]])
        # The spline reaches into the blocks on either side.
        values = np.concatenate([_block(circuit.seed, block + shift) for shift in (-1, 0, 1)])
        within = position[part] - (block - 1) * _BLOCK
        smooth[part] = map_coordinates(values, [within], order=_ORDER, prefilter=False)
    power = 2 * math.pi * circuit.noise * circuit.shunt.conductance
    return math.sqrt(power / circuit.junction.normal_conductance / spacing(circuit)) * smooth


@lru_cache(maxsize=8)
def _block(seed: int, index: int) -> Real:
    # Blocks before t = 0 wrap round, since a seed cannot be negative.
    return np.random.default_rng([seed, index % 2**64]).standard_normal(_BLOCK)
