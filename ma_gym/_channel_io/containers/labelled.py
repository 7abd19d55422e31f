"""An array, with what its file or its library says about it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ma_gym._support.checks import numeric_array

_LARGEST = 1e150  # whose square a double still holds


class Labelled(NamedTuple):
    values: np.ndarray  # NaN where a reading was missed. A compound keeps its parts
    dimensions: tuple[str, ...]  # each axis's name, or ""
    unit: str = ""
    unsigned: bool = False  # they were stored without a sign, and nothing states their offset
    pair_labels: tuple[tuple[str, ...], ...] = ()  # for each axis of length 2, any names of its two entries
    notes: tuple[str, ...] = ()


class Entry(NamedTuple):
    """An array in a file, before it is unpacked."""

    name: str
    size: int  # in numbers, or in units of 16 bytes where its items are larger
    read: Callable[[], Labelled]
    is_text: bool


class RefusalError(ValueError):
    """One that names its own cause, unlike a library's on a damaged file."""


def size_of(shape: tuple[int, ...] | None, dtype: np.dtype) -> int:
    return math.prod(shape or ()) * max(math.ceil(dtype.itemsize / 16), 1)


def as_text(value: object) -> str:
    """Of an attribute or an array that holds one text, as bytes or not."""
    text = next(iter(np.ravel(np.asarray(value))), "")
    if isinstance(text, bytes):
        text = text.decode(errors="replace")
    return str(text).strip(" \0")


def unit_in(attributes: Mapping[str, Any]) -> str:
    for key in attributes:
        if str(key).lower() in ("unit", "units"):
            return as_text(attributes[key])
    return ""


def is_unsigned(dtype: np.dtype) -> bool:
    if dtype.names:
        return any(dtype[part].kind == "u" for part in dtype.names)
    return dtype.kind == "u"


def unlabelled(values: np.ndarray) -> Labelled:
    return Labelled(values, ("",) * values.ndim, unsigned=is_unsigned(values.dtype))


def as_numbers(name: str, values: object, dtype: type) -> np.ndarray:
    array = numeric_array(name, values, dtype)
    bad = np.argwhere(np.abs(np.where(np.isnan(array), 0, array)) >= _LARGEST)
    if len(bad):
        raise ValueError(
            f"{name}{bad[0].tolist()} is infinite or absurdly large, and so are {len(bad) - 1:,} more. Mark a missed "
            "reading with NaN."
        )
    return array
