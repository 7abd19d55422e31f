"""Files for `channels=`, from other tools' channels.

In their coordinates broadside is +x. The rail, or our x axis, lies along their y axis, and our y axis along their z.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._channel_io.cdl import cdl_scenes
from ._channel_io.containers.memory_arrays import labelled_arrays
from ._channel_io.description import advice_on, description_of, runnable_settings
from ._channel_io.field_files import read_fields, write_fields
from ._channel_io.fields import Prepared, without_swings
from ._channel_io.formats import is_array_file
from ._channel_io.meanings.statements import checked_statements
from ._channel_io.path_table import MAX_BYTES
from ._channel_io.qd import qd_scenes
from ._channel_io.qd_text import is_text_output, read_text_output
from ._channel_io.recordings import USUAL_JAMMERS, prepared
from ._channel_io.records import format_of, read_records
from ._channel_io.writing import Scene, write_table
from ._model.config import MAX_JAMMERS, MAX_USERS
from ._support.checks import one_of, real_number, whole_number
from ._support.files import PathLike
from ._support.text import read_bytes
from ._support.warnings import warn

__all__ = ["convert", "describe_fields", "from_fields", "from_sionna"]

_USUAL_SCENES = 20
_USUAL_QD_GHZ = 60.0
_MOST_SCENES, _MOST_GHZ = 10**6, 1e4


def _write_with_warnings(out: PathLike, recording: Prepared) -> Path:
    fields, doubts = recording.fields, recording.doubts()
    if not doubts:  # smoothing would hide what they are about
        fields, doubts = without_swings(fields)
    for note in recording.notes + doubts:
        warn(note)
    return write_fields(out, fields)


def _warn_if_given(reason: str, **keywords: object) -> None:
    ignored = [name for name, value in keywords.items() if value is not None]
    if ignored:
        warn(f"{' and '.join(ignored)} {'is' if len(ignored) == 1 else 'are'} ignored for {reason}.")


def _whole_if_given(name: str, value: int | None, low: int, high: int) -> int | None:
    return None if value is None else whole_number(name, value, low, high)


def _frequency_if_given(frequency_ghz: float | None) -> float | None:
    return None if frequency_ghz is None else real_number("frequency_ghz", frequency_ghz, 0, _MOST_GHZ)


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

    Q-D gives a scene for each link and time step. CDL gives draws, with each source turned to a random bearing within
    ±60°. A recording is a file of NumPy, MATLAB, HDF5 or NetCDF with the arrays of `from_fields`. In place of `user`
    and `jammers` it may hold `fields`, (..., sources, M): each source is then the first user of one scene.
    A keyword that the format has no use for gets a warning.

    Args:
        path: the file, or Q-D's folder of text files.
        out: a new file, for `channels=`.
        format: "qd", "cdl" or "fields". By default it is told from the file.
        jammers: the most in a scene. By default 8, or all that a recording's `jammers` holds.
        scenes: CDL: how many to draw. By default 20.
        frequency_ghz: the carrier. Q-D: turns delays into phases, by default at 60. Fields: turns the positions into
            wavelengths. They are then in metres, unless `units` or the file states another unit.
        seed: for Q-D's choice of jammers, and for CDL's rays. By default 0.
        phase_output: Q-D's enablePhaseOutput. By default it is told from the phases.
        users: in each scene. By default 1, or all that a recording's `user` holds. In Q-D they are the link's sender,
            and others that the receiver hears.
        axes: as in `from_fields`, and also for "fields". It goes before the names of the file's dimensions.
        units: as in `from_fields`. It may also name the unit of the file's own frequency, as in "mm,MHz".
        pairs: as in `from_fields`.

    Returns:
        The path of the new file.
    """
    jammers = _whole_if_given("jammers", jammers, 0, MAX_JAMMERS)
    scenes = _whole_if_given("scenes", scenes, 1, _MOST_SCENES)
    users = _whole_if_given("users", users, 1, MAX_USERS)
    seed = _whole_if_given("seed", seed, 0, 2**64 - 1)
    frequency_ghz = _frequency_if_given(frequency_ghz)
    phase_output = one_of("phase_output", phase_output, (None, False, True))
    format = one_of("format", format, (None, "qd", "cdl", "fields"))
    stated = checked_statements(axes, units, pairs, frequency_ghz)
    if format == "fields" or (format is None and is_array_file(path)):
        recording, _ = read_fields(str(path), read_bytes(path, MAX_BYTES), stated, users, jammers)
        _warn_if_given(
            "fields, which are taken as they are", scenes=scenes, seed=seed, phase_output=phase_output
        )
        return _write_with_warnings(out, recording)

    records = read_text_output(Path(path)) if is_text_output(Path(path)) else read_records(path)
    format = format or format_of(*records[0])
    _warn_if_given("paths, whose format fixes them", axes=axes, units=units, pairs=pairs)
    n_users = 1 if users is None else users
    n_jammers = USUAL_JAMMERS if jammers is None else jammers
    rng = np.random.default_rng(0 if seed is None else seed)
    if format == "qd":
        _warn_if_given("Q-D output, which gives a scene for each link and time step", scenes=scenes)
        frequency_hz = 1e9 * (_USUAL_QD_GHZ if frequency_ghz is None else frequency_ghz)
        links = qd_scenes(records, n_users, n_jammers, frequency_hz, phase_output, rng)
        return write_table(out, links, n_users, n_jammers > 0)
    if len(records) > 1:
        raise ValueError(f"{records[1][0]}: a second table. Keep one CDL table in a file.")
    _warn_if_given(
        "a CDL table, whose rays have random phases", frequency_ghz=frequency_ghz, phase_output=phase_output
    )
    draws = cdl_scenes(*records[0], n_users, n_jammers, _USUAL_SCENES if scenes is None else scenes, rng)
    return write_table(out, draws, n_users, False)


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
    """Write a file for `channels=` from complex responses that were measured or simulated along a rail or over a plane.

    A missed reading is NaN, or masked. Those are filled in or left out, and repeated ones are averaged, with a warning.
    The dimensions and units of xarray's and netCDF4's arrays are taken as a file's are.

    Args:
        positions: in wavelengths and in any order: (M,), or (M, 2) or (M, 3) along a line or over a plane. Or such a
            list for each scene. Or a grid, (rows, columns, 2), and then the responses end in (rows, columns) too.
            The region starts at the lowest.
        user: (scenes, M), or (scenes, K, M) for several.
        jammers: (scenes, I, M), or [] for none.
        out: a new file, such as "fields.npz". It holds plain arrays.
        frequency_ghz: the carrier, which turns the positions into wavelengths. They are then in metres, or in `units`.
        axes: for arrays in another order, what each axis counts, as in {"jammers": "source,scene,position"}. The words
            are scene, source, position (twice for a grid), coordinate, and pair for the two parts of a number.
        units: of the positions: "wavelengths", "m", "cm", "mm", "um", "inch" or "ft".
        pairs: what an axis of 2 holds, in its order: "real,imag", or "db" or "mag" with "deg" or "rad", as in "db,deg".
            A level in dB is 20·log10 of the amplitude. By default real and imaginary parts, unless they look polar.

    Returns:
        The path of the new file.
    """
    stated = checked_statements(axes, units, pairs, _frequency_if_given(frequency_ghz))
    return _write_with_warnings(out, prepared(labelled_arrays(positions, user, jammers), stated))


def describe_fields(path: PathLike) -> tuple[str, dict[str, Any] | None]:
    """A few lines on a file of fields; and the other keywords under which it runs, or None if there are none."""
    fields = read_fields(str(path), read_bytes(path, MAX_BYTES))[0].fields
    settings = runnable_settings(fields.positions)
    return "\n".join([description_of(fields), *advice_on(fields.positions, settings)]), settings


def from_sionna(
    paths: Any, out: PathLike, *, user: int | Sequence[int] = 0, jammers: Sequence[int] | None = None
) -> Path:
    """Write a path table from Sionna RT's `Paths`, with a scene for each receiver.

    `user` and `jammers` index the transmitters; `user` may list several, and by default all others jam. Trace with
    one antenna at each end, or with a receive array whose first element stands for the origin.
    """
    gains = np.asarray(paths.cir(normalize_delays=False, out_type="numpy")[0])[
        :, 0, :, 0, :, 0
    ]  # with the delay's phase
    angles = [np.asarray(values) for values in (paths.phi_r, paths.theta_r, paths.tau)]
    azimuth, zenith, delay = (values[:, 0, :, 0] if values.ndim == 5 else values for values in angles)
    last = gains.shape[1] - 1
    users = list(user) if np.ndim(user) else [user]  # type: ignore[arg-type]
    whole_number("The number of users", len(users), 1, MAX_USERS)
    senders = [
        *users,
        *([other for other in range(last + 1) if other not in users] if jammers is None else jammers),
    ]
    senders = [whole_number("A transmitter's index", sender, 0, last) for sender in senders]
    if len(set(senders)) < len(senders):
        raise ValueError("user and jammers must be different transmitters.")

    def scene(receiver: int) -> Scene:
        sources = []
        for sender in senders:
            link = receiver, sender
            real = (delay[link] >= 0) & (gains[link] != 0)
            gain = gains[link][real].astype(np.complex128)
            columns = (
                *np.degrees([azimuth[link][real], zenith[link][real]], dtype=float),
                20 * np.log10(np.abs(gain)),
                np.angle(gain, deg=True),
            )
            sources.append((f"transmitter {sender}", np.stack(columns, axis=1)))
        for name, rays in sources[: len(users)]:
            if not len(rays):
                raise ValueError(f"Receiver {receiver} has no path from the user, {name}. Move or remove it.")
        return sources

    return write_table(
        out, map(scene, range(len(gains))), len(users), jammers is None or len(senders) > len(users)
    )
