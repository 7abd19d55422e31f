"""Typing rules that Numba tries before its own for the same operator, which are slow to fail."""

from collections.abc import Callable
from typing import Any

from numba.core.typing.templates import AbstractTemplate, infer_global


def declare_first(function: Any, typer: Callable[..., Any]) -> None:
    class Rule(AbstractTemplate):
        key, metadata = function, {"target": "cpu"}

        def generic(self, kinds: Any, named: Any) -> Any:
            result = typer(*kinds)
            return None if result is None else result(*kinds)

    infer_global(function)(Rule)
