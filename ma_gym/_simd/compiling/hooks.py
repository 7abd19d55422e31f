"""Takes over a dispatcher's `compile`: for our cache, for the lock among processes, and to keep other code out."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from numba.core.compiler_lock import global_compiler_lock

from .compile_lock import compile_lock
from .optional import give_up, optional, replace, require, trying_without

Kinds = tuple[Any, ...]
_helpers: dict[Any, Any] = {}


@contextlib.contextmanager
def _own_helpers(context: Any) -> Iterator[None]:
    """Numba compiles a helper such as the complex product once in a process, with its first caller's `fastmath`."""
    shared = replace(context, "cached_internal_func", _helpers)
    try:
        yield
    finally:
        context.cached_internal_func = shared


def _attach_cache(dispatcher: Any, short_pipeline: bool) -> Any:
    if (module := optional("cache")) is None:
        return None
    try:
        cache = module.KernelCache(dispatcher.py_func, short_pipeline)
        replace(dispatcher, "_cache", cache)
        return cache
    except (RuntimeError, OSError):  # Numba finds no writable folder, so each process compiles for itself
        return None
    except Exception as error:
        give_up("cache", error)
        return None


def take_over(
    dispatcher: Any, short_pipeline: bool, make_again: Callable[[], Any]
) -> Callable[[Kinds], Callable[..., Any]]:
    """Returns the new `compile`. Should the short pipeline fail, the dispatcher from `make_again` does the work."""
    context = dispatcher.targetctx
    require(context, "cached_internal_func")
    require(dispatcher, "overloads")

    def compile_in_turn(kinds: Kinds) -> Callable[..., Any]:
        with global_compiler_lock:
            if kinds in dispatcher.overloads:
                return load_or_compile(kinds)
            if short_pipeline and not optional("linking"):
                return make_again().compile(kinds)
            path = cache and cache.path_for(kinds, context)
            stored = path and path.exists()
            turn = contextlib.nullcontext() if stored else compile_lock(path, cache and cache.common_folder())
            try:
                with turn, _own_helpers(context):
                    return load_or_compile(kinds)
            except Exception as error:
                if not short_pipeline:
                    raise
                with trying_without("linking", error):
                    return make_again().compile(kinds)

    load_or_compile = replace(dispatcher, "compile", compile_in_turn)
    cache = _attach_cache(dispatcher, short_pipeline)
    return compile_in_turn
