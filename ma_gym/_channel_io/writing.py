"""Writes path tables."""

import csv
import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from ma_gym._support.files import PathLike, refuse_existing, write_text
from ma_gym._support.warnings import warn

from .path_table import FAINTEST_DB, MAX_BYTES, VERSION, VERSION_LINE, read_table

Rays = np.ndarray  # (paths, 4): azimuth_deg, zenith_deg, power_db, phase_deg
Scene = list[tuple[str, Rays]]  # named sources, the users first


def write_table(out: PathLike, scenes: Iterable[Scene], n_users: int, wants_jammers: bool) -> Path:
    path, jammed = refuse_existing(out), False
    with io.StringIO() as file:
        file.write(f"{VERSION_LINE} {VERSION}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("scene", "source", "role", "azimuth_deg", "zenith_deg", "power_db", "phase_deg"))
        for number, scene in enumerate(scenes):
            for index, (name, rays) in enumerate(scene):
                azimuth, zenith, power_db, phase = rays.T
                zenith = (zenith + 180) % 360 - 180  # one past a pole comes down on the other side
                azimuth = (azimuth + 180 * (zenith < 0) + 180) % 360 - 180
                values = np.round(
                    [azimuth, np.abs(zenith), power_db.clip(FAINTEST_DB), (phase + 180) % 360 - 180], 6
                ).T.tolist()
                writer.writerows(
                    [number, name, "user" if index < n_users else "jammer", *row] for row in values
                )
            jammed |= any(len(rays) for _, rays in scene[n_users:])
            if file.tell() > MAX_BYTES:
                raise ValueError(
                    f"The table would pass the limit of {MAX_BYTES >> 20} MiB. Ask for fewer scenes or jammers."
                )
        text = file.getvalue()
    try:
        read_table(str(path), text.encode(), True)
    except ValueError as error:
        raise ValueError(
            f"Nothing was written, since no environment could read the table. In {error}"
        ) from error
    write_text(path, text)
    if wants_jammers and not jammed:
        warn(
            f"{path} has no jammers, as no receiver hears a transmitter but its users. Import {n_users + 2} nodes or "
            "more at once."
        )
    return path
