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
from .batches import NODES, by_panel, fill_batches
from .hopping import Hopping, Waves, fourier, hopping_of, waves_of
from .jacobian_kernel import STRIP, JacobianWork, add_jacobian
from .scalar_kernel import Work, add_harmonics, sum_batches
from .tunnel_kernel import add_spectra, tunnel_jacobian

_WORK_PER_CALL = 60_000_000  # in (2M)³: under a second between two looks at the clock


class ScalarModel:
    """The exact current of channels in parallel."""

    ohmic = 1.0
    gap_sum = 2.0
    nodes_at_once = NODES

    def __init__(self, junction: Junction) -> None:
        self.transparencies, self.shares = channels(junction)
        self.gamma, self.temperature = junction.gamma, junction.temperature
        self.sharp = quadrature.sharp_points([1.0], self.gamma, self.temperature)
        self._typical = float(self.shares @ self.transparencies)
        self.feature_width = self.gamma + 0.2 * self._typical
        self._channels = list(zip(np.sqrt(self.transparencies), self.shares, strict=True))
        self.threads_below = 0.55 * len(self._channels) ** (1 / 3)
        self._tables, self._matrices = lanes.Arena(), lanes.Arena()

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
        points, (panels, order) = len(state), nodes.energies.shape
        (to_time, from_time), dft = transforms(points, points), fourier(points)
        back = np.exp(0.5j * (to_time @ state))  # w_1*
        harmonics = (dft @ back).conj() / points
        # I(t) is the real part of four Fourier series, each times a factor: those of the tunnel
        # limit times w_1* and w_0, and those of the window times 1 and w_1*.
        factors = np.array([back, dft[1] * back.conj(), dft[0], back])

        pairs, reach = (panels + 1) // 2, points + max(levels.window, points // 2)
        shapes = (pairs, -(-order // NODES), 3, 2 * reach), (2 * (reach + points), 4)
        batches, scratch, series = self._tables.carve(*shapes, (pairs, 4, points))
        series.fill(0)
        fill_batches(levels, nodes, batches)
        add_spectra(levels, batches, scratch, series)
        slopes = np.zeros((points, points) if jacobian else (0, 0))
        if levels.window:  # Without one, only the tunnel limit is left.
            hopping = hopping_of(harmonics, levels.window)
            waves = waves_of(hopping, back.conj()) if jacobian else None
            self._add_window(hopping, batches, series, waves, slopes)

        parts = by_panel(series)
        if jacobian:
            slopes += tunnel_jacobian(parts[:2].sum(axis=2), harmonics, factors[:2])
            slopes = from_time @ slopes @ to_time
        parts[:2] *= harmonics[:, None]
        in_time = ((dft @ parts) * factors[..., None]).real.sum(axis=0)
        return Response(in_time.T[:panels] @ from_time.T, slopes)

    def _add_window(
        self, hopping: Hopping, batches: Real, series: Real, waves: Waves | None, slopes: Real
    ) -> None:
        """Add the window's part to the last two `series` and, given `waves`, to `slopes`."""
        (_, half, points), size = hopping.rows.shape, len(slopes)
        n = 2 * half
        shapes = (n + 1,), (3, n, n), (5, 2, half, half), (2, half, points - half)
        more = (3, 2 * n, n), (2, size, 2 * n), (2, 4, size, size), (2, 4, STRIP, size)
        memory = self._matrices.carve(*shapes, *more)
        work = Work(*memory[:4])
        run = 1 if waves else 1 + _WORK_PER_CALL // n**3  # The Jacobian needs every solution.
        for channel in self._channels:
            for pair in range(len(batches)):
                for first in range(0, batches.shape[1], run):
                    clock.check()
                    sum_batches(channel[0], batches[pair, first : first + run], hopping, work)
                    add_harmonics(channel, hopping, work, series[pair, 2:])
                    if waves:
                        add_jacobian(channel, waves, work, JacobianWork(*memory[4:]), slopes)
