"""What every solver shares: checking a request, and turning solved points into a curve."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Flags, Real
from ..model.equilibrium import critical_current
from ..model.junction import MAX_GAMMA, Junction, Shunt
from ..model.ripple import DC, resized
from ..results.curves import Branch, IVCurve
from .solver.problem import Point

MAX_VOLTAGE = 1000.0
MAX_VOLTAGES = 100_000
RTOL_RANGE = (1e-8, 1e-2)
LOWEST_GAMMA = {"current": 1e-4, "voltage": 1e-6}
LOWEST_VOLTAGE = {"current": 0.1, "voltage": 0.01}
_NO_SHUNT = Shunt()


_SUPERCURRENT = Point(np.zeros(1), np.array([math.inf]), 0.0)


class Request:
    """A checked request. `distinct` holds the different nonzero |V|, descending."""

    def __init__(self, junction: Junction, voltages: ArrayLike, rtol: float, bias: str) -> None:
        checks.instance("junction", junction, Junction)
        checks.choice("bias", bias, LOWEST_GAMMA)
        if junction.gamma < LOWEST_GAMMA[bias]:
            raise ValueError(
                f"gamma must be in [{LOWEST_GAMMA[bias]:g}, {MAX_GAMMA:g}] under {bias} bias, "
                f"got {junction.gamma:g}: sharper resonances cannot be resolved in reasonable time"
            )
        self.junction, self.bias = junction, bias
        self.rtol = checks.number("rtol", rtol, *RTOL_RANGE)
        self.voltages = checks.vector("voltages", voltages, -MAX_VOLTAGE, MAX_VOLTAGE)
        if self.voltages.size > MAX_VOLTAGES:
            raise ValueError(
                f"voltages must have 1 to {MAX_VOLTAGES} entries, got {self.voltages.size}"
            )
        # A grid through zero often misses it by a rounding error.
        self.voltages[np.abs(self.voltages) < 1e-12] = 0
        sizes = np.abs(self.voltages)
        low = (sizes > 0) & (sizes < LOWEST_VOLTAGE[bias] * (1 - 1e-9))
        if low.any():
            raise ValueError(
                f"voltages must be 0 or have a size in [{LOWEST_VOLTAGE[bias]:g}, {MAX_VOLTAGE:g}] "
                f"under {bias} bias, got {self.voltages[low][0]:g}: "
                "the number of Floquet levels grows as 1/V"
            )
        self.distinct = np.unique(sizes[sizes > 0])[::-1].copy()

    def curve(
        self,
        points: Sequence[Point],
        method: str,
        shunt: Shunt = _NO_SHUNT,
        branch: Branch | None = None,
        critical: float | None = None,
    ) -> IVCurve:
        """The curve from one point for each of `distinct`; warns of those that failed."""
        points = [*points, _SUPERCURRENT]
        index = np.searchsorted(-self.distinct, -np.abs(self.voltages))
        size = max(len(point.state) for point in points)
        states = np.array([resized(point.state, size) for point in points])[index]
        slopes = np.array([resized(point.slope, size) for point in points])[index]
        error = np.array([point.error for point in points])[index]
        own = np.sign(self.voltages) * states[:, DC]
        curve = IVCurve(
            voltage=self.voltages,
            current=own + shunt.conductance * self.voltages,
            junction_current=own,
            conductance=slopes[:, DC] + shunt.conductance,
            error=error,
            converged=error <= self.rtol * np.abs(own),
            multivalued=_multivalued(np.abs(self.voltages), branch),
            branch=branch,
            critical_current=critical_current(self.junction) if critical is None else critical,
            junction=self.junction,
            shunt=shunt,
            bias=self.bias,
            method=method,
            rtol=self.rtol,
            _states=states,
            _slopes=slopes,
        )
        _warn_if_unconverged(curve)
        return curve


def _warn_if_unconverged(curve: IVCurve) -> None:
    failed = curve.voltage[~curve.converged]
    if failed.size:
        lost = curve.branch is not None and not curve.branch.complete
        cause = " The branch was lost, or time_limit ran out, on the way down." if lost else ""
        checks.warn(
            f"{failed.size} of {len(curve)} points did not converge to rtol={curve.rtol:g}, at "
            f"V = {checks.listed(failed)}; see `converged` and `error`.{cause}"
        )


def _multivalued(sizes: Real, branch: Branch | None) -> Flags:
    """True within the range of any stretch where the branch runs back up."""
    flags = np.zeros(len(sizes), bool)
    if branch is not None:
        for low, high in zip(branch.voltage[:-1], branch.voltage[1:], strict=True):
            if low < high:
                flags |= (low <= sizes) & (sizes <= high)
    return flags
