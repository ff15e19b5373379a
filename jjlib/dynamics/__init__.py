"""The junction in real time: what a sweep shows, and what is stable.

The units are those of `jjlib`, and time is tΔ/ħ. The "exact" model holds at any transparency,
for Γ of at least 1e-3 and voltages up to about 10. The textbook "rcsj" model is far quicker, and
is its limit behind a small resistor. The book's page on stepping in time derives the methods.
"""

from .floquet_stability import Stability, stability
from .map_plot import plot_shapiro_map
from .results import Drive, Loop, Run
from .sweep import shapiro_map, swept_iv
from .trajectory import evolve

__all__ = [
    "Drive",
    "Loop",
    "Run",
    "Stability",
    "evolve",
    "plot_shapiro_map",
    "shapiro_map",
    "stability",
    "swept_iv",
]
