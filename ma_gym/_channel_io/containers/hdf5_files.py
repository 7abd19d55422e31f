"""Arrays in HDF5, and so in NetCDF-4 and MATLAB 7.3. They may lie in any group."""

import contextlib
import functools
import io
from collections import ChainMap
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ma_gym._channel_io.formats import MATLAB_START
from ma_gym._support.checks import missing_extra

from .labelled import Entry, Labelled, RefusalError, as_text, size_of, unlabelled
from .netcdf_values import Attributes, unpacked

if TYPE_CHECKING:
    from h5py import Dataset, File

# NetCDF-4 keeps each dimension as a dataset. A variable of the same name that isn't its coordinate gets this prefix.
_NOT_A_COORDINATE = "_nc4_non_coord_"
_ONLY_A_DIMENSION = "not a netCDF variable"
_NETCDF_MARKS = ("_NCProperties", "_nc3_strict", "_Netcdf4Dimid", "_Netcdf4Coordinates")
_MOST_LABEL_BYTES = 256


def _name_of(dataset: "Dataset") -> str:
    return dataset.name.rpartition("/")[2].removeprefix(_NOT_A_COORDINATE)


def _is_scale(dataset: "Dataset") -> bool:
    return as_text(dataset.attrs.get("CLASS", "")) == "DIMENSION_SCALE"


def _is_only_a_dimension(dataset: "Dataset") -> bool:
    return _ONLY_A_DIMENSION in as_text(dataset.attrs.get("NAME", ""))


def _is_matlab_text(dataset: "Dataset") -> bool:
    return as_text(dataset.attrs.get("MATLAB_class", "")) == "char"


def _attached_scale(dataset: "Dataset", index: int) -> "Dataset | None":
    """None also where the dataset was copied from another file without its scales."""
    with contextlib.suppress(LookupError, OSError, RuntimeError, ValueError):
        if len(dataset.dims[index]) and dataset.dims[index][0].name:
            return dataset.dims[index][0]
    return None


def _lies_elsewhere(dataset: "Dataset") -> bool:
    return bool(dataset.external or dataset.is_virtual)


def _pair_labels(scale: "Dataset | None") -> tuple[str, ...]:
    """The two texts of a coordinate such as ["real", "imag"]."""
    if scale is None or scale.dtype.kind not in "OS" or _lies_elsewhere(scale):
        return ()
    if scale.shape[:1] != (2,) or scale.nbytes > _MOST_LABEL_BYTES:
        return ()
    return tuple("".join(map(as_text, np.ravel(label))) for label in scale[()])


class _Contents:
    def __init__(self, file: "File", datasets: list["Dataset"], matlab: bool) -> None:
        self.datasets = datasets
        self.matlab = matlab
        self.netcdf = any(mark in item.attrs for item in (file, *datasets) for mark in _NETCDF_MARKS)
        self.scales_by_number = {
            int(np.ravel(each.attrs["_Netcdf4Dimid"])[0]): each
            for each in datasets
            if _is_scale(each) and "_Netcdf4Dimid" in each.attrs
        }

    def scales_of(self, dataset: "Dataset") -> list["Dataset | None"]:
        """The dataset that stands for each axis's dimension."""
        if not _is_scale(dataset):
            return [_attached_scale(dataset, index) for index in range(dataset.ndim)]
        # HDF5 attaches no scale to a scale, so NetCDF lists a coordinate's dimensions by number.
        numbers = np.ravel(dataset.attrs.get("_Netcdf4Coordinates", []))
        if len(numbers) == dataset.ndim:
            return [self.scales_by_number.get(int(number)) for number in numbers]
        return [dataset] if dataset.ndim == 1 else [None] * dataset.ndim

    @functools.cached_property
    def lengths(self) -> dict[str, int]:
        """Of NetCDF's dimensions. Along an unlimited one, a variable ends where it was last written."""
        lengths: dict[str, int] = {}
        for dataset in self.datasets:
            for scale, length in zip(self.scales_of(dataset), dataset.shape or (), strict=True):
                if scale is not None:
                    lengths[scale.name] = max(lengths.get(scale.name, 0), length)
        return lengths

    def shape_of(self, dataset: "Dataset") -> tuple[int, ...]:
        if not self.netcdf or None not in (dataset.maxshape or ()):
            return dataset.shape or ()
        return tuple(
            length if scale is None else self.lengths[scale.name]
            for scale, length in zip(self.scales_of(dataset), dataset.shape, strict=True)
        )

    def attributes_of(self, dataset: "Dataset") -> Attributes:
        """Plain HDF5 keeps its fill value apart from them. Its default, 0, may be a reading."""
        if not self.netcdf and dataset.dtype.kind in "fic" and dataset.fillvalue != 0:
            return ChainMap(dataset.attrs, {"_FillValue": dataset.fillvalue})
        return dataset.attrs

    def entry(self, dataset: "Dataset") -> Entry:
        size = size_of(self.shape_of(dataset), dataset.dtype)
        is_text = dataset.dtype.kind in "OS" or _is_matlab_text(dataset)
        return Entry(_name_of(dataset), size, functools.partial(self.read, dataset), is_text)

    def read(self, dataset: "Dataset") -> Labelled:
        if _lies_elsewhere(dataset):
            raise RefusalError(
                f"it keeps {dataset.name} in other files. Copy it into this one, as with h5repack."
            )
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return unlabelled(np.zeros(0))
        stored = np.asarray(dataset[()])
        if _is_matlab_text(dataset):
            return unlabelled(np.array("".join(map(chr, stored.ravel()))))
        scales = self.scales_of(dataset)
        dimensions = tuple(
            axis.label or ("" if scale is None else _name_of(scale))
            for axis, scale in zip(dataset.dims, scales, strict=True)
        )
        array = unpacked(_name_of(dataset), stored, self.attributes_of(dataset), dimensions, self.netcdf)
        if self.matlab or "MATLAB_class" in dataset.attrs:  # MATLAB stores its axes in the reverse order
            return array._replace(values=array.values.T, dimensions=dimensions[::-1])
        values = _padded(array.values, self.shape_of(dataset))
        return array._replace(values=values, pair_labels=tuple(map(_pair_labels, scales)))


def _padded(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """With missed readings at the ends."""
    if values.shape == shape:
        return values
    padded = np.full(shape, np.nan, np.float64 if values.dtype.kind in "iu" else values.dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


@contextlib.contextmanager
def hdf5_entries(data: bytes) -> Iterator[list[Entry]]:
    try:
        import h5py
    except ImportError as error:
        raise missing_extra("A file of HDF5, MATLAB 7.3 or NetCDF-4", "hdf5") from error

    def note(path: str, item: object) -> None:
        if isinstance(item, h5py.Dataset) and not path.startswith("#"):  # MATLAB's own groups
            datasets.append(item)

    datasets: list[Dataset] = []
    with h5py.File(io.BytesIO(data), "r") as file:
        file.visititems(note)
        contents = _Contents(file, datasets, data.startswith(MATLAB_START))
        yield [contents.entry(each) for each in datasets if not _is_only_a_dimension(each)]
