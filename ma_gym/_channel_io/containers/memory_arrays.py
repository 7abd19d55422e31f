"""Arrays that a user hands over in Python, with what their libraries say about them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ma_gym._support.checks import in_double_precision, numeric_array

from .labelled import Labelled, is_unsigned, unit_in, unlabelled


def _without_masks(value: Any) -> Any:
    """A masked value, as netCDF4 gives a missed one, becomes NaN. `np.asarray` would show what lies beneath."""
    if isinstance(value, list | tuple) and value and not np.isscalar(value[0]):
        return [_without_masks(each) for each in value]
    if hasattr(value, "set_auto_mask"):  # netCDF4's Variable
        value = value[...]
    if isinstance(value, np.ma.MaskedArray) and value.dtype.kind in "iufc":
        return np.where(value.mask, np.nan, value.data) if value.mask.any() else value.data
    return value


def _dimensions(value: Any, count: int) -> tuple[str, ...]:
    """As xarray or netCDF4 name them. xarray calls an unnamed axis dim_0 and so on."""
    names = getattr(value, "dims", None) or getattr(value, "dimensions", None)
    if isinstance(names, tuple) and len(names) == count:
        return tuple("" if name == f"dim_{index}" else str(name) for index, name in enumerate(names))
    return ("",) * count


def _pair_labels(value: Any, dimension: str) -> tuple[str, ...]:
    coordinates = getattr(value, "coords", {})
    if dimension not in coordinates or np.shape(coordinates[dimension]) != (2,):
        return ()
    return tuple(map(str, np.asarray(coordinates[dimension])))


def _unit(value: Any) -> str:
    """From the attributes of xarray or h5py; or as netCDF4, Pint or Astropy keep it."""
    if isinstance(attributes := getattr(value, "attrs", None), Mapping):
        return unit_in(attributes)
    return str(getattr(value, "units", None) or getattr(value, "unit", None) or "")


def _labelled(name: str, value: Any) -> Labelled:
    plain = _without_masks(value)
    if getattr(getattr(plain, "dtype", None), "names", None):
        array = unlabelled(np.asarray(plain))
    else:
        array = unlabelled(in_double_precision(name, plain))
        array = array._replace(unsigned=is_unsigned(np.asarray(plain).dtype))
    dimensions = _dimensions(value, array.values.ndim)
    labels = tuple(_pair_labels(value, dimension) for dimension in dimensions)
    return array._replace(dimensions=dimensions, unit=_unit(value), pair_labels=labels)


def _is_ragged(positions: Any) -> bool:
    if not isinstance(positions, list | tuple) or not all(map(np.ndim, positions)):
        return False
    return len(set(map(len, positions))) > 1


def _padded(name: str, scenes: Any, lengths: list[int]) -> Labelled:
    """Where each scene has a list of its own length, the shorter ones end in NaN."""
    axis, dtype = (0, np.float64) if name == "positions" else (-1, np.complex128)
    if not isinstance(scenes, Iterable):
        raise ValueError(f"{name} must be a list with an array for each scene, as positions is.")
    arrays = [np.atleast_1d(numeric_array(name, _without_masks(each), dtype)) for each in scenes]
    if arrays and [each.shape[axis] for each in arrays] != lengths:
        raise ValueError(
            f"Each scene of {name} must have a value for each of that scene's positions, on its last axis."
        )
    padded = []
    for each in arrays:
        widths = [(0, 0)] * each.ndim
        widths[axis] = (0, max(lengths) - each.shape[axis])
        padded.append(np.pad(each, widths, constant_values=np.nan))
    array = _labelled(name, padded)
    return array._replace(dimensions=("scene", *array.dimensions[1:]))


def labelled_arrays(positions: Any, user: Any, jammers: Any) -> dict[str, Labelled]:
    given = {"positions": positions, "user": user, "jammers": [] if jammers is None else jammers}
    if _is_ragged(positions):
        lengths = list(map(len, positions))
        return {name: _padded(name, value, lengths) for name, value in given.items()}
    return {name: _labelled(name, value) for name, value in given.items()}
