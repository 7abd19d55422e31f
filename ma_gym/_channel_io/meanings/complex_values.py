"""Complex responses from pairs of real numbers: the parts of a compound type, two arrays, or an axis of 2."""

from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.containers.labelled import LabelledArray, finite_or_nan, is_complex
from ma_gym._support.checks import numeric_array

from .dimensions import Axis, DescribedArray, described
from .parts import (
    RECTANGULAR,
    Meanings,
    NumberPart,
    meanings_in,
    meanings_of_labels,
    part_names,
    settled_meanings,
    with_units,
)
from .polar_signs import doubts_about_pairs
from .statements import PAIR, Statements, how_to_state


class _PairAxis(NamedTuple):
    axis: int
    labels: tuple[str, ...] = ("", "")  # of its two entries


def _from_rectangular(name: str, real: np.ndarray, imaginary: np.ndarray, unsigned: bool) -> np.ndarray:
    if unsigned:
        raise ValueError(
            f"{name} has unsigned parts, whose offset would pass for a wave from broadside. Subtract the "
            "converter's mid-scale, such as 127.5, and save them as floats."
        )
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def _from_polar(name: str, by_meaning: dict[str, np.ndarray]) -> np.ndarray:
    if "mag" in by_meaning:
        magnitudes = by_meaning["mag"]
    else:
        with np.errstate(over="ignore"):  # infinity is refused below
            magnitudes = 10 ** (by_meaning["db"] / 20)
    if (magnitudes < 0).any():
        raise ValueError(
            f"{name} has negative magnitudes. If they are in dB, or are the phases, say so, as in "
            f"{how_to_state('pairs', 'db,deg')}."
        )
    phases = by_meaning["rad"] if "rad" in by_meaning else np.radians(by_meaning["deg"])
    return finite_or_nan(name, magnitudes, np.float64) * np.exp(1j * finite_or_nan(name, phases, np.float64))


def _joined(name: str, parts: list[NumberPart], meanings: Meanings, unsigned: bool) -> np.ndarray:
    by_meaning = {
        meaning: numeric_array(name, part.values) for meaning, part in zip(meanings, parts, strict=True)
    }
    if "real" in by_meaning:
        return _from_rectangular(name, by_meaning["real"], by_meaning["imag"], unsigned)
    return _from_polar(name, by_meaning)


def _labels_of_parts(given: LabelledArray, index: int) -> tuple[str, ...] | None:
    """The names of two parts, if an axis's entries have such labels or its dimension is named as real_imag is."""
    of_entries = given.pair_labels[index] if given.pair_labels else ()
    in_dimension = tuple(meanings_in(given.dimensions[index]))
    for labels in of_entries, in_dimension:
        if len(labels) == 2 and meanings_of_labels(labels) is not None:
            return labels
    return None


def _find_pair_axis(
    array: DescribedArray, given: LabelledArray, positions: DescribedArray
) -> _PairAxis | None:
    """The first axis that is said to hold pairs, or else a last axis of 2 of which nothing is said."""
    for index, axis in enumerate(array.axes):
        if axis.role == PAIR and axis.length != 2:
            raise ValueError(
                f"the axis of pairs in {array.name} has the length {axis.length}. It must have 2."
            )
        if axis.length != 2 or axis.role not in (None, PAIR):
            continue
        labels = _labels_of_parts(given, index)
        if labels is not None:
            return _PairAxis(index, labels)
        if axis.role == PAIR:
            return _PairAxis(index)
        is_last = index == len(array.axes) - 1
        # Otherwise this axis may be the one that counts the positions.
        another_may_count_positions = any(
            length in positions.values.shape for length in array.values.shape[:-1]
        )
        if is_last and another_may_count_positions:
            return _PairAxis(index)
    return None


def _parts_along_an_axis(
    array: DescribedArray, given: LabelledArray, positions: DescribedArray
) -> tuple[DescribedArray, list[NumberPart]]:
    """The array without its axis of pairs, and the parts. If it has no such axis, the array itself and no parts."""
    found = _find_pair_axis(array, given, positions)
    if found is None:
        return array, []
    columns = np.moveaxis(given.values, found.axis, 0)
    parts = [NumberPart(column, label) for column, label in zip(columns, found.labels, strict=True)]
    return array.without_axis(found.axis, columns[0]), parts


def _parts_in_two_arrays(
    name: str, arrays: dict[str, LabelledArray]
) -> tuple[LabelledArray, list[NumberPart]]:
    """One of the two arrays, to stand for the axes of both, and the parts."""
    names = part_names(arrays, name)
    parts = [NumberPart(arrays[own].values, f"{own} {arrays[own].unit}") for own in names]
    labels = [part.label for part in parts]
    shapes = {part.values.shape for part in parts}
    if len(parts) != 2 or meanings_of_labels(labels) is None or len(shapes) > 1:
        raise ValueError(
            f"it has {' and '.join(names)}: a part of {name} without the other. Give {name}_real and {name}_imag, or "
            f"two such as {name}_db and {name}_deg, of one shape."
        )
    first, second = (arrays[own] for own in names)
    if first.dimensions != second.dimensions and sorted(first.dimensions) == sorted(second.dimensions):
        raise ValueError(f"{' and '.join(names)} have their dimensions in different orders. Give them one.")
    return first._replace(unsigned=first.unsigned or second.unsigned, unit=""), parts


def _parts_of_a_compound(name: str, values: np.ndarray) -> list[NumberPart]:
    names = values.dtype.names or ()
    if len(names) != 2:
        raise ValueError(
            f"{name} has the parts {' and '.join(names)}. Save it with two, such as real and imag."
        )
    return [NumberPart(values[part], part) for part in names]


def _refuse_stated_pairs(array: DescribedArray, stated_pairs: Meanings) -> None:
    """For an array in which no parts were found. To call complex numbers real,imag does no harm."""
    if not stated_pairs or (is_complex(array.values) and stated_pairs == RECTANGULAR):
        return
    raise ValueError(
        f"{array.name} holds no pairs: it is complex already, or has no last axis of 2. Leave out pairs, or name "
        f"their axis, as in {how_to_state('axes', f'{array.name}=pair,scene,position')}."
    )


def _as_complex(
    name: str, arrays: dict[str, LabelledArray], positions: DescribedArray, stated: Statements
) -> tuple[DescribedArray, bool]:
    """One array of responses, and whether its pairs were taken as real and imaginary parts only by default."""
    parts: list[NumberPart] = []
    if name in arrays:
        given = arrays[name]
    else:
        given, parts = _parts_in_two_arrays(name, arrays)
    if not given.values.size:
        return DescribedArray(name, np.zeros(0, np.complex128), (Axis(0),)), False
    array = described(name, given, stated.roles_of(name))
    if given.values.dtype.names:
        parts = _parts_of_a_compound(name, given.values)
    elif not parts and not is_complex(given.values):
        array, parts = _parts_along_an_axis(array, given, positions)

    by_default = False
    if parts:
        parts = with_units(parts, given.unit)
        by_default = not stated.pairs and not any(part.label for part in parts)
        meanings = RECTANGULAR if by_default else settled_meanings(name, parts, stated.pairs)
        values = _joined(name, parts, meanings, given.unsigned)
    else:
        _refuse_stated_pairs(array, stated.pairs)
        values = array.values
    return array._replace(values=finite_or_nan(name, values, np.complex128)), by_default


def complex_responses(
    names: tuple[str, ...], arrays: dict[str, LabelledArray], positions: DescribedArray, stated: Statements
) -> tuple[list[DescribedArray], list[str]]:
    """The arrays of those names as complex numbers, however their parts are stored, and any warning."""
    responses = []
    taken_by_default = []
    for name in names:
        array, by_default = _as_complex(name, arrays, positions, stated)
        responses.append(array)
        if by_default:
            taken_by_default.append(array.values.ravel())
    if not taken_by_default:
        return responses, []
    return responses, doubts_about_pairs(np.concatenate(taken_by_default))
