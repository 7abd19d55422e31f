"""Arrays that a user hands over in Python, with what their libraries say about them.

None of those libraries is imported: their arrays are told by their attributes.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ma_gym._support.checks import in_double_precision, numeric_array

from .labelled import LabelledArray, is_complex, is_real, is_unsigned, unit_in


def _with_nan_for_masks(given: Any) -> object:
    """netCDF4 masks a missed reading. `np.asarray` would show the value that lies beneath the mask."""
    if isinstance(given, list | tuple) and given and not np.isscalar(given[0]):
        return [_with_nan_for_masks(row) for row in given]
    is_netcdf4_variable = hasattr(given, "set_auto_mask")
    if is_netcdf4_variable:
        given = given[...]
    if isinstance(given, np.ma.MaskedArray) and (is_real(given) or is_complex(given)):
        if given.mask.any():
            return np.where(given.mask, np.nan, given.data)
        return given.data
    return given


def _dimensions(given: object, n_axes: int) -> tuple[str, ...]:
    """The axes' names in xarray or netCDF4. xarray calls an unnamed axis dim_0 and so on."""
    names = getattr(given, "dims", None) or getattr(given, "dimensions", None)
    if isinstance(names, tuple) and len(names) == n_axes:
        return tuple("" if name == f"dim_{index}" else str(name) for index, name in enumerate(names))
    return ("",) * n_axes


def _pair_labels(given: object, dimension: str) -> tuple[str, ...]:
    """The two labels of an xarray coordinate such as ["real", "imag"]."""
    coordinates = getattr(given, "coords", {})
    if dimension not in coordinates or np.shape(coordinates[dimension]) != (2,):
        return ()
    return tuple(str(label) for label in np.asarray(coordinates[dimension]))


def _unit(given: object) -> str:
    """The unit in the attributes of xarray or h5py, or where netCDF4, Pint or Astropy keep it."""
    attributes = getattr(given, "attrs", None)
    if isinstance(attributes, Mapping):
        return unit_in(attributes)
    return str(getattr(given, "units", None) or getattr(given, "unit", None) or "")


def _is_compound(given: object) -> bool:
    dtype = getattr(given, "dtype", None)
    return bool(getattr(dtype, "names", None))


def _labelled(name: str, given: object) -> LabelledArray:
    plain = _with_nan_for_masks(given)
    values = np.asarray(plain) if _is_compound(plain) else in_double_precision(name, plain)
    dimensions = _dimensions(given, values.ndim)
    return LabelledArray(
        values,
        dimensions,
        unit=_unit(given),
        unsigned=is_unsigned(np.asarray(plain).dtype),
        pair_labels=tuple(_pair_labels(given, dimension) for dimension in dimensions),
    )


def _ragged_lengths(positions: object) -> list[int] | None:
    """The number of positions in each scene, if they are given as lists of different lengths."""
    if not isinstance(positions, list | tuple) or any(np.ndim(scene) == 0 for scene in positions):
        return None
    lengths = [len(scene) for scene in positions]
    return lengths if len(set(lengths)) > 1 else None


def _padded_scenes(name: str, scenes: object, lengths: list[int], axis: int, dtype: type) -> LabelledArray:
    """One array from scenes that have those lengths along that axis. The shorter ones end in NaN."""
    if not isinstance(scenes, Iterable):
        raise ValueError(f"{name} must be a list with an array for each scene, as positions is.")
    arrays = [np.atleast_1d(numeric_array(name, _with_nan_for_masks(scene), dtype)) for scene in scenes]
    if arrays and [array.shape[axis] for array in arrays] != lengths:
        raise ValueError(
            f"Each scene of {name} must have a value for each of that scene's positions, on its last axis."
        )
    padded = []
    for array in arrays:
        widths = [(0, 0)] * array.ndim
        widths[axis] = (0, max(lengths) - array.shape[axis])
        padded.append(np.pad(array, widths, constant_values=np.nan))
    stacked = _labelled(name, padded)
    return stacked._replace(dimensions=("scene", *stacked.dimensions[1:]))


def labelled_arrays(positions: object, user: object, jammers: object) -> dict[str, LabelledArray]:
    """The three arguments of `from_fields`, under the names that they would have in a file."""
    if jammers is None:
        jammers = []
    lengths = _ragged_lengths(positions)
    if lengths is None:
        return {
            "positions": _labelled("positions", positions),
            "user": _labelled("user", user),
            "jammers": _labelled("jammers", jammers),
        }
    return {
        "positions": _padded_scenes("positions", positions, lengths, axis=0, dtype=np.float64),
        "user": _padded_scenes("user", user, lengths, axis=-1, dtype=np.complex128),
        "jammers": _padded_scenes("jammers", jammers, lengths, axis=-1, dtype=np.complex128),
    }
