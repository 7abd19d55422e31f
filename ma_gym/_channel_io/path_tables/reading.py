"""From a path table's bytes to the directions and gains of its scenes."""

import functools
import math
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.formats import unknown_format_error
from ma_gym._support.text import as_text

from .cells import CellReader
from .columns import HORIZON_ZENITH_DEG
from .grouping import TableSource, doubts_about_scene_names, read_scenes

_MAX_PADDED_PATHS = 20_000_000  # their directions and gains take 640 MB


class PathTable(NamedTuple):
    """Every scene, padded to the largest with silent paths. A direction is a point of a plane, u + j·v."""

    user_directions: np.ndarray  # (scenes, users, paths)
    user_gains: np.ndarray
    jammer_directions: np.ndarray  # (scenes, jammers, paths)
    jammer_gains: np.ndarray
    has_zeniths: bool
    second_user_place: str | None  # the cell that names the first scene's second user, for a message
    warnings: list[str]


def _padded_shape(sources_by_scene: list[list[TableSource]]) -> tuple[int, int, int]:
    """(scenes, sources, paths). Without any source there is still room for one path."""
    most_sources = max(len(sources) for sources in sources_by_scene)
    path_counts = [len(source.paths) for sources in sources_by_scene for source in sources]
    return len(sources_by_scene), most_sources, max(path_counts, default=1)


def _directions_and_gains(sources_by_scene: list[list[TableSource]]) -> tuple[np.ndarray, np.ndarray]:
    """The direction is sin(zenith)·sin(azimuth) + j·sin(elevation), and the gain 10^(power/20)·exp(j·phase)."""
    shape = _padded_shape(sources_by_scene)
    directions = np.zeros(shape, np.complex128)
    gains = np.zeros(shape, np.complex128)
    for scene, sources in enumerate(sources_by_scene):
        for index, source in enumerate(sources):
            azimuth_deg, power_db, phase_deg, zenith_deg = np.transpose(source.paths)
            elevation_deg = HORIZON_ZENITH_DEG - zenith_deg
            own = np.s_[scene, index, : len(source.paths)]
            directions.real[own] = np.sin(np.radians(zenith_deg)) * np.sin(np.radians(azimuth_deg))
            directions.imag[own] = np.sin(np.radians(elevation_deg))
            gains[own] = 10 ** (power_db / 20) * np.exp(1j * np.radians(phase_deg))
    return directions, gains


@functools.lru_cache(maxsize=2)
def read_path_table(path: str, data: bytes, with_phases: bool) -> PathTable:
    """Read the bytes of the file at `path`. Unless `with_phases`, every phase is 0.

    The bytes are part of the cache's key, so an edit is seen even if it keeps the file's size and date.
    """
    try:
        text = as_text(path, data)
    except ValueError as error:
        raise unknown_format_error(str(error)) from error
    reader = CellReader(path, text, with_phases)
    scenes = read_scenes(reader)

    users = [scene.users for scene in scenes]
    jammers = [scene.jammers for scene in scenes]
    if math.prod(_padded_shape(users)) + math.prod(_padded_shape(jammers)) > _MAX_PADDED_PATHS:
        raise ValueError(
            f"{path}: padded to its largest scene, it passes the limit of {_MAX_PADDED_PATHS:,} paths. Split it."
        )
    user_directions, user_gains = _directions_and_gains(users)
    jammer_directions, jammer_gains = _directions_and_gains(jammers)

    second_user_place = None
    if len(scenes[0].users) > 1:
        second_user_place = reader.place(scenes[0].users[1].line, "source")
    return PathTable(
        user_directions,
        user_gains,
        jammer_directions,
        jammer_gains,
        has_zeniths="zenith_deg" in reader.header.columns,
        second_user_place=second_user_place,
        warnings=doubts_about_scene_names(path, scenes),
    )
