"""Files of fields: our own, and users' recordings. docs/channels.md has the format."""

import functools
import re
from pathlib import Path

import numpy as np

from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._support.files import PathLike, check_format, refuse_existing, write_arrays

from .array_files import read_named_arrays
from .recordings import Fields, named_recording, recording_in_turns
from .units import FREQUENCY, in_wavelengths

FORMAT, VERSION = "ma-antijam-gym fields", 2
_WANTED = re.compile(f"positions|users?|jammers|fields|format|format_version|{FREQUENCY.pattern}")


def write_fields(out: PathLike, fields: Fields) -> Path:
    """One user on a rail takes version 1, which earlier releases read too."""
    positions, users, jammers = fields
    first = users.shape[1] == 1 and not is_planar(positions)
    arrays = {
        "positions": as_coordinates(positions),
        "user": users[:, 0] if first else users,
        "jammers": jammers,
    }
    write_arrays(
        path := refuse_existing(out), {"format": FORMAT, "format_version": 1 if first else VERSION, **arrays}
    )
    return path


@functools.lru_cache(maxsize=2)
def read_fields(
    path: str, data: bytes, most_jammers: int = 8, n_users: int = 1, frequency_hz: float | None = None
) -> tuple[Fields, list[str]]:
    """With the warnings about them. Given a frequency, the positions are in metres. The cache is keyed by content."""
    arrays, units = given = read_named_arrays(path, data, _WANTED.fullmatch)
    if stored := "format_version" in arrays:
        check_format(
            {key: arrays.get(key, np.array("")).tolist() for key in ("format", "format_version")},
            FORMAT,
            VERSION,
            path,
        )
    user = arrays.get("user", arrays.get("users"))
    named = user is not None and "jammers" in arrays
    if "positions" not in arrays or not (named or "fields" in arrays):
        raise ValueError(
            f"{path} holds {', '.join(list(units)[:12]) or 'nothing'}. It needs positions, with either user and "
            "jammers (which may be empty), or fields for sources that take turns to be the user."
        )
    try:
        if named:
            recording = named_recording(arrays["positions"], user, arrays["jammers"])
        else:
            recording = recording_in_turns(arrays["positions"], arrays["fields"], n_users, most_jammers)
        return in_wavelengths(recording, given, frequency_hz, stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
