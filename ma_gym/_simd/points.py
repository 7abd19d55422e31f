"""Points of one coordinate or two: a real number, or x + j·y. Their type picks a kernel's case as it is compiled.

An argument named `like` is any number, lane value or array of the same kind of points. Only its type is used.
"""

from typing import Any, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .codegen import (
    Builder,
    Context,
    Definition,
    Kernel,
    NumbaType,
    Signature,
    Value,
    Values,
    call_llvm,
    members,
)
from .jit import inlined
from .lane_arrays import LaneArrayType, complexes, reals
from .lane_types import COMPLEX, REAL, LanesType, is_complex, join, split_arguments
from .lanes import Complex, Real, abs2, fabs, sqrt

# For annotations.
Point: TypeAlias = Any  # a plain number or a lane value
Points: TypeAlias = Any  # `Reals` on a line, and `Complexes` on a plane
Like: TypeAlias = Any  # a point, or any array of points


def _has_two_axes(kind: NumbaType) -> bool:
    if isinstance(kind, LaneArrayType):
        return is_complex(kind.item)
    return is_complex(getattr(kind, "dtype", kind))


def _coordinate_type(kind: NumbaType) -> NumbaType:
    return REAL if isinstance(kind, LanesType) else types.float64


def by_axes(on_line: Kernel, on_plane: Kernel) -> Kernel:
    """`by_axes(f, g)(like)` is the kernel f on a line, and g on a plane. The other one is not compiled."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return context.get_dummy_value()  # a kernel is known by its type alone

    def choose(typing_context: Context, like: NumbaType) -> Definition:
        chosen = numba.typeof(on_plane if _has_two_axes(like) else on_line)
        return chosen(like), lower

    return intrinsic(choose)


@intrinsic
def n_axes(typing_context: Context, like: NumbaType) -> Definition:
    """The constant 1 on a line, and 2 on a plane."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        return context.get_constant(types.intp, 2 if _has_two_axes(like) else 1)

    return types.intp(like), lower


@intrinsic
def point(typing_context: Context, like: NumbaType, value: NumbaType) -> Definition:
    """A complex value as a point: itself on a plane, and its real part on a line."""
    on_plane = _has_two_axes(like)

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        _, pair = values
        return pair if on_plane else builder.extract_value(pair, 0)

    result = value if on_plane else _coordinate_type(value)
    return result(like, value), lower


@intrinsic
def along(typing_context: Context, value: NumbaType, axis: NumbaType) -> Definition:
    """A point's coordinate: x for axis 0, and y for axis 1. On a line, any axis gives x."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        coordinates, which = values
        if not _has_two_axes(value):
            return coordinates
        x, y = members(builder, coordinates)
        return builder.select(builder.icmp_signed("==", which, which.type(0)), x, y)

    return _coordinate_type(value)(value, types.intp), lower


@intrinsic
def dot(typing_context: Context, a: NumbaType, b: NumbaType) -> Definition | None:
    """The scalar product of two points of one kind, as a lane value."""
    if _has_two_axes(a) != _has_two_axes(b):
        return None

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        left, right = split_arguments(context, builder, signature, values)
        along_x = builder.fmul(left[0], right[0])
        if not _has_two_axes(a):
            return along_x
        return call_llvm(builder, "fmuladd", left[1], right[1], along_x)

    return REAL(a, b), lower


@intrinsic
def stretched(typing_context: Context, a: NumbaType, b: NumbaType) -> Definition:
    """The product of two points, axis by axis, as a lane value."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        left, right = split_arguments(context, builder, signature, values)
        return join(builder, [builder.fmul(x, y) for x, y in zip(left, right, strict=True)])

    result = COMPLEX if _has_two_axes(a) else REAL
    return result(a, b), lower


@inlined
def _length_on_line(value: Real) -> Real:
    return fabs(value)


@inlined
def _length_on_plane(value: Complex) -> Real:
    return sqrt(abs2(value))


_length_for = by_axes(_length_on_line, _length_on_plane)
_matrix_for = by_axes(reals, complexes)


@inlined
def length(value: Point) -> Real:
    """A point's distance from the origin."""
    return _length_for(value)(value)


@inlined
def points(like: Like, arena: np.ndarray, rows: int, columns: int) -> Points:
    """A matrix of points from the arena, with any content."""
    return _matrix_for(like)(arena, rows, columns)
