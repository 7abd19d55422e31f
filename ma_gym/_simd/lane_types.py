"""The Numba types behind lanes.py, their layout in LLVM, and their operators.

The *parts* of a value are its LLVM vectors: one for a real value, and the real and imaginary ones for a complex value.
"""

import operator
from collections.abc import Callable
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, make_attribute_wrapper, models, register_model

from .codegen import (
    Builder,
    Context,
    Kernel,
    ModelManager,
    NumbaType,
    Signature,
    Value,
    Values,
    call_llvm,
    members,
    splat,
)
from .jit import declare_operator

WIDTH = 8  # the float64 numbers in an AVX-512 register, and in a cache line

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)

Parts: TypeAlias = list[Value]


class LanesType(types.Type):
    pass


class _ComplexLanesType(LanesType):
    pass


REAL = LanesType("RealLanes")
BITS = LanesType("BitLanes")
MASK = LanesType("MaskLanes")
COMPLEX = _ComplexLanesType("ComplexLanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: ModelManager, kind: NumbaType) -> None:
        vector_types = {REAL: DOUBLES, BITS: WORDS, MASK: _FLAGS}
        super().__init__(manager, kind, vector_types[kind])


@register_model(_ComplexLanesType)
class _ComplexLanesModel(models.StructModel):
    def __init__(self, manager: ModelManager, kind: NumbaType) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


make_attribute_wrapper(_ComplexLanesType, "real", "real")
make_attribute_wrapper(_ComplexLanesType, "imag", "imag")


def is_complex(kind: NumbaType) -> bool:
    """Whether the type is that of a complex lane value, or of a plain complex number."""
    return kind == COMPLEX or isinstance(kind, types.Complex)


def result_type(*kinds: NumbaType) -> NumbaType:
    """The type of lane value that arithmetic on these types gives."""
    return COMPLEX if any(map(is_complex, kinds)) else REAL


def count_parts(kind: NumbaType) -> int:
    return 2 if is_complex(kind) else 1


def split(context: Context, builder: Builder, kind: NumbaType, value: Value) -> Parts:
    """The parts of a lane value. A plain number stands for a copy of itself in every lane."""
    if kind == COMPLEX:
        return members(builder, value)
    if isinstance(kind, LanesType):
        return [value]
    if isinstance(kind, types.Complex):
        return [splat(builder, part, WIDTH) for part in members(builder, value)]
    return [splat(builder, context.cast(builder, value, kind, types.float64), WIDTH)]


def split_arguments(context: Context, builder: Builder, signature: Signature, values: Values) -> list[Parts]:
    """The parts of each argument of a call."""
    return [split(context, builder, kind, value) for kind, value in zip(signature.args, values, strict=True)]


def join(builder: Builder, parts: Parts) -> Value:
    """The inverse of `split`."""
    if len(parts) == 1:
        return parts[0]
    return cgutils.make_anonymous_struct(builder, parts)


def _add(builder: Builder, a: Parts, b: Parts) -> Parts:
    if len(a) == len(b):
        return [builder.fadd(x, y) for x, y in zip(a, b, strict=True)]
    _, imag = max(a, b, key=len)
    return [builder.fadd(a[0], b[0]), imag]


def _subtract(builder: Builder, a: Parts, b: Parts) -> Parts:
    return _add(builder, a, [builder.fneg(part) for part in b])


def _multiply(builder: Builder, a: Parts, b: Parts) -> Parts:
    if len(a) == 1 or len(b) == 1:
        return [builder.fmul(x, y) for x in a for y in b]
    a_real, a_imag = a
    b_real, b_imag = b
    real = call_llvm(builder, "fmuladd", a_real, b_real, builder.fneg(builder.fmul(a_imag, b_imag)))
    imag = call_llvm(builder, "fmuladd", a_real, b_imag, builder.fmul(a_imag, b_real))
    return [real, imag]


def _divide(builder: Builder, a: Parts, b: Parts) -> Parts:
    (real_divisor,) = b
    return [builder.fdiv(part, real_divisor) for part in a]


def _less(builder: Builder, a: Parts, b: Parts) -> Parts:
    return [builder.fcmp_ordered("<", a[0], b[0])]


def _greater(builder: Builder, a: Parts, b: Parts) -> Parts:
    return [builder.fcmp_ordered(">", a[0], b[0])]


def _define_operator(
    *functions: Kernel,
    on_numbers: Callable[[Builder, Parts, Parts], Parts] | None = None,
    on_bits: Callable[[Builder, Value, Value], Value] | None = None,
    result: NumbaType | None = None,
) -> None:
    """Teach Numba a binary operator, and its in-place form, for calls in which an operand is a lane value.

    `on_numbers` emits it for real and complex operands, and `on_bits` for bits and masks. `result` is the type that
    `on_numbers` gives, where that doesn't follow from the operands.
    """

    def typer(a: NumbaType, b: NumbaType) -> NumbaType | None:
        if not (isinstance(a, LanesType) or isinstance(b, LanesType)):
            return None
        if a in (BITS, MASK):
            return a if on_bits else None
        if on_numbers is None:
            return None
        return result or result_type(a, b)

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        a_type, b_type = signature.args
        a, b = values
        if on_bits and a_type in (BITS, MASK):
            if b_type != a_type:  # a plain integer
                b = splat(builder, context.cast(builder, b, b_type, types.uint64), WIDTH)
            return on_bits(builder, a, b)
        assert on_numbers is not None  # or `typer` would have refused the call
        a_parts, b_parts = split_arguments(context, builder, signature, values)
        return join(builder, on_numbers(builder, a_parts, b_parts))

    for function in functions:
        declare_operator(function, typer)
        lower_builtin(function, LanesType, LanesType)(lower)
        lower_builtin(function, LanesType, types.Number)(lower)
        lower_builtin(function, types.Number, LanesType)(lower)


_define_operator(operator.add, operator.iadd, on_numbers=_add, on_bits=Builder.add)
_define_operator(operator.sub, operator.isub, on_numbers=_subtract)
_define_operator(operator.mul, operator.imul, on_numbers=_multiply, on_bits=Builder.mul)
_define_operator(operator.truediv, operator.itruediv, on_numbers=_divide)
_define_operator(operator.lt, on_numbers=_less, result=MASK)
_define_operator(operator.gt, on_numbers=_greater, result=MASK)
_define_operator(operator.and_, operator.iand, on_bits=Builder.and_)
_define_operator(operator.or_, operator.ior, on_bits=Builder.or_)
_define_operator(operator.xor, operator.ixor, on_bits=Builder.xor)
_define_operator(operator.rshift, operator.irshift, on_bits=Builder.lshr)
