"""A user's arrays as sampled fields: their shapes, their units, and what is odd about them."""

from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.config import MAX_JAMMERS, MAX_USERS
from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._support.checks import numeric_array

from .array_files import MAX_SAMPLES, from_parts
from .cleaning import Repairs, cleaned, on_common_positions, snapped
from .interpolation import SAME_PLACE, unexplained_shares

MAX_POSITIONS = (1024, 4096)  # on a rail, and on a plane
UNLIKE_WAVES = 0.15  # of the power. A measured room leaves a few percent, and random phases a third or more


class Fields(NamedTuple):
    positions: np.ndarray  # (M,) points, in order from 0
    users: np.ndarray  # (scenes, K, M)
    jammers: np.ndarray  # (scenes, I, M)

    @property
    def sources(self) -> np.ndarray:
        return np.concatenate([self.users, self.jammers], axis=1)

    def unexplained(self) -> float | None:
        rows = self.sources.reshape(-1, len(self.positions))
        rows = rows[rows.any(axis=1)]
        shares = unexplained_shares(self.positions, rows[:: -(-len(rows) // 2000)])
        return None if shares is None else float(shares.mean())


class Recording(NamedTuple):
    """As it was given, but in shape."""

    coordinates: np.ndarray  # (1 or groups, M, 1 to 3)
    readings: np.ndarray  # (groups, sources, M)
    n_users: int
    most_jammers: (
        int | None
    )  # given where the sources take turns to be the users, and None where a group is a scene


def _numbers(name: str, value: Any, dtype: Any) -> np.ndarray:
    array = numeric_array(name, value, dtype)
    if len(bad := np.argwhere(np.abs(np.where(np.isnan(array), 0, array)) >= 1e150)):
        raise ValueError(
            f"{name}{bad[0].tolist()} is infinite or absurdly large, and so are {len(bad) - 1:,} more. Mark a missed "
            "reading with NaN."
        )
    return array


def _responses(name: str, value: Any, positions: np.ndarray) -> np.ndarray:
    """Formats without complex numbers keep the two parts on a last axis."""
    array = _numbers(name, value, np.complex128)
    paired = (
        array.ndim > 1
        and array.shape[-1] == 2
        and array.shape[-2] in positions.shape
        and not np.iscomplexobj(value)
    )
    return (
        from_parts(name, *np.moveaxis(np.asarray(value), -1, 0)) if paired and array.shape[-2] > 3 else array
    )


def _padded(positions: Any, *responses: Any) -> tuple[Any, ...]:
    """Where each scene has a list of its own length, the shorter ones end in NaN."""
    if (
        not isinstance(positions, list | tuple)
        or len({np.shape(each)[:1] for each in positions}) < 2
        or not all(map(np.ndim, positions))
    ):
        return positions, *responses
    longest = max(map(len, positions))

    def pad(name: str, scenes: Any, axis: int, dtype: Any) -> list[np.ndarray]:
        arrays = [np.moveaxis(np.atleast_1d(numeric_array(name, each, dtype)), axis, 0) for each in scenes]
        if arrays and [len(each) for each in arrays] != list(map(len, positions)):
            raise ValueError(
                f"Each scene of {name} must have a value for each of that scene's positions, on its last axis."
            )
        return [
            np.moveaxis(
                np.concatenate([each, np.full((longest - len(each), *each.shape[1:]), np.nan)]), 0, axis
            )
            for each in arrays
        ]

    named = zip(("user", "jammers"), responses, strict=True)
    return pad("positions", positions, 0, np.float64), *(
        pad(name, each, -1, np.complex128) for name, each in named
    )


def _count_positions(positions: np.ndarray, responses: np.ndarray) -> int:
    shape = np.squeeze(positions).shape
    if not shape or not positions.size or len(shape) > 3 or (len(shape) == 3 and shape[2] > 3):
        raise ValueError(
            "positions must be a list of two or more places: (M,) along the rail, or (M, 2) or (M, 3); or such a list "
            f"for each scene. They have the shape {positions.shape}."
        )
    along_first = len(shape) == 1 or (
        len(shape) == 2 and shape[1] <= 3 and (shape[0] > 3 or shape[1] != responses.shape[-1])
    )
    return shape[0] if along_first else shape[1]


def _coordinates(positions: np.ndarray, m: int, groups: int) -> np.ndarray:
    array = np.squeeze(positions)
    if array.ndim == 1 or (array.ndim == 2 and len(array) == m and array.shape[1] <= 3):
        return array.reshape(1, m, -1)
    if array.ndim == 2 and len(array) <= 3:  # rows of x, y and z, or of scenes
        if len(array) != groups:
            return array.T[None]
        spans = np.nanmax(array, axis=1) - np.nanmin(array, axis=1)
        if spans.min() < 0.75 * spans.max():
            raise ValueError(
                f"positions of shape {array.shape} may be coordinates, or a list for each of the {groups} scenes. "
                f"Give coordinates as ({m}, {groups}), or the scenes' lists as ({groups}, {m}, 2) with zeros in "
                "the last column."
            )
    if len(array) != groups:
        raise ValueError(
            f"positions must be a list of two or more places, or such a list for each of the {groups} scenes; not "
            f"of shape {positions.shape}. Flatten a grid to (M, 2), and its responses alike."
        )
    return array.reshape(groups, m, -1)


def named_recording(positions: Any, user: Any, jammers: Any) -> Recording:
    """Puts back the axes of length 1 that one scene or one source leaves out, or that MATLAB adds."""
    positions, user, jammers = _padded(positions, user, [] if jammers is None else jammers)
    positions = _numbers("positions", positions, np.float64)
    user, jammers = _responses("user", user, positions), _responses("jammers", jammers, positions)
    m, given = _count_positions(positions, np.atleast_1d(user)), f"{user.shape} and {jammers.shape}"
    user = user.reshape(1, m) if user.shape in ((m,), (m, 1)) else user
    user = user[:, None] if user.ndim == 2 else user
    scenes = len(user) if user.ndim == 3 and user.size else 0
    if scenes and (jammers.size == 0 or (scenes == 1 and jammers.shape in ((m,), (m, 1)))):
        jammers = jammers.reshape(scenes, jammers.size // m, m)
    elif jammers.ndim == 2:
        jammers = jammers[None] if scenes == 1 else jammers[:, None]
    if not scenes or user.shape[2] != m or jammers.ndim != 3 or jammers.shape[::2] != (scenes, m):
        raise ValueError(
            f"For {m} positions, user must have shape (scenes, {m}) or (scenes, users, {m}), and jammers (scenes, "
            f"jammers, {m}), not {given}. Put the positions on the last axis, with a grid flattened. Several users "
            "need the scenes' axis, even for one scene."
        )
    return Recording(
        _coordinates(positions, m, scenes), np.concatenate([user, jammers], axis=1), user.shape[1], None
    )


def recording_in_turns(positions: Any, fields: Any, n_users: int, most_jammers: int) -> Recording:
    positions = _numbers("positions", positions, np.float64)
    sources = _responses("fields", fields, positions)
    m = _count_positions(positions, np.atleast_1d(sources))
    if sources.ndim < 2 or sources.shape[-1] != m or not sources.size:
        raise ValueError(
            f"fields must have shape (..., sources, {m}), not {sources.shape}. Put the positions on the last "
            "axis, with a grid flattened."
        )
    if sources.shape[-2] < n_users:
        raise ValueError(
            f"fields has {sources.shape[-2]} sources, too few for {n_users} users. Ask for fewer."
        )
    sources = sources.reshape(-1, *sources.shape[-2:])
    return Recording(_coordinates(positions, m, len(sources)), sources, n_users, most_jammers)


def _turns(recording: Recording) -> np.ndarray:
    """(scenes of a group, sources of a scene). Each source leads one scene, and the next ones follow it."""
    count = recording.readings.shape[1]
    if recording.most_jammers is None:
        return np.arange(count)[None]
    return (
        np.arange(count)[:, None] + np.arange(min(count, recording.n_users + recording.most_jammers))
    ) % count


def _check_sizes(recording: Recording, most_positions: int, m: int) -> None:
    (groups, count, _), n_users = recording.readings.shape, recording.n_users
    scenes, sources = groups, count
    if recording.most_jammers is not None:
        scenes, sources = groups * count, min(count, n_users + recording.most_jammers)
    if (
        m > most_positions
        or n_users > MAX_USERS
        or sources - n_users > MAX_JAMMERS
        or scenes * sources * m > MAX_SAMPLES
    ):
        raise ValueError(
            f"The limits are {MAX_POSITIONS[0]:,} positions on a rail and {MAX_POSITIONS[1]:,} on a plane, "
            f"{MAX_USERS} users, {MAX_JAMMERS:,} jammers and {MAX_SAMPLES:,} samples in all. This has {scenes:,} "
            f"scenes of {sources:,} sources at {m:,} positions. Keep fewer of those: four positions to a "
            "wavelength are enough."
        )


def as_fields(recording: Recording, stored: bool = False) -> tuple[Fields, list[str]]:
    """With the warnings about them. A `stored` file of ours keeps its positions."""
    (coordinates, readings, n_users, _), repairs = recording, Repairs()
    _check_sizes(recording, MAX_POSITIONS[1], readings.shape[2])
    if all(np.allclose(each, coordinates[0], 0, SAME_PLACE, equal_nan=True) for each in coordinates[1:]):
        positions, readings, origin = cleaned(coordinates[0], readings, repairs)
    else:
        scenes = [
            cleaned(own, group[None], repairs)[:2] for own, group in zip(coordinates, readings, strict=True)
        ]
        (positions, readings), origin = on_common_positions(scenes, repairs), 0
    _check_sizes(recording, MAX_POSITIONS[is_planar(positions)], len(positions))
    positions, turns = positions if stored else snapped(positions, repairs), _turns(recording)
    sources = readings[:, turns].reshape(-1, turns.shape[1], len(positions))
    if not (heard := np.count_nonzero(sources[:, :n_users], axis=2).min(axis=1) > 0).all():
        raise ValueError(f"A user of scene {heard.argmin()} is all zeros. Remove that scene.")
    notes = repairs.sentences()
    if abs(origin) > SAME_PLACE and (is_planar(positions) or coordinates.shape[2] == 1):
        start = ", ".join(f"{each + 0:g}" for each in np.ravel(as_coordinates(np.array([origin]))))
        notes.append(f"The region starts at the lowest position, so {start} becomes 0.")
    if not sources.imag.any():
        notes.append(
            "The responses are real. They must be complex, with each position's phase: magnitudes are not enough."
        )
    return Fields(positions, sources[:, :n_users], sources[:, n_users:]), notes
