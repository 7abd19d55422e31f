"""Transfers between the rows of a NumPy array and lanes: each lane reads or writes a row of its own."""

from typing import TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import (
    Builder,
    Context,
    Definition,
    NumbaType,
    Signature,
    Value,
    Values,
    element,
    members,
    shuffle,
    with_element,
)
from .jit import kernel
from .lane_arrays import Reals
from .lane_types import BITS, COMPLEX, DOUBLES, REAL, WIDTH, WORDS, count_parts, join, split

# (first, stop): lane i holds the row `first + i`. Lanes that would reach `stop` are spare.
LaneRows: TypeAlias = tuple[int, int]

_LANE_ROWS = types.UniTuple(types.intp, 2)
_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
_ROW_ALIGNMENT = 4  # bytes: a row of float32 numbers may start at any of them
# This mask changes no index. Without it, LLVM weighs a loop counter for each lane, for most of its compile time.
_COLUMN_MASK = 2**48 - 1


def _lane_addresses(
    context: Context, builder: Builder, kind: NumbaType, array: Value, rows: Value, column: Value
) -> list[Value]:
    """The address of `array[first + lane, column]` for each lane. Spare lanes get that of the last row."""
    fields = context.make_array(kind)(context, builder, array)
    first, stop = members(builder, rows)
    column = builder.and_(column, column.type(_COLUMN_MASK))
    indices = [first] if kind.ndim == 1 else [first, column]
    start = cgutils.get_item_pointer(context, builder, kind, fields, indices)
    stride = builder.extract_value(fields.strides, 0)
    if kind.ndim == 1 and kind.layout == "C":  # then the stride is a constant
        stride = stride.type(context.get_abi_sizeof(start.type.pointee))
    n_rows = builder.sub(stop, first)
    addresses = [builder.bitcast(start, cgutils.voidptr_t)]
    for lane in range(1, WIDTH):
        has_row = builder.icmp_signed(">", n_rows, n_rows.type(lane))
        step = builder.select(has_row, stride, stride.type(0))
        addresses.append(builder.gep(addresses[-1], [step]))
    return [builder.bitcast(address, start.type) for address in addresses]


@intrinsic
def gather(typing_context: Context, array: NumbaType, rows: NumbaType, column: NumbaType) -> Definition:
    """`array[first + lane, column]`, for `rows = (first, stop)`. Spare lanes repeat the last row.

    A one-dimensional array ignores `column`. Any type but complex128 and uint64 is read as real, so True is 1.0.
    """
    item = {types.complex128: COMPLEX, types.uint64: BITS}.get(array.dtype, REAL)

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        blank = ir.Constant(WORDS if item == BITS else DOUBLES, ir.Undefined)
        parts = [blank for _ in range(count_parts(item))]
        for lane, address in enumerate(_lane_addresses(context, builder, array, *values)):
            number = context.unpack_value(builder, array.dtype, address)
            if item == REAL:
                number = context.cast(builder, number, array.dtype, types.float64)
            scalars = members(builder, number) if item == COMPLEX else [number]
            for part, scalar in enumerate(scalars):
                parts[part] = with_element(builder, parts[part], lane, scalar)
        return join(builder, parts)

    return item(array, _LANE_ROWS, types.intp), lower


@intrinsic
def scatter(
    typing_context: Context, array: NumbaType, rows: NumbaType, column: NumbaType, value: NumbaType
) -> Definition:
    """The inverse of `gather`. Spare lanes are dropped."""
    number_type = types.complex128 if value == COMPLEX else types.float64

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        *destination, lanes = values
        parts = split(context, builder, value, lanes)
        addresses = _lane_addresses(context, builder, array, *destination)
        # Backwards, so that the last row ends with its own lane and not with a spare one.
        for lane in reversed(range(WIDTH)):
            number = join(builder, [element(builder, part, lane) for part in parts])
            stored = context.cast(builder, number, number_type, array.dtype)
            context.pack_value(builder, array.dtype, stored, addresses[lane])
        return context.get_dummy_value()

    return types.none(array, _LANE_ROWS, types.intp, value), lower


@intrinsic
def as_stored(typing_context: Context, array: NumbaType, value: NumbaType) -> Definition:
    """A real value, rounded as a float32 or float64 array would hold it."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        _, lanes = values
        if array.dtype == types.float64:
            return lanes
        return builder.fpext(builder.fptrunc(lanes, _SINGLES), DOUBLES)

    return REAL(array, REAL), lower


def _transposed(builder: Builder, vectors: list[Value]) -> list[Value]:
    """The transpose of eight vectors of eight numbers.

    Each of three rounds swaps one bit of the vector's index with that bit of the lane's.
    """
    for bit in 1, 2, 4:
        swapped = []
        for index in range(WIDTH):
            picks = []
            for lane in range(WIDTH):
                source_start = WIDTH if lane & bit else 0
                source_lane = (lane & ~bit) | (index & bit)
                picks.append(source_start + source_lane)
            swapped.append(shuffle(builder, vectors[index & ~bit], vectors[index | bit], picks))
        vectors = swapped
    return vectors


@intrinsic
def _store_tile(
    typing_context: Context, array: NumbaType, rows: NumbaType, column: NumbaType, tile: NumbaType
) -> Definition | None:
    """`scatter` a tuple of eight values to eight neighbouring columns, with one store for each row."""
    if array.layout != "C":
        return None

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        *destination, packed = values
        columns = cgutils.unpack_tuple(builder, packed, WIDTH)
        if array.dtype != types.float64:
            columns = [builder.fptrunc(each, _SINGLES) for each in columns]
        by_lane = _transposed(builder, columns)
        addresses = _lane_addresses(context, builder, array, *destination)
        for lane in reversed(range(WIDTH)):  # as in `scatter`
            address = builder.bitcast(addresses[lane], by_lane[lane].type.as_pointer())
            builder.store(by_lane[lane], address, align=_ROW_ALIGNMENT)
        return context.get_dummy_value()

    return types.none(array, _LANE_ROWS, types.intp, tile), lower


@kernel
def store_rows(out: np.ndarray, rows: LaneRows, values: Reals) -> None:
    """`scatter` for every column of `out`, which is contiguous."""
    tiled_columns = out.shape[1] - out.shape[1] % WIDTH
    for i in range(0, tiled_columns, WIDTH):
        tile = (
            values[i],
            values[i + 1],
            values[i + 2],
            values[i + 3],
            values[i + 4],
            values[i + 5],
            values[i + 6],
            values[i + 7],
        )
        _store_tile(out, rows, i, tile)
    for i in range(tiled_columns, out.shape[1]):
        scatter(out, rows, i, values[i])
