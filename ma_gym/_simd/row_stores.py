"""Writes whole rows of a NumPy array from lanes, eight columns at a time."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import kernel
from .lanes import DOUBLES, REAL, WIDTH
from .memory import ROWS, Reals, row_addresses, scatter


def _narrowed(context: Any, builder: Any, dtype: Any, vector: Any) -> Any:
    return vector if dtype == types.float64 else builder.fptrunc(vector, ir.VectorType(ir.FloatType(), WIDTH))


@intrinsic
def as_stored(typing_context: Any, array: Any, value: Any) -> Any:
    """The value, rounded as the array would hold it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = _narrowed(context, builder, array.dtype, values[1])
        return vector if array.dtype == types.float64 else builder.fpext(vector, DOUBLES)

    return REAL(array, REAL), lower


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Three rounds, each of which swaps one bit of the vector's index with that bit of the lane's."""
    for bit in 1, 2, 4:
        picks = (
            ir.Constant(
                ir.VectorType(ir.IntType(32), WIDTH),
                [(lane & ~bit | side) + WIDTH * bool(lane & bit) for lane in range(WIDTH)],
            )
            for side in (0, bit)
        )
        low, high = picks
        vectors = [
            builder.shuffle_vector(vectors[i & ~bit], vectors[i | bit], high if i & bit else low)
            for i in range(WIDTH)
        ]
    return vectors


@intrinsic
def _store_tile(typing_context: Any, array: Any, rows: Any, column: Any, tile: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        columns = [
            _narrowed(context, builder, array.dtype, builder.extract_value(values[3], i))
            for i in range(WIDTH)
        ]
        pairs = zip(
            _transposed(builder, columns), row_addresses(context, builder, array, values), strict=True
        )
        for vector, address in reversed(list(pairs)):  # as in `scatter`
            builder.store(vector, builder.bitcast(address, vector.type.as_pointer()), align=4)
        return context.get_dummy_value()

    return (types.none(array, ROWS, types.intp, tile), lower) if array.layout == "C" else None


@kernel
def store_rows(out: np.ndarray, rows: tuple[int, int], values: Reals) -> None:
    """`scatter` for every column of `out`, which is contiguous."""
    whole = out.shape[1] - out.shape[1] % WIDTH
    for i in range(0, whole, WIDTH):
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
    for i in range(whole, out.shape[1]):
        scatter(out, rows, i, values[i])
