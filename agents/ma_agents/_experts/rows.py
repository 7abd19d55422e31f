"""Work on some rows of a batch, which is held as named tuples of arrays."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from ma_gym._simd.threads import one_blas_thread, over_rows

Arrays = TypeVar("Arrays", bound=NamedTuple)


def take_rows(arrays: Arrays, rows: np.ndarray | slice) -> Arrays:
    """Those rows of each array. As in NumPy, a mask gives copies and a slice gives views."""
    return arrays._make(array[rows] for array in arrays)


@contextlib.contextmanager
def editing_rows(arrays: Arrays, mask: np.ndarray) -> Iterator[Arrays]:
    """The masked rows of each array. What is changed in them is written back."""
    if mask.all():
        yield arrays
        return
    copies = take_rows(arrays, mask)
    yield copies
    for array, copy in zip(arrays, copies, strict=True):
        array[mask] = copy


def for_each_on_threads(rows: Iterable[int], work: Callable[[int], None]) -> None:
    """Call `work(row)` for each row. A free thread takes the next one, which suits rows of very unequal times."""
    pending = list(rows)
    if not pending:
        return
    shared = iter(pending)

    def take_turns(_start: int, _stop: int) -> None:
        try:
            for row in shared:
                work(row)
        finally:
            pending.clear()  # after an error or an interrupt, the other threads stop too

    with one_blas_thread:
        over_rows(take_turns, len(pending), rows_per_thread=1)
