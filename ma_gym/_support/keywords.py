"""A keyword's default, check and meaning in one field of a dataclass, for the command line, `help` and the docs."""

import dataclasses
import textwrap
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from .checks import number_or_range, one_of

Check = Callable[..., object]  # called with (name, value, *bounds), as those of checks.py are


class Keyword(NamedTuple):
    """A keyword in words."""

    name: str
    default: str  # as Python spells it. Empty if there is none
    takes: str  # its choices or its range. Empty if it has no check
    meaning: str


def keyword(default: object, meaning: str, check: Check | None = None, *bounds: object) -> Any:
    """A dataclass's field, which `check(name, value, *bounds)` checks. Where None is the default, it is allowed too."""
    return dataclasses.field(default=default, metadata={"meaning": meaning, "check": check, "bounds": bounds})


def check_fields(settings: object, kind: type) -> None:
    """Check the fields that the dataclass `kind` itself declares, and store each value as its check returns it."""
    for field in dataclasses.fields(kind):
        check = field.metadata["check"]
        is_inherited = field.name not in kind.__annotations__
        if check is None or is_inherited:
            continue
        value = getattr(settings, field.name)
        if value is None and field.default is None:
            continue
        checked = check(field.name, value, *field.metadata["bounds"])
        object.__setattr__(settings, field.name, checked)


def _as_code(value: object) -> str:
    return repr(value).replace("'", '"')


def _as_decimal(number: float) -> str:
    """Without an exponent: 1,000,000 or 0.000001."""
    if number == int(number):
        return f"{number:,.0f}"
    return f"{number:f}".rstrip("0")


def _allowed_values(check: Check | None, bounds: tuple[Any, ...]) -> str:
    if not bounds:
        return ""
    if check is one_of:
        (choices,) = bounds
        return ", ".join(map(_as_code, choices))
    *_, low, high = bounds
    span = f"{_as_decimal(low)} to {_as_decimal(high)}"
    return f"{span}, or a range" if check is number_or_range else span


def keywords_of(kind: type) -> Iterator[Keyword]:
    """Each field of a dataclass whose fields `keyword` made."""
    for field in dataclasses.fields(kind):
        yield Keyword(
            name=field.name,
            default="" if field.default is dataclasses.MISSING else _as_code(field.default),
            takes=_allowed_values(field.metadata["check"], field.metadata["bounds"]),
            meaning=field.metadata["meaning"],
        )


def explain(kind: type, width: int = 76, defaults: bool = True) -> str:
    """A paragraph for each keyword of a dataclass, wrapped to `width` columns."""
    paragraphs = []
    for name, default, takes, meaning in keywords_of(kind):
        text = f"{name}: {meaning}"
        if defaults and default:
            text += f" Default: {default}."
        if takes:
            text += f" Takes {takes}."
        paragraphs.append(textwrap.fill(text, width, subsequent_indent="    "))
    return "\n".join(paragraphs)
