"""The tunnel-limit (Werthamer) current of the levels outside a window.

    I(t) = V(t) + Re Σ_k W_k exp(-ikΩt) [ W*(t) q(kΩ) + W(t) p(kΩ) ]
    p(ν) = ½ ∫ dε [ h(ε+ν) Re F(ε+ν) F*(ε) - h(ε) Re F(ε) F(ε+ν) ]

with F = 2a/(1 - a²), and q + ν the same with N = (1 + a²)/(1 - a²). What the
window misses is mostly of this order, so adding it lets the window be small.
With an empty window this is the whole second-order current.
"""

import math

import numpy as np

from .._core.arrays import Complex, Real
from .._core.jit import kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels, PhaseFactor, Response
from ..model.quadrature import Nodes


@kernel
def _overlap(table: Real, shift: int, start: int, stop: int) -> complex:
    """The sum in p over levels start..stop, from the (3, levels) rows h Re F, Re F, Im F."""
    real = imag = 0.0
    low, high = table[:, start:stop], table[:, start + shift : stop + shift]
    for m in range(stop - start):
        real += high[0, m] * low[1, m] - low[0, m] * high[1, m]
        imag -= high[0, m] * low[2, m] + low[0, m] * high[2, m]
    return complex(real, imag)


@kernel
def _missing_spectra(levels: Levels, points: int, energies: Real, weights: Real) -> Complex:
    """q and p of one panel as (2, odd k ≤ points), less their values inside the window."""
    voltage, window, gamma, temperature = levels
    reach = points + max(window, points // 2)
    centre = reach + points
    tables = np.zeros((2, 2, 3, 2 * centre))  # [all or window, N or F, row, level]
    for m in range(2 * centre):
        for version in range(2):
            tables[version, 0, 0, m] = 1.0 if m >= centre else -1.0
            tables[version, 0, 1, m] = 1.0
    spectra = np.zeros((2, (points + 1) // 2), np.complex128)
    for node in range(len(energies)):
        for m in range(-reach, reach):
            energy = energies[node] + m * voltage
            a = andreev_amplitude(energy, gamma)
            h = distribution(energy, temperature)
            gap = 1 - a * a
            inverse = gap.conjugate() * (1 / (gap.real**2 + gap.imag**2))
            for kind in range(2):
                value = 2 * a * inverse if kind else 2 * inverse - 1
                for version in range(2 if -window <= m < window else 1):
                    tables[version, kind, 0, centre + m] = h * value.real
                    tables[version, kind, 1, centre + m] = value.real
                    tables[version, kind, 2, centre + m] = value.imag
        for index in range(spectra.shape[1]):
            k = 2 * index + 1
            start, stop = centre - reach - k, centre + reach
            for kind in range(2):
                whole = _overlap(tables[0, kind], k, start, stop)
                inside = _overlap(tables[1, kind], k, centre - window - k, centre + window)
                spectra[kind, index] += weights[node] * (whole - inside)
    # Beyond the reach F ≈ 1/(ε + iΓ), which integrates in closed form.
    edge, share = reach * voltage, 2 * weights.sum() / voltage
    for index in range(spectra.shape[1]):
        shift = (2 * index + 1) * voltage
        angle = math.atan2(gamma, edge - shift) - math.atan2(gamma, edge)
        spectra[1, index] += 1j * share * angle / shift
    return spectra


@kernel
def add_tunnel(phase: PhaseFactor, levels: Levels, nodes: Nodes, out: Response) -> None:
    """Add to `out` what the window misses of Eq. `scalar-current`; shapes as in `model.grids`."""
    (w, harmonics, roots), (energies, weights), (current, jacobian) = phase, nodes, out
    points = len(w)
    memory = np.zeros((2, points), np.complex128)  # q and p against the time lag
    for panel in range(len(energies)):
        spectra = _missing_spectra(levels, points, energies[panel], weights[panel])
        for t in range(points):
            normal = pair = 0j
            for k in range(2 - points, points + 1, 2):
                wave = roots[(k * t) % (2 * points)]
                q, p = spectra[0, abs(k) // 2], spectra[1, abs(k) // 2]
                if k < 0:
                    q, p = -q.conjugate(), -p.conjugate()
                normal += harmonics[k % (2 * points)] * wave * q
                pair += harmonics[k % (2 * points)] * wave * p
                memory[0, t] += wave * q / points
                memory[1, t] += wave * p / points
            normal, pair = w[t].conjugate() * normal, w[t] * pair
            current[panel, t] += (normal + pair).real
            if len(jacobian):
                jacobian[t, t] += 0.5 * (pair - normal).imag
    for t in range(len(jacobian)):
        for u in range(points):
            lag, sign = (t - u, 0.5) if t >= u else (t - u + points, -0.5)
            value = (w[t].conjugate() * memory[0, lag] + w[t] * memory[1, lag]) * w[u]
            jacobian[t, u] += sign * value.imag
