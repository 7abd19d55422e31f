"""How a `Channel` stores its objective: beside its arrays, and not among them.

Users go over a channel's `dataclasses.fields`, `astuple` and `vars` to convert or save its arrays. So the objective
is no field. It is an `InitVar`, which `dataclasses.replace` passes on and `fields` leaves out, and it is stored in a
slot, which `vars` leaves out.
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Any, Self


@dataclasses.dataclass(frozen=True, kw_only=True)
class _ObjectiveKeyword:
    """Declares the keyword. A default and a slot of one name can't stand in the same class."""

    _objective: dataclasses.InitVar[str | None] = None


class ObjectiveHolder(_ObjectiveKeyword):
    """A base for frozen dataclasses, which stores their keyword `_objective` and keeps it in copies and pickles."""

    __slots__ = ("_objective",)
    _objective: str | None

    def __new__(cls, *fields: object, _objective: str | None = None, **named_fields: object) -> Self:
        holder = super().__new__(cls)
        object.__setattr__(holder, "_objective", _objective)
        return holder

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_objective": self._objective}

    def __setstate__(self, state: dict[str, object]) -> None:
        object.__setattr__(self, "_objective", None)  # older pickles hold the arrays alone
        for name, value in state.items():
            object.__setattr__(self, name, value)

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A dataclass hands each `InitVar` to `__post_init__`, and a user's own does not expect the objective."""
        super().__init_subclass__(**keywords)
        if "__post_init__" in vars(cls):
            cls.__post_init__ = _without_objective(vars(cls)["__post_init__"])  # type: ignore[attr-defined]


def _without_objective(post_init: Callable[..., None]) -> Callable[..., None]:
    """Wrap a `__post_init__`, so that it gets only the `InitVar`s of its own. The objective comes before those."""
    n_own = len(inspect.signature(post_init).parameters) - 1  # less `self`

    @functools.wraps(post_init)
    def wrapper(self: ObjectiveHolder, *values: object, **named_values: object) -> None:
        has_objective = len(values) > n_own  # a call through super() has none
        own_values = values[1:] if has_objective else values
        post_init(self, *own_values, **named_values)

    return wrapper
