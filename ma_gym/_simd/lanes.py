"""Numba types that hold eight numbers at once, so that scalar-looking kernels compile to SIMD.

A lane is an environment, a starting point or a block, as the kernel chooses. Lanes never mix unless a
kernel asks for it, so a row's result is the same, bit for bit, whatever shares its batch. LLVM splits
the vectors to fit the processor.

Lane values take the usual operators, and mix with plain numbers. Every fused multiply-add is written out:
left to choose, LLVM fuses differently in fresh and in cached code, and results differ in the last bit.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import (
    intrinsic,
    lower_builtin,
    make_attribute_wrapper,
    models,
    register_model,
)

from .jit import declare

WIDTH = 8

# For annotations: Python never sees these values.
Real: TypeAlias = Any
Complex: TypeAlias = Any
Bits: TypeAlias = Any
Mask: TypeAlias = Any

DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class LanesType(types.Type):
    pass


class _ComplexLanesType(LanesType):
    pass


REAL, BITS, MASK = LanesType("RealLanes"), LanesType("BitLanes"), LanesType("MaskLanes")
COMPLEX = _ComplexLanesType("ComplexLanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, {REAL: DOUBLES, BITS: _WORDS, MASK: _FLAGS}[kind])


@register_model(_ComplexLanesType)
class _ComplexLanesModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("real", REAL), ("imag", REAL)])


make_attribute_wrapper(_ComplexLanesType, "real", "real")
make_attribute_wrapper(_ComplexLanesType, "imag", "imag")


def splat(builder: Any, scalar: Any, width: int = WIDTH) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(blank, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def split(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The LLVM vectors in a lane value or plain number: one, or two if it is complex."""
    if kind == COMPLEX:
        return [builder.extract_value(value, i) for i in (0, 1)]
    if isinstance(kind, LanesType):
        return [value]
    if isinstance(kind, types.Complex):
        return [splat(builder, builder.extract_value(value, i)) for i in (0, 1)]
    return [splat(builder, context.cast(builder, value, kind, types.float64))]


def join(builder: Any, parts: list[Any]) -> Any:
    """The inverse of `split`."""
    return parts[0] if len(parts) == 1 else cgutils.make_anonymous_struct(builder, parts)


def _widest(*kinds: Any) -> Any:
    return COMPLEX if any(kind == COMPLEX or isinstance(kind, types.Complex) for kind in kinds) else REAL


def call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(DOUBLES, [DOUBLES] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _add(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return [builder.fadd(x, y) for x, y in zip(a, b, strict=False)] + a[len(b) :] + b[len(a) :]


def _subtract(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    return _add(builder, a, [builder.fneg(y) for y in b])


def _multiply(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    if len(a) + len(b) < 4:
        return [builder.fmul(x, y) for x in a for y in b]
    real = call(builder, "fmuladd", a[0], b[0], builder.fneg(builder.fmul(a[1], b[1])))
    return [real, call(builder, "fmuladd", a[0], b[1], builder.fmul(a[1], b[0]))]


def _divide(builder: Any, a: list[Any], b: list[Any]) -> list[Any]:
    (divisor,) = b
    return [builder.fdiv(x, divisor) for x in a]


def _comparison(symbol: str) -> Callable[..., list[Any]]:
    return lambda builder, a, b: [builder.fcmp_ordered(symbol, a[0], b[0])]


def _define_operator(name: str, on_numbers: Any, on_bits: str | None = None, result: Any = None) -> None:
    def typer(a: Any, b: Any) -> Any:
        if not (isinstance(a, LanesType) or isinstance(b, LanesType)):
            return None
        if a in (BITS, MASK):
            return a if on_bits else None
        return (result or _widest(a, b)) if on_numbers else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (kind_a, kind_b), (a, b) = signature.args, values
        if on_bits and kind_a in (BITS, MASK):
            if kind_b != kind_a:
                b = splat(builder, context.cast(builder, b, kind_b, types.uint64))
            return getattr(builder, on_bits)(a, b)
        operands = split(context, builder, kind_a, a), split(context, builder, kind_b, b)
        return join(builder, on_numbers(builder, *operands))

    for function in filter(None, (getattr(operator, f"__{prefix}{name}__", None) for prefix in ("", "i"))):
        declare(function, typer)
        for kinds in (LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType):
            lower_builtin(function, *kinds)(lower)


_define_operator("add", _add, "add")
_define_operator("sub", _subtract)
_define_operator("mul", _multiply, "mul")
_define_operator("truediv", _divide)
_define_operator("lt", _comparison("<"), result=MASK)
_define_operator("gt", _comparison(">"), result=MASK)
_define_operator("and", None, "and_")
_define_operator("or", None, "or_")
_define_operator("xor", None, "xor")
_define_operator("rshift", None, "lshr")


def _unary(result: Any, emit: Callable[..., list[Any]]) -> Any:
    """An intrinsic of one argument. `emit(builder, *parts)` gives the parts of its result."""

    def define(typing_context: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return join(builder, emit(builder, *split(context, builder, signature.args[0], values[0])))

        return (result or _widest(value))(value), lower

    return intrinsic(define)


def _sum_of_lanes(builder: Any, vector: Any) -> list[Any]:
    terms = [builder.extract_element(vector, ir.IntType(32)(i)) for i in range(WIDTH)]
    while len(terms) > 1:
        terms = [builder.fadd(a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
    return terms


def _sums_of_lanes(builder: Any, real: Any, imag: Any) -> list[Any]:
    """Both parts share the last additions."""

    def pick(a: Any, b: Any, *indices: int) -> Any:
        return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), indices))

    real, imag = (builder.fadd(pick(x, x, 0, 1, 2, 3), pick(x, x, 4, 5, 6, 7)) for x in (real, imag))
    both = builder.fadd(pick(real, imag, 0, 4, 2, 6), pick(real, imag, 1, 5, 3, 7))
    both = builder.fadd(pick(both, both, 0, 1), pick(both, both, 2, 3))
    return [builder.extract_element(both, ir.IntType(32)(i)) for i in (0, 1)]


def _any_lane(builder: Any, flags: Any) -> list[Any]:
    return [builder.icmp_unsigned("!=", builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(WIDTH)(0))]


broadcast = _unary(None, lambda builder, *parts: list(parts))  # one number in every lane
conj = _unary(COMPLEX, lambda builder, re, im: [re, builder.fneg(im)])
abs2 = _unary(REAL, lambda builder, re, im: [call(builder, "fmuladd", re, re, builder.fmul(im, im))])
sqrt = _unary(REAL, lambda builder, x: [call(builder, "sqrt", x)])
rint = _unary(None, lambda builder, *parts: [call(builder, "rint", x) for x in parts])  # of each part
fabs = _unary(None, lambda builder, *parts: [call(builder, "fabs", x) for x in parts])
as_bits = _unary(BITS, lambda builder, x: [builder.bitcast(x, _WORDS)])
from_bits = _unary(REAL, lambda builder, x: [builder.bitcast(x, DOUBLES)])
total = _unary(types.float64, _sum_of_lanes)
complex_total = _unary(types.complex128, _sums_of_lanes)
any_lane = _unary(types.boolean, _any_lane)
counting = _unary(REAL, lambda b, x: [b.fadd(x, ir.Constant(DOUBLES, [float(i) for i in range(WIDTH)]))])


@intrinsic
def rect(typing_context: Any, real: Any, imag: Any) -> Any:
    """real + j·imag."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return join(builder, [split(context, builder, kind, value)[0] for kind, value in pairs])

    return COMPLEX(real, imag), lower


@intrinsic
def where(typing_context: Any, mask: Any, if_true: Any, if_false: Any) -> Any:
    """Choose lane by lane, between two real or two complex values."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = (split(context, builder, signature.args[i], values[i]) for i in (1, 2))
        return join(builder, [builder.select(values[0], x, y) for x, y in zip(a, b, strict=True)])

    return _widest(if_true, if_false)(mask, if_true, if_false), lower


@intrinsic
def lane(typing_context: Any, value: Any, index: Any) -> Any:
    """One lane, as a plain number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = split(context, builder, signature.args[0], values[0])
        return join(builder, [builder.extract_element(part, values[1]) for part in parts])

    return (types.complex128 if value == COMPLEX else types.float64)(value, types.intp), lower


@intrinsic
def multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, fused where the processor can. If a or b is complex, c must be too."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        x, y, sums = (split(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        for i, left in enumerate(x):
            for j, right in enumerate(y):
                factor = builder.fneg(left) if i and j else left
                sums[i ^ j] = call(builder, "fmuladd", factor, right, sums[i ^ j])
        return join(builder, sums)

    return _widest(c)(a, b, c), lower


def _bounded(symbol: str) -> Any:
    def define(typing_context: Any, value: Any, bound: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            parts, limits = (
                split(context, builder, *pair) for pair in zip(signature.args, values, strict=True)
            )
            pairs = zip(parts, 2 * limits, strict=False)
            return join(builder, [builder.select(builder.fcmp_ordered(symbol, x, y), x, y) for x, y in pairs])

        return _widest(value)(value, bound), lower

    return intrinsic(define)


at_least, at_most = _bounded(">"), _bounded("<")  # max and min of each part, where a NaN becomes the bound


@intrinsic
def polynomial(typing_context: Any, coefficients: Any, x: Any) -> Any:
    """By Horner's rule, from a tuple with the highest power first."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, *rest = (splat(builder, each) for each in cgutils.unpack_tuple(builder, values[0]))
        for coefficient in rest:
            value = call(builder, "fmuladd", value, values[1], coefficient)
        return value

    return REAL(coefficients, REAL), lower
