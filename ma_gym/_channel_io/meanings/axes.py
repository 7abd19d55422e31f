"""Which axis of a recording is which. Every layout of its arrays is tried, and two that fit alike are refused."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .dimensions import Axis, Described, seen_together
from .layouts import Layout, Roles, layouts_of
from .scans import are_lists_for_rails, are_rows_of_a_grid
from .statements import COORDINATE, POSITION, SCENE, SOURCE, how_to_state

Reading = tuple[Layout, ...]  # the positions', and then each array of responses'


class Arranged(NamedTuple):
    coordinates: np.ndarray  # (1 or scenes, M, 1 to 3)
    responses: list[np.ndarray]  # each (scenes, sources, M)
    scene_axes: list[Axis]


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
    choices = [layouts_of(array) for array in responses]
    for places in layouts_of(positions):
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

    counts = {layout.count(POSITION) for layout in layouts_of(positions)}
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
    positions, *responses = seen_together([positions, *responses])
    places, *layouts = _the_reading(positions, responses)
    first = layouts[0]
    ordered = [
        each.in_order(each.indices(SCENE, first), each.indices(SOURCE), each.indices(POSITION, places))
        for each in layouts
    ]
    return Arranged(_coordinates(places, first), ordered, first.axes(SCENE))
