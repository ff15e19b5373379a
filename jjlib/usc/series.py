"""Sums of the first orders, in the units of the exact curves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .._core import checks
from .._core.arrays import Real
from .._core.parallel import map_points
from ..currents.truncated import TruncatedModel, warn_near_the_gap
from ..floquet.request import Request
from ..floquet.solver.fixed_phase import point_at
from ..floquet.solver.problem import LOST, Point
from ..model.junction import Junction, channels, coupling_of
from ..results.curves import IVCurve
from .energy_integral import checked_voltages
from .expansion import dc_total


def partial_sums(
    junction: Junction,
    voltages: ArrayLike,
    order: int,
    harmonics: Mapping[int, complex] | None = None,
    *,
    rtol: float = 1e-4,
) -> Real:
    """I·eR_N/Δ summed through the orders 2, 4, ... `order`, one row for each.

    R_N is the exact one. This warns near V = 2, where the series fails; it is
    asymptotic elsewhere too, so compare the last two rows.
    """
    transparencies, shares = channels(junction)
    voltages, terms = checked_voltages(voltages), []
    for n in range(2, checks.even_order(order) + 1, 2):
        weight = shares @ (np.pi * coupling_of(transparencies) ** n / transparencies)
        terms.append(weight * dc_total(n, voltages, harmonics, junction, rtol))
    warn_near_the_gap(junction, voltages)
    return np.cumsum(terms, axis=0)


def current_on_phase(curve: IVCurve, order: int) -> IVCurve:
    """The current through `order`, 2 or 4, on the phase of `curve`, which is not solved again.

    The paper's I_4(φ_2) is ``current_on_phase(current_biased_iv(j, v, order=2), 4)``.
    `conductance` includes the change of the phase with the voltage; `error` takes
    the phase as given. A point that did not converge in `curve` is flagged here too.
    """
    checks.instance("curve", curve, IVCurve)
    checks.choice("order", order, (2, 4))
    request = Request(curve.junction, curve.voltage, curve.rtol, "current")
    model = TruncatedModel(curve.junction, order)

    def solve(voltage: float) -> Point:
        index = int(np.argmin(np.abs(np.abs(curve.voltage) - voltage)))
        if not curve.converged[index]:
            return LOST
        state = curve._state(index)
        return point_at(model, state, curve._slopes[index], voltage, curve.rtol)

    points = map_points(solve, request.distinct.tolist(), workers=None, progress=False)
    warn_near_the_gap(curve.junction, request.distinct)
    method = f"order {order:g} on the phase of: {curve.method}"
    request.bias = curve.bias
    return request.curve(points, method, curve.shunt)
