"""Writes our files of fields, and reads both those and users' own recordings."""

import functools
from pathlib import Path
from typing import NamedTuple

from ma_gym._channel_io.containers.array_files import read_named_arrays
from ma_gym._channel_io.meanings.statements import Statements
from ma_gym._channel_io.recordings.array_names import UNIT_NAMES, is_recording, names_to_read
from ma_gym._channel_io.recordings.preparing import prepare
from ma_gym._channel_io.recordings.to_fields import PreparedRecording
from ma_gym._channel_io.sampled_fields.fields import SampledFields
from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._support.files import PathLike, check_format, refuse_existing, write_arrays

_FORMAT = "ma-antijam-gym fields"
_FORMAT_VERSION = 2
_VERSION_FOR_ONE_USER_ON_A_RAIL = 1  # which earlier releases read too
_FORMAT_ARRAYS = ("format", "format_version")
_MOST_NAMES_SHOWN = 12
_NOTHING_STATED = Statements()


class FieldFile(NamedTuple):
    recording: PreparedRecording
    is_stored: bool  # whether `write_field_file` wrote it, so that it has been through an import


def write_field_file(out: PathLike, fields: SampledFields) -> Path:
    """Write a new file, in the oldest version of the format that can hold these fields."""
    path = refuse_existing(out)
    if fields.n_users == 1 and not is_planar(fields.positions):
        version = _VERSION_FOR_ONE_USER_ON_A_RAIL
        user = fields.users[:, 0]
    else:
        version = _FORMAT_VERSION
        user = fields.users
    arrays = {
        "format": _FORMAT,
        "format_version": version,
        "positions": as_coordinates(fields.positions),
        "user": user,
        "jammers": fields.jammers,
    }
    write_arrays(path, arrays)
    return path


def _choose_arrays(names: list[str]) -> list[str]:
    return [*names_to_read(names), *_FORMAT_ARRAYS]


@functools.lru_cache(maxsize=2)
def read_field_file(
    path: str,
    data: bytes,
    stated: Statements = _NOTHING_STATED,
    n_users: int | None = None,
    most_jammers: int | None = None,
) -> FieldFile:
    """Read the bytes of the file at `path`. The other arguments are those of `prepare`.

    The bytes are part of the cache's key, so an edit is seen even if it keeps the file's size and date.
    """
    arrays, names = read_named_arrays(path, data, _choose_arrays, optional_texts=UNIT_NAMES)
    is_stored = "format_version" in arrays
    if is_stored:
        stamp = {name: arrays[name].values.tolist() for name in _FORMAT_ARRAYS if name in arrays}
        check_format(stamp, _FORMAT, _FORMAT_VERSION, path)
    if not is_recording(names):
        shown = ", ".join(names[:_MOST_NAMES_SHOWN]) or "nothing"
        raise ValueError(
            f"{path} holds {shown}. It needs positions, with either user and "
            "jammers (which may be empty), or fields for sources that take turns to be the user."
        )
    try:
        recording = prepare(arrays, stated, n_users, most_jammers, is_stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
    return FieldFile(recording, is_stored)
