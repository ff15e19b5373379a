"""What the solver needs of any way to compute the current."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence

from .._core.arrays import Real
from .grids import Response, Size
from .junction import Junction, channels
from .quadrature import Nodes, sharp_points

_SHIFT_PER_TRANSPARENCY = 0.2  # Tunnelling widens a subharmonic by about this times τ.


class CurrentModel(ABC):
    """A way to compute the junction's current for a given periodic phase.

    `left` and `right` are the `Lead.edges` of the two leads.
    """

    ohmic = 0.0  # The multiple of V(t) that `current` leaves out.
    nodes_at_once = 1  # A panel's nodes are computed in groups of this size.
    threads_below = math.inf  # At higher voltages, threads would mostly wait for the GIL.

    def __init__(self, junction: Junction, left: Sequence[float], right: Sequence[float]) -> None:
        self.channels = channels(junction)
        self.gamma, self.temperature = junction.gamma, junction.temperature
        self.sharp = sharp_points([*left, *right], self.gamma, self.temperature)
        self.mean_transparency = float(self.channels.shares @ self.channels.transparencies)
        # The subharmonics lie at gap_sum/n, and are roughly `feature_width` wide.
        self.gap_sum = left[0] + right[0]
        self.feature_width = self.gamma + _SHIFT_PER_TRANSPARENCY * self.mean_transparency

    @abstractmethod
    def size(self, voltage: float, tolerance: float) -> Size:
        """A first guess at the size that meets `tolerance`."""

    def finer(self, voltage: float, size: Size) -> Size | None:
        """The size that checks this one, or None if the user has fixed the size."""
        return None

    @abstractmethod
    def current(
        self, state: Real, voltage: float, size: Size, nodes: Nodes, jacobian: bool
    ) -> Response:
        """The current's harmonics from each panel of nodes and, if asked, their Jacobian."""
