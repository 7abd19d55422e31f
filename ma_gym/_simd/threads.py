"""Spreads a kernel's rows over threads."""

import contextlib
import contextvars
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba

_alone = contextvars.ContextVar("alone", default=False)


@contextlib.contextmanager
def on_this_thread() -> Iterator[None]:
    """Keep kernels off the pool, in a process that shares its cores and its clock with other work."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


class _OneBlasThread(contextlib.ContextDecorator):
    """NumPy's linear algebra rounds differently on several threads, and a search magnifies that into other moves.

    The limit holds for the whole process, so it lasts until the last of its users has left.
    """

    def __init__(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @functools.cached_property
    def _libraries(self) -> Any:
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController().select(user_api="blas")

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._libraries.limit(limits=1)
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@functools.cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix="ma_gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)


def count_threads(n_rows: int, rows_per_thread: int) -> int:
    return 1 if _alone.get() else max(min(numba.config.NUMBA_NUM_THREADS, n_rows // rows_per_thread), 1)


def over_rows(work: Callable[[int, int], Any], n_rows: int, rows_per_thread: int) -> Any:
    """Call `work(start, stop)` on ranges that cover the rows, and return the first range's result.

    Python threads stand in for `prange`: Numba's own threading layers are each unsafe under either
    fork or concurrent callers, unless TBB is installed. `NUMBA_NUM_THREADS` caps their number.
    """
    if (n_threads := count_threads(n_rows, rows_per_thread)) == 1:
        return work(0, n_rows)
    edges = [n_rows * i // n_threads for i in range(n_threads + 1)]
    others = [pool().submit(work, edges[i], edges[i + 1]) for i in range(1, n_threads)]
    try:
        result = work(0, edges[1])
    finally:
        wait(others)
    for other in others:
        other.result()
    return result
