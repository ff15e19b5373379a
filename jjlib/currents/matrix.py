"""The method of the paper's Appendix A: invert Dyson's equation in lead × Nambu × Floquet space."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from .._core.arrays import Real
from ..model import quadrature
from ..model.equilibrium import maximum_over_phase
from ..model.grids import Levels, Response, Size
from ..model.junction import Junction, channels, coupling_of
from ..model.leads import Lead
from ..model.quadrature import Nodes
from . import keldysh

_SPARE_MODES = 5  # Modes that are kept beyond those that reach `energy`.
_MATSUBARA_TERMS = 2000  # Past these, the sum is as good as an integral.
_MATSUBARA_NODES = 200  # Gauss-Legendre nodes for the integral that replaces the rest of the sum.


class MatrixModel:
    """The current with the modes |m| ≤ `modes`, or only those up to about `energy`.

    `surface` is Γ/ζ in the extra term 2iΓf that the published curves add to Σ^<.
    """

    ohmic = 0.0
    nodes_at_once = 1
    threads_below = math.inf

    def __init__(
        self,
        junction: Junction,
        leads: Sequence[Lead],
        modes: int,
        surface: float,
        energy: float = math.inf,
    ) -> None:
        self.transparencies, self.shares = channels(junction)
        self.gamma, self.temperature = junction.gamma, junction.temperature
        self.leads = leads
        self.modes = modes
        self.surface = surface
        self.energy = energy
        self.gap_sum = sum(lead.edges[0] for lead in leads)
        mean_transparency = float(self.shares @ self.transparencies)
        self.feature_width = quadrature.feature_width(self.gamma, mean_transparency)
        edges = [float(edge) for lead in leads for edge in lead.edges]
        self.sharp = quadrature.sharp_points(edges, self.gamma, self.temperature)

    def size(self, voltage: float, tolerance: float) -> Size:
        modes = int(min(self.modes, self.energy / voltage + _SPARE_MODES))
        points = 2 * (modes // 2) + 1  # DC, and a cosine and a sine for each 2k ≤ modes.
        return Size(modes, points, len(self.shares))

    def finer(self, voltage: float, size: Size) -> None:
        return None

    def current(
        self, state: Real, voltage: float, size: Size, nodes: Nodes, jacobian: bool
    ) -> Response:
        levels = Levels(voltage, size.window, self.gamma, self.temperature)
        parts, slopes = [], []
        couplings = coupling_of(self.transparencies)
        factors = self.shares * couplings / self.transparencies
        for coupling, factor in zip(couplings, factors, strict=True):
            dyson = partial(self._dyson, coupling, levels)
            part, slope = keldysh.integrate(dyson, state, levels.window, nodes, jacobian)
            parts.append(factor * part)
            slopes.append(factor * slope)
        return Response(np.sum(parts, axis=0), np.sum(slopes, axis=0))

    def _dyson(
        self, coupling: float, levels: Levels, block: keldysh.ParityBlock, nodes: Real
    ) -> keldysh.Solved:
        """G^r = (g⁻¹ - Σ)⁻¹ and G^< = G^r Σ^< G^a."""
        g, filling = block.bare(self.leads, nodes, levels)
        inverse = np.linalg.inv(g)
        broadening = inverse - keldysh.adjoint(inverse) + 2j * self.surface * np.eye(2)
        retarded = block.dressed(inverse, g, coupling)
        advanced = np.ascontiguousarray(keldysh.adjoint(retarded))
        lesser = retarded @ block.times(filling * broadening, advanced)
        return lesser, [(coupling * retarded, lesser)]

    def critical_current(self) -> float:
        """The maximum of I = -2kT ∂/∂φ Σ_n ln det(1 - g_L Σ g_R Σ†) at Matsubara energies."""
        energies, weights = self._matsubara_rule()
        left, right = (lead.green(1j * (energies + self.gamma)) for lead in self.leads)
        squares = coupling_of(self.transparencies)[:, None, None, None] ** 2

        def determinant(hop: Real) -> Real:
            """As [channel, energy]."""
            return np.linalg.det(np.eye(2) - squares * (left @ hop @ right @ hop)).real

        # The determinant is mean + amplitude·cos φ, so two phases fix it.
        at_zero = determinant(np.diag([1.0, -1.0]))
        at_pi = determinant(np.eye(2))
        mean = (at_zero + at_pi) / 2
        amplitude = (at_zero - at_pi) / 2

        def current(phases: Real) -> Real:
            sums = (amplitude / (mean + amplitude * np.cos(phases)[:, None, None])) @ weights
            return 2 * np.sin(phases) * (sums @ (self.shares / self.transparencies))

        return maximum_over_phase(current)

    def _matsubara_rule(self) -> tuple[Real, Real]:
        """Energies and weights for 2πkT Σ_n: the first terms, then an integral to infinity."""
        spacing = 2 * np.pi * self.temperature
        count = _MATSUBARA_TERMS if self.temperature > 0 else 0
        start = count * spacing
        scale = max(start, self.gap_sum / 2)
        x, weights = quadrature.gauss_rule(_MATSUBARA_NODES)
        return (
            np.concatenate([spacing * (np.arange(count) + 0.5), start + scale * x / (1 - x)]),
            np.concatenate([np.full(count, spacing), scale * weights / (1 - x) ** 2]),
        )
