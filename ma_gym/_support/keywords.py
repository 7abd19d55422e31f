"""A keyword's default, check and meaning in one place, for `help`, the command line and the docs."""

import dataclasses
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from .checks import number_or_range, one_of

Settings = TypeVar("Settings", bound=type)


class Keyword(NamedTuple):
    name: str
    default: str  # as Python spells it. Empty if there is none
    takes: str
    meaning: str


def keyword(default: Any, meaning: str, check: Callable[..., Any] | None = None, *bounds: Any) -> Any:
    """A dataclass's field, which `check(name, value, *bounds)` checks. Where None is the default, it is allowed too."""
    return dataclasses.field(default=default, metadata={"meaning": meaning, "check": check, "bounds": bounds})


def check_fields(settings: Any, kind: Any) -> None:
    """Replace each value of the fields that `kind` itself declares by what its check makes of it."""
    for field in dataclasses.fields(kind):
        value, check = getattr(settings, field.name), field.metadata["check"]
        if field.name in kind.__annotations__ and check and not (value is None and field.default is None):
            object.__setattr__(settings, field.name, check(field.name, value, *field.metadata["bounds"]))


def _spelled(value: Any) -> str:
    return repr(value).replace("'", '"')


def _takes(check: Any, bounds: tuple[Any, ...]) -> str:
    if check is one_of:
        return ", ".join(map(_spelled, bounds[0]))
    ends = (f"{end:,.0f}" if end == int(end) else f"{end:f}".rstrip("0") for end in bounds[-2:])
    return " to ".join(ends) + ", or a range" * (check is number_or_range)


def keywords_of(kind: Any) -> Iterator[Keyword]:
    for field in dataclasses.fields(kind):
        default = "" if field.default is dataclasses.MISSING else _spelled(field.default)
        yield Keyword(
            field.name,
            default,
            _takes(field.metadata["check"], field.metadata["bounds"]),
            field.metadata["meaning"],
        )


def explain(kind: Any, width: int = 76, defaults: bool = True) -> str:
    """A paragraph for each keyword."""
    lines = []
    for name, default, takes, meaning in keywords_of(kind):
        facts = [f"Default: {default}."] * bool(default and defaults) + [f"Takes {takes}."] * bool(takes)
        lines.append(textwrap.fill(" ".join([f"{name}: {meaning}", *facts]), width, subsequent_indent="    "))
    return "\n".join(lines)


def documented(kind: Settings) -> Settings:
    """Ends a class's docstring with its keywords."""
    kind.__doc__ = f"{kind.__doc__}\n\nArgs:\n{textwrap.indent(explain(kind, 92), '    ')}\n"
    return kind
