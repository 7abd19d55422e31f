"""Which axis of a recording is which. Every layout that fits is tried, and two that fit alike are refused.

An array may have any order of axes where the user or its dimensions' names tell it, and else only the usual ones.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .dimensions import Axis, Described, with_sharing_marked
from .scans import are_lists_for_rails, are_rows_of_a_grid
from .statements import COORDINATE, POSITION, SCENE, SOURCE, how_to_state

Roles = tuple[str, ...]  # of an array's axes
_MOST_COORDINATES = 3
_MOST_UNTOLD_AXES = 6  # of one array, whose orders are all tried
_RAIL, _GRID = (POSITION,), (POSITION, POSITION)
_USUAL_FOR_POSITIONS = (
    _RAIL,
    (POSITION, COORDINATE),
    (COORDINATE, POSITION),
    (SCENE, POSITION),
    (SCENE, POSITION, COORDINATE),
    (*_GRID, COORDINATE),
    (COORDINATE, *_GRID),
    (SCENE, *_GRID, COORDINATE),
)
_USUAL_BEFORE_POSITIONS = {
    "user": ((), (SCENE,), (SCENE, SOURCE)),
    "jammers": ((), (SCENE,), (SOURCE,), (SCENE, SOURCE)),
}


class Layout(NamedTuple):
    """One way to read an array."""

    array: Described
    roles: Roles
    usual: bool

    def indices(self, role: str, like: "Layout | None" = None) -> list[int]:
        """Of that role's axes. Where another array has the same dimensions, they come in its order."""
        found = [index for index, each in enumerate(self.roles) if each == role]
        own = [self.array.axes[index].dimension for index in found]
        theirs = like.dimensions(role) if like else ()
        if all(own) and sorted(own) == sorted(theirs):
            return [found[own.index(dimension)] for dimension in theirs]
        return found

    def axes(self, role: str, like: "Layout | None" = None) -> list[Axis]:
        return [self.array.axes[index] for index in self.indices(role, like)]

    def lengths(self, role: str, like: "Layout | None" = None) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes(role, like))

    def dimensions(self, role: str) -> tuple[str, ...]:
        return tuple(axis.dimension for axis in self.axes(role))

    def count(self, role: str) -> int:
        return math.prod(self.lengths(role))

    def in_order(self, *groups: list[int]) -> np.ndarray:
        """With each group of axes made one."""
        values = self.array.values
        moved = values.transpose([index for group in groups for index in group])
        return moved.reshape([math.prod(values.shape[index] for index in group) for group in groups])

    def as_flag(self) -> str:
        return f"{self.array.name}={','.join(self.roles)}"


Reading = tuple[Layout, ...]  # the positions', and then each array of responses'


class Arranged(NamedTuple):
    coordinates: np.ndarray  # (1 or scenes, M, 1 to 3)
    responses: list[np.ndarray]  # each (scenes, sources, M)
    scene_axes: list[Axis]


def _usual_roles(array: Described) -> Iterator[Roles]:
    if array.name == "positions":
        yield from _USUAL_FOR_POSITIONS
        return
    for places in _RAIL, _GRID:
        if array.name == "fields":
            yield (SCENE,) * (len(array.axes) - len(places) - 1) + (SOURCE, *places)
        else:
            yield from (before + places for before in _USUAL_BEFORE_POSITIONS[array.name])
    if array.name != "fields" and array.values.shape[1:] == (1,):  # MATLAB's column
        yield POSITION, SCENE


def _other_roles(array: Described) -> Iterator[Roles]:
    n_untold = sum(not axis.role for axis in array.axes)
    if not any(axis.role or axis.shared for axis in array.axes) or n_untold > _MOST_UNTOLD_AXES:
        return
    third = COORDINATE if array.name == "positions" else SOURCE
    choices = [(axis.role,) if axis.role else (SCENE, POSITION, third) for axis in array.axes]
    for roles in itertools.product(*choices):
        if (
            roles.count(POSITION) not in (1, 2)
            or roles.count(third) > 1
            or not set(roles) <= {SCENE, POSITION, third}
        ):
            continue
        if array.name == "fields" and SOURCE not in roles:
            continue
        # The one axis of user beside its positions counts scenes, unless it is said to count users.
        several_users = array.name == "user" and SOURCE in roles and SCENE not in roles
        if not several_users or array.axes[roles.index(SOURCE)].role:
            yield roles


def _allows(axis: Axis, role: str) -> bool:
    if role == COORDINATE and axis.length > _MOST_COORDINATES:
        return False
    if axis.length == 1:
        return role != POSITION
    return axis.role in ("", role)


def _layouts(array: Described) -> list[Layout]:
    """Those that differ only on axes of length 1 count as one."""
    found: dict[Roles, Layout] = {}
    for usual, candidates in (True, _usual_roles(array)), (False, _other_roles(array)):
        for roles in candidates:
            if len(roles) == len(array.axes) and all(map(_allows, array.axes, roles)):
                key = tuple(role for role, axis in zip(roles, array.axes, strict=True) if axis.length > 1)
                found.setdefault(key, Layout(array, roles, usual))
    return list(found.values())


def _is_consistent(reading: Reading) -> bool:
    """Whether the scenes are as many in all arrays, and each dimension has one role."""
    positions, *responses = reading
    counts = {layout.count(SCENE) for layout in responses}
    if SCENE in positions.roles:
        counts.add(positions.count(SCENE))
    roles = {
        ((axis.dimension, axis.length), role)
        for layout in reading
        for axis, role in zip(layout.array.axes, layout.roles, strict=True)
        if axis.dimension and axis.length > 1
    }
    return len(counts) == 1 and len(roles) == len(dict(roles))


def _coordinates(positions: Layout, like: Layout | None = None) -> np.ndarray:
    """(1 or scenes, M, 1 to 3), with the scenes in the order of another array's."""
    return positions.in_order(
        positions.indices(SCENE, like), positions.indices(POSITION), positions.indices(COORDINATE)
    )


def _is_a_plausible_grid(positions: Layout) -> bool:
    """A grid that nobody named must look like one, or lists for scenes would pass for it."""
    if COORDINATE not in positions.roles:
        return False
    if all(axis.role or axis.shared for axis in positions.axes(POSITION)):
        return True
    coordinates = _coordinates(positions)[0]
    return are_rows_of_a_grid(coordinates.reshape(*positions.lengths(POSITION), -1))


def _fitting(positions: Described, responses: list[Described]) -> Iterator[Reading]:
    choices = [_layouts(array) for array in responses]
    for places in _layouts(positions):
        shape = places.lengths(POSITION)
        if len(shape) == 2 and not _is_a_plausible_grid(places):
            continue
        fitting = [
            [each for each in layouts if each.lengths(POSITION, places) == shape] for layouts in choices
        ]
        yield from filter(_is_consistent, itertools.product([places], *fitting))


def _count_unusual(reading: Reading) -> int:
    return sum(not layout.usual for layout in reading)


def _nothing_fits(positions: Described, responses: list[Described]) -> ValueError:
    def shown(array: Described) -> str:
        axes = (f"{axis.dimension or axis.role}={axis.length}".lstrip("=") for axis in array.axes)
        return f"{array.name} ({', '.join(axes)})"

    counts = {layout.count(POSITION) for layout in _layouts(positions)}
    m = counts.pop() if len(counts) == 1 else "M"
    if responses[0].name == "fields":
        usual, example = f"fields must have shape (..., sources, {m})", "fields=position,source"
    else:
        usual = (
            f"user must have shape (scenes, {m}) or (scenes, users, {m}), and jammers (scenes, jammers, {m})"
        )
        example = "user=position,scene"
    return ValueError(
        f"the axes of {', '.join(map(shown, [positions, *responses]))} don't fit each other. positions must be a list "
        "of two or more places, (M,), (M, 2) or (M, 3); such a list for each scene; or a grid, (rows, columns, 2). "
        f"For {m} positions, {usual}, with the positions on the last axis, or on the last two for a grid that isn't "
        f"flattened. For another order, name each array's axes, as in {how_to_state('axes', example)}."
    )


def _two_fit(first: Reading, second: Reading) -> ValueError:
    differing = [(one, other) for one, other in zip(first, second, strict=True) if one.roles != other.roles]
    ones, others = ([layout.as_flag() for layout in side] for side in zip(*differing, strict=True))
    return ValueError(
        f"its axes can be read in two ways: as {' with '.join(ones)}, or as {' with '.join(others)}. State one, as in "
        f"{how_to_state('axes', *ones)}."
    )


def _lists_or(lists: Layout, role: str, meaning: str) -> ValueError:
    """The refusal of positions whose axis of scenes may have that other role."""
    other = lists._replace(roles=tuple(role if each == SCENE else each for each in lists.roles))
    return ValueError(
        f"positions of shape {lists.array.values.shape} may be {meaning}, or a list for each of {lists.count(SCENE)} "
        f"scenes' rails. State the lists with {how_to_state('axes', lists.as_flag())}, or the first reading with "
        f"--axes {other.as_flag()}."
    )


def _lists_or_coordinates(as_lists: Reading, as_coordinates: Reading) -> Reading:
    """For two or three rows of positions, beside as many scenes."""
    lists = as_lists[0]
    look_like_lists = are_lists_for_rails(_coordinates(lists)[..., 0])
    # A file that shares the positions' dimension would share the scenes' too.
    named_apart = lists.axes(POSITION)[0].shared
    if look_like_lists == named_apart:
        raise _lists_or(lists, COORDINATE, "coordinates, of one plane or line")
    return as_lists if look_like_lists else as_coordinates


def _the_reading(positions: Described, responses: list[Described]) -> Reading:
    readings = list(_fitting(positions, responses))
    if not readings:
        raise _nothing_fits(positions, responses)
    fewest = min(map(_count_unusual, readings))
    by_roles: dict[Roles, Reading] = {}  # of the positions
    for reading in readings:
        if _count_unusual(reading) == fewest:
            first = by_roles.setdefault(reading[0].roles, reading)
            if first is not reading:
                raise _two_fit(first, reading)
    if (POSITION, COORDINATE) in by_roles:  # which two or three places may fit in more ways than one
        return by_roles[POSITION, COORDINATE]
    if by_roles.keys() == {(SCENE, POSITION), (COORDINATE, POSITION)}:
        return _lists_or_coordinates(by_roles[SCENE, POSITION], by_roles[COORDINATE, POSITION])
    reading, *others = by_roles.values()
    places = reading[0]
    if sorted(places.roles) == sorted((SCENE, POSITION, COORDINATE)):
        # They may be a grid even where the responses would then need --axes too.
        if not places.axes(SCENE)[0].role and are_rows_of_a_grid(_coordinates(places)):
            raise _lists_or(places, POSITION, "one grid over a plane, as meshgrid gives it")
    elif others:
        raise _two_fit(reading, others[0])
    return reading


def arranged(positions: Described, responses: list[Described]) -> Arranged:
    """The responses are `fields`, or `user` and any `jammers`."""
    for index in reversed(range(len(positions.axes))):
        if positions.axes[index].length == 1:
            positions = positions.without(index, positions.values.squeeze(index))
    if not all(array.values.size for array in (positions, *responses)):
        raise _nothing_fits(positions, responses)
    positions, *responses = with_sharing_marked([positions, *responses])
    places, *layouts = _the_reading(positions, responses)
    first = layouts[0]
    ordered = [
        each.in_order(each.indices(SCENE, first), each.indices(SOURCE), each.indices(POSITION, places))
        for each in layouts
    ]
    return Arranged(_coordinates(places, first), ordered, first.axes(SCENE))
