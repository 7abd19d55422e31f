"""Arrays of lane values, and transfers between lanes and NumPy arrays."""

import math
import operator
import threading
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model

from .jit import declare, kernel
from .lanes import BITS, COMPLEX, DOUBLES, REAL, WIDTH, join, split

# For annotations. Indexed as [i] or [i, j]; a matrix's [i] runs through its rows in turn.
Reals: TypeAlias = Any
Complexes: TypeAlias = Any


class LaneArrayType(types.Type):
    def __init__(self, item: Any) -> None:
        self.item = item
        super().__init__(f"ArrayOf{item}")


@register_model(LaneArrayType)
class _LaneArrayModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("data", types.CPointer(types.float64)), ("columns", types.intp)])


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array_kind, index_kind = signature.args[:2]
    data, columns = (builder.extract_value(values[0], i) for i in (0, 1))
    if isinstance(index_kind, types.BaseTuple):
        pairs = zip(cgutils.unpack_tuple(builder, values[1]), index_kind, strict=True)
        row, column = (context.cast(builder, value, kind, types.intp) for value, kind in pairs)
        index = builder.add(builder.mul(row, columns), column)
    else:
        index = context.cast(builder, values[1], index_kind, types.intp)
    n_parts = 2 if array_kind.item == COMPLEX else 1
    first = builder.gep(data, [builder.mul(index, index.type(n_parts * WIDTH))])
    parts = (builder.gep(first, [index.type(i * WIDTH)]) for i in range(n_parts))
    return [builder.bitcast(part, DOUBLES.as_pointer()) for part in parts]


declare(operator.getitem, lambda array, index: array.item if isinstance(array, LaneArrayType) else None)
declare(
    operator.setitem, lambda array, index, value: types.none if isinstance(array, LaneArrayType) else None
)


@lower_builtin(operator.getitem, LaneArrayType, types.Any)
def _getitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature, values)
    return join(builder, [builder.load(address, align=8) for address in addresses])


@lower_builtin(operator.setitem, LaneArrayType, types.Any, types.Any)
def _setitem(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    addresses = _addresses(context, builder, signature, values)
    parts = split(context, builder, signature.args[2], values[2])
    parts += [ir.Constant(DOUBLES, None)] * (len(addresses) - len(parts))
    for address, part in zip(addresses, parts, strict=True):
        builder.store(part, address, align=8)
    return context.get_dummy_value()


def _view(item: Any) -> Any:
    def define(typing_context: Any, arena: Any, offset: Any, columns: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = context.make_array(signature.args[0])(context, builder, values[0]).data
            return cgutils.make_anonymous_struct(builder, [builder.gep(data, [values[1]]), values[2]])

        return LaneArrayType(item)(arena, types.intp, types.intp), lower

    return intrinsic(define)


_real_view, _complex_view = _view(REAL), _view(COMPLEX)


@intrinsic
def row_of(typing_context: Any, matrix: Any, row: Any) -> Any:
    """A view of a matrix of lane values, from that row on."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data, columns = (builder.extract_value(values[0], i) for i in (0, 1))
        stride = builder.mul(columns, columns.type(WIDTH * (2 if matrix.item == COMPLEX else 1)))
        return builder.insert_value(values[0], builder.gep(data, [builder.mul(values[1], stride)]), 0)

    return matrix(matrix, types.intp), lower


def new_arena(n_reals: int) -> np.ndarray:
    """Scratch memory for that many real lane values; a complex one takes two.

    Element 0 counts what has been handed out. A kernel sets it to zero, then calls `reals` and `complexes`.
    """
    return np.empty((n_reals + 2) * WIDTH)


@kernel
def _reserve(arena: np.ndarray, n_reals: int) -> int:
    aligned = WIDTH - np.int64(arena.ctypes.data) // 8 % WIDTH
    offset = aligned + np.int64(arena[0]) * WIDTH
    if offset + n_reals * WIDTH > arena.size:
        raise MemoryError("a kernel's arena is too small; please report this fault")
    arena[0] += n_reals
    return offset  # type: ignore[return-value]


@kernel
def reals(arena: np.ndarray, rows: int, columns: int) -> Reals:
    return _real_view(arena, _reserve(arena, rows * columns), columns)


@kernel
def complexes(arena: np.ndarray, rows: int, columns: int) -> Complexes:
    return _complex_view(arena, _reserve(arena, 2 * rows * columns), columns)


def aligned(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, 8), placed so that `as_lanes` reads each group of eight from one cache line."""
    size = math.prod(shape) * WIDTH
    memory = np.zeros(size + WIDTH)
    skip = -memory.ctypes.data // 8 % WIDTH
    return memory[skip : skip + size].reshape(*shape, WIDTH)


_held = threading.local()


def scratch(purpose: str, *shape: int) -> np.ndarray:
    """As `aligned`, but with any content, and good only until this thread asks for the same purpose again.

    For large arrays, whose fresh pages would cost more than the arithmetic on them.
    """
    arrays, size = vars(_held), math.prod(shape)
    if purpose not in arrays or len(arrays[purpose]) < size:
        arrays[purpose] = aligned(size)
    return arrays[purpose][:size].reshape(*shape, WIDTH)


@kernel
def as_lanes(array: np.ndarray) -> Reals:
    """A contiguous array (rows, columns, 8), seen as a matrix of lane values."""
    return _real_view(array, 0, array.shape[1])


def row_addresses(context: Any, builder: Any, kind: Any, values: Any) -> list[Any]:
    """Of each lane's element, for the values (array, rows, column)."""
    array = context.make_array(kind)(context, builder, values[0])
    first, stop = cgutils.unpack_tuple(builder, values[1])
    # The mask changes no index. Without it LLVM weighs a loop counter for each lane, for most of its compile time.
    column = builder.and_(values[2], values[2].type(2**48 - 1))
    start = cgutils.get_item_pointer(context, builder, kind, array, [first, column][: kind.ndim])
    stride, count = builder.extract_value(array.strides, 0), builder.sub(stop, first)
    if kind.ndim == 1 and kind.layout == "C":
        stride = stride.type(context.get_abi_sizeof(start.type.pointee))
    addresses = [builder.bitcast(start, cgutils.voidptr_t)]
    for i in range(1, WIDTH):
        step = builder.select(builder.icmp_signed(">", count, count.type(i)), stride, stride.type(0))
        addresses.append(builder.gep(addresses[-1], [step]))
    return [builder.bitcast(address, start.type) for address in addresses]


ROWS = types.UniTuple(types.intp, 2)


@intrinsic
def gather(typing_context: Any, array: Any, rows: Any, column: Any) -> Any:
    """`array[first + lane, column]` for `rows = (first, stop)`. Lanes past `stop` repeat the last row.

    A one-dimensional array ignores `column`.
    """
    item = {types.complex128: COMPLEX, types.uint64: BITS}.get(array.dtype, REAL)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = ir.IntType(64) if item == BITS else ir.DoubleType()
        parts = [ir.Constant(ir.VectorType(element, WIDTH), ir.Undefined)] * (2 if item == COMPLEX else 1)
        for i, address in enumerate(row_addresses(context, builder, array, values)):
            value = context.unpack_value(builder, array.dtype, address)
            if item == REAL:
                value = context.cast(builder, value, array.dtype, types.float64)
            numbers = [builder.extract_value(value, j) for j in (0, 1)] if item == COMPLEX else [value]
            pairs = zip(parts, numbers, strict=True)
            parts = [builder.insert_element(part, number, ir.IntType(32)(i)) for part, number in pairs]
        return join(builder, parts)

    return item(array, ROWS, types.intp), lower


@intrinsic
def scatter(typing_context: Any, array: Any, rows: Any, column: Any, value: Any) -> Any:
    """The inverse of `gather`. Lanes past `stop` are dropped."""
    number_kind = types.complex128 if value == COMPLEX else types.float64

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, value, values[3])
        # Backwards, so that the last row ends with its own lane and not with a spare one.
        for i, address in reversed(list(enumerate(row_addresses(context, builder, array, values)))):
            number = join(builder, [builder.extract_element(part, ir.IntType(32)(i)) for part in parts])
            context.pack_value(
                builder, array.dtype, context.cast(builder, number, number_kind, array.dtype), address
            )
        return context.get_dummy_value()

    return types.none(array, ROWS, types.intp, value), lower
