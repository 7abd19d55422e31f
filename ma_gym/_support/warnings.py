"""Warnings that a result may not be the one that was asked for."""

import contextlib
import contextvars
import sys
import warnings
from collections.abc import Iterable, Iterator

from .user_code import OUR_PACKAGES, package_of

# A warning points past these, which stand between a user's line and ours.
_SKIPPED_PACKAGES = (*OUR_PACKAGES, "gymnasium", "contextlib", "functools")
# The warnings given so far within `each_once`. Outside it, None.
_said: contextvars.ContextVar[list[str] | None] = contextvars.ContextVar("said", default=None)


def warn(message: str) -> None:
    """Warn at the user's own line."""
    said = _said.get()
    if said is not None:
        if message in said:
            return
        said.append(message)
    frame = sys._getframe()
    stacklevel = 1
    while frame.f_back and package_of(frame) in _SKIPPED_PACKAGES:
        frame = frame.f_back
        stacklevel += 1
    warnings.warn(message, stacklevel=stacklevel)


@contextlib.contextmanager
def each_once(already: Iterable[str] = ()) -> Iterator[list[str]]:
    """Within this block `warn` gives no message twice, nor any that was said `already`.

    It is for a run that makes many environments and agents, and yields the growing list of what has been said.
    """
    said = [*said_so_far(), *already]
    token = _said.set(said)
    try:
        yield said
    finally:
        _said.reset(token)


def said_so_far() -> list[str]:
    """A copy of the list of the enclosing `each_once`. It is empty if there is none."""
    return list(_said.get() or ())
