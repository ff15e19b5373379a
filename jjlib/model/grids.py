"""What the solver and the kernels pass each other. Kernels cite the book's equations by label."""

from typing import NamedTuple

from .._core.arrays import Real


class Levels(NamedTuple):
    """The energies ω + m·voltage for -window ≤ m < window, and the leads' Γ and kT."""

    voltage: float
    window: int
    gamma: float
    temperature: float


class Response(NamedTuple):
    """The current for one phase: in time inside the kernels, and as coefficients outside."""

    current: Real  # (panels, points): the part from each panel of nodes
    jacobian: Real  # (points, points): δI/δφ, or (0, 0) if it is not wanted
