"""Writes the path tables that the importers make."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.formats import MAX_FILE_BYTES
from ma_gym._support.files import PathLike, refuse_existing, write_text
from ma_gym._support.warnings import warn

from .columns import FAINTEST_DB, VERSION_LINE
from .reading import read_path_table

_COLUMNS = ("scene", "source", "role", "azimuth_deg", "zenith_deg", "power_db", "phase_deg")
_DECIMALS = 6


class SourcePaths(NamedTuple):
    """The paths from one source to the receiver. Each array is (paths,), and an angle may lie in any turn."""

    name: str
    azimuth_deg: np.ndarray
    zenith_deg: np.ndarray
    power_db: np.ndarray
    phase_deg: np.ndarray

    @property
    def n_paths(self) -> int:
        return len(self.power_db)


ScenePaths = list[SourcePaths]  # the users, and then the jammers


def _wrapped(angles_deg: np.ndarray) -> np.ndarray:
    """The same angles, from −180° to 180°."""
    return (angles_deg + 180) % 360 - 180


def _numbers_of(source: SourcePaths) -> list[list[float]]:
    """Each path's azimuth, zenith, power and phase, within the ranges that the reader takes."""
    zenith_deg = _wrapped(source.zenith_deg)
    # A direction that has passed a pole comes down on the other side.
    half_turns_deg = np.where(zenith_deg < 0, 180, 0)
    columns = [
        _wrapped(source.azimuth_deg + half_turns_deg),
        np.abs(zenith_deg),
        source.power_db.clip(FAINTEST_DB),
        _wrapped(source.phase_deg),
    ]
    return np.round(columns, _DECIMALS).T.tolist()


def _as_csv(scenes: Iterable[ScenePaths], n_users: int) -> tuple[str, bool]:
    """The table's text, and whether any jammer has a path in it."""
    text = io.StringIO()
    text.write(f"{VERSION_LINE}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    has_jammers = False
    for scene_number, sources in enumerate(scenes):
        for index, source in enumerate(sources):
            role = "user" if index < n_users else "jammer"
            for numbers in _numbers_of(source):
                writer.writerow([scene_number, source.name, role, *numbers])
            if role == "jammer" and source.n_paths:
                has_jammers = True
        if text.tell() > MAX_FILE_BYTES:
            raise ValueError(
                f"The table would pass the limit of {MAX_FILE_BYTES // 2**20} MiB. Ask for fewer scenes or jammers."
            )
    return text.getvalue(), has_jammers


def write_path_table(
    out: PathLike, scenes: Iterable[ScenePaths], n_users: int, *, expects_jammers: bool
) -> Path:
    """Write a new file, but only if it can be read back. If jammers are expected and there are none, warn."""
    path = refuse_existing(out)
    text, has_jammers = _as_csv(scenes, n_users)
    try:
        read_path_table(str(path), text.encode(), with_phases=True)
    except ValueError as error:
        raise ValueError(
            f"Nothing was written, since no environment could read the table. In {error}"
        ) from error
    write_text(path, text)
    if expects_jammers and not has_jammers:
        fewest_nodes = n_users + 2  # with the receiver and one jammer
        warn(
            f"{path} has no jammers, as no receiver hears a transmitter but its users. Import {fewest_nodes} nodes or "
            "more at once."
        )
    return path
