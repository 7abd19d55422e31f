"""Arrays in MATLAB's files of versions 5 to 7. Version 7.3 is HDF5."""

import contextlib
import functools
import io
import math
from collections.abc import Iterator

import numpy as np

from ma_gym._channel_io.formats import MATLAB_START

from .labelled import LabelledArray, unlabelled
from .listed import ListedArray, RefusalError

# No header tells how much one of these holds, so they are never read.
_NESTED_CLASSES = ("struct", "cell", "object", "sparse")


@contextlib.contextmanager
def open_matlab(data: bytes) -> Iterator[list[ListedArray]]:
    from scipy.io import loadmat, whosmat

    def read(name: str) -> LabelledArray:
        variables = loadmat(io.BytesIO(data), variable_names=[name])
        return unlabelled(np.asarray(variables[name]))

    if not data.startswith(MATLAB_START):  # version 4 has no header, so anything might pass for it
        raise ValueError("it has no header")
    headers = whosmat(io.BytesIO(data))
    nested = [name for name, _, matlab_class in headers if matlab_class in _NESTED_CLASSES]
    plain = [
        ListedArray(name, math.prod(shape), functools.partial(read, name), is_text=matlab_class == "char")
        for name, shape, matlab_class in headers
        if name not in nested
    ]
    has_positions = any(array.name.lower() == "positions" for array in plain)
    if nested and not has_positions:
        raise RefusalError(
            f"it holds {nested[0]} as a struct or a cell. Save plain arrays, as with "
            f"save('fields.mat', '-struct', '{nested[0]}', '-v7')."
        )
    yield plain
