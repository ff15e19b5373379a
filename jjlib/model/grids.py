"""What the solver and the kernels pass each other. Kernels cite the book's equations by label."""

from typing import NamedTuple

from .._core.arrays import Complex, Real


class Levels(NamedTuple):
    """The energies ω + m·voltage for -window ≤ m < window, and the leads' Γ and kT."""

    voltage: float
    window: int
    gamma: float
    temperature: float


class PhaseFactor(NamedTuple):
    """W = exp(-iφ/2) on a grid of `points` times in one Josephson period."""

    in_time: Complex  # (points,)
    harmonics: Complex  # (2·points,): W_m at the index m modulo 2·points
    roots: Complex  # (2·points,): exp(-iπk/points), which links the two


class Response(NamedTuple):
    """The current for one phase: in time inside the kernels, and as coefficients outside."""

    current: Real  # (panels, points): the part from each panel of nodes
    jacobian: Real  # (points, points): δI/δφ, or (0, 0) if it is not wanted
