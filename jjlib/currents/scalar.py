"""The scalar form of the Floquet problem, for two equal wide-band BCS leads."""

import math

import numpy as np

from .._core.arrays import Real
from .._core.jit import kernel
from ..model import quadrature
from ..model.grids import Levels, PhaseFactor, Response
from ..model.junction import Junction, channels
from ..model.quadrature import Nodes
from ..model.ripple import transforms
from .scalar_kernel import add_channel
from .tunnel_kernel import add_tunnel


@kernel
def _phase_factor(ripple: Real) -> PhaseFactor:
    """W of Eq. `harmonics`, from φ - θ at (points,) times."""
    points = len(ripple)
    roots = np.empty(2 * points, np.complex128)
    for k in range(2 * points):
        roots[k] = complex(math.cos(math.pi * k / points), -math.sin(math.pi * k / points))
    w = np.empty(points, np.complex128)
    harmonics = np.zeros(2 * points, np.complex128)
    for t in range(points):
        w[t] = roots[t] * complex(math.cos(ripple[t] / 2), -math.sin(ripple[t] / 2))
        for k in range(1, 2 * points, 2):
            harmonics[k] += w[t] * roots[(k * t) % (2 * points)].conjugate() * (1 / points)
    return PhaseFactor(w, harmonics, roots)


class ScalarModel:
    """The exact current of channels in parallel."""

    ohmic = 1.0
    gap_sum = 2.0

    def __init__(self, junction: Junction) -> None:
        self.transparencies, self.shares = channels(junction)
        self.gamma, self.temperature = junction.gamma, junction.temperature
        self.sharp = quadrature.sharp_points([1.0], self.gamma, self.temperature)
        self._typical = float(self.shares @ self.transparencies)
        self.feature_width = self.gamma + 0.2 * self._typical

    def size(self, voltage: float, tolerance: float) -> tuple[int, int]:
        # Fitted so that the first check usually passes; accuracy does not rest on it.
        digits = -math.log(tolerance)
        energy = 1 + 0.9 * voltage + 0.62 * (digits + 0.7 * math.log(self._typical))
        window = max(3, math.ceil(max(energy, 3) / voltage))
        grid_energy = (2.1 - 0.7 * self._typical**0.3) * digits + 1.5 * voltage
        return window, max(math.ceil(grid_energy / voltage), math.ceil(1.7 * window), 9) | 1

    def finer(self, voltage: float, window: int, points: int) -> tuple[int, int] | None:
        extra = math.ceil(max(0.25 * window, 1.8 / voltage))
        return window + extra, (points + max(2 * extra, points // 4)) | 1

    def current(self, state: Real, levels: Levels, nodes: Nodes, jacobian: bool) -> Response:
        points = len(state)
        to_time, from_time = transforms(points, points)
        phase, size = _phase_factor(to_time @ state), points * jacobian
        out = Response(np.zeros((len(nodes.energies), points)), np.zeros((size, size)))
        if levels.window:  # Without one, only the tunnel limit is left.
            for transparency, share in zip(self.transparencies, self.shares, strict=True):
                add_channel(phase, transparency, share, levels, nodes, out)
        add_tunnel(phase, levels, nodes, out)
        slopes = from_time @ out.jacobian @ to_time if jacobian else out.jacobian
        return Response(out.current @ from_time.T, slopes)
