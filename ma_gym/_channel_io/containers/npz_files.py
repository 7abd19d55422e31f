"""Arrays in NumPy's .npz files. Nothing is unpickled."""

import contextlib
import functools
import io
import zipfile
from collections.abc import Iterator

import numpy as np

from .labelled import LabelledArray, unlabelled
from .listed import ListedArray, size_of


def _read(archive: zipfile.ZipFile, member: str) -> LabelledArray:
    with archive.open(member) as file:
        return unlabelled(np.lib.format.read_array(file, allow_pickle=False))


def _listed(archive: zipfile.ZipFile, member: str) -> ListedArray:
    with archive.open(member) as file:
        version = np.lib.format.read_magic(file)
        if version == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return ListedArray(
        name=member.removesuffix(".npy"),
        size=size_of(shape, dtype),
        read=functools.partial(_read, archive, member),
        is_text=dtype.kind in "US",
    )


@contextlib.contextmanager
def open_npz(data: bytes) -> Iterator[list[ListedArray]]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield [_listed(archive, member) for member in archive.namelist() if member.endswith(".npy")]
