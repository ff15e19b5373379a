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
from .._core.jit import inner_kernel, lean_kernel
from ..model.bcs import andreev_amplitude, distribution
from ..model.grids import Levels, Response
from ..model.quadrature import Nodes


@inner_kernel
def _add_overlaps(table: Real, start: int, stop: int, weight: float, out: Complex) -> None:
    """Add the sum in p for each odd k, from the (3, levels) rows h Re F, Re F and Im F."""
    for index in range(len(out)):
        k = 2 * index + 1
        real = imag = 0.0
        filled, even, odd = table[0, start - k :], table[1, start - k :], table[2, start - k :]
        filled_k, even_k, odd_k = table[0, start:], table[1, start:], table[2, start:]
        for m in range(stop - start + k):
            real += filled_k[m] * even[m] - filled[m] * even_k[m]
            imag -= filled_k[m] * odd[m] + filled[m] * odd_k[m]
        out[index] += weight * complex(real, imag)


@inner_kernel
def _missing_spectra(levels: Levels, reach: int, nodes: Nodes, tables: Real, out: Complex) -> None:
    """q and p at the odd k, less their values inside the window, as (panels, 2, k).

    `tables` is zero, of the shape (all or window, N or F, 3, levels).
    """
    (voltage, window, gamma, temperature), centre = levels, tables.shape[3] // 2
    for m in range(2 * centre):
        for version in range(2):
            tables[version, 0, 0, m], tables[version, 0, 1, m] = 1.0 if m >= centre else -1.0, 1.0
    for panel in range(len(out)):
        for node in range(nodes.energies.shape[1]):
            for m in range(-reach, reach):
                energy = nodes.energies[panel, node] + m * voltage
                a, h = andreev_amplitude(energy, gamma), distribution(energy, temperature)
                gap = 1 - a * a
                inverse = gap.conjugate() * (2 / (gap.real**2 + gap.imag**2))
                for kind in range(2):
                    value = a * inverse if kind else inverse - 1
                    for version in range(2 if -window <= m < window else 1):
                        tables[version, kind, 0, centre + m] = h * value.real
                        tables[version, kind, 1, centre + m] = value.real
                        tables[version, kind, 2, centre + m] = value.imag
            weight = nodes.weights[panel, node]
            for kind in range(2):
                spectrum = out[panel, kind]
                _add_overlaps(tables[0, kind], centre - reach, centre + reach, weight, spectrum)
                _add_overlaps(tables[1, kind], centre - window, centre + window, -weight, spectrum)
        share = 0.0
        for weight in nodes.weights[panel]:
            share += 2 * weight / voltage
        for index in range(out.shape[2]):  # Beyond the reach F ≈ 1/(ε + iΓ), in closed form.
            edge, shift = reach * voltage, (2 * index + 1) * voltage
            angle = math.atan2(gamma, edge - shift) - math.atan2(gamma, edge)
            out[panel, 1, index] += 1j * share * angle / shift


@lean_kernel
def _add_currents(
    w: Complex, levels: Levels, nodes: Nodes, scratch: tuple[Real, Complex, Complex], out: Response
) -> None:
    (tables, spectra, in_time), points = scratch, w.shape[1]
    circle, normal, pair = in_time[0], in_time[1], in_time[2]
    for t in range(2 * points):
        circle[t] = complex(math.cos(math.pi * t / points), -math.sin(math.pi * t / points))
    _missing_spectra(levels, tables.shape[3] // 2 - points, nodes, tables, spectra)
    for panel in range(len(spectra)):
        for t in range(points):
            single = paired = 0j
            for index in range(points):
                k = (2 * index + points) % (2 * points) - points + 1
                q, p = spectra[panel, 0, abs(k) // 2], spectra[panel, 1, abs(k) // 2]
                if k < 0:
                    q, p = -q.conjugate(), -p.conjugate()
                wave = circle[k * t % (2 * points)]
                q, p = q * wave, p * wave
                single, paired = single + q * w[2, index], paired + p * w[2, index]
                normal[t], pair[t] = normal[t] + q, pair[t] + p
            single, paired = single * w[1, t], paired * w[0, t]
            out.current[panel, t] += (single + paired).real
            if len(out.jacobian):
                out.jacobian[t, t] += (paired - single).imag / 2
    for t in range(len(out.jacobian)):
        for u in range(points):  # The memory changes sign after a period.
            lag, sign = (t - u, 0.5) if t >= u else (t - u + points, -0.5)
            memory = normal[lag] * w[1, t] + pair[lag] * w[0, t]
            out.jacobian[t, u] += sign / points * (memory * w[0, u]).imag


def add_tunnel(w: Complex, levels: Levels, nodes: Nodes, out: Response) -> None:
    """Add to `out` what the window misses of Eq. `scalar-current`, for the `w` of a `Hopping`."""
    panels, points = out.current.shape
    reach = points + max(levels.window, points // 2)
    tables, in_time = np.zeros((2, 2, 3, 2 * (reach + points))), np.zeros((3, 2 * points), complex)
    spectra = np.zeros((panels, 2, (points + 1) // 2), complex)
    _add_currents(w, levels, nodes, (tables, spectra, in_time), out)
