"""The junction in real time, at any transparency: what a sweep shows, and what is stable.

The units are those of `jjlib`, and time is tΔ/ħ. Γ is at least 1e-3, and the voltage at most
about 10. The book's page on stepping in time derives the method.
"""

from .floquet_stability import Stability, stability
from .sweep import Drive, Loop, swept_iv
from .trajectory import Run, evolve

__all__ = ["Drive", "Loop", "Run", "Stability", "evolve", "stability", "swept_iv"]
