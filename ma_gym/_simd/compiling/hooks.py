"""Takes over a dispatcher's `compile`: for our cache, for the lock among processes, and to keep other code out."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from numba.core.compiler_lock import global_compiler_lock

from ma_gym._simd.codegen import Context, Dispatcher, Kernel, NumbaType

from .compile_lock import compile_lock
from .optional import give_up, optional, replace, require, trying_without

if TYPE_CHECKING:
    from .cache import KernelCache

ArgumentTypes = tuple[NumbaType, ...]

_helpers: dict[object, object] = {}


@contextlib.contextmanager
def _own_helpers(context: Context) -> Iterator[None]:
    """Give our kernels their own copies of Numba's helpers, such as the complex product.

    Numba would compile each once in a process, with the `fastmath` of its first caller, who may be the user.
    """
    shared = replace(context, "cached_internal_func", _helpers)
    try:
        yield
    finally:
        context.cached_internal_func = shared


def _attach_cache(dispatcher: Dispatcher, short_pipeline: bool) -> "KernelCache | None":
    module = optional("cache")
    if module is None:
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
    dispatcher: Dispatcher, short_pipeline: bool, new_dispatcher: Callable[[], Dispatcher]
) -> Callable[[ArgumentTypes], Kernel]:
    """Replace the dispatcher's `compile`, and return the new one.

    Should the short pipeline fail, a dispatcher from `new_dispatcher` does the work without it.
    """
    context = dispatcher.targetctx
    require(context, "cached_internal_func")
    require(dispatcher, "overloads")

    def wait_for_turn(kinds: ArgumentTypes) -> contextlib.AbstractContextManager[None]:
        """The lock among processes. Code that is on disk already needs none."""
        if cache is None:
            return compile_lock(None, None)
        path = cache.path_for(kinds, context)
        if path is not None and path.exists():
            return contextlib.nullcontext()
        return compile_lock(path, cache.common_folder())

    def compile_in_turn(kinds: ArgumentTypes) -> Kernel:
        with global_compiler_lock:
            if kinds in dispatcher.overloads:
                return load_or_compile(kinds)
            if short_pipeline and optional("linking") is None:  # it has failed for another kernel
                return new_dispatcher().compile(kinds)
            turn = wait_for_turn(kinds)
            try:
                with turn, _own_helpers(context):
                    return load_or_compile(kinds)
            except Exception as error:
                if not short_pipeline:
                    raise
                with trying_without("linking", error):
                    return new_dispatcher().compile(kinds)

    load_or_compile = replace(dispatcher, "compile", compile_in_turn)
    cache = _attach_cache(dispatcher, short_pipeline)
    return compile_in_turn
