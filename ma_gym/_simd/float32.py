"""Sixteen float32 numbers at once, for a network's hidden units. Each takes half the work of a lane."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

from .codegen import (
    Builder,
    Context,
    Definition,
    Lowering,
    ModelManager,
    NumbaType,
    Signature,
    Value,
    Values,
    call_llvm,
    data_pointer,
    element,
    shuffle,
    splat,
)

N_FLOATS = 16
Floats: TypeAlias = Any  # for annotations: Python never sees these values

_VECTOR = ir.VectorType(ir.FloatType(), N_FLOATS)
_ZEROS = ir.Constant(_VECTOR, None)
_ALIGNMENT = 4  # bytes: NumPy promises no more than one number's


class _FloatsType(types.Type):
    pass


_FLOATS = _FloatsType("Floats")


@register_model(_FloatsType)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: ModelManager, kind: NumbaType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _group_address(context: Context, builder: Builder, kind: NumbaType, array: Value, group: Value) -> Value:
    first_group = builder.bitcast(data_pointer(context, builder, kind, array), _VECTOR.as_pointer())
    return builder.gep(first_group, [group])


def _is_contiguous_float32(array: NumbaType) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing_context: Context, array: NumbaType, index: NumbaType) -> Definition | None:
    """That group of sixteen, counting through the whole of a contiguous float32 array."""
    if not _is_contiguous_float32(array):
        return None

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        source, group = values
        return builder.load(_group_address(context, builder, array, source, group), align=_ALIGNMENT)

    return _FLOATS(array, types.intp), lower


@intrinsic
def store(typing_context: Context, array: NumbaType, index: NumbaType, value: NumbaType) -> Definition | None:
    """The inverse of `load`."""
    if not _is_contiguous_float32(array):
        return None

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        target, group, vector = values
        builder.store(vector, _group_address(context, builder, array, target, group), align=_ALIGNMENT)
        return context.get_dummy_value()

    return types.none(array, types.intp, _FLOATS), lower


def _on_vectors(emit: Callable[..., Value]) -> Lowering:
    """The lowering `emit(builder, *vectors)`, in which a plain number stands for sixteen copies of itself."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        vectors = []
        for kind, value in zip(signature.args, values, strict=True):
            if kind == _FLOATS:
                vectors.append(value)
            else:
                vectors.append(splat(builder, context.cast(builder, value, kind, types.float32), N_FLOATS))
        return emit(builder, *vectors)

    return lower


@intrinsic
def fused(typing_context: Context, a: NumbaType, b: NumbaType, c: NumbaType) -> Definition:
    """a·b + c."""

    def emit(builder: Builder, *vectors: Value) -> Value:
        return call_llvm(builder, "fmuladd", *vectors)

    return _FLOATS(a, b, c), _on_vectors(emit)


@intrinsic
def if_positive(typing_context: Context, test: NumbaType, value: NumbaType) -> Definition:
    """`value` where `test` is positive, and zero elsewhere."""

    def emit(builder: Builder, test: Value, value: Value) -> Value:
        return builder.select(builder.fcmp_ordered(">", test, _ZEROS), value, _ZEROS)

    return _FLOATS(test, value), _on_vectors(emit)


@intrinsic
def add_up(typing_context: Context, value: NumbaType) -> Definition:
    """The sum of the sixteen numbers. The upper half is added to the lower half until one number is left."""

    def emit(builder: Builder, vector: Value) -> Value:
        while vector.type.count > 1:
            half = vector.type.count // 2
            lower_half = shuffle(builder, vector, vector, range(half))
            upper_half = shuffle(builder, vector, vector, range(half, 2 * half))
            vector = builder.fadd(lower_half, upper_half)
        return element(builder, vector, 0)

    return types.float32(_FLOATS), _on_vectors(emit)
