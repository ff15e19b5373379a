"""What the time stepper accepts."""

from .._core import checks
from ..model.junction import MAX_GAMMA, Junction, Shunt, checked_shunt

LOWEST_GAMMA = 1e-3
MAX_VOLTAGE = 10.0
MAX_SOURCE = 15.0  # Room for the excess current and for ripple, at a mean of MAX_VOLTAGE.
MAX_LAG = 1e3
FREQUENCY_RANGE = (0.01, 10.0)
RTOL_RANGE = (1e-6, 1e-2)


def checked_circuit(junction: Junction, shunt: Shunt | None) -> Shunt:
    checks.instance("junction", junction, Junction)
    if junction.gamma < LOWEST_GAMMA:
        raise ValueError(
            f"gamma must be in [{LOWEST_GAMMA:g}, {MAX_GAMMA:g}] for stepping in time, got "
            f"{junction.gamma:g}: the junction takes several times 1/gamma to settle"
        )
    shunt = checked_shunt(shunt)
    checks.number("capacitance", shunt.capacitance, 0, MAX_LAG * (1 + shunt.conductance))
    return shunt


def max_current(shunt: Shunt) -> float:
    return MAX_SOURCE * (1 + shunt.conductance)


def first_tolerance(rtol: float) -> float:
    """The coarser of the two resolutions that are compared; it usually meets `rtol` itself."""
    return min(rtol, 1e-3) / 2.5
