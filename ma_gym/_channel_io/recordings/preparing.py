"""From a recording's named arrays to its fields: complex values, then axes, then units."""

import numpy as np

from ma_gym._channel_io.containers.labelled import LabelledArray, finite_or_nan, is_real, text_in
from ma_gym._channel_io.meanings.axes import OrderedArrays, put_in_order
from ma_gym._channel_io.meanings.complex_values import complex_responses
from ma_gym._channel_io.meanings.dimensions import Axis, DescribedArray, described
from ma_gym._channel_io.meanings.statements import SCENE, Statements, how_to_state
from ma_gym._channel_io.meanings.unit_names import is_wavelengths, metres_in

from .array_names import NAMED_SOURCES, POSITION_UNIT_NAMES, UNIT_NAMES, is_frequency, responses_among
from .raw import RawRecording
from .to_fields import PreparedRecording
from .wavelengths import fields_in_wavelengths

DEFAULT_JAMMERS = 8  # as in the paper


def _unit_of_positions(arrays: dict[str, LabelledArray]) -> tuple[str, list[str]]:
    """The unit that the file states, or "" if it states none, and any warning."""
    if arrays["positions"].unit:
        return arrays["positions"].unit, []
    for name in UNIT_NAMES:
        if name not in arrays:
            continue
        text = text_in(arrays[name].values)
        if name in POSITION_UNIT_NAMES or is_wavelengths(text):
            return text, []
        if metres_in(text):
            warning = (
                f"The file's array {name} says {text}, which was taken for the positions' unit. To be sure, state "
                f"that, with {how_to_state('units', text)}."
            )
            return text, [warning]
    return "", []


def _dimensions_of_scenes(frequencies: dict[str, LabelledArray], positions: DescribedArray) -> set[str]:
    """A dimension along which the frequency changes counts scenes, unless the frequency was logged at each position."""
    dimensions: set[str] = set()
    for name, frequency in frequencies.items():
        if is_real(frequency.values) and len(np.unique(frequency.values)) > 1:
            dimensions.update(axis.dimension for axis in described(name, frequency).axes if axis.dimension)
    return dimensions - {axis.dimension for axis in positions.axes}


def _with_scenes_along(dimensions: set[str], array: DescribedArray) -> DescribedArray:
    axes = []
    for axis in array.axes:
        if axis.role is None and axis.dimension in dimensions:
            axis = axis._replace(role=SCENE)
        axes.append(axis)
    return array._replace(axes=tuple(axes))


def _for_each_scene(frequency: LabelledArray, scene_axes: list[Axis]) -> LabelledArray:
    """If a frequency runs along some of the scenes' dimensions, repeat it along the others."""
    own = frequency.dimensions
    of_scenes = [axis.dimension for axis in scene_axes]
    has_distinct_names = all(own) and len(set(own)) == len(own)
    if not has_distinct_names or not set(own) <= set(of_scenes):
        return frequency
    values = frequency.values.transpose([own.index(dimension) for dimension in of_scenes if dimension in own])
    own_shape = [axis.length if axis.dimension in own else 1 for axis in scene_axes]
    if values.size != np.prod(own_shape):
        return frequency
    full_shape = [axis.length for axis in scene_axes]
    return frequency._replace(values=np.broadcast_to(values.reshape(own_shape), full_shape))


def _with_named_users(ordered: OrderedArrays, n_users: int | None, most_jammers: int | None) -> RawRecording:
    n_named = ordered.responses[0].shape[1]
    if n_users not in (None, n_named):
        raise ValueError(
            f"it names its users, {n_named} a scene. Leave out users. Several are (scenes, users, M), even for one "
            "scene."
        )
    readings = np.concatenate(ordered.responses, axis=1)
    if most_jammers is not None:
        readings = readings[:, : n_named + most_jammers]
    n_jammers = readings.shape[1] - n_named
    return RawRecording(ordered.coordinates, readings, n_named, n_jammers, users_take_turns=False)


def _with_users_in_turns(
    ordered: OrderedArrays, n_users: int | None, most_jammers: int | None
) -> RawRecording:
    if n_users is None:
        n_users = 1
    if most_jammers is None:
        most_jammers = DEFAULT_JAMMERS
    (readings,) = ordered.responses
    n_sources = readings.shape[1]
    if n_sources < n_users:
        raise ValueError(f"fields has {n_sources} sources, too few for {n_users} users. Ask for fewer.")
    n_jammers = min(n_sources - n_users, most_jammers)
    return RawRecording(ordered.coordinates, readings, n_users, n_jammers, users_take_turns=True)


def _refuse_axes_of_absent_arrays(stated: Statements, response_names: tuple[str, ...]) -> None:
    for name, _ in stated.axes:
        if name != "positions" and name not in response_names:
            raise ValueError(
                f"axes names {name}, but the arrays are positions and {' and '.join(response_names)}."
            )


def prepare(
    arrays: dict[str, LabelledArray],
    stated: Statements,
    n_users: int | None = None,
    most_jammers: int | None = None,
    is_stored: bool = False,
) -> PreparedRecording:
    """Make fields of the arrays that `names_to_read` picks.

    Args:
        arrays: the recording, by name.
        stated: what the user says about the arrays.
        n_users: in each scene. By default all that the recording names, or 1.
        most_jammers: in each scene. By default all that the recording names, or `DEFAULT_JAMMERS`.
        is_stored: whether the arrays are from a file that we wrote. Its positions are not moved to even steps again.
    """
    arrays = {name.replace("users", "user"): array for name, array in arrays.items()}
    response_names = responses_among(list(arrays))
    _refuse_axes_of_absent_arrays(stated, response_names)
    warnings = [warning for array in arrays.values() for warning in array.warnings]

    positions = described("positions", arrays["positions"], stated.roles_of("positions"))
    positions = positions._replace(values=finite_or_nan("positions", positions.values, np.float64))
    responses, warnings_about_pairs = complex_responses(response_names, arrays, positions, stated)
    warnings += warnings_about_pairs
    # Only the jammers may be empty. Any other empty array is refused with the axes.
    responses = [array for array in responses if array.values.size or array.name != "jammers"]

    frequencies = {name: array for name, array in arrays.items() if is_frequency(name)}
    scene_dimensions = _dimensions_of_scenes(frequencies, positions)
    ordered = put_in_order(positions, [_with_scenes_along(scene_dimensions, array) for array in responses])
    if response_names == NAMED_SOURCES:
        recording = _with_named_users(ordered, n_users, most_jammers)
    else:
        recording = _with_users_in_turns(ordered, n_users, most_jammers)

    frequencies = {name: _for_each_scene(array, ordered.scene_axes) for name, array in frequencies.items()}
    files_unit, warnings_about_unit = _unit_of_positions(arrays)
    if stated.length_unit is None:
        warnings += warnings_about_unit
    prepared = fields_in_wavelengths(recording, files_unit, frequencies, stated, is_stored)
    return prepared.with_warnings(*warnings)
