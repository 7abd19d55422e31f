"""Arrays in NetCDF's classic format, which is never compressed. NetCDF-4 is HDF5."""

import contextlib
import functools
import io
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from .labelled import LabelledArray
from .listed import ListedArray
from .netcdf_values import unpacked

if TYPE_CHECKING:
    from scipy.io import netcdf_file


def _pair_labels(file: "netcdf_file", dimension: str) -> tuple[str, ...]:
    """The two texts of a coordinate such as ["real", "imag"], which are stored as rows of characters."""
    coordinate = file.variables.get(dimension)
    if coordinate is None or coordinate.typecode() != "c" or coordinate.shape[:1] != (2,):
        return ()
    return tuple(row.tobytes().decode(errors="replace").strip(" \0") for row in coordinate.data)


def _read(file: "netcdf_file", name: str) -> LabelledArray:
    variable = file.variables[name]
    array = unpacked(name, np.array(variable.data), variable._attributes, variable.dimensions, is_netcdf=True)
    labels = tuple(_pair_labels(file, dimension) for dimension in variable.dimensions)
    return array._replace(pair_labels=labels)


@contextlib.contextmanager
def open_netcdf(data: bytes) -> Iterator[list[ListedArray]]:
    from scipy.io import netcdf_file

    with warnings.catch_warnings(action="ignore"), netcdf_file(io.BytesIO(data), mmap=False) as file:
        yield [
            ListedArray(name, math.prod(variable.shape), functools.partial(_read, file, name), is_text=False)
            for name, variable in file.variables.items()
        ]
