"""The ways to give each axis of one array a role.

An array may have its axes in any order where the user or its dimensions tell something of them. Otherwise it may have
only the usual orders, which docs/channel-files.md lists.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .dimensions import MOST_COORDINATES, Axis, DescribedArray
from .statements import COORDINATE, POSITION, SCENE, SOURCE, Roles

_MOST_UNTOLD_AXES = 6  # each may have three roles, and all 3⁶ = 729 combinations are tried
_LIST = (POSITION,)
_GRID = (POSITION, POSITION)
_USUAL_FOR_POSITIONS = (
    _LIST,
    (POSITION, COORDINATE),
    (COORDINATE, POSITION),
    (SCENE, POSITION),
    (SCENE, POSITION, COORDINATE),
    (*_GRID, COORDINATE),
    (COORDINATE, *_GRID),
    (SCENE, *_GRID, COORDINATE),
)
# The responses end in the axes of a list or a grid. These usually come before.
_USUAL_LEADING_ROLES = {
    "user": ((), (SCENE,), (SCENE, SOURCE)),
    "jammers": ((), (SCENE,), (SOURCE,), (SCENE, SOURCE)),
}


class RoleAssignment(NamedTuple):
    """An array, with one role for each of its axes."""

    array: DescribedArray
    roles: Roles
    is_usual: bool

    def indices(self, role: str, like: "RoleAssignment | None" = None) -> list[int]:
        """The indices of the axes with that role. If `like` has the same dimensions for it, they come in its order."""
        indices = [index for index, own_role in enumerate(self.roles) if own_role == role]
        if like is None:
            return indices
        own_dimensions = [self.array.axes[index].dimension for index in indices]
        their_dimensions = [axis.dimension for axis in like.axes(role)]
        if all(own_dimensions) and sorted(own_dimensions) == sorted(their_dimensions):
            return [indices[own_dimensions.index(dimension)] for dimension in their_dimensions]
        return indices

    def axes(self, role: str, like: "RoleAssignment | None" = None) -> list[Axis]:
        return [self.array.axes[index] for index in self.indices(role, like)]

    def lengths(self, role: str, like: "RoleAssignment | None" = None) -> tuple[int, ...]:
        return tuple(axis.length for axis in self.axes(role, like))

    def how_many(self, role: str) -> int:
        """The number of scenes, say, over all their axes. It is 1 if no axis has the role."""
        return math.prod(self.lengths(role))

    def regrouped(self, *groups: list[int]) -> np.ndarray:
        """The values, with one axis for each group of axes' indices. An empty group gives an axis of length 1."""
        values = self.array.values
        order = []
        shape = []
        for group in groups:
            order += group
            shape.append(math.prod(values.shape[index] for index in group))
        return values.transpose(order).reshape(shape)

    def as_flag(self) -> str:
        """The value of --axes that states this assignment."""
        return f"{self.array.name}={','.join(self.roles)}"


def _usual_roles(array: DescribedArray) -> Iterator[Roles]:
    if array.name == "positions":
        yield from _USUAL_FOR_POSITIONS
    elif array.name == "fields":
        for last_roles in _LIST, _GRID:
            n_scene_axes = len(array.axes) - len(last_roles) - 1
            yield (SCENE,) * n_scene_axes + (SOURCE, *last_roles)
    else:
        for last_roles in _LIST, _GRID:
            for leading_roles in _USUAL_LEADING_ROLES[array.name]:
                yield leading_roles + last_roles
        is_matlab_column = array.values.shape[1:] == (1,)
        if is_matlab_column:
            yield POSITION, SCENE


def _own_role(array: DescribedArray) -> str:
    """The role that an array has beside scenes and positions."""
    return COORDINATE if array.name == "positions" else SOURCE


def _make_sense(array: DescribedArray, roles: Roles) -> bool:
    own_role = _own_role(array)
    if not set(roles) <= {SCENE, POSITION, own_role}:
        return False
    if roles.count(POSITION) not in (1, 2) or roles.count(own_role) > 1:
        return False
    if array.name == "fields":
        return SOURCE in roles
    if array.name == "user" and SOURCE in roles and SCENE not in roles:
        # The one axis of user beside its positions counts scenes, unless it is said to count users.
        return array.axes[roles.index(SOURCE)].role is not None
    return True


def _roles_in_any_order(array: DescribedArray) -> Iterator[Roles]:
    n_untold = sum(axis.role is None for axis in array.axes)
    if not any(axis.is_told for axis in array.axes) or n_untold > _MOST_UNTOLD_AXES:
        return
    any_role = (SCENE, POSITION, _own_role(array))
    choices = [any_role if axis.role is None else (axis.role,) for axis in array.axes]
    for roles in itertools.product(*choices):
        if _make_sense(array, roles):
            yield roles


def _allows(axis: Axis, role: str) -> bool:
    if role == COORDINATE and axis.length > MOST_COORDINATES:
        return False
    if axis.length == 1:
        return role != POSITION
    return axis.role in (None, role)


def assignments_of(array: DescribedArray) -> list[RoleAssignment]:
    """Each assignment that the axes allow, the usual ones first. Two that differ only on axes of length 1 are one."""
    candidates = [RoleAssignment(array, roles, is_usual=True) for roles in _usual_roles(array)]
    candidates += [RoleAssignment(array, roles, is_usual=False) for roles in _roles_in_any_order(array)]
    distinct: dict[Roles, RoleAssignment] = {}
    for candidate in candidates:
        if len(candidate.roles) != len(array.axes):
            continue
        axes_and_roles = list(zip(array.axes, candidate.roles, strict=True))
        if all(_allows(axis, role) for axis, role in axes_and_roles):
            roles_of_long_axes = tuple(role for axis, role in axes_and_roles if axis.length > 1)
            distinct.setdefault(roles_of_long_axes, candidate)
    return list(distinct.values())
