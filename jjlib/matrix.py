"""The matrix method of the paper's Appendix A, for any pair of leads.

It is far slower than the scalar solver and shares none of its algebra, so it
serves as a check on it, and for leads that the scalar form cannot describe.
The number of Floquet modes is the caller's choice: `error` and `converged` refer
to the equations with that many modes, so raise `modes` to see what they miss.
R_N is that of the wide-band junction with the same coupling.
"""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ._core import checks, clock
from ._core.arrays import Complex
from ._core.clock import TIME_LIMIT
from ._core.parallel import map_points, serial_blas
from .currents.matrix import MatrixModel
from .floquet.current_bias import solve_request
from .floquet.request import Request
from .floquet.solver.fixed_phase import harmonics_at, point_at
from .floquet.solver.problem import LOST, Point
from .model import ripple
from .model.junction import Junction, Shunt
from .model.leads import BCSLead, ChainLead, Lead
from .results.curves import IVCurve

__all__ = [
    "BCSLead",
    "ChainLead",
    "Lead",
    "current_biased_iv",
    "current_harmonics",
    "voltage_biased_iv",
]

_MAX_MODES = 200
_GUIDE_ENERGY = 4.0  # times the sum of the gaps: enough modes to follow the branch


def current_biased_iv(
    junction: Junction,
    voltages: ArrayLike,
    rtol: float = 1e-4,
    *,
    modes: int = 34,
    leads: Sequence[Lead] | None = None,
    surface_hopping: float | None = None,
    shunt: Shunt | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = TIME_LIMIT,
) -> IVCurve:
    """The current-biased curve with the Floquet modes -N_F ... N_F.

    Parameters
    ----------
    junction
        Supplies the couplings, Γ and the temperature.
    modes
        N_F, from 2 to 200. The harmonics of the current up to N_F·Ω are made to vanish.
    leads
        The left and the right lead; by default two `BCSLead` with gap 1.
    surface_hopping
        ζ/Δ, to add the term 2iΓf on the two surface sites to Σ^<, as in the
        published curves (ζ = 5). It has no partner in G^r, so it is off by default.
    voltages, rtol, shunt, workers, progress, time_limit
        As for `jjlib.current_biased_iv`.
    """
    request, model, method = _prepare(
        junction, voltages, rtol, "current", modes, leads, surface_hopping
    )
    guide = MatrixModel(junction, model.leads, modes, model.surface, _GUIDE_ENERGY * model.gap_sum)
    critical = model.critical_current()
    return solve_request(
        request, model, guide, method, shunt, workers, progress, time_limit, critical
    )


def voltage_biased_iv(
    junction: Junction,
    voltages: ArrayLike,
    rtol: float = 1e-4,
    *,
    modes: int = 34,
    leads: Sequence[Lead] | None = None,
    surface_hopping: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    time_limit: float | None = None,
) -> IVCurve:
    """The voltage-biased curve; the arguments are those of `matrix.current_biased_iv`."""
    request, model, method = _prepare(
        junction, voltages, rtol, "voltage", modes, leads, surface_hopping
    )

    def solve(voltage: float) -> Point:
        return clock.attempt(LOST, point_at, model, np.zeros(1), np.zeros(1), voltage, request.rtol)

    with clock.limit(time_limit) as timer:
        points = map_points(solve, request.distinct.tolist(), workers, progress)
    cause = clock.cause(timer, time_limit)
    return request.curve(points, method, critical=model.critical_current(), cause=cause)


def current_harmonics(
    junction: Junction,
    voltage: float,
    harmonics: Mapping[int, complex] | None = None,
    rtol: float = 1e-4,
    *,
    modes: int = 34,
    leads: Sequence[Lead] | None = None,
    surface_hopping: float | None = None,
) -> Complex:
    """I_0, I_1, ... in I(t) = I_0 + 2 Re Σ I_k exp(-2ikVt), at a positive mean voltage.

    `harmonics` are the {m: W_m} of a real phase, as from `IVCurve.w_harmonics`;
    the default is voltage bias. The paper calls our I_k its I_2k.
    """
    voltage = checks.number("voltage", voltage, 0, above=True)
    request, model, _ = _prepare(junction, voltage, rtol, "voltage", modes, leads, surface_hopping)
    state, start = ripple.from_w_harmonics(
        checks.harmonics({1: 1} if harmonics is None else harmonics)
    )
    count = modes | 1
    with serial_blas:
        current, error, _ = harmonics_at(model, state, float(voltage), request.rtol, count)
    if not error <= request.rtol * np.abs(current[:count]).max():
        checks.warn(f"the current harmonics at V = {voltage:g} did not converge to rtol={rtol:g}")
    return ripple.complex_harmonics(current[:count]) * np.exp(
        -1j * start * np.arange(count // 2 + 1)
    )


def _prepare(
    junction: Junction, voltages: ArrayLike, rtol: float, bias: str,
    modes: int, leads: Sequence[Lead] | None, surface_hopping: float | None,
) -> tuple[Request, MatrixModel, str]:  # fmt: skip
    """The checked request and model, and a description of the model for the curve."""
    request = Request(junction, voltages, rtol, bias)
    modes = checks.integer("modes", modes, 2, _MAX_MODES)
    method, surface = f"matrix, modes={modes}", 0.0
    if leads is None:
        leads = BCSLead(), BCSLead()
    elif not (
        isinstance(leads, Sequence)
        and len(leads) == 2
        and all(hasattr(lead, "green") and hasattr(lead, "edges") for lead in leads)
    ):
        raise TypeError(f"leads must be two objects with `green` and `edges`, got {leads!r}")
    else:
        method += f", leads={tuple(leads)}"
    if surface_hopping is not None:
        surface = request.junction.gamma / checks.number(
            "surface_hopping", surface_hopping, 0, above=True
        )
        method += f", surface_hopping={surface_hopping:g}"
    model = MatrixModel(request.junction, leads, modes, surface)
    highest = request.distinct.max(initial=0) or np.inf
    if modes * highest < model.gap_sum:
        raise ValueError(
            f"modes must be in [{np.ceil(model.gap_sum / highest):g}, {_MAX_MODES}] to reach well "
            f"across the gap at V = {highest:g}, got {modes}"
        )
    lowest = model.gap_sum / modes, f"{modes} modes must reach across the gap"
    return Request(junction, voltages, rtol, bias, lowest), model, method
