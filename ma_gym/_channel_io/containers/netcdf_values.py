"""What NetCDF's attributes make of a variable's stored values. The tests hold these rules to the netCDF4 library's.

We don't open the files with that library. Classic files must open in the plain install, to which it would add 30 MB
and a second HDF5. It doesn't tell when a variable lies in other files, past our limits. And it masks no compound.
"""

import numpy as np

from .labelled import Attributes, LabelledArray, is_complex, is_real, is_unsigned, text_in, unit_in
from .listed import RefusalError

# The values of the attributes that mark missed readings, by attribute, in the type of the stored values.
_Marks = dict[str, np.ndarray]

_FILL_ATTRIBUTES = ("_FillValue", "missing_value")
_RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")
_IGNORED_ON_COMPOUNDS = ("scale_factor", "add_offset", *_RANGE_ATTRIBUTES)

# What NetCDF stores where nothing was written. Bytes have no default, as they need all of their few values.
_FLOAT_FILL = 9.969209968386869e36
_DEFAULT_FILLS = {
    "int16": -(2**15) + 1,
    "int32": -(2**31) + 1,
    "int64": -(2**63) + 2,
    "uint16": 2**16 - 1,
    "uint32": 2**32 - 1,
    "uint64": 2**64 - 2,
    "float32": _FLOAT_FILL,
    "float64": _FLOAT_FILL,
}


def _in_stored_type(attribute: object, dtype: np.dtype) -> np.ndarray | None:
    """An attribute's values, or None if that type can't hold them exactly."""
    given = np.ravel(np.asarray(attribute))
    if not is_real(given):
        return None
    with np.errstate(all="ignore"):
        cast = given.astype(dtype)
    return cast if np.array_equal(cast, given, equal_nan=True) else None


def _marks_of(
    name: str, dtype: np.dtype, attributes: Attributes, is_netcdf: bool
) -> tuple[_Marks, list[str]]:
    """The marks that apply to real values of that type, and a warning for each attribute that is ignored."""
    marks = {}
    warnings = []
    # Outside NetCDF, an integer type's default fill is a reading at full scale.
    if dtype.name in _DEFAULT_FILLS and (is_netcdf or dtype.kind == "f"):
        marks["_FillValue"] = np.array([_DEFAULT_FILLS[dtype.name]], dtype)
    for key in _FILL_ATTRIBUTES + _RANGE_ATTRIBUTES:
        if key not in attributes:
            continue
        mark = _in_stored_type(attributes[key], dtype)
        if mark is None:
            warnings.append(
                f"The {key} of {name} was ignored, as netCDF4 ignores it: it is no value of the array's type, "
                f"{dtype}. Store it in that type."
            )
        else:
            marks[key] = mark
    return marks, warnings


def _outside_valid_range(values: np.ndarray, marks: _Marks) -> np.ndarray:
    """The bounds are in the stored type, and so become unsigned where the values have."""
    lowest = marks.get("valid_min")
    highest = marks.get("valid_max")
    if len(marks.get("valid_range", ())) == 2:
        lowest, highest = np.split(marks["valid_range"], 2)
    outside = np.zeros(values.shape, bool)
    if lowest is not None and lowest.size:
        outside |= values < lowest.view(values.dtype)[0]
    if highest is not None and highest.size:
        outside |= values > highest.view(values.dtype)[0]
    return outside


def _one_number(name: str, attributes: Attributes, key: str, default: float) -> float:
    try:
        return float(np.asarray(attributes.get(key, default)).item())
    except (TypeError, ValueError) as error:
        raise RefusalError(f"the {key} of {name} is not one number. Correct it, or remove it.") from error


def _unpacked_reals(name: str, stored: np.ndarray, attributes: Attributes, is_netcdf: bool) -> LabelledArray:
    stored = stored.astype(stored.dtype.newbyteorder("="))
    marks, warnings = _marks_of(name, stored.dtype, attributes, is_netcdf)

    values = stored
    if stored.dtype.kind == "i" and text_in(attributes.get("_Unsigned", "")) in ("true", "True"):
        values = stored.view(f"u{stored.dtype.itemsize}")
    missed = _outside_valid_range(values, marks)
    for key in _FILL_ATTRIBUTES:
        if key in marks:
            missed |= np.isin(stored, marks[key], kind="sort")  # NumPy 2.0's table overflows on uint64

    scale = _one_number(name, attributes, "scale_factor", default=1.0)
    offset = _one_number(name, attributes, "add_offset", default=0.0)
    if scale != 1 or offset != 0:
        values = values.astype(np.float64) * scale + offset
    unsigned = is_unsigned(values.dtype)  # which NaN would hide, by making the values floats
    if missed.any():
        values = np.where(missed, np.nan, values)
    return LabelledArray(values, unsigned=unsigned, warnings=tuple(warnings))


def _parts_of(values: np.ndarray) -> list[np.ndarray]:
    """Views of a compound's parts. h5py gives a compound of r and i as complex numbers."""
    if values.dtype.names:
        return [values[part] for part in values.dtype.names]
    return [values.real, values.imag]


def _marked_pairs(attribute: object) -> list[tuple[float, float]]:
    """The values of a compound's two parts that an attribute marks as missed."""
    marks = np.ravel(np.asarray(attribute))
    if is_real(marks):
        # A plain number stands for both parts, or for itself as a complex number.
        return [(mark, mark) for mark in marks] + [(mark, 0) for mark in marks]
    if is_complex(marks) or len(marks.dtype.names or ()) == 2:
        first_parts, second_parts = _parts_of(marks)
        return list(zip(first_parts, second_parts, strict=True))
    return []


def _equals(part: np.ndarray, mark: float) -> np.ndarray:
    """A part of floats is compared in its own precision, to which its writer rounded the mark."""
    with np.errstate(all="ignore"):
        if part.dtype.kind == "f":
            return part == part.dtype.type(mark)
        return part == mark


def _unpacked_compound(name: str, stored: np.ndarray, attributes: Attributes) -> LabelledArray:
    parts = _parts_of(stored)
    if len(parts) != 2 or not all(is_real(part) and part.shape == stored.shape for part in parts):
        return LabelledArray(stored)

    marked_pairs = _marked_pairs(attributes.get("_FillValue", _FLOAT_FILL))
    marked_pairs += _marked_pairs(attributes.get("missing_value", []))
    first, second = parts
    missed = np.zeros(stored.shape, bool)
    for first_mark, second_mark in marked_pairs:
        missed |= _equals(first, first_mark) & _equals(second, second_mark)

    if stored.dtype.names:
        values = stored.astype([(part, np.float64) for part in stored.dtype.names])
    else:
        values = stored.astype(np.complex128)
    for part in _parts_of(values):
        part[missed] = np.nan
    warnings = tuple(
        f"The {key} of {name} was ignored, as netCDF4 ignores it on a compound. To have it applied, store the "
        "parts as two arrays, or on an axis of 2."
        for key in _IGNORED_ON_COMPOUNDS
        if key in attributes
    )
    return LabelledArray(values, unsigned=is_unsigned(stored.dtype), warnings=warnings)


def unpacked(
    name: str, stored: np.ndarray, attributes: Attributes, dimensions: tuple[str, ...], is_netcdf: bool
) -> LabelledArray:
    """A variable's values after its scale and offset, with NaN for each missed reading.

    Plain HDF5 borrows NetCDF's attributes, so it is unpacked here too, with `is_netcdf=False`.
    """
    if is_real(stored):
        array = _unpacked_reals(name, stored, attributes, is_netcdf)
    elif is_complex(stored) or stored.dtype.names:
        array = _unpacked_compound(name, stored, attributes)
    else:
        array = LabelledArray(stored)
    return array._replace(dimensions=dimensions, unit=unit_in(attributes))
