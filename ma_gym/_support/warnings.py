"""Warnings that a result may not be the one that was asked for."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterable, Iterator

_OURS = ("ma_gym", "ma_agents", "ma_train", "gymnasium", "contextlib", "functools")
_said: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("said", default=None)


def warn(message: str) -> None:
    """Warn at the user's own line."""
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.append(message)
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


@contextlib.contextmanager
def each_once(already: Iterable[str] = ()) -> Iterator[list[str]]:
    """For a run that makes many environments and agents. Gives the list of what has been said."""
    token = _said.set(said := [*said_so_far(), *already])
    try:
        yield said
    finally:
        _said.reset(token)


def said_so_far() -> list[str]:
    return list(_said.get() or ())
