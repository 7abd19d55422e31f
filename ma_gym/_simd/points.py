"""Points of one coordinate or two: a real number, or x + j·y. Their type picks a kernel's case as it is compiled.

An argument named `like` is any number, lane value or array of the same kind of points. Only its type is used.
"""

from typing import Any, TypeAlias

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import inlined
from .lanes import COMPLEX, REAL, LanesType, Real, abs2, call, fabs, join, split, sqrt
from .memory import LaneArrayType, complexes, reals

# For annotations: a plain number or a lane value, and an array of lane values.
Point: TypeAlias = Any
Points: TypeAlias = Any


def _has_two_axes(kind: Any) -> bool:
    item = kind.item if isinstance(kind, LaneArrayType) else getattr(kind, "dtype", kind)
    return item == COMPLEX or isinstance(item, types.Complex)


def by_axes(on_line: Any, on_plane: Any) -> Any:
    """`by_axes(f, g)(like)` is the kernel f or g. The other one is not compiled."""

    def choose(typing_context: Any, like: Any) -> Any:
        chosen = numba.typeof(on_plane if _has_two_axes(like) else on_line)
        return chosen(like), lambda context, *_: context.get_dummy_value()

    return intrinsic(choose)


@intrinsic
def n_axes(typing_context: Any, like: Any) -> Any:
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, 1 + _has_two_axes(like))


def _real_type(kind: Any) -> Any:
    return REAL if isinstance(kind, LanesType) else types.float64


def _parts(builder: Any, kind: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, i) for i in (0, 1)] if _has_two_axes(kind) else [value]


@intrinsic
def point(typing_context: Any, like: Any, value: Any) -> Any:
    """A complex value as a point: itself on a plane, and its real part on a line."""
    if _has_two_axes(like):
        return value(like, value), lambda context, builder, signature, values: values[1]
    return _real_type(value)(like, value), lambda context, builder, _, values: builder.extract_value(
        values[1], 0
    )


@intrinsic
def along(typing_context: Any, value: Any, axis: Any) -> Any:
    """A point's coordinate. On a line, any axis gives the one that there is."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _parts(builder, value, values[0])
        return builder.select(builder.icmp_signed("==", values[1], values[1].type(0)), parts[0], parts[-1])

    return _real_type(value)(value, types.intp), lower


@intrinsic
def dot(typing_context: Any, a: Any, b: Any) -> Any:
    """The scalar product, as a lane value."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (split(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        first = builder.fmul(left[0], right[0])
        return first if len(left) == 1 else call(builder, "fmuladd", left[1], right[1], first)

    return (REAL(a, b), lower) if _has_two_axes(a) == _has_two_axes(b) else None


@intrinsic
def stretched(typing_context: Any, a: Any, b: Any) -> Any:
    """The product, axis by axis, as a lane value."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (split(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        return join(builder, [builder.fmul(x, y) for x, y in zip(left, right, strict=True)])

    return (COMPLEX if _has_two_axes(a) else REAL)(a, b), lower


@inlined
def _size(value: Real) -> Real:
    return fabs(value)


@inlined
def _modulus(value: Any) -> Real:
    return sqrt(abs2(value))


_length = by_axes(_size, _modulus)
_array = by_axes(reals, complexes)


@inlined
def length(value: Point) -> Real:
    return _length(value)(value)


@inlined
def points(like: Any, arena: np.ndarray, rows: int, columns: int) -> Points:
    """`reals` or `complexes`."""
    return _array(like)(arena, rows, columns)
