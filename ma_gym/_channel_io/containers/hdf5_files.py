"""Arrays in HDF5, and so in NetCDF-4 and MATLAB 7.3. They may lie in any group.

In HDF5 a dimension is a dataset of its own, called a scale, which is attached to the axes that run along it.
"""

import contextlib
import functools
import io
from collections import ChainMap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ma_gym._channel_io.formats import MATLAB_START
from ma_gym._support.checks import missing_extra

from .labelled import Attributes, LabelledArray, text_in, unlabelled
from .listed import ListedArray, RefusalError, size_of
from .netcdf_values import unpacked

if TYPE_CHECKING:
    from h5py import Dataset, File

# NetCDF-4 gives this prefix to a variable that has a dimension's name and is not that dimension's coordinate.
_NOT_A_COORDINATE = "_nc4_non_coord_"
_ONLY_A_DIMENSION = "not a netCDF variable"
_NETCDF_ATTRIBUTES = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_MOST_LABEL_BYTES = 256  # labels are read outside the check of sizes


def _name_of(dataset: "Dataset") -> str:
    """The name without its groups."""
    _, _, name = dataset.name.rpartition("/")
    return name.removeprefix(_NOT_A_COORDINATE)


def _is_scale(dataset: "Dataset") -> bool:
    return text_in(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE"


def _is_only_a_dimension(dataset: "Dataset") -> bool:
    return _ONLY_A_DIMENSION in text_in(dataset.attrs.get("NAME", ""))


def _holds_strings(dataset: "Dataset") -> bool:
    return dataset.dtype.kind in "OS"


def _is_matlab_text(dataset: "Dataset") -> bool:
    return text_in(dataset.attrs.get("MATLAB_class", "")) == "char"


def _lies_in_other_files(dataset: "Dataset") -> bool:
    return bool(dataset.external or dataset.is_virtual)


def _attached_scale(dataset: "Dataset", axis: int) -> "Dataset | None":
    """None if the axis has no scale, or if the dataset was copied from another file without its scales."""
    with contextlib.suppress(LookupError, OSError, RuntimeError, ValueError):
        scales = dataset.dims[axis]
        if len(scales) and scales[0].name:
            return scales[0]
    return None


def _pair_labels(scale: "Dataset | None") -> tuple[str, ...]:
    """The two texts of a coordinate such as ["real", "imag"]. Each is a string, or a row of characters."""
    if scale is None or not _holds_strings(scale) or _lies_in_other_files(scale):
        return ()
    if scale.shape[:1] != (2,) or scale.nbytes > _MOST_LABEL_BYTES:
        return ()
    labels = []
    for pieces in scale[()]:
        labels.append("".join(text_in(piece) for piece in np.ravel(pieces)))
    return tuple(labels)


def _padded(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The values in a larger shape, with missed readings at the end of each axis."""
    if values.shape == shape:
        return values
    dtype = np.float64 if values.dtype.kind in "iu" else values.dtype
    padded = np.full(shape, np.nan, dtype)
    written = tuple(slice(length) for length in values.shape)
    padded[written] = values
    return padded


class _OpenFile:
    """Lists and reads the datasets of one file, whose dimensions they share."""

    def __init__(self, file: "File", datasets: list["Dataset"], is_matlab: bool) -> None:
        self._datasets = datasets
        self._is_matlab = is_matlab
        self._is_netcdf = any(key in item.attrs for item in (file, *datasets) for key in _NETCDF_ATTRIBUTES)
        self._scales_by_number = {}
        for dataset in datasets:
            if _is_scale(dataset) and "_Netcdf4Dimid" in dataset.attrs:
                number = int(np.ravel(dataset.attrs["_Netcdf4Dimid"])[0])
                self._scales_by_number[number] = dataset

    def listed(self, dataset: "Dataset") -> ListedArray:
        return ListedArray(
            name=_name_of(dataset),
            size=size_of(self._full_shape(dataset), dataset.dtype),
            read=functools.partial(self._read, dataset),
            is_text=_holds_strings(dataset) or _is_matlab_text(dataset),
        )

    def _scales_of(self, dataset: "Dataset") -> list["Dataset | None"]:
        """The scale of each axis, if it has one."""
        if not _is_scale(dataset):
            return [_attached_scale(dataset, axis) for axis in range(dataset.ndim)]
        # HDF5 attaches no scale to a scale, so NetCDF lists a coordinate's dimensions by number.
        numbers = np.ravel(dataset.attrs.get("_Netcdf4Coordinates", []))
        if len(numbers) == dataset.ndim:
            return [self._scales_by_number.get(int(number)) for number in numbers]
        if dataset.ndim == 1:
            return [dataset]
        return [None] * dataset.ndim

    @functools.cached_property
    def _dimension_lengths(self) -> dict[str, int]:
        """By the name of each scale, the length of the longest axis that runs along it."""
        lengths: dict[str, int] = {}
        for dataset in self._datasets:
            for scale, length in zip(self._scales_of(dataset), dataset.shape or (), strict=True):
                if scale is not None:
                    lengths[scale.name] = max(lengths.get(scale.name, 0), length)
        return lengths

    def _full_shape(self, dataset: "Dataset") -> tuple[int, ...]:
        """The shape that NetCDF shows. Along an unlimited dimension, HDF5's ends where it was last written."""
        is_unlimited = None in (dataset.maxshape or ())
        if not (self._is_netcdf and is_unlimited):
            return dataset.shape or ()
        return tuple(
            length if scale is None else self._dimension_lengths[scale.name]
            for scale, length in zip(self._scales_of(dataset), dataset.shape, strict=True)
        )

    def _attributes_of(self, dataset: "Dataset") -> Attributes:
        """Plain HDF5 keeps its fill value apart from the attributes. Its default, 0, may be a reading."""
        if not self._is_netcdf and dataset.dtype.kind in "fic" and dataset.fillvalue != 0:
            return ChainMap(dataset.attrs, {"_FillValue": dataset.fillvalue})
        return dataset.attrs

    def _read(self, dataset: "Dataset") -> LabelledArray:
        if _lies_in_other_files(dataset):
            raise RefusalError(
                f"it keeps {dataset.name} in other files. Copy it into this one, as with h5repack."
            )
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return unlabelled(np.zeros(0))
        stored = np.asarray(dataset[()])
        if _is_matlab_text(dataset):
            text = "".join(chr(code) for code in stored.ravel())
            return unlabelled(np.array(text))

        scales = self._scales_of(dataset)
        scale_names = ["" if scale is None else _name_of(scale) for scale in scales]
        dimensions = tuple(axis.label or name for axis, name in zip(dataset.dims, scale_names, strict=True))
        array = unpacked(_name_of(dataset), stored, self._attributes_of(dataset), dimensions, self._is_netcdf)
        if self._is_matlab or "MATLAB_class" in dataset.attrs:
            # MATLAB stores its axes in the reverse order.
            return array._replace(values=array.values.T, dimensions=dimensions[::-1])
        return array._replace(
            values=_padded(array.values, self._full_shape(dataset)),
            pair_labels=tuple(_pair_labels(scale) for scale in scales),
        )


@contextlib.contextmanager
def open_hdf5(data: bytes) -> Iterator[list[ListedArray]]:
    try:
        import h5py
    except ImportError as error:
        raise missing_extra("A file of HDF5, MATLAB 7.3 or NetCDF-4", "hdf5") from error

    datasets: list[Dataset] = []

    def collect(path: str, item: object) -> None:
        is_matlabs_own = path.startswith("#")
        if isinstance(item, h5py.Dataset) and not is_matlabs_own:
            datasets.append(item)

    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(collect)
        opened = _OpenFile(file, datasets, is_matlab=data.startswith(MATLAB_START))
        yield [opened.listed(dataset) for dataset in datasets if not _is_only_a_dimension(dataset)]
