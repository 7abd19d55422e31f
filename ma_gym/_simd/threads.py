"""Spreads a kernel's rows over threads, and keeps other libraries to one."""

import contextlib
import contextvars
import functools
import os
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, TypeVar

import numba

from ma_gym._support.warnings import warn

if TYPE_CHECKING:
    from threadpoolctl import LibController, ThreadpoolController

Result = TypeVar("Result")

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
def _blas() -> "ThreadpoolController":
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _set_blas_threads(counts: dict["LibController", int]) -> None:
    for library, count in counts.items():
        library.set_num_threads(count)
    # From threadpoolctl 3.8 on, only the thread that set a limit can change it, until one of its `with` blocks ends.
    with _blas().limit(limits=None):
        pass


class _OneBlasThread(contextlib.ContextDecorator):
    """Keeps NumPy's linear algebra to one thread, in a `with` block or a decorated function.

    BLAS rounds differently on several threads, and a search magnifies that into other moves. The limit holds for the
    whole process, so it lasts until the last of its users has left.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_users = 0
        self._counts_before: dict[LibController, int] = {}

    def __enter__(self) -> None:
        with self._lock:
            counts = {library: library.num_threads or 1 for library in _blas().lib_controllers}
            threaded = {library: count for library, count in counts.items() if count > 1}
            if threaded:
                _set_blas_threads(dict.fromkeys(threaded, 1))
                unchanged = all(library.num_threads == count for library, count in threaded.items())
                if unchanged:
                    warn(
                        "Another thread holds threadpoolctl's limit, so NumPy's linear algebra stays on several "
                        "threads here, and moves may differ from other runs'. Set that limit to 1."
                    )
                else:
                    self._counts_before |= threaded
            self._n_users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._n_users -= 1
            if self._counts_before and self._n_users == 0:
                _set_blas_threads(self._counts_before)
                self._counts_before = {}


one_blas_thread = _OneBlasThread()

_torch_lock = threading.Lock()
_torch_counts: list[int] = []  # for each caller of `one_torch_thread`, the count that it will restore


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Keep torch to one thread.

    A new thread starts with the count that was set last, so each caller restores the one that the first found.
    """
    torch = sys.modules["torch"]
    with _torch_lock:
        # Asking also makes torch set this thread up, which would later undo our limit.
        count = torch.get_num_threads()
        if _torch_counts:
            count = _torch_counts[0]
        _torch_counts.append(count)
        torch.set_num_threads(1)
    try:
        yield
    finally:
        with _torch_lock:
            torch.set_num_threads(count)
            _torch_counts.pop()


@functools.cache
def pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, thread_name_prefix="ma_gym")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=pool.cache_clear)  # a child inherits none of the threads


def count_threads(n_rows: int, rows_per_thread: int) -> int:
    """How many threads to use, if each needs at least `rows_per_thread` to be worth waking."""
    if _alone.get():
        return 1
    return max(min(numba.config.NUMBA_NUM_THREADS, n_rows // rows_per_thread), 1)


def over_rows(work: Callable[[int, int], Result], n_rows: int, rows_per_thread: int) -> Result:
    """Call `work(start, stop)` on ranges that cover the rows, and return the first range's result.

    Python threads stand in for `prange`: Numba's own threading layers are each unsafe under either
    fork or concurrent callers, unless TBB is installed. `NUMBA_NUM_THREADS` caps their number.
    """
    n_threads = count_threads(n_rows, rows_per_thread)
    if n_threads == 1:
        return work(0, n_rows)
    edges = [n_rows * i // n_threads for i in range(n_threads + 1)]
    others = [pool().submit(work, edges[i], edges[i + 1]) for i in range(1, n_threads)]
    try:
        result = work(0, edges[1])
    finally:
        wait(others)
    for other in others:
        other.result()  # raises what that thread raised
    return result
