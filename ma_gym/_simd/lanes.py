"""Values that hold eight numbers at once, so that scalar-looking kernels compile to SIMD.

A lane is an environment, a starting point or a block, as the kernel chooses. Lanes never mix unless a kernel asks
for it, so a row's result is the same, bit for bit, whatever shares its batch. LLVM splits the vectors to fit the
processor.

Real and complex lane values take +, −, × and division by a real value, and mix with plain numbers. `<` and `>` give
a mask, for `where` and `any_lane`. There is no `==`, no `not` and no unary minus: write `0.0 - x`.

Every fused multiply-add is written out. Left to choose, LLVM fuses differently in fresh and in cached code, and
results differ in the last bit.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .codegen import (
    Builder,
    Context,
    Definition,
    Kernel,
    Lowering,
    NumbaType,
    Signature,
    Value,
    Values,
    call_llvm,
    element,
    shuffle,
    splat,
)
from .lane_types import (
    BITS,
    COMPLEX,
    DOUBLES,
    REAL,
    WIDTH,
    WORDS,
    Parts,
    join,
    result_type,
    split,
    split_arguments,
)

# For annotations: Python never sees these values.
Real: TypeAlias = Any  # eight float64 numbers
Complex: TypeAlias = Any  # eight complex128 numbers
Bits: TypeAlias = Any  # eight uint64 words
Mask: TypeAlias = Any  # eight booleans


def _unary(returns: NumbaType | None = None) -> Callable[[Callable[..., Parts]], Kernel]:
    """Make an intrinsic of one argument from `emit(builder, *parts)`, which gives the parts of its result.

    Kernels call it with the value alone, as in `abs2(z)`. Without `returns`, the result is real or complex as the
    argument is.
    """

    def decorate(emit: Callable[..., Parts]) -> Kernel:
        def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
            (parts,) = split_arguments(context, builder, signature, values)
            return join(builder, emit(builder, *parts))

        def define(typing_context: Context, value: NumbaType) -> Definition:
            result = returns or result_type(value)
            return result(value), lower

        return intrinsic(define)

    return decorate


@_unary()
def broadcast(builder: Builder, *parts: Value) -> Parts:
    """A plain number, in every lane."""
    return list(parts)


@_unary(REAL)
def counting(builder: Builder, start: Value) -> Parts:
    """start, start + 1, …, start + 7."""
    lane_numbers = ir.Constant(DOUBLES, [float(i) for i in range(WIDTH)])
    return [builder.fadd(start, lane_numbers)]


@_unary(COMPLEX)
def conj(builder: Builder, real: Value, imag: Value) -> Parts:
    return [real, builder.fneg(imag)]


@_unary(REAL)
def abs2(builder: Builder, real: Value, imag: Value) -> Parts:
    """|z|² of a complex value."""
    return [call_llvm(builder, "fmuladd", real, real, builder.fmul(imag, imag))]


@_unary(REAL)
def sqrt(builder: Builder, value: Value) -> Parts:
    return [call_llvm(builder, "sqrt", value)]


@_unary()
def rint(builder: Builder, *parts: Value) -> Parts:
    """The nearest whole number, for the real and the imaginary part separately."""
    return [call_llvm(builder, "rint", part) for part in parts]


@_unary()
def fabs(builder: Builder, *parts: Value) -> Parts:
    """The absolute value, for the real and the imaginary part separately."""
    return [call_llvm(builder, "fabs", part) for part in parts]


@_unary(BITS)
def as_bits(builder: Builder, value: Value) -> Parts:
    """The words that represent real values."""
    return [builder.bitcast(value, WORDS)]


@_unary(REAL)
def from_bits(builder: Builder, words: Value) -> Parts:
    """The inverse of `as_bits`."""
    return [builder.bitcast(words, DOUBLES)]


@_unary(types.float64)
def total(builder: Builder, value: Value) -> Parts:
    """The sum of a real value's lanes, as a plain number. Neighbours are added in pairs."""
    terms = [element(builder, value, i) for i in range(WIDTH)]
    while len(terms) > 1:
        terms = [builder.fadd(terms[i], terms[i + 1]) for i in range(0, len(terms), 2)]
    return terms


@_unary(types.complex128)
def complex_total(builder: Builder, real: Value, imag: Value) -> Parts:
    """The sum of a complex value's lanes, as a plain number. The two parts share the last additions."""

    def add_picks(a: Value, b: Value, left: tuple[int, ...], right: tuple[int, ...]) -> Value:
        return builder.fadd(shuffle(builder, a, b, left), shuffle(builder, a, b, right))

    four_real = add_picks(real, real, (0, 1, 2, 3), (4, 5, 6, 7))
    four_imag = add_picks(imag, imag, (0, 1, 2, 3), (4, 5, 6, 7))
    two_complex = add_picks(four_real, four_imag, (0, 4, 2, 6), (1, 5, 3, 7))
    one_complex = add_picks(two_complex, two_complex, (0, 1), (2, 3))
    return [element(builder, one_complex, 0), element(builder, one_complex, 1)]


@_unary(types.boolean)
def any_lane(builder: Builder, mask: Value) -> Parts:
    """Whether a mask is true in some lane."""
    packed = ir.IntType(WIDTH)
    return [builder.icmp_unsigned("!=", builder.bitcast(mask, packed), packed(0))]


@intrinsic
def rect(typing_context: Context, real: NumbaType, imag: NumbaType) -> Definition:
    """real + j·imag."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        real_parts, imag_parts = split_arguments(context, builder, signature, values)
        return join(builder, [real_parts[0], imag_parts[0]])

    return COMPLEX(real, imag), lower


@intrinsic
def where(typing_context: Context, mask: NumbaType, if_true: NumbaType, if_false: NumbaType) -> Definition:
    """Choose lane by lane, between two real or two complex values."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        flags, true_value, false_value = values
        true_parts = split(context, builder, if_true, true_value)
        false_parts = split(context, builder, if_false, false_value)
        chosen = [builder.select(flags, x, y) for x, y in zip(true_parts, false_parts, strict=True)]
        return join(builder, chosen)

    return result_type(if_true, if_false)(mask, if_true, if_false), lower


@intrinsic
def lane(typing_context: Context, value: NumbaType, index: NumbaType) -> Definition:
    """One lane, as a plain number."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        lanes, position = values
        parts = split(context, builder, value, lanes)
        return join(builder, [builder.extract_element(part, position) for part in parts])

    result = types.complex128 if value == COMPLEX else types.float64
    return result(value, types.intp), lower


@intrinsic
def multiply_add(typing_context: Context, a: NumbaType, b: NumbaType, c: NumbaType) -> Definition:
    """a·b + c, fused where the processor can. If a or b is complex, c must be too."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        a_parts, b_parts, sums = split_arguments(context, builder, signature, values)
        for a_power, left in enumerate(a_parts):
            for b_power, right in enumerate(b_parts):
                power_of_j = a_power + b_power
                factor = builder.fneg(left) if power_of_j == 2 else left  # j² = −1
                part = power_of_j % 2
                sums[part] = call_llvm(builder, "fmuladd", factor, right, sums[part])
        return join(builder, sums)

    return result_type(c)(a, b, c), lower


def _keep_if(comparison: str) -> Lowering:
    """The lowering of `value if value <comparison> bound else bound`, for each part of the value."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        parts, bounds = split_arguments(context, builder, signature, values)
        if len(bounds) == 1:  # a real bound holds for both parts of a complex value
            bounds = [bounds[0], bounds[0]]
        kept = []
        for part, bound in zip(parts, bounds, strict=False):
            kept.append(builder.select(builder.fcmp_ordered(comparison, part, bound), part, bound))
        return join(builder, kept)

    return lower


@intrinsic
def at_least(typing_context: Context, value: NumbaType, bound: NumbaType) -> Definition:
    """The larger of the two, for the real and the imaginary part separately. A NaN becomes the bound."""
    return result_type(value)(value, bound), _keep_if(">")


@intrinsic
def at_most(typing_context: Context, value: NumbaType, bound: NumbaType) -> Definition:
    """The smaller of the two, for the real and the imaginary part separately. A NaN becomes the bound."""
    return result_type(value)(value, bound), _keep_if("<")


@intrinsic
def polynomial(typing_context: Context, coefficients: NumbaType, x: NumbaType) -> Definition:
    """A polynomial's value by Horner's rule, from a tuple of coefficients with the highest power first."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        packed, argument = values
        result, *rest = [splat(builder, each, WIDTH) for each in cgutils.unpack_tuple(builder, packed)]
        for coefficient in rest:
            result = call_llvm(builder, "fmuladd", result, argument, coefficient)
        return result

    return REAL(coefficients, REAL), lower
