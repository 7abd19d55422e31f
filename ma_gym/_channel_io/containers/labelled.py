"""An array, with what its file or its library says about it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ma_gym._support.checks import numeric_array

Attributes = Mapping[str, object]  # of a variable in NetCDF, HDF5 or xarray

_LARGEST_VALUE = 1e150  # a double still holds its square


class LabelledArray(NamedTuple):
    values: np.ndarray  # NaN where a reading was missed. A compound type keeps its parts
    dimensions: tuple[str, ...] = ()  # each axis's name, or "" if it has none
    unit: str = ""
    unsigned: bool = False  # whether the values were stored without a sign, and nothing states their offset
    pair_labels: tuple[tuple[str, ...], ...] = ()  # for each axis of length 2, any names of its two entries
    warnings: tuple[str, ...] = ()


def is_real(values: np.ndarray) -> bool:
    """Whether an array holds floats or integers, as opposed to complex numbers, compounds or text."""
    return values.dtype.kind in "fiu"


def is_complex(values: np.ndarray) -> bool:
    return values.dtype.kind == "c"


def is_unsigned(dtype: np.dtype) -> bool:
    """Whether a type, or any part of a compound type, is an unsigned integer."""
    if dtype.names:
        return any(dtype[part].kind == "u" for part in dtype.names)
    return dtype.kind == "u"


def unlabelled(values: np.ndarray) -> LabelledArray:
    return LabelledArray(values, dimensions=("",) * values.ndim, unsigned=is_unsigned(values.dtype))


def text_in(value: object) -> str:
    """The text in an attribute or an array that holds one, as a string or as bytes."""
    items = np.ravel(np.asarray(value))
    if not items.size:
        return ""
    text = items[0]
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    return str(text).strip(" \0")


def unit_in(attributes: Attributes) -> str:
    for key in attributes:
        if str(key).lower() in ("unit", "units"):
            return text_in(attributes[key])
    return ""


def finite_or_nan(name: str, values: object, dtype: type) -> np.ndarray:
    """A copy in that type. NaN stays, since it marks a missed reading, and infinity is refused."""
    array = numeric_array(name, values, dtype)
    sizes = np.abs(np.where(np.isnan(array), 0, array))
    too_large = np.argwhere(sizes >= _LARGEST_VALUE)
    if len(too_large):
        raise ValueError(
            f"{name}{too_large[0].tolist()} is infinite or absurdly large, and so are {len(too_large) - 1:,} more. "
            "Mark a missed reading with NaN."
        )
    return array
