"""The columns of Eq. `correlations`: their equilibrium, and their transfer to other poles.

The equilibrium comes from the residue theorem. The transfer is rational interpolation, by a
least-squares projection on the real axis.
"""

import math

import numpy as np

from ..._core.arrays import Complex
from .poles import Poles


def equilibrium(poles: Poles, s: float, w: complex) -> Complex:
    """The forces, as (columns, 2), of a sector at a constant W.

    With G = 1/(1 + aU), the weight (1 - |a|²)GG† equals G + G† - 1. So every integral over energy
    closes on the poles of h.
    """
    r = math.sqrt(1 - s * s)
    unitary = np.array([[s * w, r], [r, -s * np.conj(w)]])
    a = poles.amplitude(1j * poles.matsubara)
    retarded = unitary @ np.linalg.inv(np.eye(2) + a[:, None, None] * unitary)  # UG at those poles
    advanced = unitary @ retarded.conj().mT
    from_lower_poles = poles.positions.conj()[:, None] + 1j * poles.matsubara
    lower_terms = 2j * np.pi * poles.strengths / from_lower_poles
    oscillators = poles.fermi_terms @ retarded[..., 0] + lower_terms @ advanced[..., 0]
    return np.vstack([oscillators, retarded[..., 0]])


def bare_columns(poles: Poles) -> Complex:
    """1 in each Fermi column, with the poles that this puts in the oscillators' columns."""
    return np.append(poles.fermi_terms.sum(axis=1), np.ones(len(poles.matsubara)))


def column_interpolation(old: Poles, new: Poles) -> Complex:
    """The matrix from old to new columns. Without its `fermi_terms`, each column is smooth."""
    smooth = interpolation(old.positions.conj(), new.positions.conj())
    fermi = interpolation(1j * old.matsubara, 1j * new.matsubara)
    mixed = new.fermi_terms @ fermi - smooth @ old.fermi_terms
    return np.block([[smooth, mixed], [np.zeros((len(fermi), len(old.positions))), fermi]])


def interpolation(old: Complex, new: Complex) -> Complex:
    """The best T in 1/(ε - new) ≈ T · 1/(ε - old) on the real axis, for poles on one side."""
    scale = np.sqrt(np.abs(old.imag))
    gram = scale[:, None] * scale / (old[:, None] - old.conj())
    return (scale / (new[:, None] - old.conj())) @ np.linalg.pinv(gram, 1e-12) * scale
