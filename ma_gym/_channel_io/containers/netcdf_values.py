"""What NetCDF's attributes make of a variable's stored values. The tests hold these rules to the netCDF4 library's.

We don't open the files with that library. Classic files must open in the plain install, to which it would add 30 MB
and a second HDF5. It doesn't tell when a variable lies in other files, past our limits. And it masks no compound.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .labelled import Labelled, RefusalError, as_text, is_unsigned, unit_in

Attributes = Mapping[str, Any]
_FLOAT_FILL = 9.969209968386869e36
# What stands where nothing was written. Bytes have none, as they need all of their few values.
_DEFAULT_FILLS = {
    "i2": -(2**15) + 1,
    "i4": -(2**31) + 1,
    "i8": -(2**63) + 2,
    "u2": 2**16 - 1,
    "u4": 2**32 - 1,
    "u8": 2**64 - 2,
    "f4": _FLOAT_FILL,
    "f8": _FLOAT_FILL,
}
_NOT_FOR_COMPOUNDS = ("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max")


def _in_stored_type(attribute: object, dtype: np.dtype) -> np.ndarray | None:
    """An attribute's values, or None if that type can't hold them exactly."""
    given = np.ravel(np.asarray(attribute))
    if given.dtype.kind not in "fiu":
        return None
    with np.errstate(all="ignore"):
        cast = given.astype(dtype)
    return cast if np.array_equal(cast, given, equal_nan=True) else None


def _outside_range(values: np.ndarray, marks: dict[str, np.ndarray]) -> np.ndarray:
    """The bounds are in the stored type, and so become unsigned with the values."""
    lowest, highest = marks.get("valid_min"), marks.get("valid_max")
    if len(marks.get("valid_range", ())) == 2:
        lowest, highest = np.split(marks["valid_range"], 2)
    outside = np.zeros(values.shape, bool)
    if lowest is not None and lowest.size:
        outside |= values < lowest.view(values.dtype)[0]
    if highest is not None and highest.size:
        outside |= values > highest.view(values.dtype)[0]
    return outside


def _one_number(name: str, attributes: Attributes, key: str, usual: float) -> float:
    try:
        return float(np.asarray(attributes.get(key, usual)).item())
    except (TypeError, ValueError) as error:
        raise RefusalError(f"the {key} of {name} is not one number. Correct it, or remove it.") from error


def _from_numbers(name: str, stored: np.ndarray, attributes: Attributes, netcdf: bool) -> Labelled:
    stored = stored.astype(stored.dtype.newbyteorder("="))
    marks, notes = {}, []
    for key in "_FillValue", "missing_value", "valid_range", "valid_min", "valid_max":
        if key not in attributes:
            continue
        mark = _in_stored_type(attributes[key], stored.dtype)
        if mark is None:
            notes.append(
                f"The {key} of {name} was ignored, as netCDF4 ignores it: it is no value of the array's type, "
                f"{stored.dtype}. Store it in that type."
            )
        else:
            marks[key] = mark

    # Outside NetCDF, an integer type's default fill is a reading at full scale.
    default = _DEFAULT_FILLS.get(stored.dtype.str[1:])
    if "_FillValue" not in marks and default is not None and (netcdf or stored.dtype.kind == "f"):
        marks["_FillValue"] = np.array([default], stored.dtype)
    values = stored
    if stored.dtype.kind == "i" and as_text(attributes.get("_Unsigned", "")) in ("true", "True"):
        values = stored.view(f"u{stored.dtype.itemsize}")
    missed = _outside_range(values, marks)
    for key in marks.keys() & {"_FillValue", "missing_value"}:
        missed |= np.isin(stored, marks[key], kind="sort")  # NumPy 2.0's table overflows on uint64

    scale = _one_number(name, attributes, "scale_factor", 1.0)
    offset = _one_number(name, attributes, "add_offset", 0.0)
    if (scale, offset) != (1, 0):
        values = values.astype(np.float64) * scale + offset
    unsigned = is_unsigned(values.dtype)
    if missed.any():
        values = np.where(missed, np.nan, values)
    return Labelled(values, (), unsigned=unsigned, notes=tuple(notes))


def _parts_of(values: np.ndarray) -> list[np.ndarray]:
    """h5py gives a compound of r and i as complex numbers."""
    if values.dtype.names:
        return [values[part] for part in values.dtype.names]
    return [values.real, values.imag]


def _marked(parts: list[np.ndarray], attribute: object) -> np.ndarray:
    """Where a compound equals one of the attribute's values."""
    marks = np.ravel(np.asarray(attribute))
    if marks.dtype.kind in "fiu":  # a plain number stands for both parts, or for itself as a complex number
        pairs = [(mark, second) for mark in marks for second in (mark, 0)]
    elif marks.dtype.kind == "c" or len(marks.dtype.names or ()) == 2:
        pairs = list(zip(*_parts_of(marks), strict=True))
    else:
        pairs = []
    marked = np.zeros(parts[0].shape, bool)
    for pair in pairs:
        with np.errstate(all="ignore"):
            first, second = (
                part == (part.dtype.type(mark) if part.dtype.kind == "f" else mark)
                for part, mark in zip(parts, pair, strict=True)
            )
        marked |= first & second
    return marked


def _from_compound(name: str, stored: np.ndarray, attributes: Attributes) -> Labelled:
    parts = _parts_of(stored)
    if len(parts) != 2 or any(part.dtype.kind not in "fiu" or part.shape != stored.shape for part in parts):
        return Labelled(stored, ())
    missed = _marked(parts, attributes.get("_FillValue", _FLOAT_FILL))
    missed |= _marked(parts, attributes.get("missing_value", []))
    values = stored.astype([(part, np.float64) for part in stored.dtype.names or ()] or np.complex128)
    for part in _parts_of(values):
        part[missed] = np.nan
    notes = tuple(
        f"The {key} of {name} was ignored, as netCDF4 ignores it on a compound. To have it applied, store the "
        "parts as two arrays, or on an axis of 2."
        for key in _NOT_FOR_COMPOUNDS
        if key in attributes
    )
    return Labelled(values, (), unsigned=is_unsigned(stored.dtype), notes=notes)


def unpacked(
    name: str, stored: np.ndarray, attributes: Attributes, dimensions: tuple[str, ...], netcdf: bool
) -> Labelled:
    """With NaN for a missed reading. Plain HDF5 borrows the attributes, and is given `netcdf=False`."""
    if stored.dtype.kind in "fiu":
        array = _from_numbers(name, stored, attributes, netcdf)
    elif stored.dtype.kind == "c" or stored.dtype.names:
        array = _from_compound(name, stored, attributes)
    else:
        array = Labelled(stored, ())
    return array._replace(dimensions=dimensions, unit=unit_in(attributes))
