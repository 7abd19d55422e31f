"""Sixteen float32 numbers at once, for a network's hidden units. Each takes half the work of a lane."""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from .lanes import splat

N_FLOATS = 16
Floats: TypeAlias = Any  # for annotations

_FLOATS = ir.VectorType(ir.FloatType(), N_FLOATS)
_ZEROS = ir.Constant(_FLOATS, None)


class _FloatsType(types.Type):
    pass


_FLOAT_VECTOR = _FloatsType("Floats")


@register_model(_FloatsType)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [values[1]])


def _is_packed(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """That group of sixteen, counting through the whole of a contiguous float32 array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_FLOAT_VECTOR(array, types.intp), lower) if _is_packed(array) else None


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=4)
        return context.get_dummy_value()

    return (types.none(array, types.intp, _FLOAT_VECTOR), lower) if _is_packed(array) else None


def _on_vectors(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A lowering in which a plain number stands for sixteen copies of itself."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vectors = [
            value
            if kind == _FLOAT_VECTOR
            else splat(builder, context.cast(builder, value, kind, types.float32), N_FLOATS)
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *vectors)

    return lower


@intrinsic
def fused(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""

    def emit(builder: Any, *vectors: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS] * 3), f"llvm.fmuladd.v{N_FLOATS}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), vectors)

    return _FLOAT_VECTOR(a, b, c), _on_vectors(emit)


@intrinsic
def if_positive(typing_context: Any, test: Any, value: Any) -> Any:
    """`value` where `test` is positive, and zero elsewhere."""

    def emit(builder: Any, test: Any, value: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _ZEROS), value, _ZEROS)

    return _FLOAT_VECTOR(test, value), _on_vectors(emit)


@intrinsic
def add_up(typing_context: Any, value: Any) -> Any:
    def emit(builder: Any, vector: Any) -> Any:
        while (half := vector.type.count // 2) > 0:
            kind = ir.VectorType(ir.IntType(32), half)
            halves = (ir.Constant(kind, list(range(first, first + half))) for first in (0, half))
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, each) for each in halves))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float32(_FLOAT_VECTOR), _on_vectors(emit)
