"""An array as its file lists it. Each format's module gives these, so that sizes are checked before any is unpacked."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .labelled import LabelledArray

_BYTES_PER_NUMBER = np.dtype(np.complex128).itemsize


class ListedArray(NamedTuple):
    name: str
    size: int  # as `size_of` counts it
    read: Callable[[], LabelledArray]  # works only while the file is open
    is_text: bool


class RefusalError(ValueError):
    """An error that names its own cause, unlike a library's error on a damaged file."""


def size_of(shape: tuple[int, ...], dtype: np.dtype) -> int:
    """How many numbers an array holds. An item that is larger than a complex double counts as several."""
    numbers_per_item = max(math.ceil(dtype.itemsize / _BYTES_PER_NUMBER), 1)
    return math.prod(shape) * numbers_per_item
