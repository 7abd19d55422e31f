"""Files of fields: our own, and users' recordings. docs/channels.md has the format."""

import functools
import re
from pathlib import Path

import numpy as np

from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._support.files import PathLike, check_format, refuse_existing, write_arrays

from .array_files import read_named_arrays
from .recordings import UNLIKE_WAVES, Fields, Recording, as_fields, named_recording, recording_in_turns

FORMAT, VERSION = "ma-antijam-gym fields", 2
_LIGHT = 299_792_458.0  # m/s
_FREQUENCY = re.compile(r"(?:freq|frequency|frequencies|fc)(?:_([kmg]?)hz)?")
_WANTED = re.compile(f"positions|users?|jammers|fields|format|format_version|{_FREQUENCY.pattern}")
_LOWEST_RADIO = 1e6  # Hz. Below it, a frequency is of sound or in another unit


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


def _in_metres(recording: Recording, frequencies_hz: np.ndarray) -> tuple[Fields, list[str]]:
    """One frequency for all, or one for each group of scenes."""
    return as_fields(
        recording._replace(coordinates=recording.coordinates * (frequencies_hz / _LIGHT)[:, None, None])
    )


def _by_own_frequency(recording: Recording, name: str, values: np.ndarray) -> tuple[Fields, list[str]]:
    """Beside a frequency, the positions may be in metres. They are converted only if the fields show that."""
    unit = _FREQUENCY.fullmatch(name)[1]  # type: ignore[index]
    hertz = (
        np.ravel(values) * 1000.0 ** (" kmg".index(unit or " "))
        if values.dtype.kind in "fiu"
        else np.zeros(1)
    )
    hertz = hertz[:1] if hertz.size and np.ptp(hertz) == 0 else hertz
    radio = hertz.size > 0 and bool(np.all((hertz >= _LOWEST_RADIO) & (hertz <= 1e13)))
    fields, notes = as_fields(recording)
    if unit is not None and not radio:
        return fields, notes
    if radio and len(hertz) in (1, len(recording.readings)) and (fields.unexplained() or 0) > UNLIKE_WAVES:
        try:
            converted, others = _in_metres(recording, hertz)
        except ValueError:
            pass
        else:
            if (share := converted.unexplained()) is not None and share < min(
                UNLIKE_WAVES, (fields.unexplained() or 0) / 3
            ):
                note = f"As wavelengths the positions fit no waves, so they were taken as metres, at the file's {name}."
                return converted, [note, *others]
    carrier = f"{hertz.mean() / 1e9:.6g}" if radio else "with the carrier in GHz"
    return fields, [
        f"The file has an array {name}. Are its positions in metres? They were taken as wavelengths. If they are "
        f"metres, import it with --frequency-ghz {carrier}.",
        *notes,
    ]


@functools.lru_cache(maxsize=2)
def read_fields(
    path: str, data: bytes, most_jammers: int = 8, n_users: int = 1, frequency_hz: float | None = None
) -> tuple[Fields, list[str]]:
    """With the warnings about them. Given a frequency, the positions are in metres. The cache is keyed by content."""
    arrays, names = read_named_arrays(path, data, _WANTED.fullmatch)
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
            f"{path} holds {', '.join(names[:12]) or 'nothing'}. It needs positions, with either user and "
            "jammers (which may be empty), or fields for sources that take turns to be the user."
        )
    try:
        if named:
            recording = named_recording(arrays["positions"], user, arrays["jammers"])
        else:
            recording = recording_in_turns(arrays["positions"], arrays["fields"], n_users, most_jammers)
        if frequency_hz is not None:
            return _in_metres(recording, np.array([frequency_hz]))
        if own := next(filter(_FREQUENCY.fullmatch, arrays), None):
            return _by_own_frequency(recording, own, arrays[own])
        return as_fields(recording, stored)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
