"""Johnson noise as a smooth function of time."""

import math
from functools import lru_cache

import numpy as np
from scipy.ndimage import map_coordinates

from .._core.arrays import Real
from .circuit import Circuit

_SPACING = 0.03  # of the junction's quickest time; `cutoff_bias` says what that costs
# Bounds on the spacing in the exact model, whose quasiparticles feel frequencies up to a few Δ.
_FAINT_EXACT, _WIDEST_EXACT = 0.06, 0.3
_FAINTNESS = 10  # Noise is faint if E_J is more than so many kT.
_BIAS = 0.3  # A sine gives up to about 0.23 in `cutoff_bias`, over all currents and kT.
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


def cutoff_bias(circuit: Circuit) -> float:
    """A bound on how far the finite bandwidth of the noise shifts a mean voltage.

    The shift is of first order in the correlation time; see Fox, Phys. Rev. A 33, 467 (1986).
    It peaks near I_c, where faint noise gives both a voltage and a rate that go as (kT/E_J)^(1/3).
    """
    correlation = spacing(circuit) / (circuit.time * max(1, math.sqrt(circuit.beta)))
    return _BIAS * correlation * min(circuit.theta, 1) ** (2 / 3) * circuit.voltage


def johnson_current(circuit: Circuit, times: Real) -> Real:
    """White up to about 1/`spacing`, with <I(t) I(t')> = 2π kT G/Στ · δ(t - t').

    It depends on the seed, the stream and the time alone, so all resolutions meet the same noise.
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
        values = np.concatenate(
            [_block(circuit.seed, circuit.stream, block + shift) for shift in (-1, 0, 1)]
        )
        within = position[part] - (block - 1) * _BLOCK
        smooth[part] = map_coordinates(values, [within], order=_ORDER, prefilter=False)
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
