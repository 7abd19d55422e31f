"""Sampled fields, from a recording whose axes are in order and whose positions are in wavelengths."""

from typing import NamedTuple

import numpy as np

from ma_gym._model.config import MAX_JAMMERS, MAX_USERS
from ma_gym._model.points import as_coordinates, is_planar

from .cleaning import Repairs, Samples, cleaned, on_common_positions, snapped
from .containers.array_files import MAX_SAMPLES
from .doubts import doubts_about
from .interpolation import SAME_PLACE, normalised, smooth_at, swing, unexplained_shares
from .meanings.statements import how_to_state

MAX_POSITIONS = (1024, 4096)  # on a rail, and on a plane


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
    # Given where the sources take turns to be the users, and None where a group is a scene.
    most_jammers: int | None


class Prepared(NamedTuple):
    """A recording's fields, with the warnings about how they were made."""

    fields: Fields
    notes: list[str]
    measured: list[Samples]  # before any was interpolated to other positions
    in_turns: bool

    def noting(self, *notes: str) -> "Prepared":
        return self._replace(notes=[*notes, *self.notes])

    def doubts(self) -> list[str]:
        return doubts_about(self.measured, None if self.in_turns else self.fields.users.shape[1])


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


def as_fields(recording: Recording, stored: bool = False) -> Prepared:
    """A `stored` file of ours keeps its positions."""
    coordinates, readings, n_users, most_jammers = recording
    repairs = Repairs()
    _check_sizes(recording, MAX_POSITIONS[1], readings.shape[2])
    if all(np.allclose(each, coordinates[0], 0, SAME_PLACE, equal_nan=True) for each in coordinates[1:]):
        positions, readings, origin = cleaned(coordinates[0], readings, repairs)
        measured = [(positions, readings)]
    else:
        measured = [
            cleaned(own, group[None], repairs)[:2] for own, group in zip(coordinates, readings, strict=True)
        ]
        positions, readings = on_common_positions(measured, repairs)
        origin = 0
    _check_sizes(recording, MAX_POSITIONS[is_planar(positions)], len(positions))
    if not stored:
        positions = snapped(positions, repairs)
    turns = _turns(recording)
    sources = readings[:, turns].reshape(-1, turns.shape[1], len(positions))
    if not (heard := np.count_nonzero(sources[:, :n_users], axis=2).min(axis=1) > 0).all():
        raise ValueError(f"A user of scene {heard.argmin()} is all zeros. Remove that scene.")
    notes = repairs.sentences()
    if abs(origin) > SAME_PLACE and (is_planar(positions) or coordinates.shape[2] == 1):
        start = ", ".join(f"{each + 0:g}" for each in np.ravel(as_coordinates(np.array([origin]))))
        notes.append(f"The region starts at the lowest position, so {start} becomes 0.")
    if not sources.imag.any():
        notes.append(
            "The responses are real. They must be complex, with each position's phase: magnitudes are not enough. If "
            f"an axis holds their two parts, name it, as in {how_to_state('axes', 'user=pair,scene,position')}."
        )
    fields = Fields(positions, sources[:, :n_users], sources[:, n_users:])
    return Prepared(fields, notes, measured, most_jammers is not None)


def without_swings(fields: Fields) -> tuple[Fields, list[str]]:
    """With any warning. Where noise at uneven steps would swing out between them, the waves that fit are kept."""
    positions, sources = fields.positions, fields.sources
    rows, n_users = sources.reshape(-1, len(positions)), fields.users.shape[1]
    if not (height := swing(positions, rows)) or fields.unexplained() is None:
        return fields, []
    smooth, scales = smooth_at(positions, positions, rows), normalised(rows)[1]
    change = np.max(np.abs(smooth - rows) / np.where(scales > 0, scales, 1))
    return Fields(positions, *np.split(smooth.reshape(sources.shape), [n_users], axis=1)), [
        f"A field through all these noisy, unevenly spaced readings would swing out by {height:.2g} of the mean "
        "amplitude between them. So the waves that fit them were kept instead, which differ from a reading by up "
        f"to {change:.2g}."
    ]
