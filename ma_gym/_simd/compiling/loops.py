"""`range` for kernels. Numba's counts its items first and checks its step, in far more code to compile.

This one serves `for` alone, and its step must not be 0.
"""

from collections.abc import Callable
from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable

from ma_gym._simd.codegen import Builder, Context, ModelManager, NumbaType, Signature, Value, Values


class _SpanType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Span", types.intp)


@register_model(_SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: ModelManager, kind: NumbaType) -> None:
        members = [
            ("counter", types.EphemeralPointer(types.intp)),
            ("stop", types.intp),
            ("step", types.intp),
        ]
        super().__init__(manager, kind, members)


def _span(*bounds: int) -> range:
    """What `PlainRanges` puts in the place of `range`."""
    return range(*bounds)


@type_callable(_span)
def _type_span(context: Context) -> Callable[..., NumbaType | None]:
    def typer(first: NumbaType, second: NumbaType = None, step: NumbaType = None) -> NumbaType | None:
        all_integers = all(each is None or isinstance(each, types.Integer) for each in (first, second, step))
        return _SpanType() if all_integers else None

    return typer


@lower_builtin(_span, types.VarArg(types.Integer))
def _open(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
    bounds = []
    for kind, value in zip(signature.args, values, strict=True):
        bounds.append(context.cast(builder, value, kind, types.intp))
    if len(bounds) == 1:  # the start is 0 by default
        bounds.insert(0, cgutils.intp_t(0))
    if len(bounds) == 2:  # and the step is 1
        bounds.append(cgutils.intp_t(1))
    start, stop, step = bounds
    counter = cgutils.alloca_once_value(builder, start)
    return cgutils.make_anonymous_struct(builder, [counter, stop, step])


@lower_builtin("iternext", _SpanType)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Context, builder: Builder, signature: Signature, values: Values, result: Any) -> None:
    (span,) = values
    counter, stop, step = cgutils.unpack_tuple(builder, span, 3)
    index = builder.load(counter)
    rising = builder.icmp_signed(">", step, step.type(0))
    below = builder.icmp_signed("<", index, stop)
    above = builder.icmp_signed(">", index, stop)
    result.set_valid(builder.select(rising, below, above))
    result.yield_(index)
    builder.store(builder.add(index, step, flags=["nsw"]), counter)  # "nsw" promises no overflow


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainRanges(FunctionPass):
    """A compiler pass that replaces each `range` in a kernel by `_span`."""

    _name = "ma_gym_plain_ranges"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                assigned = statement.value
                if isinstance(assigned, ir.Global) and assigned.value is range:
                    assigned.name = "_span"
                    assigned.value = _span
        return True
