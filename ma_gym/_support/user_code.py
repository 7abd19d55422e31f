"""Users' own code: importing it, even from the current folder, and telling it from ours on the stack."""

import contextlib
import importlib
import os
import sys
import traceback
from collections.abc import Iterator
from types import FrameType
from typing import Any

OUR_PACKAGES = ("ma_gym", "ma_agents", "ma_train")
# Our own code calls these, so a frame of theirs is not yet the user's.
_LIBRARIES = ("numpy", "scipy", "numba", "gymnasium", "cmaes", "torch", "stable_baselines3", "sb3_contrib")
_NOT_THE_USERS = frozenset((*OUR_PACKAGES, *_LIBRARIES, *sys.stdlib_module_names))


@contextlib.contextmanager
def importing_from_here() -> Iterator[None]:
    """Within this block, modules in the current folder can be imported."""
    # The final slash sets it apart from any entry that is there already.
    folder = os.path.join(os.getcwd(), "")
    sys.path.append(folder)  # last, so that a user's files never hide an installed package
    importlib.invalidate_caches()
    try:
        yield
    finally:
        sys.path.remove(folder)


def import_named(name: str) -> Any:
    """The object that "module:attribute" names. Both parts may hold dots."""
    module, _, attributes = name.partition(":")
    with importing_from_here():
        found = importlib.import_module(module)
        for attribute in attributes.split("."):
            found = getattr(found, attribute)
    return found


def package_of(frame: FrameType) -> str:
    """The top-level package whose code a frame runs."""
    return frame.f_globals.get("__name__", "").partition(".")[0]


def users_line(error: Exception) -> str:
    """Such as " in mine.py, line 3". It is empty if the error never left our own code and the libraries that we call.

    The first other file is the user's. Later ones are libraries that the user called.
    """
    users_file = None
    place = ""
    for frame, line in traceback.walk_tb(error.__traceback__):
        if package_of(frame) in _NOT_THE_USERS:
            continue
        if users_file is None:
            users_file = frame.f_code.co_filename
        if frame.f_code.co_filename == users_file:
            place = f" in {os.path.basename(users_file)}, line {line}"
    return place


def cause_of(error: Exception) -> str:
    """A sentence on an error that was caught round a call of a user's function, with the user's own line."""
    return f"{type(error).__name__}{users_line(error)}: {str(error).rstrip('. ')}."
