"""The frequency-domain picture: the current order by order, and its singularities.

A current "of order n" is the coefficient of (T/ζ)^n in units of eΔ/ħ, so that
the normal state has 4V/π at order 2. `partial_sums` and `current_on_phase` give
I·eR_N/Δ instead, like the exact curves. Harmonics are a mapping {odd m: W_m} with
W(t) = Σ W_m exp(-imVt); the default, {1: 1}, is voltage bias.
"""

from .closed_forms import closed_form
from .expansion import Contribution, Parts, current, current_harmonics
from .series import current_on_phase, partial_sums
from .singular import Singularity, andreev_paths, singularities

__all__ = [
    "Contribution",
    "Parts",
    "Singularity",
    "andreev_paths",
    "closed_form",
    "current",
    "current_harmonics",
    "current_on_phase",
    "partial_sums",
    "singularities",
]
