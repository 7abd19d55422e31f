"""What each axis of an array is known to be: from the user's statement, or from its dimension's name."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.containers.labelled import Labelled

from .statements import COORDINATE, PAIR, SCENE, SOURCE, how_to_state

# Only words with one meaning. A "time" or a "sample" may count scenes or the stops of a scan.
_WORDS = {
    SCENE: "scene|frequency|frequencie|freq",
    SOURCE: "source|user|jammer|transmitter|tx",
    COORDINATE: "coordinate|xy|xyz",
    PAIR: "pair|complex|ri|iq|reim",
}
MOST_COORDINATES = 3
_SMALL_NUMBERS = {2: "two", 3: "three"}


class Axis(NamedTuple):
    length: int
    dimension: str = ""  # by which other arrays may share it, or ""
    role: str = ""  # or "" if nothing tells it
    shared: bool = False  # whether another array does


class Described(NamedTuple):
    name: str
    values: np.ndarray
    axes: tuple[Axis, ...]

    def without(self, index: int, values: np.ndarray) -> "Described":
        """Given the values with that axis gone."""
        return Described(self.name, values, self.axes[:index] + self.axes[index + 1 :])


def words_in(name: str) -> list[str]:
    """Of snake_case, camelCase or plain text, in lower case."""
    return re.findall(r"[a-z]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower())


def _role_named(dimension: str) -> str:
    roles = {
        role
        for role, pattern in _WORDS.items()
        for word in words_in(dimension)
        if re.fullmatch(f"(n|num)?({pattern})s?", word)
    }
    return roles.pop() if len(roles) == 1 else ""


def _is_only_a_length(dimension: str, length: int) -> bool:
    """Writers that know nothing of the axes make one dimension for each length, which any array may then share."""
    if dimension.startswith("phony_dim") or dimension.lower() == _SMALL_NUMBERS.get(length):
        return True
    return re.fullmatch(rf"\D*{length}", dimension) is not None


def _can_have(role: str, length: int, array: Labelled) -> bool:
    if role == PAIR:
        return length == 2 and array.values.dtype.kind in "fiu"
    return role != COORDINATE or length <= MOST_COORDINATES


def _from_names(name: str, array: Labelled) -> tuple[Axis, ...]:
    axes = []
    for dimension, length in zip(array.dimensions, array.values.shape, strict=True):
        role = _role_named(dimension)
        if not _can_have(role, length, array):
            role = ""
        # A dimension that serves twice, in one array or as both coordinates and pairs, stands only for its length.
        if array.dimensions.count(dimension) > 1 or role == (PAIR if name == "positions" else COORDINATE):
            axes.append(Axis(length))
        elif _is_only_a_length(dimension, length):
            axes.append(Axis(length, role=role))
        else:
            axes.append(Axis(length, dimension, role))
    return tuple(axes)


def _from_statement(name: str, shape: tuple[int, ...], roles: tuple[str, ...]) -> tuple[Axis, ...]:
    if len(roles) == len(shape):
        return tuple(Axis(length, role=role) for length, role in zip(shape, roles, strict=True))
    if len(roles) != len(shape) - shape.count(1):
        raise ValueError(
            f"{name} has the shape {shape}, and axes names {len(roles)} for it: {','.join(roles)}. Name each of its "
            f"{len(shape)} axes, with {how_to_state('axes', f'{name}=...')}."
        )
    left = iter(roles)  # axes of length 1, such as MATLAB adds, need no name
    return tuple(Axis(length, role="" if length == 1 else next(left)) for length in shape)


def described(name: str, array: Labelled, roles: tuple[str, ...] | None) -> Described:
    """`roles` is the user's statement, which goes before the file's."""
    if roles is None:
        return Described(name, array.values, _from_names(name, array))
    return Described(name, array.values, _from_statement(name, array.values.shape, roles))


def _not_of_sources(arrays: list[Described]) -> set[str]:
    """Dimensions that are named after sources and count something else.

    Those of the positions count the stops of a sender. And jammers(user, jammer, m) has a scene for each user.
    """
    positions, *responses = arrays
    dimensions = {axis.dimension for axis in positions.axes}
    if len(responses) == 2 and sum(axis.role == SOURCE for axis in responses[1].axes) > 1:
        dimensions |= {axis.dimension for axis in responses[0].axes}
    return dimensions - {""}


def seen_together(arrays: list[Described]) -> list[Described]:
    """The positions and then the responses, with what each one's dimensions tell of the others'."""
    counts = Counter(
        (axis.dimension, axis.length) for array in arrays for axis in array.axes if axis.dimension
    )
    not_of_sources = _not_of_sources(arrays)

    def marked(axis: Axis) -> Axis:
        if axis.role == SOURCE and axis.dimension in not_of_sources:
            axis = axis._replace(role="")
        return axis._replace(shared=counts[axis.dimension, axis.length] > 1)

    return [array._replace(axes=tuple(map(marked, array.axes))) for array in arrays]
