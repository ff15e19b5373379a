"""Sums of the first orders, in the units of the exact curves."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from .. import checks
from ..arrays import Real
from ..curves import IVCurve
from ..floquet.fixed_phase import point_at
from ..floquet.request import LOST, Point, Request
from ..floquet.truncated import TruncatedModel, warn_near_the_gap
from ..junction import Junction, channels, coupling_of
from ..parallel import map_points
from .expansion import current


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
    terms = []
    for n in range(2, checks.even_order(order) + 1, 2):
        term = current(
            n,
            voltages,
            harmonics,
            gamma=junction.gamma,
            temperature=junction.temperature,
            rtol=rtol,
        )
        weight = shares @ (np.pi * coupling_of(transparencies) ** n / transparencies)
        terms.append(weight * term.current.total)
    warn_near_the_gap(junction, term.voltage)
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
