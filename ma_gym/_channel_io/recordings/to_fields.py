"""Sampled fields, from a recording whose axes are in order and whose positions are in wavelengths."""

from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.containers.array_files import MAX_SAMPLES
from ma_gym._channel_io.meanings.statements import how_to_state
from ma_gym._channel_io.sampled_fields.fields import SampledFields
from ma_gym._channel_io.sampled_fields.positions import SAME_PLACE
from ma_gym._model.config import MAX_JAMMERS, MAX_USERS
from ma_gym._model.points import is_planar

from .cleaning import cleaned
from .doubts import doubts_about
from .raw import MeasuredTakes, RawRecording
from .repairs import Repairs
from .resampling import on_common_positions
from .snapping import snapped_to_even_steps

_MAX_POSITIONS_ON_A_RAIL = 1024
_MAX_POSITIONS_ON_A_PLANE = 4096


class PreparedRecording(NamedTuple):
    """A recording's fields, with the warnings about how they were made."""

    fields: SampledFields
    warnings: list[str]
    measured: list[MeasuredTakes]  # before any take was interpolated to other positions
    users_take_turns: bool

    def with_warnings(self, *warnings: str) -> "PreparedRecording":
        """A copy in which these warnings come before the others."""
        return self._replace(warnings=[*warnings, *self.warnings])

    def doubts(self) -> list[str]:
        """Further warnings, about the readings themselves. They take a fit, so they are found only on request."""
        n_named_users = None if self.users_take_turns else self.fields.n_users
        return doubts_about(self.measured, n_named_users)


def _check_limits(recording: RawRecording, n_positions: int, most_positions: int) -> None:
    n_scenes = recording.n_takes * recording.scenes_per_take
    n_sources = recording.n_users + recording.n_jammers
    if (
        n_positions > most_positions
        or recording.n_users > MAX_USERS
        or recording.n_jammers > MAX_JAMMERS
        or n_scenes * n_sources * n_positions > MAX_SAMPLES
    ):
        raise ValueError(
            f"The limits are {_MAX_POSITIONS_ON_A_RAIL:,} positions on a rail and {_MAX_POSITIONS_ON_A_PLANE:,} on a "
            f"plane, {MAX_USERS} users, {MAX_JAMMERS:,} jammers and {MAX_SAMPLES:,} samples in all. This has "
            f"{n_scenes:,} scenes of {n_sources:,} sources at {n_positions:,} positions. Keep fewer of those: four "
            "positions to a wavelength are enough."
        )


def _takes_share_positions(recording: RawRecording) -> bool:
    first, *others = recording.coordinates
    return all(np.allclose(other, first, rtol=0, atol=SAME_PLACE, equal_nan=True) for other in others)


def _dealt_into_scenes(recording: RawRecording, readings: np.ndarray) -> np.ndarray:
    """From (takes, sources, M) to (scenes, users + jammers, M).

    A take's scene number k starts at source k, and the next sources follow, round to the first again.
    """
    n_in_scene = recording.n_users + recording.n_jammers
    first_users = np.arange(recording.scenes_per_take)
    members = (first_users[:, None] + np.arange(n_in_scene)) % recording.n_sources
    return readings[:, members].reshape(-1, n_in_scene, readings.shape[-1])


def _refuse_silent_users(fields: SampledFields) -> None:
    silent_users = np.argwhere(~fields.users.any(axis=2))
    if len(silent_users):
        scene, _ = silent_users[0]
        raise ValueError(f"A user of scene {scene} is all zeros. Remove that scene.")


def _warnings_about_origin(recording: RawRecording, planar: bool, origin: complex) -> list[str]:
    """`origin` is the point that became 0."""
    # Along a line through space, the coordinate is ours and would mean nothing to the user.
    is_line_through_space = not planar and recording.coordinates.shape[2] > 1
    if abs(origin) <= SAME_PLACE or is_line_through_space:
        return []
    coordinates = [origin.real, origin.imag] if planar else [origin.real]
    shown = ", ".join(f"{coordinate:zg}" for coordinate in coordinates)
    return [f"The region starts at the lowest position, so {shown} becomes 0."]


def to_fields(recording: RawRecording, is_stored: bool = False) -> PreparedRecording:
    """Clean a recording, and deal its sources into scenes. A stored file's positions are not moved to even steps."""
    # Only cleaning tells a rail from a plane, so until then the higher limit holds.
    _check_limits(recording, recording.readings.shape[2], _MAX_POSITIONS_ON_A_PLANE)
    repairs = Repairs()
    if _takes_share_positions(recording):
        all_takes, origin = cleaned(recording.coordinates[0], recording.readings, repairs)
        measured = [all_takes]
    else:
        measured = []
        for coordinates, readings in zip(recording.coordinates, recording.readings, strict=True):
            take, _ = cleaned(coordinates, readings[None], repairs)
            measured.append(take)
        all_takes = on_common_positions(measured, repairs)
        origin = 0  # each take has its own, so there is none to report

    positions = all_takes.positions
    planar = is_planar(positions)
    _check_limits(
        recording, len(positions), _MAX_POSITIONS_ON_A_PLANE if planar else _MAX_POSITIONS_ON_A_RAIL
    )
    if not is_stored:
        positions = snapped_to_even_steps(positions, repairs)
    sources = _dealt_into_scenes(recording, all_takes.readings)
    fields = SampledFields.of_sources(positions, sources, recording.n_users)
    _refuse_silent_users(fields)

    warnings = repairs.warnings() + _warnings_about_origin(recording, planar, origin)
    if not sources.imag.any():
        warnings.append(
            "The responses are real. They must be complex, with each position's phase: magnitudes are not enough. If "
            f"an axis holds their two parts, name it, as in {how_to_state('axes', 'user=pair,scene,position')}."
        )
    return PreparedRecording(fields, warnings, measured, recording.users_take_turns)
