"""A SIMD vector type for numba: eight complex numbers, one in each *lane*, that act as one.

numba vectorises short loops over complex numbers poorly, so this type does it outright.
In a kernel, ``+ - *`` work between lanes and plain numbers, with the functions at the end of
this file. In memory one value is a (2, WIDTH) block of floats: real parts, then imaginary.
CONTRIBUTING.md has a worked example. Writing a kernel needs nothing from the compiler code here.
"""

import math
import operator
import threading
from collections.abc import Callable, Sequence
from functools import partialmethod
from itertools import accumulate
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Complex, Real

Lanes: TypeAlias = Any  # In a kernel: one value in each lane, or an array of them from `of`.
WIDTH = 8
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, None)
_ROW = ir.VectorType(ir.DoubleType(), 2)
_PAIR = ir.ArrayType(_VECTOR, 2)


def _needs_the_jit(*_: Any) -> None:
    raise RuntimeError(
        "the solvers, the time steppers and the orders of `usc` use vector types that exist "
        "only in compiled code, so they cannot run with NUMBA_DISABLE_JIT=1: unset it"
    )


def intrinsic(definition: Any) -> Any:
    """A function for kernels, which writes its own code. Callers leave out its first argument."""
    return _needs_the_jit if getattr(config, "DISABLE_JIT", 0) else extending.intrinsic(definition)


class _Lanes(types.Type):
    pass


_LANES = _Lanes("lanes")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


def empty(*shape: int) -> Real:
    """Memory for lanes of this shape, aligned to the cache lines."""
    size = 2 * WIDTH * math.prod(shape)
    raw = np.empty(size + WIDTH)
    start = -raw.ctypes.data % (raw.itemsize * WIDTH) // raw.itemsize
    return raw[start : start + size].reshape(*shape, 2, WIDTH)


class Arena(threading.local):
    """Memory that each thread uses again: fresh pages can cost as much as the arithmetic."""

    def __init__(self) -> None:
        self._whole = empty(0)
        self._carved: dict[Any, list[Real]] = {}

    def carve(self, *shapes: tuple[int, ...]) -> list[Real]:
        """`empty` for several shapes. They take the place of the last call's."""
        if shapes not in self._carved:
            ends = list(accumulate(map(math.prod, shapes), initial=0))
            if len(self._whole) < ends[-1]:  # Pages that are never touched cost nothing.
                self._whole, self._carved = empty(2 * ends[-1]), {}
            self._carved[shapes] = [
                self._whole[ends[i] : ends[i + 1]].reshape(*shape, 2, WIDTH)
                for i, shape in enumerate(shapes)
            ]
        return self._carved[shapes]


def aligned(memory: Real) -> Real:
    """A contiguous, aligned copy."""
    copy = empty(*memory.shape[:-2])
    copy[:] = memory
    return copy


def pack(values: Complex) -> Real:
    """The last axis of `values` cut into lanes, and padded with zeros."""
    *shape, count = values.shape
    padded = np.zeros((*shape, -(-count // WIDTH), WIDTH), complex)
    padded.reshape(*shape, -1)[..., :count] = values
    return aligned(np.stack([padded.real, padded.imag], axis=-2))


def unpack(memory: Real) -> Complex:
    """The inverse of `pack`, with the padding."""
    return memory.mT.copy().view(complex).reshape(*memory.shape[:-3], -1)


@intrinsic
def of(_: Any, memory: Any) -> Any:
    """In a kernel: contiguous memory of shape (..., 2, WIDTH) as an array of lanes.

    It is typed like its own slices and transposes, so that one compilation serves them all.
    """
    kind = types.Array(_LANES, memory.ndim - 2, "A", aligned=False)

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        old = context.make_array(memory)(context, builder, values[0])
        new = context.make_array(kind)(context, builder)
        shape, strides = (cgutils.unpack_tuple(builder, x)[:-2] for x in (old.shape, old.strides))
        data = builder.bitcast(old.data, new.data.type)
        context.populate_array(
            new, data=data, shape=shape, strides=strides, itemsize=16 * WIDTH, meminfo=old.meminfo
        )
        if context.enable_nrt:
            context.nrt.incref(builder, memory, values[0])
        return new._getvalue()

    return (kind(memory), build) if memory.layout == "C" else None


def _parts(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The real and imaginary vectors of lanes, or of a number repeated in every lane."""
    if kind == _LANES:
        return [builder.extract_value(value, i) for i in range(2)]
    number = context.cast(builder, value, kind, types.complex128)
    first = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
    empty, zero = ir.Constant(_VECTOR, None), ir.IntType(32)(0)
    singles = (
        builder.insert_element(empty, builder.extract_value(number, i), zero) for i in (0, 1)
    )
    real, imag = (builder.shuffle_vector(single, empty, first) for single in singles)
    return [real, imag if isinstance(kind, types.Complex) else _ZERO]


class _Vector:
    """Lets the formulas below be written with operators."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value, self.is_zero = builder, value, value is _ZERO

    def _apply(self, name: str, other: "_Vector") -> "_Vector":
        return _Vector(self.builder, getattr(self.builder, name)(self.value, other.value))

    __add__ = partialmethod(_apply, "fadd")
    __sub__ = partialmethod(_apply, "fsub")
    __mul__ = partialmethod(_apply, "fmul")
    __truediv__ = partialmethod(_apply, "fdiv")

    def __neg__(self) -> "_Vector":
        return _Vector(self.builder, self.builder.fneg(self.value))

    def shuffled(self, order: Sequence[int]) -> "_Vector":
        indices = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(order))
        return _Vector(self.builder, self.builder.shuffle_vector(self.value, _ZERO, indices))


def _formula(parts: Callable[..., tuple[_Vector, _Vector]], *kinds: Any) -> Any:
    """An intrinsic's signature and code, from a formula in the real and imaginary parts."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pairs = (_parts(context, builder, *given) for given in zip(kinds, values, strict=True))
        result = parts(*(_Vector(builder, part) for pair in pairs for part in pair))
        return cgutils.pack_array(builder, [part.value for part in result])

    return _LANES(*kinds), build


def _times(a: _Vector, b: _Vector, c: _Vector, d: _Vector) -> tuple[_Vector, _Vector]:
    """A real factor has no imaginary vector, and takes half the work."""
    if b.is_zero or d.is_zero:
        return a * c, (a * d if b.is_zero else b * c)
    return a * c - b * d, a * d + b * c


def _define(symbols: tuple[Any, ...], parts: Callable[..., tuple[_Vector, _Vector]]) -> None:
    """Lower an operator in place: through `overload`, each use would be a call to compile."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _formula(parts, *signature.args)[1](context, builder, signature, values)

    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda x, y: _LANES if _LANES in (x, y) else None)
        for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
            lower_builtin(symbol, *kinds)(build)


_define((operator.add, operator.iadd), lambda a, b, c, d: (a + c, b + d))
_define((operator.sub, operator.isub), lambda a, b, c, d: (a - c, b - d))
_define((operator.mul, operator.imul), _times)


@intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """In a kernel: `number` in every lane."""
    return _formula(lambda real, imag: (real, imag), number)


@intrinsic
def conj(_: Any, lanes: Any) -> Any:
    """In a kernel: the complex conjugate."""
    return _formula(lambda real, imag: (real, -imag), lanes)


@intrinsic
def real(_: Any, lanes: Any) -> Any:
    """In a kernel: the real part."""
    return _formula(lambda x, y: (x, _Vector(x.builder, _ZERO)), lanes)


@intrinsic
def reciprocal(_: Any, lanes: Any) -> Any:
    """In a kernel: 1/x."""
    return _formula(lambda x, y: (x / (x * x + y * y), -y / (x * x + y * y)), lanes)


def permutation(order: Sequence[int]) -> Any:
    """A function for kernels, which puts the lanes in this `order`."""
    return intrinsic(
        lambda _, lanes: _formula(lambda x, y: (x.shuffled(order), y.shuffled(order)), lanes)
    )


mirrored = permutation(range(WIDTH)[::-1])


@intrinsic
def interpolated(_: Any, table: Any, position: Any) -> Any:
    """In a kernel: a periodic function at the real part of `position`, which counts its cells.

    `table` has a row (value, rise to the next) for each cell, and their number is a power of two.
    """

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array, index = context.make_array(table)(context, builder, values[0]), ir.IntType(32)
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.floor.v{WIDTH}f64"
        x = builder.extract_value(values[1], 0)
        edge = builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [x])
        # Adding this leaves a whole number in the lowest bits, with no slow conversion.
        shifted = builder.fadd(edge, ir.Constant(_VECTOR, [1.5 * 2**52] * WIDTH))
        cells = builder.bitcast(shifted, ir.VectorType(ir.IntType(64), WIDTH))
        last = builder.sub(builder.extract_value(array.shape, 0), ir.IntType(64)(1))
        rows, columns = builder.bitcast(array.data, _ROW.as_pointer()), [_ZERO, _ZERO]
        for lane in map(index, range(WIDTH)):
            cell = builder.and_(builder.extract_element(cells, lane), last)
            row = builder.load(builder.gep(rows, [cell]), align=8)
            for i in range(2):
                entry = builder.extract_element(row, index(i))
                columns[i] = builder.insert_element(columns[i], entry, lane)
        value, rise, x, edge = (_Vector(builder, part) for part in (*columns, x, edge))
        return cgutils.pack_array(builder, [(value + (x - edge) * rise).value, _ZERO])

    return _LANES(table, position), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """In a kernel: the sum over the lanes."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        double = ir.DoubleType()
        kind, name = (
            ir.FunctionType(double, [double, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{WIDTH}f64",
        )
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        parts = _parts(context, builder, lanes, values[0])
        sums = [builder.call(reduce, [double(0), part], fastmath=["reassoc"]) for part in parts]
        return cgutils.pack_struct(builder, sums)

    return types.complex128(lanes), build
