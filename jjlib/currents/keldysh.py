"""Lead × Nambu × Floquet matrices, shared by the matrix method and its truncated series.

The hopping has odd harmonics only, so the even modes of one lead meet only the
odd modes of the other, and the matrices split into two `Ladder`s. Their *sites*
are left electron, left hole, right electron and right hole. With Λ = ∂Σ/∂φ,

    τ I(t) R_N = 2 ∫ dω Im tr Λ(t) G^<(t, t)    over 0 ≤ ω ≤ Ω/2.

Particle-hole symmetry supplies -Ω/2 ≤ ω ≤ 0 if f - 1/2 stands in for f in G^<.
"""

from collections.abc import Callable, Sequence

import numpy as np

from .._core import clock
from .._core.arrays import Complex, Real
from .._core.jit import lean_kernel
from ..model.grids import Levels, Response
from ..model.leads import Lead
from ..model.quadrature import Nodes
from ..model.ripple import transforms

_PARTNER = [2, 3, 0, 1]  # the site that each site hops to


@lean_kernel
def _times(blocks: Complex, matrices: Complex, out: Complex) -> None:
    size = blocks.shape[2]
    for node in range(len(blocks)):
        for lead in range(2):
            for mode in range(size):
                g, electron = blocks[node, lead, mode], 2 * lead * size + mode
                a, b, c, d = g[0, 0], g[0, 1], g[1, 0], g[1, 1]
                for j in range(4 * size):
                    upper, lower = matrices[node, electron, j], matrices[node, electron + size, j]
                    out[node, electron, j] = a * upper + b * lower
                    out[node, electron + size, j] = c * upper + d * lower


class Ladder:
    """One parity class of the modes |m| ≤ `modes`, at unit coupling."""

    def __init__(self, w: Complex, modes: int, parity: int) -> None:
        points = len(w)
        first = np.array([parity, parity, 1 - parity, 1 - parity]) - modes
        # One class has a mode too many, which is kept but coupled to nothing.
        self.levels = first[:, None] + 2 * np.arange(modes + 1)
        self.present = self.levels <= modes
        times = np.pi * np.arange(points) / points
        self.waves = np.exp(-1j * times[:, None] * self.levels[:, None]) * self.present[:, None]
        self.local = np.array([-w, w.conj(), -w.conj(), w])  # Σ(t), from each site's partner
        self.vertex = 0.5j * np.array([-1, 1, 1, -1])[:, None] * self.local
        sigma = np.zeros((4, modes + 1, 4, modes + 1), complex)
        for site, partner in enumerate(_PARTNER):
            rows = self.waves[site].conj().T * self.local[site] / points
            sigma[site, :, partner] = rows @ self.waves[partner]
        self.sigma = sigma.reshape(4 * (modes + 1), -1)
        self._hops = sigma[range(4), :, _PARTNER].reshape(2, 2, modes + 1, -1)

    def bare(self, leads: Sequence[Lead], energies: Real, at: Levels) -> tuple[Complex, Real]:
        """g^r as [node, lead, mode, Nambu, Nambu], and f - 1/2 as [node, lead, mode, 1, 1]."""
        levels = energies[:, None, None] + at.voltage * self.levels[::2]
        green = np.stack(
            [lead.green(levels[:, i] + 1j * at.gamma) for i, lead in enumerate(leads)], 1
        )
        h = np.tanh(levels / (2 * max(at.temperature, 1e-200)))
        return green, -0.5 * h[..., None, None]

    def dense(self, blocks: Complex) -> Complex:
        """The matrices that have `blocks`, shaped like g^r above, on their diagonal."""
        count, size = len(blocks), self.levels.shape[1]
        matrices = np.zeros((count, 2, 2, size, 2, 2, size), complex)
        mode = np.arange(size)
        for lead in range(2):
            matrices[:, lead, :, mode, lead, :, mode] = blocks[:, lead].swapaxes(0, 1)
        return matrices.reshape(count, 4 * size, 4 * size)

    def times(self, blocks: Complex, matrices: Complex) -> Complex:
        """dense(blocks) @ matrices, without the zeros."""
        product = np.empty_like(matrices)
        _times(np.ascontiguousarray(blocks), matrices, product)
        return product

    def hop(self, matrices: Complex) -> Complex:
        """sigma @ matrices, without the zeros."""
        rows = matrices.reshape(len(matrices), 2, 2, self.levels.shape[1], -1)
        return (self._hops @ rows[:, ::-1]).reshape(matrices.shape)

    def dressed(self, inverse: Complex, g: Complex, coupling: float) -> Complex:
        """(g⁻¹ - coupling·sigma)⁻¹. The right lead is eliminated first, which halves the size."""
        half = len(self.sigma) // 2
        left, right = slice(half), slice(half, None)
        sigma, result = coupling * self.sigma, self.dense(g)
        out, back = (
            result[:, right, right] @ sigma[right, left],
            sigma[left, right] @ result[:, right, right],
        )
        own = np.linalg.inv(self.dense(inverse)[:, left, left] - sigma[left, right] @ out)
        result[:, left, left], result[:, left, right], result[:, right, left] = (
            own,
            own @ back,
            out @ own,
        )
        result[:, right, right] += out @ result[:, left, right]
        return result

    def trace(self, vertex: Complex, lesser: Complex) -> Real:
        """2 Im tr vertex(t) G^<(t, t)."""
        blocks = lesser.reshape(4, len(lesser) // 4, 4, -1)[_PARTNER, :, range(4)]
        equal_times = ((self.waves[_PARTNER] @ blocks) * self.waves.conj()).sum(axis=-1)
        return 2 * (vertex * equal_times).sum(axis=0).imag

    def response(self, retarded: Complex, lesser: Complex, weights: Real) -> Real:
        """δI(t)/δφ(t') through δG^< = G^r δΣ G^< + h.c., in single precision."""
        left = (self.vertex[..., None] * self.waves[_PARTNER]).astype(np.complex64)
        right = (self.vertex[..., None] * self.waves.conj()).astype(np.complex64).swapaxes(1, 2)
        waves, size = self.waves.astype(np.complex64), self.levels.shape[1]
        back = waves[_PARTNER].conj().swapaxes(1, 2)
        total = np.zeros((waves.shape[1],) * 2)
        for weight, first, second in zip(weights, retarded, lesser, strict=True):
            first = first.astype(np.complex64).reshape(4, size, 4, size).swapaxes(1, 2)[_PARTNER]
            second = second.astype(np.complex64).reshape(4, size, 4, size).swapaxes(1, 2)
            first = left[:, None] @ (first @ right)
            second = waves[:, None] @ (second[:, _PARTNER] @ back)
            first *= second.conj()
            total -= weight * first.sum(axis=(0, 1)).imag
        return 4 * total / len(total)


# G^< at some nodes, and the pairs (G^r, G^<) whose products give δG^<.
Solved = tuple[Complex, list[tuple[Complex, Complex]]]
Dyson = Callable[[Ladder, Real], Solved]


def adjoint(matrices: Complex) -> Complex:
    return matrices.conj().swapaxes(-1, -2)


def integrate(dyson: Dyson, state: Real, modes: int, nodes: Nodes, jacobian: bool) -> Response:
    """τ/c times the current's harmonics from each panel, and their Jacobian if asked."""
    (energies, weights), points = nodes, max(len(state), 2 * modes + 3)
    to_time, from_time = transforms(len(state), points)
    w = np.exp(-1j * (np.pi * np.arange(points) / points + to_time @ state / 2))
    current, slopes = np.zeros((len(energies), points)), np.zeros((points, points))
    for parity in range(2):
        ladder = Ladder(w, modes, parity)
        batch = max(1, 40_000 // ladder.sigma.size)  # Keeps the matrices in the cache.
        for panel in range(len(energies)):
            summed = np.zeros_like(ladder.sigma)
            for start in range(0, energies.shape[1], batch):
                clock.check()
                weight = weights[panel, start : start + batch]
                lesser, pairs = dyson(ladder, energies[panel, start : start + batch])
                summed += np.tensordot(weight, lesser, 1)
                if jacobian:
                    slopes += sum(ladder.response(*pair, weight) for pair in pairs)
            current[panel] += ladder.trace(ladder.vertex, summed)
            if jacobian:
                slopes -= np.diag(ladder.trace(ladder.local, summed)) / 4
    slopes = from_time @ slopes @ to_time if jacobian else np.zeros((0, 0))
    return Response(current @ from_time.T, slopes)
