"""Fields sampled along the rail: users' arrays, and the files that hold them. docs/channels.md has the format."""

import functools
import io
import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ma_gym._model.config import MAX_JAMMERS
from ma_gym._support.checks import numeric_array
from ma_gym._support.files import PathLike, check_format, read_arrays, refuse_existing, write_arrays
from ma_gym._support.warnings import warn

FORMAT, VERSION = "ma-antijam-gym fields", 1
MAX_POSITIONS, MAX_SAMPLES = 1024, 4_000_000
SAME_PLACE = 1e-5  # wavelengths, above the rounding of positions that were kept in float32


class Fields(NamedTuple):
    positions: np.ndarray  # (M,) rising from 0
    user: np.ndarray  # (scenes, M)
    jammers: np.ndarray  # (scenes, I, M)


def _finite(name: str, value: Any, dtype: Any) -> np.ndarray:
    array = numeric_array(name, value, dtype)
    if len(bad := np.argwhere(~(np.abs(array) < 1e150))):
        raise ValueError(
            f"{name}{bad[0].tolist()} is NaN, infinite or absurdly large, and so are {len(bad) - 1:,} more. Fill "
            "them in, or leave out those positions or scenes."
        )
    return array


def _count_of(positions: Any) -> int:
    if np.squeeze(positions).ndim != 1 or np.size(positions) < 2:
        raise ValueError(
            f"positions must be a list of two or more distances along the rail, not of shape {np.shape(positions)}."
        )
    return np.size(positions)


def _in_shape(positions: np.ndarray, user: np.ndarray, jammers: np.ndarray) -> Fields:
    """Puts back the axes of length 1 that one scene or one jammer leaves out, or that MATLAB adds."""
    m, given = _count_of(positions), f"{user.shape} and {jammers.shape}"
    user = user.reshape(1, m) if user.shape in ((m,), (m, 1)) else user
    scenes = len(user) if user.ndim == 2 else 0
    if scenes and (jammers.size == 0 or (scenes == 1 and jammers.shape in ((m,), (m, 1)))):
        jammers = jammers.reshape(scenes, jammers.size // m, m)
    elif jammers.ndim == 2:
        jammers = jammers[None] if scenes == 1 else jammers[:, None]
    if not scenes or user.shape[1] != m or jammers.ndim != 3 or jammers.shape[::2] != (scenes, m):
        raise ValueError(
            f"For {m} positions, user must have shape (scenes, {m}) and jammers (scenes, jammers, {m}), not {given}. "
            "Put the positions on the last axis."
        )
    if m > MAX_POSITIONS or jammers.shape[1] > MAX_JAMMERS or user.size + jammers.size > MAX_SAMPLES:
        raise ValueError(
            f"The limits are {MAX_POSITIONS:,} positions, {MAX_JAMMERS:,} jammers and {MAX_SAMPLES:,} samples in "
            f"all, and the shapes are {given}. Keep fewer positions or scenes: four to a wavelength are enough."
        )
    return Fields(positions.ravel(), user, jammers)


def checked_fields(positions: Any, user: Any, jammers: Any) -> Fields:
    """In order along the rail, from 0, and with each place once."""
    positions, user, jammers = _in_shape(
        _finite("positions", positions, np.float64),
        _finite("user", user, np.complex128),
        _finite("jammers", [] if jammers is None else jammers, np.complex128),
    )
    order = np.argsort(positions, kind="stable")
    positions, sources = positions[order], np.concatenate([user[:, None], jammers], axis=1)[..., order]
    new = np.diff(positions, prepend=-np.inf) > SAME_PLACE
    for again in np.flatnonzero(~new):
        if not np.allclose(sources[..., again], sources[..., again - 1], rtol=1e-6, atol=0):
            raise ValueError(
                f"Position {positions[again]:g} comes twice, with different responses. Keep one, or average them "
                "if their phases have one reference."
            )
    if new.sum() < 2:
        raise ValueError("positions are all one place. Give them in wavelengths along the rail.")
    if not sources[:, 0].any(axis=1).all():
        raise ValueError(
            f"The user of scene {sources[:, 0].any(axis=1).argmin()} is all zeros. Remove that scene."
        )
    if abs(positions[0]) > SAME_PLACE:
        warn(f"The rail starts at the lowest position, so {positions[0]:g} becomes 0.")
    if not sources.imag.any():
        warn(
            "The responses are real. They must be complex, with each position's phase: magnitudes are not enough."
        )
    return Fields(positions[new] - positions[0], sources[:, 0, new], sources[:, 1:, new])


def write_fields(out: PathLike, fields: Fields) -> Path:
    write_arrays(
        path := refuse_existing(out), {"format": FORMAT, "format_version": VERSION, **fields._asdict()}
    )
    return path


def _is_matlab(data: bytes) -> bool:
    return data.startswith((b"MATLAB ", b"\x89HDF", b"# Created by Octave"))


def holds_fields(data: bytes) -> bool:
    """Whether a file is one of arrays. A spreadsheet is a zip file too, so look at its first member."""
    return (
        _is_matlab(data)
        or (data.startswith(b"PK") and b".npy" in data[:300])
        or data.startswith(b"\x93NUMPY")
    )


def is_field_file(path: PathLike) -> bool:
    if not isinstance(path, str | os.PathLike) or not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return holds_fields(file.read(300)) or Path(path).suffix.lower() in (".npz", ".mat")


def _matlab_arrays(path: PathLike, data: bytes) -> Mapping[str, Any]:
    from scipy.io import loadmat
    from scipy.io.matlab import MatReadError

    unreadable = ValueError(
        f"{path} is cut short, or is not a MATLAB file of versions 5 to 7. Save it again with "
        "save('fields.mat', 'positions', 'user', 'jammers', '-v7')."
    )
    if not _is_matlab(data):  # version 4 has no header, so anything might pass for it
        raise unreadable
    try:
        found = loadmat(io.BytesIO(data))
    except (
        MatReadError,
        NotImplementedError,
        OSError,
        TypeError,
        ValueError,
        IndexError,
        zlib.error,
    ) as error:
        raise unreadable from error
    arrays = {name: value for name, value in found.items() if not name.startswith("__")}
    nested = [name for name, value in arrays.items() if value.dtype.hasobject]
    if nested and "positions" not in (name.lower() for name in arrays if name not in nested):
        raise ValueError(
            f"{path} holds {nested[0]} as a struct or a cell. Save plain arrays, as with "
            f"save('fields.mat', '-struct', '{nested[0]}', '-v7')."
        )
    return arrays


def _arrays_in(path: PathLike, data: bytes) -> Mapping[str, Any]:
    if _is_matlab(data) or (Path(path).suffix.lower() == ".mat" and not data.startswith(b"PK")):
        return _matlab_arrays(path, data)
    try:
        return read_arrays(io.BytesIO(data))
    except ValueError as error:
        raise ValueError(
            f"{path} is cut short, or is not an .npz file of plain arrays ({error}). Save it again with "
            "np.savez(file, positions=..., user=..., jammers=...)."
        ) from error


def _in_turn(fields: Any, n_positions: int, most_jammers: int) -> tuple[np.ndarray, np.ndarray]:
    """Each source is the user of one scene, and those that follow it jam."""
    sources = _finite("fields", fields, np.complex128)
    if sources.ndim < 2 or sources.shape[-1] != n_positions or not sources.size:
        raise ValueError(f"fields must have shape (..., sources, {n_positions}), not {sources.shape}.")
    count = sources.shape[-2]
    turns = (np.arange(count)[:, None] + np.arange(min(count, most_jammers + 1))) % count
    if sources.size * turns.shape[1] > MAX_SAMPLES:
        raise ValueError(
            f"The scenes would pass the limit of {MAX_SAMPLES:,} samples. Ask for fewer jammers."
        )
    scenes = sources[..., turns, :].reshape(-1, turns.shape[1], n_positions)
    return scenes[:, 0], scenes[:, 1:]


@functools.lru_cache(maxsize=2)
def read_fields(path: str, data: bytes, most_jammers: int = 8) -> Fields:
    """From our own file, or from a user's .npz or .mat. The cache is keyed by content."""
    arrays = {name.lower(): value for name, value in _arrays_in(path, data).items()}
    if "format_version" in arrays:
        check_format(
            {key: arrays.get(key, np.array("")).tolist() for key in ("format", "format_version")},
            FORMAT,
            VERSION,
            path,
        )
    named = {"user", "jammers"} <= arrays.keys()
    if "positions" not in arrays or not (named or "fields" in arrays):
        raise ValueError(
            f"{path} holds {', '.join(list(arrays)[:12]) or 'nothing'}. It needs positions, with either user and "
            "jammers (which may be empty), or fields for sources that take turns to be the user."
        )
    try:
        if named:
            return checked_fields(arrays["positions"], arrays["user"], arrays["jammers"])
        return checked_fields(
            arrays["positions"], *_in_turn(arrays["fields"], _count_of(arrays["positions"]), most_jammers)
        )
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error
