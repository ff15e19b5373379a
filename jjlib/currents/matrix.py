"""The method of the paper's Appendix A: invert Dyson's equation in lead × Nambu × Floquet space."""

import math
from collections.abc import Sequence

import numpy as np

from .._core.arrays import Complex, Real
from ..model import quadrature
from ..model.current_model import CurrentModel
from ..model.equilibrium import phase_of_maximum
from ..model.grids import Levels, Response, Size
from ..model.junction import Junction, coupling_of
from ..model.leads import Lead
from ..model.quadrature import Nodes
from ..model.ripple import state_size
from . import keldysh

_SPARE_MODES = 5  # Modes that are kept beyond those that reach `energy`.
_MATSUBARA_TERMS = 2000  # Past these, the sum is as good as an integral.
_MATSUBARA_NODES = 200  # Gauss-Legendre nodes for the integral that replaces the rest of the sum.


class MatrixModel(CurrentModel):
    """The current with the modes |m| ≤ `modes`, or only those up to about `energy`.

    `surface` is Γ/ζ in the extra term 2iΓf that the published curves add to Σ^<.
    """

    def __init__(
        self,
        junction: Junction,
        leads: Sequence[Lead],
        modes: int,
        surface: float,
        energy: float = math.inf,
    ) -> None:
        super().__init__(junction, leads[0].edges, leads[1].edges)
        self.leads = leads
        self.modes = modes
        self.surface = surface
        self.energy = energy

    def size(self, voltage: float, tolerance: float) -> Size:
        modes = int(min(self.modes, self.energy / voltage + _SPARE_MODES))
        return Size(modes, state_size(modes), len(self.channels.shares))

    def current(
        self, state: Real, voltage: float, size: Size, nodes: Nodes, jacobian: bool
    ) -> Response:
        levels = Levels(voltage, size.window, self.gamma, self.temperature)
        return keldysh.integrate(self._dyson, self.leads, state, levels, nodes, jacobian)

    def _dyson(self, block: keldysh.ParityBlock, g: Complex, filling: Real) -> keldysh.Terms:
        """For each channel, G^r = (g⁻¹ - Σ)⁻¹ and G^< = G^r Σ^< G^a."""
        inverse = np.linalg.inv(g)
        broadening = inverse - keldysh.adjoint(inverse) + 2j * self.surface * np.eye(2)
        for transparency, share in zip(*self.channels, strict=True):
            coupling = float(coupling_of(transparency))
            retarded = block.dressed(inverse, g, coupling)
            advanced = np.ascontiguousarray(keldysh.adjoint(retarded))
            lesser = retarded @ block.times(filling * broadening, advanced)
            yield share * coupling / transparency, lesser, [(coupling * retarded, lesser)]

    def critical_current(self) -> float:
        """The maximum of I = -2kT ∂/∂φ Σ_n ln det(1 - g_L Σ g_R Σ†) at Matsubara energies."""
        energies, weights = self._matsubara_rule()
        left, right = (lead.green(1j * (energies + self.gamma)) for lead in self.leads)
        squares = coupling_of(self.channels.transparencies)[:, None, None, None] ** 2

        def determinant(hop: Real) -> Real:
            """As [channel, energy]."""
            return np.linalg.det(np.eye(2) - squares * (left @ hop @ right @ hop)).real

        # The determinant is mean + amplitude·cos φ, so two phases fix it.
        at_zero = determinant(np.diag([1.0, -1.0]))
        at_pi = determinant(np.eye(2))
        mean = (at_zero + at_pi) / 2
        amplitude = (at_zero - at_pi) / 2

        def current(phases: Real) -> Real:
            sums = (amplitude / (mean + amplitude * np.cos(phases)[..., None, None])) @ weights
            return 2 * np.sin(phases) * (sums / self.channels.transparencies @ self.channels.shares)

        return float(current(np.array(phase_of_maximum(current))))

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
