"""Loops and branches that depend on the arrays' values, in a form that JAX can compile."""

import sys
from collections.abc import Callable
from typing import TypeVar

from .arrays import Array, library_of, namespace

Values = TypeVar("Values")


def repeat_while(
    condition: Callable[[Values], Array], body: Callable[[Values], Values], values: Values
) -> Values:
    """Apply `body` until the flags of `condition` are false in every row. It must leave finished rows as they are.

    torch reads one flag from its device in each round.
    """
    flags = condition(values)
    xp = namespace(flags)
    if library_of(flags) == "jax":
        return sys.modules["jax"].lax.while_loop(lambda each: xp.any(condition(each)), body, values)
    if getattr(
        flags, "is_meta", False
    ):  # such a tensor has a shape and no values, and one round gives the shapes
        return body(values)
    while xp.any(flags):
        values = body(values)
        flags = condition(values)
    return values


def if_any(flags: Array, change: Callable[[Values], Values], values: Values) -> Values:
    """Apply `change`, which must leave the rows without a flag as they are. It is skipped where that saves time."""
    xp = namespace(flags)
    library = library_of(flags)
    if library == "jax":
        return sys.modules["jax"].lax.cond(xp.any(flags), change, lambda same: same, values)
    would_wait_for_device = library == "torch" and not flags.is_cpu
    if would_wait_for_device or xp.any(flags):
        return change(values)
    return values
