"""`range` for kernels. Numba's counts its items first and checks its step, in far more code to compile.

This one serves `for` alone, and its step must not be 0.
"""

from typing import Any

from numba.core import cgutils, ir, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model, type_callable


class _SpanType(types.SimpleIteratorType):
    def __init__(self) -> None:
        super().__init__("Span", types.intp)


@register_model(_SpanType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        members = [("place", types.EphemeralPointer(types.intp)), ("stop", types.intp), ("step", types.intp)]
        super().__init__(manager, kind, members)


def _span(*bounds: int) -> range:
    return range(*bounds)


@type_callable(_span)
def _type_span(context: Any) -> Any:
    def typer(first: Any, second: Any = None, step: Any = None) -> Any:
        whole = all(each is None or isinstance(each, types.Integer) for each in (first, second, step))
        return _SpanType() if whole else None

    return typer


@lower_builtin(_span, types.VarArg(types.Integer))
def _open(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    bounds = [context.cast(builder, *pair, types.intp) for pair in zip(values, signature.args, strict=True)]
    if len(bounds) == 1:
        bounds.insert(0, cgutils.intp_t(0))
    start, stop, step = [*bounds, cgutils.intp_t(1)][:3]
    return cgutils.make_anonymous_struct(builder, [cgutils.alloca_once_value(builder, start), stop, step])


@lower_builtin("iternext", _SpanType)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    place, stop, step = (builder.extract_value(values[0], i) for i in range(3))
    index, rising = builder.load(place), builder.icmp_signed(">", step, step.type(0))
    below, above = (builder.icmp_signed(symbol, index, stop) for symbol in "<>")
    result.set_valid(builder.select(rising, below, above))
    result.yield_(index)
    builder.store(builder.add(index, step, flags=["nsw"]), place)


@register_pass(mutates_CFG=False, analysis_only=False)
class PlainRanges(FunctionPass):
    _name = "ma_gym_plain_ranges"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.Assign):
                if isinstance(found := statement.value, ir.Global) and found.value is range:
                    found.name, found.value = "_span", _span
        return True
