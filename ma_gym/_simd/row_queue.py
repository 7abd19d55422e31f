"""A queue of rows for threads that share one short kernel call. Each takes the next few rows as it comes free.

Waking a thread takes about as long as a hundred environments' steps. So the caller starts at once, and never waits
for a helper that has taken nothing. The queue is two atomic counters: of the rows taken, and of the rows done.
"""

from collections.abc import Callable
from concurrent.futures import wait

import numpy as np
from numba import types
from numba.extending import intrinsic

from .codegen import Builder, Context, Definition, NumbaType, Signature, Value, Values, data_pointer
from .jit import kernel
from .threads import pool

# Where the counters stand in the queue's array: a cache line apart, so that they don't contend.
_TAKEN = 0
_DONE = 8
_QUEUE_SIZE = _DONE + 1
QUEUE_SPEC = f"int[{_QUEUE_SIZE}]"

_MOST_SPINS = 50_000  # after so many looks at the counter, the caller sleeps until the helpers end


@intrinsic
def _add_atomically(
    typing_context: Context, array: NumbaType, index: NumbaType, amount: NumbaType
) -> Definition:
    """Add the amount to `array[index]`, and return the value before."""

    def lower(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        counters, position, increment = values
        address = builder.gep(data_pointer(context, builder, array, counters), [position])
        return builder.atomic_rmw("add", address, increment, "seq_cst")

    return types.intp(array, types.intp, types.intp), lower


def new_queue() -> np.ndarray:
    return np.zeros(_QUEUE_SIZE, np.intp)


@kernel
def take_rows(queue: np.ndarray, finished: int, count: int) -> int:
    """Report how many rows were just finished, and return the first of the next `count`. It may lie past the last."""
    _add_atomically(queue, _DONE, finished)
    return _add_atomically(queue, _TAKEN, count)


@kernel
def all_done(queue: np.ndarray, n_rows: int) -> bool:
    """Wait a moment for the rows that other threads hold, and return whether every row is done."""
    for _ in range(_MOST_SPINS):  # noqa: SIM110  (Numba has no generator expressions)
        if _add_atomically(queue, _DONE, 0) >= n_rows:
            return True
    return False


def run_with_helpers(work: Callable[[np.ndarray, int], bool], n_threads: int) -> None:
    """Call `work(queue, thread)` on that many threads, of which number 0 is this one, until every row is done.

    On thread 0, `work` returns `all_done`. A helper may wake after this function has returned, so `work` must touch
    nothing but the queue until `take_rows` has given it rows.
    """
    queue = new_queue()
    helpers = [pool().submit(work, queue, thread) for thread in range(1, n_threads)]
    done = False
    try:
        done = work(queue, 0)
    finally:
        if not done:
            wait(helpers)
