"""Typing rules that Numba tries before its own for the same operator, which are slow to fail."""

from collections.abc import Callable

from numba.core.typing.templates import AbstractTemplate, infer_global

from ma_gym._simd.codegen import Kernel, NumbaType, Signature


def declare_first(function: Kernel, typer: Callable[..., NumbaType | None]) -> None:
    """As `jit.declare_operator`. Numba prefers a rule for the CPU to its own, which are for any target."""

    class Rule(AbstractTemplate):
        key = function
        metadata = {"target": "cpu"}  # noqa: RUF012

        def generic(self, kinds: tuple[NumbaType, ...], named: dict[str, NumbaType]) -> Signature | None:
            result = typer(*kinds)
            return None if result is None else result(*kinds)

    infer_global(function)(Rule)
