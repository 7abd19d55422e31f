"""Modules that build on Numba's internals. Where one fails, Numba's public interface does the same work, slower."""

import contextlib
import functools
import importlib
from collections.abc import Iterator
from types import ModuleType
from typing import Any

import numba

from ma_gym._support.warnings import warn

_failures: dict[str, Exception] = {}


def require(owner: object, *names: str) -> None:
    """Raise `AttributeError` unless the owner has these attributes, which we override or replace.

    If Numba had renamed one, it would otherwise pass ours by without an error.
    """
    for name in names:
        getattr(owner, name)


def replace(owner: object, name: str, value: object) -> Any:
    """Set an attribute that must exist already, and return its value before."""
    before = getattr(owner, name)
    setattr(owner, name, value)
    return before


@functools.cache
def _warn_once() -> None:
    error = next(iter(_failures.values()))
    cause = str(error).strip().partition("\n")[0]
    warn(
        f"Numba {numba.__version__} lacks an internal that ma_gym uses for speed ({type(error).__name__}: {cause}). "
        "Kernels compile through its public interface instead, more slowly and with the same results. Upgrade "
        "ma-antijam-gym, or install the Numba of its constraints.txt."
    )


def give_up(name: str, error: Exception) -> None:
    """Do without that module from now on."""
    _failures[name] = error
    _warn_once()


@contextlib.contextmanager
def trying_without(name: str, error: Exception) -> Iterator[None]:
    """Run a block without that module, after an error that may be the module's or the kernel's own.

    If the block succeeds, the error was the module's, and the module is given up.
    """
    _failures[name] = error
    try:
        yield
    except BaseException:
        del _failures[name]
        raise
    _warn_once()


def optional(name: str) -> ModuleType | None:
    """That module of this folder, or None if it doesn't work with this Numba."""
    if name not in _failures:
        try:
            return importlib.import_module(f".{name}", __package__)
        except Exception as error:
            give_up(name, error)
    return None
