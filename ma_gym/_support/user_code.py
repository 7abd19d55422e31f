"""Users' own modules, which may lie in the current folder."""

import contextlib
import functools
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def importing_from_here() -> Iterator[None]:
    folder = os.path.join(os.getcwd(), "")  # spelled as no other entry is
    sys.path.append(folder)  # last, so that a user's files never hide an installed package
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)


def import_named(name: str) -> Any:
    """What module:attribute names."""
    module, _, attribute = name.partition(":")
    with importing_from_here():
        return functools.reduce(getattr, attribute.split("."), importlib.import_module(module))


def cause_of(error: Exception) -> str:
    """A sentence on an error that was caught round a call of a user's function, with the user's own line."""
    frames = list(traceback.walk_tb(error.__traceback__))
    ours = ("ma_gym", "ma_agents", "ma_train")
    theirs = [
        (frame.f_code.co_filename, line)
        for frame, line in frames
        if frame.f_globals.get("__name__", "").partition(".")[0] not in ours
    ]
    own = [each for each in theirs if each[0] == theirs[0][0]]
    place = f" in {os.path.basename(own[-1][0])}, line {own[-1][1]}" if own else ""
    return f"{type(error).__name__}{place}: {str(error).rstrip('.')}."
