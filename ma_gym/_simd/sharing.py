"""Threads that share one short kernel call, each taking the next few rows as it comes free.

Waking a thread takes about as long as a hundred environments' steps. So the caller starts at once, and never waits
for a helper that has taken nothing.
"""

from collections.abc import Callable
from concurrent.futures import wait
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from .jit import kernel
from .threads import pool

_TAKEN, _DONE = 0, 8  # a cache line apart
_MOST_SPINS = 50_000


@intrinsic
def _add_atomically(typing_context: Any, tally: Any, place: Any, amount: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(tally)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "seq_cst")

    return types.intp(tally, types.intp, types.intp), lower


def new_tally() -> np.ndarray:
    return np.zeros(_DONE + 1, np.intp)


@kernel
def take(tally: np.ndarray, finished: int, count: int) -> int:
    """Report the rows just finished, and return the first of the next `count`. It may lie past the last."""
    _add_atomically(tally, _DONE, finished)
    return _add_atomically(tally, _TAKEN, count)


@kernel
def all_done(tally: np.ndarray, n_rows: int) -> bool:
    """Waits a moment for the rows that other threads hold."""
    for _ in range(_MOST_SPINS):  # noqa: SIM110  (Numba has no generator expressions)
        if _add_atomically(tally, _DONE, 0) >= n_rows:
            return True
    return False


def share(work: Callable[[np.ndarray, int], bool], n_threads: int) -> None:
    """`work(tally, thread)` must touch nothing but the tally until `take` has given it rows. Thread 0 is this one."""
    tally = new_tally()
    helpers = [pool().submit(work, tally, thread) for thread in range(1, n_threads)]
    done = False
    try:
        done = work(tally, 0)
    finally:
        if not done:
            wait(helpers)
