"""Which axis of a recording is which.

Every assignment of roles to the axes of each array is tried. Of the combinations in which the arrays fit each other,
the one with the fewest unusual orders is taken. Two that fit alike are refused, with the flag that settles it.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .assignments import RoleAssignment, assignments_of
from .dimensions import Axis, DescribedArray, seen_together
from .scans import are_lists_for_rails, are_rows_of_a_grid
from .statements import COORDINATE, POSITION, SCENE, SOURCE, Roles, how_to_state

# The roles of two-dimensional positions.
_COORDINATES_IN_COLUMNS = (POSITION, COORDINATE)
_COORDINATES_IN_ROWS = (COORDINATE, POSITION)
_LIST_FOR_EACH_SCENE = (SCENE, POSITION)


class OrderedArrays(NamedTuple):
    coordinates: np.ndarray  # (1 or scenes, M, 1 to 3)
    responses: list[np.ndarray]  # each (scenes, sources, M)
    scene_axes: list[Axis]  # those of the first responses that were made into the one axis of scenes


class _Interpretation(NamedTuple):
    """An assignment of roles for each of a recording's arrays."""

    positions: RoleAssignment
    responses: tuple[RoleAssignment, ...]

    @property
    def assignments(self) -> tuple[RoleAssignment, ...]:
        return self.positions, *self.responses

    @property
    def n_unusual(self) -> int:
        return sum(not assignment.is_usual for assignment in self.assignments)


def _has_one_number_of_scenes(interpretation: _Interpretation) -> bool:
    counts = {responses.how_many(SCENE) for responses in interpretation.responses}
    if SCENE in interpretation.positions.roles:
        counts.add(interpretation.positions.how_many(SCENE))
    return len(counts) == 1


def _has_one_role_for_each_dimension(interpretation: _Interpretation) -> bool:
    roles: dict[tuple[str, int], str] = {}
    for assignment in interpretation.assignments:
        for axis, role in zip(assignment.array.axes, assignment.roles, strict=True):
            if axis.dimension and axis.length > 1:
                first_role = roles.setdefault((axis.dimension, axis.length), role)
                if role != first_role:
                    return False
    return True


def _coordinates(positions: RoleAssignment, scenes_like: RoleAssignment | None = None) -> np.ndarray:
    """The positions as (1 or scenes, M, 1 to 3), with the scenes in the order of another array's."""
    scene_axes = positions.indices(SCENE, like=scenes_like)
    return positions.regrouped(scene_axes, positions.indices(POSITION), positions.indices(COORDINATE))


def _is_a_plausible_grid(positions: RoleAssignment) -> bool:
    """A grid that nobody named must look like one, or lists for scenes would pass for it."""
    if COORDINATE not in positions.roles:
        return False
    if all(axis.is_told for axis in positions.axes(POSITION)):
        return True
    first_scene = _coordinates(positions)[0]
    n_rows, n_columns = positions.lengths(POSITION)
    return are_rows_of_a_grid(first_scene.reshape(n_rows, n_columns, -1))


def _fitting_interpretations(
    positions: DescribedArray, responses: list[DescribedArray]
) -> Iterator[_Interpretation]:
    choices_by_array = [assignments_of(array) for array in responses]
    for of_positions in assignments_of(positions):
        shape = of_positions.lengths(POSITION)
        is_grid = len(shape) == 2
        if is_grid and not _is_a_plausible_grid(of_positions):
            continue
        fitting_by_array = []
        for choices in choices_by_array:
            fitting = [choice for choice in choices if choice.lengths(POSITION, like=of_positions) == shape]
            fitting_by_array.append(fitting)
        for of_responses in itertools.product(*fitting_by_array):
            interpretation = _Interpretation(of_positions, of_responses)
            if _has_one_number_of_scenes(interpretation) and _has_one_role_for_each_dimension(interpretation):
                yield interpretation


def _shape_in_words(array: DescribedArray) -> str:
    """As in "user (scene=2, 33)"."""
    axes = []
    for axis in array.axes:
        label = axis.dimension or axis.role
        axes.append(f"{label}={axis.length}" if label else str(axis.length))
    return f"{array.name} ({', '.join(axes)})"


def _nothing_fits_error(positions: DescribedArray, responses: list[DescribedArray]) -> ValueError:
    counts = {assignment.how_many(POSITION) for assignment in assignments_of(positions)}
    m = counts.pop() if len(counts) == 1 else "M"
    if responses[0].name == "fields":
        usual = f"fields must have shape (..., sources, {m})"
        example = "fields=position,source"
    else:
        usual = (
            f"user must have shape (scenes, {m}) or (scenes, users, {m}), and jammers (scenes, jammers, {m})"
        )
        example = "user=position,scene"
    shapes = ", ".join(_shape_in_words(array) for array in (positions, *responses))
    return ValueError(
        f"the axes of {shapes} don't fit each other. positions must be a list "
        "of two or more places, (M,), (M, 2) or (M, 3); such a list for each scene; or a grid, (rows, columns, 2). "
        f"For {m} positions, {usual}, with the positions on the last axis, or on the last two for a grid that isn't "
        f"flattened. For another order, name each array's axes, as in {how_to_state('axes', example)}."
    )


def _two_fit_error(first: _Interpretation, second: _Interpretation) -> ValueError:
    first_flags = []
    second_flags = []
    for in_first, in_second in zip(first.assignments, second.assignments, strict=True):
        if in_first.roles != in_second.roles:
            first_flags.append(in_first.as_flag())
            second_flags.append(in_second.as_flag())
    return ValueError(
        f"its axes can be read in two ways: as {' with '.join(first_flags)}, or as {' with '.join(second_flags)}. "
        f"State one, as in {how_to_state('axes', *first_flags)}."
    )


def _maybe_not_scenes_error(lists: RoleAssignment, other_role: str, other_meaning: str) -> ValueError:
    """The refusal of positions whose axis of scenes may have another role."""
    other = lists._replace(roles=tuple(other_role if role == SCENE else role for role in lists.roles))
    return ValueError(
        f"positions of shape {lists.array.values.shape} may be {other_meaning}, or a list for each of "
        f"{lists.how_many(SCENE)} scenes' rails. State the lists with {how_to_state('axes', lists.as_flag())}, or the "
        f"first reading with --axes {other.as_flag()}."
    )


def _lists_or_coordinates(as_lists: _Interpretation, as_coordinates: _Interpretation) -> _Interpretation:
    """Decide on two or three rows of positions, beside as many scenes. Their values and their names must agree."""
    lists = as_lists.positions
    values_suggest_lists = are_lists_for_rails(_coordinates(lists)[..., 0])
    # A file that shares the dimension of the positions between arrays would share that of the scenes too.
    (position_axis,) = lists.axes(POSITION)
    names_suggest_coordinates = position_axis.shared
    if values_suggest_lists and not names_suggest_coordinates:
        return as_lists
    if names_suggest_coordinates and not values_suggest_lists:
        return as_coordinates
    raise _maybe_not_scenes_error(lists, COORDINATE, "coordinates, of one plane or line")


def _refuse_lists_that_may_be_a_grid(lists: RoleAssignment) -> None:
    """Lists of points for the scenes may be a grid's rows, even where the responses would then need --axes too."""
    (scene_axis,) = lists.axes(SCENE)
    if scene_axis.role is None and are_rows_of_a_grid(_coordinates(lists)):
        raise _maybe_not_scenes_error(lists, POSITION, "one grid over a plane, as meshgrid gives it")


def _most_usual(interpretations: list[_Interpretation]) -> dict[Roles, _Interpretation]:
    """Those with the fewest unusual orders, by their positions' roles. Two with the same roles there are refused."""
    fewest = min(interpretation.n_unusual for interpretation in interpretations)
    by_roles: dict[Roles, _Interpretation] = {}
    for interpretation in interpretations:
        if interpretation.n_unusual > fewest:
            continue
        roles = interpretation.positions.roles
        if roles in by_roles:
            raise _two_fit_error(by_roles[roles], interpretation)
        by_roles[roles] = interpretation
    return by_roles


def _the_interpretation(positions: DescribedArray, responses: list[DescribedArray]) -> _Interpretation:
    fitting = list(_fitting_interpretations(positions, responses))
    if not fitting:
        raise _nothing_fits_error(positions, responses)
    by_roles = _most_usual(fitting)
    if _COORDINATES_IN_COLUMNS in by_roles:  # two or three points may fit in other ways too
        return by_roles[_COORDINATES_IN_COLUMNS]
    if by_roles.keys() == {_LIST_FOR_EACH_SCENE, _COORDINATES_IN_ROWS}:
        return _lists_or_coordinates(by_roles[_LIST_FOR_EACH_SCENE], by_roles[_COORDINATES_IN_ROWS])

    first, *others = by_roles.values()
    has_points_for_each_scene = sorted(first.positions.roles) == sorted((SCENE, POSITION, COORDINATE))
    if has_points_for_each_scene:
        _refuse_lists_that_may_be_a_grid(first.positions)
    elif others:
        raise _two_fit_error(first, others[0])
    return first


def _squeezed(array: DescribedArray) -> DescribedArray:
    long_axes = tuple(axis for axis in array.axes if axis.length != 1)
    return DescribedArray(array.name, array.values.squeeze(), long_axes)


def put_in_order(positions: DescribedArray, responses: list[DescribedArray]) -> OrderedArrays:
    """Bring a recording's axes into our order. The responses are `fields`, or `user` and any `jammers`."""
    positions = _squeezed(positions)
    if not all(array.values.size for array in (positions, *responses)):
        raise _nothing_fits_error(positions, responses)
    positions, responses = seen_together(positions, responses)
    chosen = _the_interpretation(positions, responses)

    # The first responses set the order of several axes of scenes, and the positions that of a grid's two axes.
    first = chosen.responses[0]
    ordered = []
    for assignment in chosen.responses:
        scene_axes = assignment.indices(SCENE, like=first)
        position_axes = assignment.indices(POSITION, like=chosen.positions)
        ordered.append(assignment.regrouped(scene_axes, assignment.indices(SOURCE), position_axes))
    return OrderedArrays(_coordinates(chosen.positions, scenes_like=first), ordered, first.axes(SCENE))
