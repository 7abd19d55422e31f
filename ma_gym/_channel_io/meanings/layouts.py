"""The ways in which one array's axes might be read.

It may have any order where the user or its dimensions tell something of it, and else only the usual ones.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .dimensions import MOST_COORDINATES, Axis, Described
from .statements import COORDINATE, POSITION, SCENE, SOURCE

Roles = tuple[str, ...]  # of an array's axes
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
        if not set(roles) <= {SCENE, POSITION, third}:
            continue
        if roles.count(POSITION) not in (1, 2) or roles.count(third) > 1:
            continue
        if array.name == "fields" and SOURCE not in roles:
            continue
        # The one axis of user beside its positions counts scenes, unless it is said to count users.
        several_users = array.name == "user" and SOURCE in roles and SCENE not in roles
        if not several_users or array.axes[roles.index(SOURCE)].role:
            yield roles


def _allows(axis: Axis, role: str) -> bool:
    if role == COORDINATE and axis.length > MOST_COORDINATES:
        return False
    if axis.length == 1:
        return role != POSITION
    return axis.role in ("", role)


def layouts_of(array: Described) -> list[Layout]:
    """Those that differ only on axes of length 1 count as one."""
    found: dict[Roles, Layout] = {}
    for usual, candidates in (True, _usual_roles(array)), (False, _other_roles(array)):
        for roles in candidates:
            if len(roles) == len(array.axes) and all(map(_allows, array.axes, roles)):
                key = tuple(role for role, axis in zip(roles, array.axes, strict=True) if axis.length > 1)
                found.setdefault(key, Layout(array, roles, usual))
    return list(found.values())
