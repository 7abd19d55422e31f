"""Scenes from the clustered delay lines (CDL) of 3GPP TR 38.901, in the JSON that Sionna stores them in."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ma_gym._channel_io.path_tables.writing import ScenePaths, SourcePaths
from ma_gym._support.checks import finite_array, real_number

from .json_records import JsonRecord

# The standard's offsets of a cluster's 20 rays from its centre, in units of its spread. Each comes with both signs.
_OFFSET_SIZES = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551]
_RAY_OFFSETS = np.outer(_OFFSET_SIZES, [1, -1]).ravel()
_RAYS_PER_CLUSTER = len(_RAY_OFFSETS)
_WIDEST_SPREAD_DEG = 180
# A table describes one link, so each source is turned to a bearing of its own, up to this far from broadside.
_WIDEST_BEARING_DEG = 60


class _CdlTable(NamedTuple):
    """The arrays have an entry for each of the table's rows."""

    azimuth_deg: np.ndarray
    zenith_deg: np.ndarray
    power_db: np.ndarray
    azimuth_spread_deg: float
    zenith_spread_deg: float
    n_direct: int  # 1 if the first row is a single direct ray, and 0 if it is a cluster like the others


def _checked_table(record: JsonRecord) -> _CdlTable:
    where = record.where
    # An uplink receiver is the base station, so it sees the table's departure angles.
    columns = finite_array(f"{where}: aod, zod and powers", record.required("aod", "zod", "powers"))
    azimuth_deg, zenith_deg, power_db = columns.reshape(3, -1)
    azimuth_spread, zenith_spread, line_of_sight = record.required("cASD", "cZSD", "los")
    azimuth_spread = real_number(f"{where}: a spread", azimuth_spread, 0, _WIDEST_SPREAD_DEG)
    zenith_spread = real_number(f"{where}: a spread", zenith_spread, 0, _WIDEST_SPREAD_DEG)
    if line_of_sight not in (0, 1) or not len(power_db):
        raise ValueError(f"{where}: los must be 0 or 1, and the table needs a cluster.")
    return _CdlTable(azimuth_deg, zenith_deg, power_db, azimuth_spread, zenith_spread, int(line_of_sight))


def _draw_source(name: str, table: _CdlTable, rng: np.random.Generator) -> SourcePaths:
    """Any direct ray, and then each cluster's rays, which share its power equally. Every phase is random."""
    n_clusters = len(table.power_db) - table.n_direct
    offsets = np.tile(_RAY_OFFSETS, (n_clusters, 1))

    def for_each_ray(by_row: np.ndarray, changes: np.ndarray) -> np.ndarray:
        direct, clusters = np.split(by_row, [table.n_direct])
        rays = clusters[:, None] + changes
        return np.concatenate([direct, rays.ravel()])

    azimuth_deg = for_each_ray(table.azimuth_deg, table.azimuth_spread_deg * offsets)
    # A ray's offsets in azimuth and in zenith are paired at random.
    zenith_deg = for_each_ray(table.zenith_deg, table.zenith_spread_deg * rng.permuted(offsets, axis=1))
    power_db = for_each_ray(table.power_db, np.full(offsets.shape, -10 * np.log10(_RAYS_PER_CLUSTER)))
    bearing_deg = rng.uniform(-_WIDEST_BEARING_DEG, _WIDEST_BEARING_DEG)
    phase_deg = rng.uniform(-180, 180, len(power_db))
    return SourcePaths(name, azimuth_deg + bearing_deg, zenith_deg, power_db, phase_deg)


def cdl_scenes(
    record: JsonRecord, n_users: int, n_jammers: int, n_scenes: int, rng: np.random.Generator
) -> Iterator[ScenePaths]:
    """Scenes in which each source is an independent draw from the table."""
    table = _checked_table(record)
    user_names = ["user"] if n_users == 1 else [f"user {index + 1}" for index in range(n_users)]
    jammer_names = [f"jammer {index + 1}" for index in range(n_jammers)]
    for _ in range(n_scenes):
        yield [_draw_source(name, table, rng) for name in user_names + jammer_names]
