"""The one place that chooses a solver by its bias."""

from typing import Any

from numpy.typing import ArrayLike

from .._core import checks
from ..model.junction import Junction, Shunt, checked_shunt
from ..results.curves import IVCurve
from .current_bias import current_biased_iv
from .voltage_bias import voltage_biased_iv

_SOLVERS: dict[str, Any] = {"current": current_biased_iv, "voltage": voltage_biased_iv}


def check_bias(bias: str, shunt: Shunt | None = None) -> None:
    checks.choice("bias", bias, _SOLVERS)
    if checked_shunt(shunt) != Shunt():
        checks.choice("bias, with a shunt,", bias, ["current"])


def solve(junction: Junction, voltages: ArrayLike, bias: str, **options: Any) -> IVCurve:
    """The curve under `bias`. A shunt has no effect under voltage bias."""
    check_bias(bias)
    if bias == "voltage":
        options.pop("shunt", None)
    return _SOLVERS[bias](junction, voltages, **options)
