"""Named arrays from the files that recordings come in. Their sizes are checked from their headers first."""

import contextlib
import functools
import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ma_gym._channel_io.formats import HDF5_START, MATLAB_START, NEAR_MISSES, is_hdf5, unread_format
from ma_gym._support.files import PathLike

from .hdf5_files import hdf5_entries
from .labelled import Entry, Labelled, RefusalError, size_of, unlabelled
from .netcdf_values import unpacked

MAX_SAMPLES = 4_000_000
_MOST_VALUES = 3 * MAX_SAMPLES  # with room for real parts apart, and for positions
_Reader = Callable[[bytes], contextlib.AbstractContextManager[list[Entry]]]


@contextlib.contextmanager
def _npz_entries(data: bytes) -> Iterator[list[Entry]]:
    def read(member: str) -> Labelled:
        return unlabelled(np.lib.format.read_array(archive.open(member), allow_pickle=False))

    def entry(member: str) -> Entry:
        with archive.open(member) as file:
            first = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
        name = member.removesuffix(".npy")
        return Entry(name, size_of(shape, dtype), functools.partial(read, member), dtype.kind in "US")

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield [entry(member) for member in archive.namelist() if member.endswith(".npy")]


@contextlib.contextmanager
def _matlab_entries(data: bytes) -> Iterator[list[Entry]]:
    from scipy.io import loadmat, whosmat

    if not data.startswith(MATLAB_START):  # version 4 has no header, so anything might pass for it
        raise ValueError("it has no header")
    listed = whosmat(io.BytesIO(data))
    # No header tells how much a struct, a cell or a sparse matrix holds.
    nested = [name for name, _, kind in listed if kind in ("struct", "cell", "object", "sparse")]
    if nested and "positions" not in (name.lower() for name, *_ in listed if name not in nested):
        raise RefusalError(
            f"it holds {nested[0]} as a struct or a cell. Save plain arrays, as with "
            f"save('fields.mat', '-struct', '{nested[0]}', '-v7')."
        )

    def read(name: str) -> Labelled:
        return unlabelled(np.asarray(loadmat(io.BytesIO(data), variable_names=[name])[name]))

    yield [
        Entry(name, math.prod(shape), functools.partial(read, name), kind == "char")
        for name, shape, kind in listed
        if name not in nested
    ]


@contextlib.contextmanager
def _netcdf_entries(data: bytes) -> Iterator[list[Entry]]:
    """The classic format, which is never compressed."""
    from scipy.io import netcdf_file

    def pair_labels(dimension: str) -> tuple[str, ...]:
        """The two texts of a coordinate such as ["real", "imag"], which are rows of characters."""
        coordinate = file.variables.get(dimension)
        if coordinate is None or coordinate.typecode() != "c" or coordinate.shape[:1] != (2,):
            return ()
        return tuple(row.tobytes().decode(errors="replace").strip(" \0") for row in coordinate.data)

    def read(name: str) -> Labelled:
        variable = file.variables[name]
        array = unpacked(
            name, np.array(variable.data), variable._attributes, variable.dimensions, netcdf=True
        )
        return array._replace(pair_labels=tuple(map(pair_labels, variable.dimensions)))

    with warnings.catch_warnings(action="ignore"), netcdf_file(io.BytesIO(data), mmap=False) as file:
        yield [
            Entry(name, math.prod(variable.shape), functools.partial(read, name), is_text=False)
            for name, variable in file.variables.items()
        ]


def _reader_of(path: PathLike, data: bytes) -> tuple[_Reader, str]:
    """And what to call the file, with the remedy, if that fails."""
    told_by_its_start = data.startswith((b"PK", MATLAB_START, b"CDF", HDF5_START))
    suffix = "" if told_by_its_start else Path(path).suffix.lower()
    if data.startswith(b"MATLAB 7.3"):
        return hdf5_entries, "a MATLAB file of version 7.3. Save it again"
    if is_hdf5(data) or suffix in (".h5", ".hdf5"):
        return hdf5_entries, "a file of HDF5 or NetCDF-4. Save it again"
    if data.startswith(b"CDF") or suffix == ".nc":
        return _netcdf_entries, "a NetCDF file. Save it again"
    if data.startswith(MATLAB_START) or suffix == ".mat":
        return (
            _matlab_entries,
            "a MATLAB file of versions 5 to 7.3. Save it again with save('fields.mat', 'positions', 'user', "
            "'jammers', '-v7')",
        )
    return (
        _npz_entries,
        "an .npz file of plain arrays. Save it again with np.savez(file, positions=..., user=..., jammers=...)",
    )


def _read(entries: list[Entry]) -> dict[str, Labelled]:
    names = [each.name for each in entries]
    if twice := [name for name in names if names.count(name) > 1]:
        raise RefusalError(
            f"it holds {twice[0]} more than once. Keep one recording in a file, with its scenes on an axis."
        )
    if sum(each.size for each in entries) > _MOST_VALUES:
        largest = max(entries, key=lambda each: each.size)
        raise RefusalError(
            f"it has {largest.size:,} values in {largest.name}, and the limit is {MAX_SAMPLES:,} samples in all. Keep "
            "fewer positions or scenes: four to a wavelength are enough."
        )
    return {each.name: each.read() for each in entries}


def read_named_arrays(
    path: PathLike, data: bytes, choose: Callable[[list[str]], list[str]], texts: tuple[str, ...] = ()
) -> tuple[dict[str, Labelled], list[str]]:
    """The arrays that `choose` picks from the names of all, and those names, in lower case. Nothing is unpickled.

    An array that `texts` names is read too, if it is text and no other has its name.
    """
    for start, kind in NEAR_MISSES.items():
        if data.startswith(start):
            raise unread_format(f"{path} is {kind}.")
    reader, kind = _reader_of(path, data)
    try:
        with reader(data) as entries:
            entries = [each._replace(name=each.name.lower()) for each in entries]
            names = [each.name for each in entries]
            chosen = choose(names)
            chosen += [
                each.name
                for each in entries
                if each.name in texts and each.is_text and names.count(each.name) == 1
            ]
            return _read([each for each in entries if each.name in chosen]), names
    except RefusalError as error:
        raise ValueError(f"{path}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise unread_format(
            f"{path} is cut short, or is not {kind}. ({type(error).__name__}: {error})"
        ) from error
