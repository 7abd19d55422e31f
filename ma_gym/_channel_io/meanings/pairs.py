"""Complex responses from pairs of real numbers: the parts of a compound, two arrays, or an axis of 2."""

import numpy as np

from ma_gym._channel_io.containers.labelled import Labelled, as_numbers
from ma_gym._support.checks import numeric_array

from .dimensions import Axis, Described, described
from .parts import (
    RECTANGULAR,
    Part,
    meanings_in,
    meanings_of,
    named_meanings,
    parts_among,
    with_units,
)
from .polar_signs import doubts_about_pairs
from .statements import PAIR, Statements, how_to_state


def _joined(name: str, parts: list[Part], meanings: tuple[str, ...], unsigned: bool) -> np.ndarray:
    by_meaning = {
        meaning: numeric_array(name, part.values) for meaning, part in zip(meanings, parts, strict=True)
    }
    if "real" in by_meaning and unsigned:
        raise ValueError(
            f"{name} has unsigned parts, whose offset would pass for a wave from broadside. Subtract the "
            "converter's mid-scale, such as 127.5, and save them as floats."
        )
    if "real" in by_meaning:
        values = by_meaning["real"].astype(np.complex128)
        values.imag = by_meaning["imag"]
        return values
    with np.errstate(over="ignore"):
        sizes = by_meaning["mag"] if "mag" in by_meaning else 10 ** (by_meaning["db"] / 20)
    if (sizes < 0).any():
        raise ValueError(
            f"{name} has negative magnitudes. If they are in dB, or are the phases, say so, as in "
            f"{how_to_state('pairs', 'db,deg')}."
        )
    angles = by_meaning["rad"] if "rad" in by_meaning else np.radians(by_meaning["deg"])
    return as_numbers(name, sizes, np.float64) * np.exp(1j * as_numbers(name, angles, np.float64))


def _pair_axis(array: Described, given: Labelled, positions: Described) -> tuple[int, tuple[str, ...]] | None:
    """Its index, and any labels of its two entries."""
    labels = given.pair_labels or ((),) * len(array.axes)
    unnamed = None
    for index, axis in enumerate(array.axes):
        if axis.role == PAIR and axis.length != 2:
            raise ValueError(
                f"the axis of pairs in {array.name} has the length {axis.length}. It must have 2."
            )
        if axis.length != 2 or axis.role not in ("", PAIR):
            continue
        for names in labels[index], meanings_in(given.dimensions[index]):
            if len(names) == 2 and named_meanings([Part(array.values, each) for each in names]):
                return index, tuple(names)
        if axis.role == PAIR:
            return index, ()
        if index == len(array.axes) - 1 and set(array.values.shape[:-1]) & set(positions.values.shape):
            unnamed = index, ()
    return unnamed


def _from_two_arrays(name: str, arrays: dict[str, Labelled]) -> tuple[Labelled, list[Part]]:
    """One of them, for its axes, and the parts."""
    keys = parts_among(arrays, name)
    parts = [Part(arrays[key].values, f"{key} {arrays[key].unit}") for key in keys]
    if len(keys) != 2 or not named_meanings(parts) or parts[0].values.shape != parts[1].values.shape:
        raise ValueError(
            f"it has {' and '.join(keys)}: a part of {name} without the other. Give {name}_real and {name}_imag, or "
            f"two such as {name}_db and {name}_deg, of one shape."
        )
    first, second = (arrays[key] for key in keys)
    if first.dimensions != second.dimensions and sorted(first.dimensions) == sorted(second.dimensions):
        raise ValueError(f"{' and '.join(keys)} have their dimensions in different orders. Give them one.")
    return first._replace(unsigned=first.unsigned or second.unsigned, unit=""), parts


def _from_compound(name: str, values: np.ndarray) -> list[Part]:
    names = values.dtype.names or ()
    if len(names) != 2:
        raise ValueError(
            f"{name} has the parts {' and '.join(names)}. Save it with two, such as real and imag."
        )
    return [Part(values[part], part) for part in names]


def _from_an_axis(array: Described, given: Labelled, positions: Described) -> tuple[Described, list[Part]]:
    """The array without its axis of pairs, and the parts. If it has no such axis, itself and none."""
    found = _pair_axis(array, given, positions)
    if found is None:
        return array, []
    index, labels = found
    columns = np.moveaxis(given.values, index, 0)
    parts = [Part(column, label) for column, label in zip(columns, labels or ("", ""), strict=True)]
    return array.without(index, columns[0]), parts


def _without_parts(array: Described, pairs: tuple[str, ...]) -> np.ndarray:
    is_complex = array.values.dtype.kind == "c"
    if pairs and not (is_complex and pairs == RECTANGULAR):
        raise ValueError(
            f"{array.name} holds no pairs: it is complex already, or has no last axis of 2. Leave out pairs, or name "
            f"their axis, as in {how_to_state('axes', f'{array.name}=pair,scene,position')}."
        )
    return array.values


def _as_complex(
    name: str, arrays: dict[str, Labelled], positions: Described, stated: Statements
) -> tuple[Described, bool]:
    """And whether pairs were taken as real and imaginary only because nothing says otherwise."""
    parts: list[Part] = []
    if name in arrays:
        given = arrays[name]
    else:
        given, parts = _from_two_arrays(name, arrays)
    if not given.values.size:
        return Described(name, np.zeros(0, np.complex128), (Axis(0),)), False
    array = described(name, given, dict(stated.axes).get(name))
    if given.values.dtype.names:
        parts = _from_compound(name, given.values)
    elif not parts and given.values.dtype.kind != "c":
        array, parts = _from_an_axis(array, given, positions)

    parts = with_units(parts, given.unit)
    assumed = bool(parts) and not stated.pairs and not any(part.label for part in parts)
    if not parts:
        values = _without_parts(array, stated.pairs)
    elif assumed:
        values = _joined(name, parts, RECTANGULAR, given.unsigned)
    else:
        values = _joined(name, parts, meanings_of(name, parts, stated.pairs), given.unsigned)
    return array._replace(values=as_numbers(name, values, np.complex128)), assumed


def complex_responses(
    names: tuple[str, ...], arrays: dict[str, Labelled], positions: Described, stated: Statements
) -> tuple[list[Described], list[str]]:
    """The arrays of those names, or of their parts, as complex numbers; and any warning."""
    responses, assumed = [], [np.zeros(0, np.complex128)]
    for name in names:
        array, is_assumed = _as_complex(name, arrays, positions, stated)
        responses.append(array)
        if is_assumed:
            assumed.append(array.values.ravel())
    return responses, doubts_about_pairs(np.concatenate(assumed))
