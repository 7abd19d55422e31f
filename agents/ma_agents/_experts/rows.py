"""Some rows of a batch that is held as a named tuple of arrays."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple, TypeVar

import numpy as np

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
