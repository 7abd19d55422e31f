"""Spreads a kernel's rows over threads, and keeps other libraries to one."""

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numba

from ma_gym._support.warnings import warn

_alone = contextvars.ContextVar("alone", default=False)


@contextlib.contextmanager
def on_this_thread() -> Iterator[None]:
    """Keep kernels off the pool, in a process that shares its cores and its clock with other work."""
    token = _alone.set(True)
    try:
        yield
    finally:
        _alone.reset(token)


@functools.cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_blas_threads(counts: dict[Any, int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
    # From threadpoolctl 3.8 on, only the thread that set a limit can change it, until one of its `with` blocks ends.
    with _blas().limit(limits=None):
        pass


class _OneBlasThread(contextlib.ContextDecorator):
    """NumPy's linear algebra rounds differently on several threads, and a search magnifies that into other moves.

    The limit holds for the whole process, so it lasts until the last of its users has left.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._before = threading.Lock(), 0, dict[Any, int]()

    def __enter__(self) -> None:
        with self._lock:
            counts = {each: each.num_threads or 1 for each in _blas().lib_controllers}
            if threaded := {each: count for each, count in counts.items() if count > 1}:
                _set_blas_threads(dict.fromkeys(threaded, 1))
                if all(each.num_threads == count for each, count in threaded.items()):
                    warn(
                        "Another thread holds threadpoolctl's limit, so NumPy's linear algebra stays on several "
                        "threads here, and moves may differ from other runs'. Set that limit to 1."
                    )
                else:
                    self._before |= threaded
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if self._before and not self._users:
                _set_blas_threads(self._before)
                self._before = {}


one_blas_thread = _OneBlasThread()
_torch_lock, _torch_callers = threading.Lock(), list[int]()


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """A new thread starts with the count that was set last, so each caller restores the one that the first found."""
    torch = sys.modules["torch"]
    with _torch_lock:
        # Asking also makes torch set this thread up, which would later undo our limit.
        _torch_callers.append(count := [*_torch_callers, torch.get_num_threads()][0])
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _torch_lock:
            torch.set_num_threads(count)
            _torch_callers.pop()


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
