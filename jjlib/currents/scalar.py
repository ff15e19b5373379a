"""The scalar form of the Floquet problem, for two equal wide-band BCS leads."""

import math

import numpy as np

from .._core import clock, lanes
from .._core.arrays import Real
from ..model import quadrature
from ..model.grids import Levels, Response
from ..model.junction import Junction, channels
from ..model.quadrature import Nodes
from ..model.ripple import transforms
from .hopping import Hopping, hopping_of
from .scalar_kernel import Work, add_nodes
from .tunnel_kernel import add_tunnel


class ScalarModel:
    """The exact current of channels in parallel."""

    ohmic = 1.0
    gap_sum = 2.0
    nodes_at_once = lanes.WIDTH // 2  # There are usually two panels.

    def __init__(self, junction: Junction) -> None:
        self.transparencies, self.shares = channels(junction)
        self.gamma, self.temperature = junction.gamma, junction.temperature
        self.sharp = quadrature.sharp_points([1.0], self.gamma, self.temperature)
        self._typical = float(self.shares @ self.transparencies)
        self.feature_width = self.gamma + 0.2 * self._typical
        self._channels = list(zip(np.sqrt(self.transparencies), self.shares, strict=True))
        self._arena = lanes.Arena()

    def size(self, voltage: float, tolerance: float) -> tuple[int, int]:
        # Fitted so that the first check usually passes; accuracy does not rest on it.
        digits, tau = -math.log(tolerance), self._typical
        energy = 1.0 + 1.1 * voltage + 0.62 * (digits + math.log(tau**0.7 * (1.1 - tau)))
        energy += 0.04 / voltage
        window = max(3, math.ceil(max(energy, 3) / voltage))
        grid_energy = (2.2 - 0.8 * tau**0.3) * digits + 2.3 * min(voltage, 2) + 0.8 / voltage**0.4
        return window, max(math.ceil(grid_energy / voltage), math.ceil(1.7 * window), 9) | 1

    def finer(self, voltage: float, window: int, points: int) -> tuple[int, int] | None:
        extra = math.ceil(max(0.25 * window, 1.8 / voltage))
        return window + extra, (points + max(2 * extra, points // 4)) | 1

    def current(self, state: Real, levels: Levels, nodes: Nodes, jacobian: bool) -> Response:
        points, hopping = len(state), hopping_of(state, levels.window)
        (to_time, from_time), size = transforms(points, points), points * jacobian
        out = Response(np.zeros((len(nodes.energies), points)), np.zeros((size, size)))
        if levels.window:  # Without one, only the tunnel limit is left.
            self._add_window(hopping, levels, nodes, out)
        add_tunnel(hopping.w, levels, nodes, out)
        slopes = from_time @ out.jacobian @ to_time if jacobian else out.jacobian
        return Response(out.current @ from_time.T, slopes)

    def _add_window(self, hopping: Hopping, levels: Levels, nodes: Nodes, out: Response) -> None:
        points, n = out.current.shape[1], 2 * levels.window
        shapes = (3, n), (4, n, n), (2, 2 * n, 2 * n), (2 * n, 4, points), (18, *out.jacobian.shape)
        work = Work(*self._arena.carve(*shapes))
        for channel in self._channels:
            for first in range(0, nodes.energies.size, lanes.WIDTH):
                clock.check()
                add_nodes(channel, levels, nodes, first, hopping, work, out)
