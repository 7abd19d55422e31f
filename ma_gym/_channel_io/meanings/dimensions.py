"""What each axis of an array is known to count: from the user's statement, or from its dimension's name."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.containers.labelled import LabelledArray, is_real

from .statements import COORDINATE, PAIR, SCENE, SOURCE, Roles, how_to_state

MOST_COORDINATES = 3

# Only words with one meaning are here. A "time" or a "sample" may count scenes or the stops of a scan.
# Each may also start with "n" or "num", and end in "s".
_WORDS_BY_ROLE = {
    SCENE: "scene|frequency|frequencie|freq",
    SOURCE: "source|user|jammer|transmitter|tx",
    COORDINATE: "coordinate|xy|xyz",
    PAIR: "pair|complex|ri|iq|reim",
}
_NUMBER_WORDS = {2: "two", 3: "three"}
_CAMEL_CASE_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z][a-z])")


class Axis(NamedTuple):
    length: int
    dimension: str = ""  # the name under which other arrays may share it, or "" if it has none
    role: str | None = None  # None if nothing tells it
    shared: bool = False  # whether another array has its dimension, at the same length

    @property
    def is_told(self) -> bool:
        """Whether the user or the file says anything about it."""
        return self.role is not None or self.shared


class DescribedArray(NamedTuple):
    """One of a recording's arrays, with what is known of each of its axes."""

    name: str  # "positions", "user", "jammers" or "fields"
    values: np.ndarray
    axes: tuple[Axis, ...]

    def without_axis(self, index: int, values: np.ndarray) -> "DescribedArray":
        """`values` are the array's own with that axis gone."""
        return DescribedArray(self.name, values, self.axes[:index] + self.axes[index + 1 :])


def words_in(name: str) -> list[str]:
    """The words of snake_case, camelCase or plain text, in lower case."""
    return re.findall(r"[a-z]+", _CAMEL_CASE_BREAK.sub(" ", name).lower())


def _role_named(dimension: str) -> str | None:
    """The role that a dimension's words name, unless they name none or several."""
    roles = set()
    for word in words_in(dimension):
        for role, spellings in _WORDS_BY_ROLE.items():
            if re.fullmatch(f"(n|num)?({spellings})s?", word):
                roles.add(role)
    return roles.pop() if len(roles) == 1 else None


def _is_only_a_length(dimension: str, length: int) -> bool:
    """Writers that know nothing of the axes make one dimension for each length, such as phony_dim_0, two or n33."""
    if dimension.startswith("phony_dim") or dimension.lower() == _NUMBER_WORDS.get(length):
        return True
    return re.fullmatch(rf"\D*{length}", dimension) is not None


def _can_have(role: str | None, length: int, array: LabelledArray) -> bool:
    if role == PAIR:
        return length == 2 and is_real(array.values)
    if role == COORDINATE:
        return length <= MOST_COORDINATES
    return True


def _axes_from_dimensions(name: str, array: LabelledArray) -> tuple[Axis, ...]:
    foreign_role = PAIR if name == "positions" else COORDINATE
    axes = []
    for dimension, length in zip(array.dimensions, array.values.shape, strict=True):
        role = _role_named(dimension)
        if not _can_have(role, length, array):
            role = None
        # A dimension that serves twice, in one array or as both coordinates and pairs, stands only for its length.
        if array.dimensions.count(dimension) > 1 or role == foreign_role:
            axes.append(Axis(length))
        elif _is_only_a_length(dimension, length):
            axes.append(Axis(length, role=role))
        else:
            axes.append(Axis(length, dimension, role))
    return tuple(axes)


def _axes_from_statement(name: str, shape: tuple[int, ...], roles: Roles) -> tuple[Axis, ...]:
    if len(roles) == len(shape):
        return tuple(Axis(length, role=role) for length, role in zip(shape, roles, strict=True))
    # Axes of length 1, such as MATLAB adds, need no name.
    long_axes = [index for index, length in enumerate(shape) if length != 1]
    if len(roles) != len(long_axes):
        raise ValueError(
            f"{name} has the shape {shape}, and axes names {len(roles)} for it: {','.join(roles)}. Name each of its "
            f"{len(shape)} axes, with {how_to_state('axes', f'{name}=...')}."
        )
    role_by_index = dict(zip(long_axes, roles, strict=True))
    return tuple(Axis(length, role=role_by_index.get(index)) for index, length in enumerate(shape))


def described(name: str, array: LabelledArray, stated_roles: Roles | None = None) -> DescribedArray:
    """The array with its axes described. The user's statement goes before the file's dimensions."""
    if stated_roles is None:
        axes = _axes_from_dimensions(name, array)
    else:
        axes = _axes_from_statement(name, array.values.shape, stated_roles)
    return DescribedArray(name, array.values, axes)


def _dimensions_that_count_no_sources(positions: DescribedArray, responses: list[DescribedArray]) -> set[str]:
    """The dimensions that count something else even if they are named after sources.

    Those of the positions count the stops of a sender. And jammers(user, jammer, m) has a scene for each user.
    """
    dimensions = {axis.dimension for axis in positions.axes}
    if len(responses) == 2:
        user, jammers = responses
        if sum(axis.role == SOURCE for axis in jammers.axes) > 1:
            dimensions |= {axis.dimension for axis in user.axes}
    return dimensions - {""}


def seen_together(
    positions: DescribedArray, responses: list[DescribedArray]
) -> tuple[DescribedArray, list[DescribedArray]]:
    """The same arrays, with what each one's dimensions tell of the others'."""
    uses: Counter[tuple[str, int]] = Counter()
    for array in positions, *responses:
        uses.update((axis.dimension, axis.length) for axis in array.axes if axis.dimension)
    count_no_sources = _dimensions_that_count_no_sources(positions, responses)

    def updated(array: DescribedArray) -> DescribedArray:
        axes = []
        for axis in array.axes:
            if axis.role == SOURCE and axis.dimension in count_no_sources:
                axis = axis._replace(role=None)
            axes.append(axis._replace(shared=uses[axis.dimension, axis.length] > 1))
        return array._replace(axes=tuple(axes))

    return updated(positions), [updated(array) for array in responses]
