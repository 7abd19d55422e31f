"""From a recording's named arrays to its fields: complex values, then axes, then units."""

import numpy as np

from .containers.labelled import Labelled, as_numbers, as_text
from .fields import Prepared, Recording
from .meanings.axes import arranged
from .meanings.dimensions import Axis, Described, described
from .meanings.pairs import complex_responses
from .meanings.parts import parts_among
from .meanings.statements import SCENE, Statements, how_to_state
from .meanings.unit_names import is_wavelengths, metres_in
from .units import FREQUENCY, in_wavelengths

USUAL_JAMMERS = 8
_NAMED, _IN_TURNS = ("user", "jammers"), ("fields",)
# Formats without attributes can keep the positions' unit as a text.
_OWN_UNIT_NAMES = ("positions_unit", "positions_units", "position_unit", "position_units")
_ANY_UNIT_NAMES = ("unit", "units")
UNIT_NAMES = _OWN_UNIT_NAMES + _ANY_UNIT_NAMES


def _stored_as(array: str, names: list[str]) -> list[str]:
    """The array itself, or else its parts."""
    for spelling in (array, "users") if array == "user" else (array,):
        if spelling in names:
            return [spelling]
        if parts := parts_among(names, spelling):
            return parts
    return []


def _responses_among(names: list[str]) -> tuple[str, ...]:
    for responses in _NAMED, _IN_TURNS:
        if all(_stored_as(array, names) for array in responses):
            return responses
    return ()


def is_recording(names: list[str]) -> bool:
    return "positions" in names and bool(_responses_among(names))


def names_to_read(names: list[str]) -> list[str]:
    """Of a file's arrays, those that a recording is made of."""
    responses = [name for array in _responses_among(names) or _IN_TURNS for name in _stored_as(array, names)]
    return responses + [name for name in names if name == "positions" or FREQUENCY.fullmatch(name)]


def _unit_of_positions(arrays: dict[str, Labelled]) -> tuple[str, list[str]]:
    """As the file states it, or ""; and any warning."""
    if arrays["positions"].unit:
        return arrays["positions"].unit, []
    texts = {name: as_text(arrays[name].values) for name in UNIT_NAMES if name in arrays}
    for name, text in texts.items():
        if name in _OWN_UNIT_NAMES or is_wavelengths(text):
            return text, []
        if metres_in(text):
            return text, [
                f"The file's array {name} says {text}, which was taken for the positions' unit. To be sure, state "
                f"that, with {how_to_state('units', text)}."
            ]
    return "", []


def _with_scenes_along(array: Described, frequencies: dict[str, Labelled], positions: Described) -> Described:
    """A dimension along which the frequency changes counts scenes, unless it was logged at each position."""
    along = {
        axis.dimension
        for name, frequency in frequencies.items()
        if frequency.values.dtype.kind in "fiu" and len(np.unique(frequency.values)) > 1
        for axis in described(name, frequency, None).axes
    }
    along -= {"", *(axis.dimension for axis in positions.axes)}
    axes = [
        axis._replace(role=axis.role or SCENE) if axis.dimension in along else axis for axis in array.axes
    ]
    return array._replace(axes=tuple(axes))


def _for_each_scene(frequency: Labelled, scene_axes: list[Axis]) -> Labelled:
    """Where its dimensions are some of the scenes', it holds along the others."""
    dimensions = [axis.dimension for axis in scene_axes]
    own = frequency.dimensions
    if not all(own) or len(set(own)) < len(own) or not set(own) <= set(dimensions):
        return frequency
    values = frequency.values.transpose([own.index(each) for each in dimensions if each in own])
    shape = [axis.length for axis in scene_axes]
    own_shape = [axis.length if axis.dimension in own else 1 for axis in scene_axes]
    if values.size != np.prod(own_shape):
        return frequency
    return frequency._replace(values=np.broadcast_to(values.reshape(own_shape), shape))


def _named(
    coordinates: np.ndarray, responses: list[np.ndarray], users: int | None, jammers: int | None
) -> Recording:
    n_users = responses[0].shape[1]
    if users not in (None, n_users):
        raise ValueError(
            f"it names its users, {n_users} a scene. Leave out users. Several are (scenes, users, M), even for one "
            "scene."
        )
    readings = np.concatenate(responses, axis=1)
    if jammers is not None:
        readings = readings[:, : n_users + jammers]
    return Recording(coordinates, readings, n_users, None)


def _in_turns(
    coordinates: np.ndarray, sources: np.ndarray, users: int | None, jammers: int | None
) -> Recording:
    n_users = 1 if users is None else users
    if sources.shape[1] < n_users:
        raise ValueError(
            f"fields has {sources.shape[1]} sources, too few for {n_users} users. Ask for fewer."
        )
    return Recording(coordinates, sources, n_users, USUAL_JAMMERS if jammers is None else jammers)


def prepared(
    arrays: dict[str, Labelled],
    stated: Statements,
    users: int | None = None,
    jammers: int | None = None,
    stored: bool = False,
) -> Prepared:
    """From the arrays of `names_to_read`. A `stored` file of ours keeps its positions."""
    arrays = {name.replace("users", "user"): array for name, array in arrays.items()}
    names = _responses_among(list(arrays))
    roles = dict(stated.axes)
    if unknown := roles.keys() - {"positions", *names}:
        raise ValueError(
            f"axes names {unknown.pop()}, but the arrays are positions and {' and '.join(names)}."
        )
    positions = described("positions", arrays["positions"], roles.get("positions"))
    positions = positions._replace(values=as_numbers("positions", positions.values, np.float64))
    responses, notes = complex_responses(names, arrays, positions, stated)
    frequencies = {name: array for name, array in arrays.items() if FREQUENCY.fullmatch(name)}
    responses = [
        _with_scenes_along(array, frequencies, positions)
        for array in responses
        if array.values.size or array.name != "jammers"
    ]
    coordinates, ordered, scene_axes = arranged(positions, responses)
    if names == _NAMED:
        recording = _named(coordinates, ordered, users, jammers)
    else:
        recording = _in_turns(coordinates, ordered[0], users, jammers)
    frequencies = {name: _for_each_scene(array, scene_axes) for name, array in frequencies.items()}
    unit, about_unit = _unit_of_positions(arrays)
    if not stated.length_unit:
        notes += about_unit
    result = in_wavelengths(recording, unit, frequencies, stated, stored)
    return result.noting(*(note for array in arrays.values() for note in array.notes), *notes)
