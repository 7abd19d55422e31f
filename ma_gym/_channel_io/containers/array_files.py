"""Named arrays from the files that recordings come in. Their sizes are checked from their headers first."""

import contextlib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

from ma_gym._channel_io.formats import (
    HDF5_START,
    MATLAB_START,
    NEAR_MISSES,
    NETCDF_START,
    ZIP_START,
    is_hdf5,
    unknown_format_error,
)
from ma_gym._support.files import PathLike

from .hdf5_files import open_hdf5
from .labelled import LabelledArray
from .listed import ListedArray, RefusalError
from .matlab_files import open_matlab
from .netcdf_files import open_netcdf
from .npz_files import open_npz

MAX_SAMPLES = 4_000_000  # as complex doubles they take 64 MB
# This leaves room for real and imaginary parts that are stored apart, and for positions.
_MOST_VALUES = 3 * MAX_SAMPLES


class _ArrayFormat(NamedTuple):
    open: Callable[[bytes], contextlib.AbstractContextManager[list[ListedArray]]]
    description: str  # for the message about a file that doesn't open
    remedy: str = "Save it again"


_MATLAB_73 = _ArrayFormat(open_hdf5, "a MATLAB file of version 7.3")
_HDF5 = _ArrayFormat(open_hdf5, "a file of HDF5 or NetCDF-4")
_NETCDF = _ArrayFormat(open_netcdf, "a NetCDF file")
_MATLAB = _ArrayFormat(
    open_matlab,
    "a MATLAB file of versions 5 to 7.3",
    "Save it again with save('fields.mat', 'positions', 'user', 'jammers', '-v7')",
)
_NPZ = _ArrayFormat(
    open_npz,
    "an .npz file of plain arrays",
    "Save it again with np.savez(file, positions=..., user=..., jammers=...)",
)


def _format_of(path: PathLike, data: bytes) -> _ArrayFormat:
    """A file's first bytes decide, and its suffix only where those tell nothing."""
    for start, description in NEAR_MISSES.items():
        if data.startswith(start):
            raise unknown_format_error(f"{path} is {description}.")
    told_by_its_start = data.startswith((ZIP_START, MATLAB_START, NETCDF_START, HDF5_START))
    suffix = None if told_by_its_start else Path(path).suffix.lower()
    if data.startswith(b"MATLAB 7.3"):
        return _MATLAB_73
    if is_hdf5(data) or suffix in (".h5", ".hdf5"):
        return _HDF5
    if data.startswith(NETCDF_START) or suffix == ".nc":
        return _NETCDF
    if data.startswith(MATLAB_START) or suffix == ".mat":
        return _MATLAB
    return _NPZ


def _read_all(arrays: list[ListedArray]) -> dict[str, LabelledArray]:
    names = [array.name for array in arrays]
    for name in names:
        if names.count(name) > 1:
            raise RefusalError(
                f"it holds {name} more than once. Keep one recording in a file, with its scenes on an axis."
            )
    if sum(array.size for array in arrays) > _MOST_VALUES:
        largest = max(arrays, key=lambda array: array.size)
        raise RefusalError(
            f"it has {largest.size:,} values in {largest.name}, and the limit is {MAX_SAMPLES:,} samples in all. Keep "
            "fewer positions or scenes: four to a wavelength are enough."
        )
    return {array.name: array.read() for array in arrays}


def read_named_arrays(
    path: PathLike,
    data: bytes,
    choose: Callable[[list[str]], list[str]],
    optional_texts: Collection[str] = (),
) -> tuple[dict[str, LabelledArray], list[str]]:
    """The arrays that `choose` picks from the names of all, and those names. Every name is put in lower case.

    An array that `optional_texts` names is read too, if it is text and no other array has its name.
    """
    array_format = _format_of(path, data)
    try:
        with array_format.open(data) as listed:
            listed = [array._replace(name=array.name.lower()) for array in listed]
            names = [array.name for array in listed]
            chosen = set(choose(names))
            for array in listed:
                if array.name in optional_texts and array.is_text and names.count(array.name) == 1:
                    chosen.add(array.name)
            return _read_all([array for array in listed if array.name in chosen]), names
    except RefusalError as error:
        raise ValueError(f"{path}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise unknown_format_error(
            f"{path} is cut short, or is not {array_format.description}. {array_format.remedy}. "
            f"({type(error).__name__}: {error})"
        ) from error
