"""Named arrays from the files that recordings come in. Their sizes are checked from their headers first."""

import contextlib
import functools
import io
import math
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ma_gym._support.checks import missing_extra
from ma_gym._support.files import PathLike

MAX_SAMPLES = 4_000_000
_HDF5 = b"\x89HDF\r\n\x1a\n"
_SUFFIXES = (".npz", ".mat", ".h5", ".hdf5", ".nc")
_PARTS = re.compile(r"(.+)_(re|real|im|imag)")  # of a complex array, where a format has only real ones
_UNREAD = {
    b"\x93NUMPY": "an .npy file, which holds one array. Save them all with np.savez(file, positions=..., fields=...)",
    b"# Created by Octave": "Octave's text format. Save it again with save('-v7', 'fields.mat', ...)",
    b"CDF\x05": "NetCDF in the CDF-5 format. Convert it with nccopy -k nc4",
    b"\x0e\x03\x13\x01": "HDF4. Convert it with h4toh5",
}


class _Entry(NamedTuple):
    name: str
    size: int  # in numbers, or in units of 16 bytes where its items are larger
    read: Callable[[], Any]
    units: str = ""


class NamedArrays(NamedTuple):
    """All in lower case."""

    arrays: dict[str, np.ndarray]
    units: dict[str, str]  # of every array in the file, as an attribute states them; or ""


class _RefusalError(ValueError):
    """One that names its own cause."""


def holds_arrays(data: bytes) -> bool:
    """From a file's first kilobyte. A spreadsheet is a zip file too, so look at its first member."""
    known = data.startswith((b"MATLAB ", b"CDF\x01", b"CDF\x02", _HDF5, *_UNREAD))
    return known or data[512:].startswith(_HDF5) or (data.startswith(b"PK") and b".npy" in data[:300])


def is_array_file(path: PathLike) -> bool:
    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return holds_arrays(file.read(1024)) or Path(path).suffix.lower() in _SUFFIXES


def _size(shape: Any, dtype: np.dtype) -> int:
    return math.prod(shape or ()) * max(-(-dtype.itemsize // 16), 1)


def _units(attributes: Any) -> str:
    stated = next((attributes[key] for key in attributes if key.lower() in ("unit", "units")), "")
    text = next(iter(np.ravel(stated)), "")
    return (text.decode(errors="replace") if isinstance(text, bytes) else str(text)).strip().lower()


def from_parts(name: str, real: np.ndarray, imaginary: np.ndarray) -> np.ndarray:
    if real.dtype.kind == "u":
        raise _RefusalError(
            f"{name} has unsigned parts, whose offset would pass for a wave from broadside. Subtract the "
            "converter's mid-scale, such as 127.5, and save them as floats."
        )
    return real + 1j * imaginary.astype(np.float64)


def _from_compound(name: str, values: np.ndarray) -> np.ndarray:
    parts = {part[:1].lower(): values[part] for part in values.dtype.names or ()}
    for real, imaginary in "ri", "iq":
        if parts.keys() == {real, imaginary}:
            return from_parts(name, parts[real], parts[imaginary])
    raise _RefusalError(
        f"{name} has the parts {' and '.join(values.dtype.names or ())}. Save it as complex numbers, or with the "
        "parts real and imag."
    )


@contextlib.contextmanager
def _npz(data: bytes) -> Iterator[list[_Entry]]:
    def entry(member: str) -> _Entry:
        with archive.open(member) as file:
            first = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
            shape, _, dtype = header(file)
        return _Entry(
            member.removesuffix(".npy"),
            _size(shape, dtype),
            lambda: np.lib.format.read_array(archive.open(member), allow_pickle=False),
        )

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        yield [entry(member) for member in archive.namelist() if member.endswith(".npy")]


@contextlib.contextmanager
def _matlab(data: bytes) -> Iterator[list[_Entry]]:
    from scipy.io import loadmat, whosmat

    if not data.startswith(b"MATLAB "):  # version 4 has no header, so anything might pass for it
        raise ValueError("it has no header")
    listed = whosmat(io.BytesIO(data))
    # No header tells how much a struct, a cell or a sparse matrix holds.
    nested = [name for name, _, kind in listed if kind in ("struct", "cell", "object", "sparse")]
    if nested and "positions" not in (name.lower() for name, *_ in listed if name not in nested):
        raise _RefusalError(
            f"it holds {nested[0]} as a struct or a cell. Save plain arrays, as with "
            f"save('fields.mat', '-struct', '{nested[0]}', '-v7')."
        )

    def read(name: str) -> np.ndarray:
        return loadmat(io.BytesIO(data), variable_names=[name])[name]

    yield [
        _Entry(name, math.prod(shape), functools.partial(read, name))
        for name, shape, _ in listed
        if name not in nested
    ]


@contextlib.contextmanager
def _netcdf(data: bytes) -> Iterator[list[_Entry]]:
    """The classic format, which is never compressed."""
    from scipy.io import netcdf_file

    def read(variable: Any) -> np.ndarray:
        return _unpacked(np.array(variable.data), variable._attributes)

    with warnings.catch_warnings(action="ignore"), netcdf_file(io.BytesIO(data), mmap=False) as file:
        yield [
            _Entry(name, math.prod(each.shape), functools.partial(read, each), _units(each._attributes))
            for name, each in file.variables.items()
        ]


def _unpacked(values: np.ndarray, attributes: Any) -> np.ndarray:
    """By NetCDF's conventions. A missing value becomes NaN."""
    if values.dtype.kind not in "fiu":
        return values
    marks = [np.ravel(attributes[name]) for name in ("_FillValue", "missing_value") if name in attributes]
    missing = np.isin(
        values, np.concatenate([*marks, [9.969209968386869e36]])
    )  # the last is NetCDF's default
    scale, offset = (
        np.ravel(attributes.get(name, usual))[0] for name, usual in (("scale_factor", 1), ("add_offset", 0))
    )
    return (
        np.where(missing, np.nan, values * float(scale) + offset)
        if missing.any() or (scale, offset) != (1, 0)
        else values
    )


@contextlib.contextmanager
def _hdf5(data: bytes) -> Iterator[list[_Entry]]:
    """Also MATLAB 7.3 and NetCDF-4. An array may lie in any group."""
    try:
        import h5py
    except ImportError as error:
        raise missing_extra("A file of HDF5, MATLAB 7.3 or NetCDF-4", "hdf5") from error

    def read(dataset: Any) -> np.ndarray:
        if dataset.external or dataset.is_virtual:
            raise _RefusalError(
                f"it keeps {dataset.name} in other files. Copy it into this one, as with h5repack."
            )
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return np.zeros(0)
        values = np.asarray(dataset[()])
        if values.dtype.names:
            values = _from_compound(dataset.name, values)
        # MATLAB stores its axes in the reverse order.
        return _unpacked(
            values.T if "MATLAB_class" in dataset.attrs or data.startswith(b"MATLAB ") else values,
            dataset.attrs,
        )

    def note(path: str, item: Any) -> None:
        only_a_dimension = b"not a netCDF variable" in np.asarray(item.attrs.get("NAME", b"")).tobytes()
        if isinstance(item, h5py.Dataset) and not path.startswith("#") and not only_a_dimension:
            name, size = path.rpartition("/")[2], _size(item.shape, item.dtype)
            entries.append(_Entry(name, size, lambda: read(item), _units(item.attrs)))

    entries: list[_Entry] = []
    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(note)
        yield entries


def _reader_of(path: PathLike, data: bytes) -> tuple[Any, str]:
    """And what to call the file, with the remedy, if that fails."""
    suffix = Path(path).suffix.lower() * (not data.startswith((b"PK", b"MATLAB ", b"CDF", _HDF5)))
    if data.startswith(b"MATLAB 7.3"):
        return _hdf5, "a MATLAB file of version 7.3. Save it again"
    if _HDF5 in (data[:8], data[512:520]) or suffix in (".h5", ".hdf5"):
        return _hdf5, "a file of HDF5 or NetCDF-4. Save it again"
    if data.startswith(b"CDF") or suffix == ".nc":
        return _netcdf, "a NetCDF file. Save it again"
    if data.startswith(b"MATLAB ") or suffix == ".mat":
        return (
            _matlab,
            "a MATLAB file of versions 5 to 7.3. Save it again with save('fields.mat', 'positions', 'user', "
            "'jammers', '-v7')",
        )
    return (
        _npz,
        "an .npz file of plain arrays. Save it again with np.savez(file, positions=..., user=..., jammers=...)",
    )


def _whole(name: str) -> str:
    return parts[1] if (parts := _PARTS.fullmatch(name)) else name


def _read(entries: list[_Entry], wanted: Callable[[str], Any]) -> dict[str, np.ndarray]:
    chosen = [each._replace(name=each.name.lower()) for each in entries if wanted(_whole(each.name.lower()))]
    names = [each.name for each in chosen]
    if twice := [name for name in names if names.count(name) > 1]:
        raise _RefusalError(
            f"it holds {twice[0]} more than once. Keep one recording in a file, with its scenes on an axis."
        )
    if (
        sum(each.size for each in chosen) > 3 * MAX_SAMPLES
    ):  # with room for real parts apart, and for positions
        largest = max(chosen, key=lambda each: each.size)
        raise _RefusalError(
            f"it has {largest.size:,} values in {largest.name}, and the limit is {MAX_SAMPLES:,} samples in all. Keep "
            "fewer positions or scenes: four to a wavelength are enough."
        )
    arrays = {each.name: np.asarray(each.read()) for each in chosen}
    for name in dict.fromkeys(_whole(each) for each in names if _whole(each) not in names):
        real, imaginary = (
            next((arrays[key] for key in (f"{name}_{a}", f"{name}_{b}") if key in arrays), None)
            for a, b in (("re", "real"), ("im", "imag"))
        )
        if real is None or imaginary is None or real.shape != imaginary.shape:
            raise _RefusalError(
                f"it has a part of {name} without the other. Give {name}_real and {name}_imag, of one shape."
            )
        arrays[name] = from_parts(name, real, imaginary)
    return arrays


def read_named_arrays(path: PathLike, data: bytes, wanted: Callable[[str], Any]) -> NamedArrays:
    """Only the wanted ones are unpacked, and nothing is unpickled."""
    for start, kind in _UNREAD.items():
        if data.startswith(start):
            raise ValueError(f"{path} is {kind}.")
    reader, kind = _reader_of(path, data)
    try:
        with reader(data) as entries:
            units = {each.name.lower(): each.units for each in entries}
            return NamedArrays(_read(entries, wanted), units)
    except _RefusalError as error:
        raise ValueError(f"{path}: {error}") from None
    except ImportError:
        raise
    except Exception as error:  # each library has its own for a damaged file
        raise ValueError(
            f"{path} is cut short, or is not {kind}. ({type(error).__name__}: {error})"
        ) from error
