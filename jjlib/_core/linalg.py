"""Batched matrix products and Gauss-Jordan inversion, one matrix in each SIMD lane.

At these sizes a call into BLAS costs more than its arithmetic.
"""

from . import lanes
from .jit import inner_kernel
from .lanes import Lanes

SET = 0.0  # A value of `scale` in `product`.


@inner_kernel
def product(out: Lanes, scale: float, left: Lanes, right: Lanes) -> None:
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
def invert(matrix: Lanes) -> None:
    """Gauss-Jordan elimination in place.

    The lanes cannot pivot differently, so none does. That suits a matrix such as K, whose
    pivots are complex and at least about sqrt(Γ).
    """
    n = len(matrix)
    for k in range(n):
        factor = lanes.reciprocal(matrix[k, k])
        matrix[k, k] = lanes.broadcast(1.0)
        for j in range(n):
            matrix[k, j] *= factor
        for i in range(n):
            if i != k:
                factor = matrix[i, k]
                matrix[i, k] = lanes.broadcast(0.0)
                for j in range(n):
                    matrix[i, j] -= factor * matrix[k, j]
