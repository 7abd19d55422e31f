"""Files of fields: our own, and users' recordings. docs/channels.md has the format."""

import functools
from pathlib import Path

from ma_gym._model.points import as_coordinates, is_planar
from ma_gym._support.files import PathLike, check_format, refuse_existing, write_arrays

from .containers.array_files import read_named_arrays
from .fields import Fields, Prepared
from .meanings.statements import Statements
from .recordings import UNIT_NAMES, is_recording, names_to_read, prepared

FORMAT, VERSION = "ma-antijam-gym fields", 2
_STAMP = ("format", "format_version")
_NOTHING_STATED = Statements()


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
    path: str,
    data: bytes,
    stated: Statements = _NOTHING_STATED,
    users: int | None = None,
    jammers: int | None = None,
) -> tuple[Prepared, bool]:
    """And whether it is a stored file of ours. The cache is keyed by content."""
    arrays, names = read_named_arrays(path, data, lambda names: [*names_to_read(names), *_STAMP], UNIT_NAMES)
    stored = "format_version" in arrays
    if stored:
        check_format(
            {key: arrays[key].values.tolist() for key in _STAMP if key in arrays}, FORMAT, VERSION, path
        )
    if not is_recording(names):
        raise ValueError(
            f"{path} holds {', '.join(names[:12]) or 'nothing'}. It needs positions, with either user and "
            "jammers (which may be empty), or fields for sources that take turns to be the user."
        )
    try:
        return prepared(arrays, stated, users, jammers, stored), stored
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
