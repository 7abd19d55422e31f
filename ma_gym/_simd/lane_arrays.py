"""Arrays of lane values, and the memory that holds them.

Kernels can't allocate. So Python passes an *arena* from `new_arena`, out of which a kernel takes `reals` and
`complexes`, or it passes an array from `aligned`, which the kernel views with `as_lanes`.
"""

import math
import operator
import threading
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model

from .codegen import (
    Builder,
    Context,
    Definition,
    Kernel,
    ModelManager,
    NumbaType,
    Signature,
    Value,
    Values,
    data_pointer,
    members,
)
from .jit import declare_operator, kernel
from .lane_types import COMPLEX, DOUBLES, REAL, WIDTH, count_parts, join, split

# For annotations: matrices of lane values, indexed as [i, j]. A single index [i] runs through the rows in turn.
Reals: TypeAlias = Any
Complexes: TypeAlias = Any

_FLOAT_BYTES = 8
_ARENA_MARGIN = 2  # lane values: room for an arena's counter, and for aligning what follows it


class LaneArrayType(types.Type):
    """A pointer to lane values of the type `item`, and the number of them in a row."""

    def __init__(self, item: NumbaType) -> None:
        self.item = item
        super().__init__(f"ArrayOf{item}")


@register_model(LaneArrayType)
class _LaneArrayModel(models.StructModel):
    def __init__(self, manager: ModelManager, kind: NumbaType) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(types.float64)), ("columns", types.intp)])


def _part_addresses(context: Context, builder: Builder, signature: Signature, values: Values) -> list[Value]:
    """The address of each part of `array[index]`, for a call whose first arguments are those two."""
    array_type, index_type, *_ = signature.args
    array, index, *_ = values
    data, columns = members(builder, array)
    if isinstance(index_type, types.BaseTuple):
        row, column = members(builder, index)
        row_type, column_type = index_type
        row = context.cast(builder, row, row_type, types.intp)
        column = context.cast(builder, column, column_type, types.intp)
        position = builder.add(builder.mul(row, columns), column)
    else:
        position = context.cast(builder, index, index_type, types.intp)
    n_parts = count_parts(array_type.item)
    start = builder.gep(data, [builder.mul(position, position.type(n_parts * WIDTH))])
    addresses = []
    for part in range(n_parts):
        address = builder.gep(start, [position.type(part * WIDTH)])
        addresses.append(builder.bitcast(address, DOUBLES.as_pointer()))
    return addresses


def _type_of_getitem(array: NumbaType, index: NumbaType) -> NumbaType | None:
    return array.item if isinstance(array, LaneArrayType) else None


def _type_of_setitem(array: NumbaType, index: NumbaType, value: NumbaType) -> NumbaType | None:
    return types.none if isinstance(array, LaneArrayType) else None


declare_operator(operator.getitem, _type_of_getitem)
declare_operator(operator.setitem, _type_of_setitem)


@lower_builtin(operator.getitem, LaneArrayType, types.Any)
def _getitem(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
    addresses = _part_addresses(context, builder, signature, values)
    return join(builder, [builder.load(address, align=_FLOAT_BYTES) for address in addresses])


@lower_builtin(operator.setitem, LaneArrayType, types.Any, types.Any)
def _setitem(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
    addresses = _part_addresses(context, builder, signature, values)
    _, _, value_type = signature.args
    _, _, value = values
    parts = split(context, builder, value_type, value)
    if len(parts) < len(addresses):  # a real value in a complex array
        parts.append(ir.Constant(DOUBLES, None))
    for address, part in zip(addresses, parts, strict=True):
        builder.store(part, address, align=_FLOAT_BYTES)
    return context.get_dummy_value()


def _view_as(item: NumbaType) -> Kernel:
    """The intrinsic `view(array, offset, columns)`: a float64 array from an offset on, as a matrix of such items."""

    def define(
        typing_context: Context, array: NumbaType, offset: NumbaType, columns: NumbaType
    ) -> Definition:
        def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
            memory, skipped, n_columns = values
            start = builder.gep(data_pointer(context, builder, array, memory), [skipped])
            return cgutils.make_anonymous_struct(builder, [start, n_columns])

        return LaneArrayType(item)(array, types.intp, types.intp), lower

    return intrinsic(define)


_real_view = _view_as(REAL)
_complex_view = _view_as(COMPLEX)


@intrinsic
def row_of(typing_context: Context, matrix: NumbaType, row: NumbaType) -> Definition:
    """A view of a matrix of lane values, from that row on."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        whole, first_row = values
        data, columns = members(builder, whole)
        row_length = builder.mul(columns, columns.type(WIDTH * count_parts(matrix.item)))
        start = builder.gep(data, [builder.mul(first_row, row_length)])
        return builder.insert_value(whole, start, 0)

    return matrix(matrix, types.intp), lower


def new_arena(n_reals: int) -> np.ndarray:
    """Scratch memory for that many real lane values; a complex one takes two.

    Element 0 counts what has been handed out. A kernel sets it to zero, then calls `reals` and `complexes`.
    """
    return np.empty((n_reals + _ARENA_MARGIN) * WIDTH)


@kernel
def _reserve(arena: np.ndarray, n_reals: int) -> np.int64:
    """Hand out the arena's next real lane values, and return their offset. Each fills one cache line."""
    first_aligned = WIDTH - np.int64(arena.ctypes.data) // _FLOAT_BYTES % WIDTH  # 1 to 8, so past the counter
    offset = first_aligned + np.int64(arena[0]) * WIDTH
    if offset + n_reals * WIDTH > arena.size:
        raise MemoryError("a kernel's arena is too small; please report this fault")
    arena[0] += n_reals
    return offset


@kernel
def reals(arena: np.ndarray, rows: int, columns: int) -> Reals:
    """A matrix of real lane values from the arena, with any content."""
    return _real_view(arena, _reserve(arena, rows * columns), columns)


@kernel
def complexes(arena: np.ndarray, rows: int, columns: int) -> Complexes:
    """A matrix of complex lane values from the arena, with any content."""
    return _complex_view(arena, _reserve(arena, 2 * rows * columns), columns)


def aligned(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, 8), placed so that `as_lanes` reads each group of eight from one cache line."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data // _FLOAT_BYTES % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)


_this_thread = threading.local()


def scratch(purpose: str, *shape: int) -> np.ndarray:
    """As `aligned`, but with any content, and good only until this thread asks for the same purpose again.

    It is meant for large arrays, whose fresh pages would cost more than the arithmetic on them.
    """
    arrays = vars(_this_thread)
    size = math.prod(shape)
    if purpose not in arrays or len(arrays[purpose]) < size:
        arrays[purpose] = aligned(size)
    return arrays[purpose][:size].reshape(*shape, WIDTH)


@kernel
def as_lanes(array: np.ndarray) -> Reals:
    """A contiguous array (rows, columns, 8), seen as a matrix of lane values."""
    return _real_view(array, 0, array.shape[1])
