"""Make files for an environment's `channels=` from other tools' channels and from your own recordings.

`convert` reads a file, and is what `ma-gym import` calls. `from_fields` takes arrays of measured or simulated
responses, and `from_sionna` takes Sionna RT's paths. `describe_fields` tells what a file of fields holds, and how to
run it.

In the other tools' coordinates broadside is +x. The rail, or a plane's x axis, lies along their y axis, and a plane's
y axis along their z axis.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._channel_io.containers.memory_arrays import labelled_arrays
from ._channel_io.field_files.description import description_of
from ._channel_io.field_files.runnable import runnable_settings
from ._channel_io.field_files.storage import read_field_file, write_field_file
from ._channel_io.formats import MAX_FILE_BYTES, is_array_file
from ._channel_io.meanings.statements import checked_statements
from ._channel_io.other_tools.cdl import cdl_scenes
from ._channel_io.other_tools.json_records import JsonRecord, format_of, read_json_records
from ._channel_io.other_tools.qd import qd_scenes
from ._channel_io.other_tools.qd_text import is_text_output, read_text_output
from ._channel_io.other_tools.sionna import SionnaPaths, checked_transmitters, sionna_scenes, traced_paths
from ._channel_io.path_tables.writing import write_path_table
from ._channel_io.recordings.preparing import DEFAULT_JAMMERS, prepare
from ._channel_io.recordings.to_fields import PreparedRecording
from ._channel_io.sampled_fields.swings import without_swings
from ._model.config import MAX_JAMMERS, MAX_USERS
from ._support.checks import one_of, real_number, whole_number
from ._support.files import PathLike
from ._support.text import read_bytes
from ._support.warnings import warn

__all__ = ["convert", "describe_fields", "from_fields", "from_sionna"]

_DEFAULT_CDL_SCENES = 20
_DEFAULT_QD_GHZ = 60.0
_MAX_SCENES = 10**6
_MAX_GHZ = 1e4
_MAX_SEED = 2**64 - 1


def _checked_count(name: str, value: int | None, low: int, high: int) -> int | None:
    return None if value is None else whole_number(name, value, low, high)


def _checked_frequency(frequency_ghz: float | None) -> float | None:
    return None if frequency_ghz is None else real_number("frequency_ghz", frequency_ghz, 0, _MAX_GHZ)


def _warn_of_ignored(source: str, **keywords: object) -> None:
    """Warn of those keywords that were given, since this kind of source has no use for them."""
    ignored = [name for name, value in keywords.items() if value is not None]
    if ignored:
        verb = "is" if len(ignored) == 1 else "are"
        warn(f"{' and '.join(ignored)} {verb} ignored for {source}.")


def _read_records(path: PathLike) -> list[JsonRecord]:
    if is_text_output(Path(path)):
        return read_text_output(Path(path))
    return read_json_records(path)


def _write_recording(out: PathLike, recording: PreparedRecording) -> Path:
    """Give the recording's warnings, and write its fields."""
    fields = recording.fields
    doubts = recording.doubts()
    about_swings: list[str] = []
    if not doubts:  # smoothing would hide what the doubts are about
        fields, about_swings = without_swings(fields)
    for warning in recording.warnings + doubts + about_swings:
        warn(warning)
    return write_field_file(out, fields)


def convert(
    path: PathLike,
    out: PathLike,
    *,
    format: str | None = None,
    jammers: int | None = None,
    scenes: int | None = None,
    frequency_ghz: float | None = None,
    seed: int | None = None,
    phase_output: bool | None = None,
    users: int | None = None,
    axes: Mapping[str, str | Sequence[str]] | None = None,
    units: str | Sequence[str] | None = None,
    pairs: str | Sequence[str] | None = None,
) -> Path:
    """Write a path table from NIST Q-D output or a 3GPP CDL table, or a file of fields from a recording.

    Q-D output gives a scene for each link and time step. A CDL table gives random draws, with each source turned to its
    own bearing within ±60°. A recording is a file of NumPy, MATLAB, HDF5 or NetCDF with the arrays `positions`, `user`
    and `jammers`, as `from_fields` takes them. In place of `user` and `jammers` it may hold `fields`, of shape
    (..., sources, M) for M positions. Each source is then the first user of one scene.

    A keyword that the format has no use for gets a warning.

    Args:
        path: the file, or Q-D's folder of text files.
        out: the file to write, which must not exist.
        format: "qd", "cdl" or "fields". By default it is told from the file.
        jammers: the most jammers in a scene. By default 8, or all that a recording's `jammers` holds.
        scenes: for CDL, how many scenes to draw. By default 20.
        frequency_ghz: the carrier, in GHz. For Q-D it turns delays into phases, and is 60 by default. For a recording
            it turns the positions into wavelengths. They are then in metres, unless `units` or the file states
            another unit.
        seed: for Q-D's choice of jammers and further users, and for CDL's rays. By default 0.
        phase_output: for Q-D, the value that its `enablePhaseOutput` had. By default it is told from the phases.
        users: the number of users in each scene. By default 1, or all that a recording's `user` holds. In Q-D they are
            the link's sender, and others that the receiver hears.
        axes: for a recording, what each axis counts, as in `from_fields`. It may name the array "fields" too, and
            goes before the names of the file's dimensions.
        units: for a recording, the unit of the positions, as in `from_fields`. It may also name the unit of the
            file's own frequency, as in "mm,MHz".
        pairs: for a recording, what the two parts of each number hold, as in `from_fields`.

    Returns:
        The path of the new file, for `channels=`.

    Raises:
        ValueError: if a keyword is out of range or `out` exists; or if the file can't be read, is of no known format,
            is ambiguous or passes a limit on size. Nothing is written then.
        ImportError: if the file is HDF5, MATLAB 7.3 or NetCDF-4, and the `hdf5` extra is not installed.

    Examples:
        >>> import json
        >>> from pathlib import Path
        >>> from ma_gym.importers import convert
        >>> cdl = {"aod": [10, -40], "zod": [90, 100], "powers": [0, -3], "cASD": 5, "cZSD": 3, "los": 0}
        >>> _ = Path("cdl.json").write_text(json.dumps(cdl))
        >>> table = convert("cdl.json", "paths.csv", scenes=3, jammers=2)
        >>> table.read_text().splitlines()[1]
        'scene,source,role,azimuth_deg,zenith_deg,power_db,phase_deg'
    """
    jammers = _checked_count("jammers", jammers, 0, MAX_JAMMERS)
    scenes = _checked_count("scenes", scenes, 1, _MAX_SCENES)
    users = _checked_count("users", users, 1, MAX_USERS)
    seed = _checked_count("seed", seed, 0, _MAX_SEED)
    frequency_ghz = _checked_frequency(frequency_ghz)
    phase_output = one_of("phase_output", phase_output, (None, False, True))
    format = one_of("format", format, (None, "qd", "cdl", "fields"))
    stated = checked_statements(axes, units, pairs, frequency_ghz)

    if format == "fields" or (format is None and is_array_file(path)):
        file = read_field_file(str(path), read_bytes(path, MAX_FILE_BYTES), stated, users, jammers)
        _warn_of_ignored(
            "fields, which are taken as they are", scenes=scenes, seed=seed, phase_output=phase_output
        )
        return _write_recording(out, file.recording)

    records = _read_records(path)
    if format is None:
        format = format_of(records[0])
    _warn_of_ignored("paths, whose format fixes them", axes=axes, units=units, pairs=pairs)
    n_users = 1 if users is None else users
    n_jammers = DEFAULT_JAMMERS if jammers is None else jammers
    rng = np.random.default_rng(0 if seed is None else seed)

    if format == "qd":
        _warn_of_ignored("Q-D output, which gives a scene for each link and time step", scenes=scenes)
        frequency_hz = 1e9 * (_DEFAULT_QD_GHZ if frequency_ghz is None else frequency_ghz)
        links = qd_scenes(records, n_users, n_jammers, frequency_hz, phase_output, rng)
        return write_path_table(out, links, n_users, expects_jammers=n_jammers > 0)

    if len(records) > 1:
        raise ValueError(f"{records[1].where}: a second table. Keep one CDL table in a file.")
    _warn_of_ignored(
        "a CDL table, whose rays have random phases", frequency_ghz=frequency_ghz, phase_output=phase_output
    )
    n_scenes = _DEFAULT_CDL_SCENES if scenes is None else scenes
    draws = cdl_scenes(records[0], n_users, n_jammers, n_scenes, rng)
    return write_path_table(out, draws, n_users, expects_jammers=n_jammers > 0)


def from_fields(
    positions: ArrayLike,
    user: ArrayLike,
    jammers: ArrayLike,
    out: PathLike,
    *,
    frequency_ghz: float | None = None,
    axes: Mapping[str, str | Sequence[str]] | None = None,
    units: str | Sequence[str] | None = None,
    pairs: str | Sequence[str] | None = None,
) -> Path:
    """Write a file of fields from complex responses that were measured or simulated along a rail or over a plane.

    A wave from the angle θ, positive toward the rail's far end, must reach the position x with the phase +2π·x·sin θ.
    Mark a missed reading with NaN, or mask it. Missed readings are filled in or left out, and repeated ones are
    averaged, with a warning. The dimensions and units of xarray's and netCDF4's arrays are used as a file's are.

    Args:
        positions: M positions, in wavelengths and in any order: (M,), or (M, 2) or (M, 3) along a line or over a
            plane. Or such a list for each scene. Or a grid, (rows, columns, 2), and then the responses end in
            (rows, columns) too. The region starts at the lowest position on each axis.
        user: the user's responses, (scenes, M), or (scenes, K, M) for K users.
        jammers: the responses of I jammers, (scenes, I, M), or [] for none.
        out: the file to write, such as "fields.npz", which must not exist. It will hold plain arrays.
        frequency_ghz: the carrier, in GHz, which turns the positions into wavelengths. They are then in metres, or in
            `units`.
        axes: for arrays in another order, what each axis counts, as in {"jammers": "source,scene,position"}. The words
            are scene, source, position (twice for a grid), coordinate, and pair for the two parts of a number.
        units: the unit of the positions: "wavelengths", "m", "cm", "mm", "um", "inch" or "ft".
        pairs: what an axis of 2 holds, in its order: "real,imag", or "db" or "mag" with "deg" or "rad", as in "db,deg".
            A level in dB is 20·log10 of the amplitude. By default real and imaginary parts, unless they look polar.

    Returns:
        The path of the new file, for `channels=`.

    Raises:
        ValueError: if `out` exists; if the arrays' axes don't fit each other, or fit in two ways; if the positions
            lie on no line or plane, or are lengths without a frequency; if over a quarter of the readings are missed,
            or a user is all zeros; or if the arrays pass a limit on size. Nothing is written then.

    Examples:
        One scene, in which the user is at 10° and a jammer at −30°:

        >>> import numpy as np
        >>> from ma_gym.importers import from_fields
        >>> positions = np.arange(33) / 4
        >>> user = np.exp(2j * np.pi * positions * np.sin(np.radians(10)))
        >>> jammer = np.exp(2j * np.pi * positions * np.sin(np.radians(-30)))
        >>> from_fields(positions, user=[user], jammers=[[jammer]], out="fields.npz").name
        'fields.npz'
    """
    stated = checked_statements(axes, units, pairs, _checked_frequency(frequency_ghz))
    recording = prepare(labelled_arrays(positions, user, jammers), stated)
    return _write_recording(out, recording)


def describe_fields(path: PathLike) -> tuple[str, dict[str, Any] | None]:
    """Tell what a file of fields holds, and find the settings under which an environment runs it.

    Args:
        path: a file that `from_fields` or `convert` wrote, or a recording that `channels=` takes as it is.

    Returns:
        A few lines of text, and the keywords to pass beside `channels=`. The keywords are None if no region can run
        the file, and then the text says why.

    Raises:
        ValueError: if the file can't be read as fields.
        ImportError: if the file is HDF5, MATLAB 7.3 or NetCDF-4, and the `hdf5` extra is not installed.

    Examples:
        >>> import numpy as np
        >>> from ma_gym.importers import describe_fields, from_fields
        >>> positions = np.arange(25) / 4
        >>> file = from_fields(positions, user=np.exp(1j * positions), jammers=[], out="fields.npz")
        >>> text, settings = describe_fields(file)
        >>> print(text)
        1 scene, each with 1 user and 0 jammers.
        25 positions span 6 wavelengths, at a spacing of 0.25.
        The share of the power that no wave explains is 0.0%.
        >>> settings
        {'aperture': 6.0, 'position_grid': 0.25}
    """
    file = read_field_file(str(path), read_bytes(path, MAX_FILE_BYTES))
    fields = file.recording.fields
    settings = runnable_settings(fields.positions)
    return description_of(fields, settings), settings


def from_sionna(
    paths: SionnaPaths, out: PathLike, *, user: int | Sequence[int] = 0, jammers: Sequence[int] | None = None
) -> Path:
    """Write a path table from the paths that Sionna RT traced, with a scene for each receiver.

    Trace with one antenna at each end, or with a receive array whose first element stands for the origin. Don't rotate
    the receivers. If jammers are expected and no receiver hears one, the table is written with a warning.

    Args:
        paths: a `sionna.rt.Paths`, as `PathSolver` returns it.
        out: the file to write, such as "paths.csv", which must not exist.
        user: the index of the transmitter that is the user, or a list of indices for several users.
        jammers: the indices of the transmitters that jam. By default all the others do.

    Returns:
        The path of the new file, for `channels=`.

    Raises:
        ValueError: if `out` exists, if an index is out of range or comes twice, if a receiver has no path from a
            user, or if the table would pass a limit on size. Nothing is written then.
    """
    traced = traced_paths(paths)
    user_indices, jammer_indices = checked_transmitters(user, jammers, traced.n_transmitters)
    scenes = sionna_scenes(traced, user_indices, jammer_indices)
    expects_jammers = jammers is None or len(jammer_indices) > 0
    return write_path_table(out, scenes, len(user_indices), expects_jammers=expects_jammers)
