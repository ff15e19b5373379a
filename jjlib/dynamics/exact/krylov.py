"""Arnoldi's method, and GMRES on it.

The loops are compiled since NumPy, and so SciPy's GMRES, hands over the GIL at each operation on
vectors of this size. Two threads were then slower than one.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from ..._core import clock
from ..._core.arrays import Real
from ..._core.jit import lean_kernel
from ...model.ripple import length

Operator = Callable[[Real], Real]
_MOST_VECTORS = 240
_LEAST_GAP, _GAP_GROWTH = 6, 1.2  # between two looks at the result, which cost as the size cubed


def arnoldi(apply: Operator, start: Real) -> Iterator[tuple[Real, Real]]:
    """Now and then, k orthonormal rows and the (k + 1, k) matrix of `apply` on them."""
    basis = np.empty((_MOST_VECTORS + 1, len(start)))
    columns = np.zeros((_MOST_VECTORS, _MOST_VECTORS + 1))
    basis[0] = start / length(start)
    due = _LEAST_GAP
    for k in range(1, _MOST_VECTORS + 1):
        clock.check()
        _extend(basis[: k + 1], apply(basis[k - 1]), columns[k - 1])
        if k in (due, _MOST_VECTORS):
            due = max(k + _LEAST_GAP, int(_GAP_GROWTH * k))
            yield basis[:k], columns[:k, : k + 1].T


def gmres(apply: Operator, target: Real, accuracy: float) -> Real:
    """The x for which apply(x) is within `accuracy` of `target`, or the best that was found."""
    for basis, hessenberg in arnoldi(apply, target):  # noqa: B007
        projected = np.zeros(len(hessenberg))
        projected[0] = length(target)
        weights = np.linalg.lstsq(hessenberg, projected)[0]
        if length(hessenberg @ weights - projected) < accuracy:
            break
    return weights @ basis


@lean_kernel
def _extend(basis: Real, vector: Real, overlaps: Real) -> None:
    """Make the last row of `basis` from `vector`, and add its overlap with each to `overlaps`."""
    last = len(basis) - 1
    for _ in range(2):  # Once is not enough for orthogonality.
        for row in range(last):
            overlap = 0.0
            for i in range(len(vector)):
                overlap += basis[row, i] * vector[i]
            for i in range(len(vector)):
                vector[i] -= overlap * basis[row, i]
            overlaps[row] += overlap
    square = 0.0
    for i in range(len(vector)):
        square += vector[i] ** 2
    norm = overlaps[last] = math.sqrt(square)
    for i in range(len(vector)):
        basis[last, i] = vector[i] / norm
