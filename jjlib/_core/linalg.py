"""Batched matrix products and blocked Gauss-Jordan inversion, one matrix in each SIMD lane.

At these sizes a call into BLAS costs more than its arithmetic.
"""

from typing import Any, TypeAlias

from . import lanes
from .jit import inner_kernel

Matrix: TypeAlias = Any  # Two axes of lanes, from `lanes.strided`.
SET, SUBTRACT = 0.0, -1.0  # Values of `scale` in `product`.
_PIVOTS = 4  # Rows that are eliminated together, so that most of the work is a `product`.


@inner_kernel
def product(out: Matrix, scale: float, left: Matrix, right: Matrix) -> None:
    """Add scale·left·right to `out`; the scale SET overwrites it with left·right.

    `left` may hold plain numbers.
    """
    rows, columns = out.shape
    for j in range(columns):
        for i in range(0, rows, 2):  # Register blocking: more than two sums would not fit in AVX2.
            i2 = min(i + 1, rows - 1)  # An odd end is done twice.
            upper = lower = lanes.broadcast(0.0)
            for k in range(len(right)):
                upper += left[i, k] * right[k, j]
                lower += left[i2, k] * right[k, j]
            if scale != SET:
                upper, lower = out[i, j] + scale * upper, out[i2, j] + scale * lower
            out[i, j], out[i2, j] = upper, lower


@inner_kernel
def invert(matrix: Matrix, scratch: Matrix) -> None:
    """Gauss-Jordan in place, a few rows at a time; `scratch` is as large.

    The lanes cannot pivot differently, so none does. That suits a matrix such as K, whose
    pivots are complex and at least about sqrt(Γ).
    """
    n = len(matrix)
    for start in range(0, n, _PIVOTS):
        stop = min(start + _PIVOTS, n)
        for k in range(start, stop):
            factor = lanes.reciprocal(matrix[k, k])
            matrix[k, k] = lanes.broadcast(1.0)
            for j in range(n):
                matrix[k, j] *= factor
            for i in range(start, stop):
                if i != k:
                    factor = matrix[i, k]
                    matrix[i, k] = lanes.broadcast(0.0)
                    for j in range(n):
                        matrix[i, j] -= factor * matrix[k, j]
        for low, high in ((0, start), (stop, n)):
            for i in range(low, high):
                for k in range(start, stop):
                    scratch[i, k] = matrix[i, k]
                    matrix[i, k] = lanes.broadcast(0.0)
            product(matrix[low:high], SUBTRACT, scratch[low:high, start:stop], matrix[start:stop])
