"""Files for `channels=`, from other tools' channels.

In their coordinates broadside is +x. The rail, or our x axis, lies along their y axis, and our y axis along their z.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._channel_io.array_files import is_array_file
from ._channel_io.cdl import cdl_scenes
from ._channel_io.description import advice_on, description_of, runnable_settings
from ._channel_io.doubts import vetted
from ._channel_io.field_files import read_fields, write_fields
from ._channel_io.path_table import MAX_BYTES
from ._channel_io.qd import qd_scenes
from ._channel_io.qd_text import is_text_output, read_text_output
from ._channel_io.recordings import Fields, as_fields, named_recording
from ._channel_io.records import read_records
from ._channel_io.writing import Scene, write_table
from ._model.config import MAX_JAMMERS, MAX_USERS
from ._support.checks import one_of, real_number, whole_number
from ._support.files import PathLike
from ._support.text import read_bytes
from ._support.warnings import warn

__all__ = ["convert", "describe_fields", "from_fields", "from_sionna"]


def _write_with_warnings(out: PathLike, fields: Fields, notes: list[str]) -> Path:
    fields, doubts = vetted(fields)
    for note in notes + doubts:
        warn(note)
    return write_fields(out, fields)


def convert(
    path: PathLike,
    out: PathLike,
    *,
    format: str | None = None,
    jammers: int = 8,
    scenes: int = 20,
    frequency_ghz: float | None = None,
    seed: int = 0,
    phase_output: bool | None = None,
    users: int = 1,
) -> Path:
    """Write a path table from NIST Q-D output ("qd") or a 3GPP CDL table ("cdl"), or a file of fields ("fields").

    Q-D gives a scene for each link and time step; up to `jammers` other nodes that the receiver hears jam it.
    It is a JSON file, or a folder of text files. `phase_output` is its enablePhaseOutput, told from the file if None.
    Its `frequency_ghz` is 60 by default.
    CDL gives `scenes` draws, with each source turned to a random bearing within a sector of ±60°.
    Both give each scene that many `users`. In Q-D they are the link's sender, and others that the receiver hears.
    Fields are a file of NumPy, MATLAB, HDF5 or NetCDF with the arrays of `from_fields`. In place of `user` and
    `jammers` it may hold `fields`, (..., sources, M): each source is then the first of a scene's `users`, and up to
    `jammers` others jam them. Given `frequency_ghz`, the positions are in metres.
    """
    jammers, scenes = (
        whole_number("jammers", jammers, 0, MAX_JAMMERS),
        whole_number("scenes", scenes, 1, 10**6),
    )
    users = whole_number("users", users, 1, MAX_USERS)
    frequency_hz = 1e9 * real_number("frequency_ghz", 60 if frequency_ghz is None else frequency_ghz, 0, 1e4)
    phase_output = one_of("phase_output", phase_output, (None, False, True))
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**64 - 1))
    format = one_of("format", format, (None, "qd", "cdl", "fields"))
    if format == "fields" or (format is None and is_array_file(path)):
        in_metres = frequency_ghz is not None and frequency_hz > 0
        fields, notes = read_fields(
            str(path), read_bytes(path, MAX_BYTES), jammers, users, frequency_hz if in_metres else None
        )
        if users not in (1, fields.users.shape[1]):
            raise ValueError(
                f"{path} names its users, {fields.users.shape[1]} a scene. Leave out users. Several are (scenes, "
                "users, M), even for one scene."
            )
        if (scenes, seed, phase_output) != (20, 0, None):
            warn("scenes, seed and phase_output are ignored for fields, which are taken as they are.")
        if jammers != 8:
            fields = fields._replace(jammers=fields.jammers[:, :jammers])
        return _write_with_warnings(out, fields, notes)
    records = read_text_output(Path(path)) if is_text_output(Path(path)) else read_records(path)
    if (format or ("cdl" if "powers" in records[0][1] else "qd")) == "qd":
        if scenes != 20:
            warn("scenes is ignored for Q-D output, which gives a scene for each link and time step.")
        return write_table(
            out, qd_scenes(records, users, jammers, frequency_hz, phase_output, rng), users, jammers > 0
        )
    if len(records) > 1:
        raise ValueError(f"{records[1][0]}: a second table. Keep one CDL table in a file.")
    if frequency_hz != 60e9 or phase_output is not None:
        warn("frequency_ghz and phase_output are ignored for a CDL table, whose rays have random phases.")
    return write_table(out, cdl_scenes(*records[0], users, jammers, scenes, rng), users, False)


def from_fields(positions: ArrayLike, user: ArrayLike, jammers: ArrayLike, out: PathLike) -> Path:
    """Write a file for `channels=` from complex responses that were measured or simulated along a rail or over a plane.

    A missed reading is NaN. Those are filled in or left out, and repeated ones are averaged, with a warning.

    Args:
        positions: in wavelengths and in any order: (M,), or (M, 2) or (M, 3) along a line or over a plane. Or such a
            list for each scene. The region starts at the lowest.
        user: (scenes, M), or (scenes, K, M) for several.
        jammers: (scenes, I, M), or [] for none.
        out: a new file, such as "fields.npz". It holds plain arrays.
    """
    return _write_with_warnings(out, *as_fields(named_recording(positions, user, jammers)))


def describe_fields(path: PathLike) -> tuple[str, dict[str, Any] | None]:
    """A few lines on a file of fields; and the other keywords under which it runs, or None if there are none."""
    fields = read_fields(str(path), read_bytes(path, MAX_BYTES))[0]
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
