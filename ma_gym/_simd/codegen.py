"""What the toolkit's intrinsics share: names for the types in Numba's interface, and short LLVM idioms.

An intrinsic is a function that Numba calls as it compiles. It gets the *types* of a call's arguments, and returns
the call's signature and a lowering. The lowering gets the arguments as LLVM values, and emits the instructions.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils

Builder: TypeAlias = ir.IRBuilder
Value: TypeAlias = ir.Value
Values: TypeAlias = Sequence[Value]
NumbaType: TypeAlias = types.Type

# These classes are Numba's internals, so they are not imported.
Context: TypeAlias = Any  # a typing context or a target context
Signature: TypeAlias = Any  # has `args` and `return_type`
ModelManager: TypeAlias = Any  # maps each Numba type to its layout in LLVM
Dispatcher: TypeAlias = Any  # what `numba.njit` returns

Lowering: TypeAlias = Callable[[Context, Builder, Signature, Values], Value]
Definition: TypeAlias = tuple[Signature, Lowering]  # what an intrinsic returns; None refuses the types
Kernel: TypeAlias = Callable[..., Any]  # anything that compiled code can call

_INDEX = ir.IntType(32)


def element(builder: Builder, vector: Value, index: int) -> Value:
    return builder.extract_element(vector, _INDEX(index))


def with_element(builder: Builder, vector: Value, index: int, scalar: Value) -> Value:
    return builder.insert_element(vector, scalar, _INDEX(index))


def shuffle(builder: Builder, first: Value, second: Value, indices: Iterable[int]) -> Value:
    """A vector of the elements at those indices, which count through `first` and then through `second`."""
    picks = list(indices)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(picks)), picks))


def splat(builder: Builder, scalar: Value, width: int) -> Value:
    """A vector of that many copies of a scalar."""
    blank = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    zeros = ir.Constant(ir.VectorType(_INDEX, width), None)
    return builder.shuffle_vector(with_element(builder, blank, 0, scalar), blank, zeros)


def members(builder: Builder, pair: Value) -> list[Value]:
    """The two members of a struct, such as a complex number's real and imaginary parts."""
    return [builder.extract_value(pair, 0), builder.extract_value(pair, 1)]


def data_pointer(context: Context, builder: Builder, array_type: NumbaType, array: Value) -> Value:
    """The address of a NumPy array's first element."""
    return context.make_array(array_type)(context, builder, array).data


def call_llvm(builder: Builder, name: str, *vectors: Value) -> Value:
    """Call one of LLVM's own functions, such as "sqrt" or "fmuladd", on floating-point vectors of one type."""
    vector_type = vectors[0].type
    full_name = f"llvm.{name}.v{vector_type.count}{vector_type.element.intrinsic_name}"
    function_type = ir.FunctionType(vector_type, [vector.type for vector in vectors])
    return builder.call(cgutils.get_or_insert_function(builder.module, function_type, full_name), vectors)
